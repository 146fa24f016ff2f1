"""Ten export layouts, each with its right roles."""

import numpy as np
import pandas as pd

from tests.pipelines.init.layouts import Right, courses, layout, pick, text
from tests.pipelines.init.studies import cohort, survey, tests

_DAY = np.timedelta64(1, "D")


@layout(
    cohort,
    Right(
        "",
        "participant",
        "answer_date",
        checked=courses("13_hea_weight"),
    ),
    sep=";",
)
def pia_answers(f):
    unanswered = f.row % 17 == 0
    return {
        "participant": text("ZIFCO-{}", 1000000000 + 7919 * f.person),
        "is_test_participant": "F",
        "questionnaire_name": "Health",
        "questionnaire_id": 13,
        "questionnaire_version": 1,
        "questionnaire_cycle": f.visit + 1,
        "questionnaire_date_of_issue": (f.day - f.row % 3 * _DAY).dt.strftime("%Y-%m-%dT08:00:00Z"),
        "answer_date": f.end.dt.strftime("%Y-%m-%dT%H:%M:%S+01:00").mask(unanswered),
        "answer_status": pick(unanswered.astype(int), "final_participant_answer", "expired_answer"),
        "13_hea_today": (f.sbp // 40).mask(unanswered, -6666),
        "13_hea_weight": f.weight.mask(unanswered, -6666).mask(f.row % 29 == 0, -9999),
    }


@layout(
    survey,
    Right(
        "recorder",
        "instance_id_res",
        "date",
        "eu",
        "cluster",
        withheld=("name", "gps_lat", "gps_lng"),
    ),
)
def tropical_data(f):
    return {
        "eu": 10231 + f.region,
        "eu_approved": 2,
        "cluster": 101 + f.village,
        "household": (f.house + 2) // 3,
        "recorder": 4410 + 3 * f.staff,
        "date": f.day,
        "gps_lat": f.lat,
        "gps_lng": f.lon,
        "w1_drink_source": f.water,
        "w2_get_drink": f.item0 % 4,
        "s2_latrine": f.members,
        "instance_id_res": "uuid:" + f.uuid,
        "name": f.name,
        "sex": f.sex,
        "age": f.age // 6,
        "examined": 1,
        "right_eye_tf": (f.noise < 0.1).astype(int),
        "left_eye_tf": (f.noise < 0.12).astype(int),
    }


@layout(
    tests,
    Right(
        "TAKEN_USER_ID",
        "PAT_ID",
        "RECORDED_TIME",
        test="FLO_MEAS_ID|FLO_MEAS_NAME",
        checked=courses("MEAS_VALUE"),
    ),
)
def epic_flowsheet(f):
    return {
        "PAT_ID": text("Z{}", 4100000 + 313 * f.person),
        "PAT_ENC_CSN_ID": 700000000 + 17 * f.encounter,
        "FSD_ID": 31000000 + 5 * f.encounter,
        "LINE": f.test + 1,
        "FLO_MEAS_ID": pick(f.test, 14, 301070, 8),
        "FLO_MEAS_NAME": pick(f.test, "WEIGHT/SCALE", "R SYSTOLIC BP", "PULSE"),
        "RECORDED_TIME": f.start,
        "ENTRY_TIME": f.end,
        "TAKEN_USER_ID": text("E{}", 20310 + 11 * f.staff),
        "ENTRY_USER_ID": text("E{}", 20310 + 11 * (f.staff - f.staff % 2 * (f.row % 9 == 0))),
        "MEAS_VALUE": f.value,
        "MEAS_COMMENT": None,
    }


@layout(
    survey,
    Right(
        "",
        "Participant id|Submission id",
        "Started at|Completed at",
        duration="Time taken|Started at",
        also=("Total approvals",),
    ),
)
def prolific(f):
    return {
        "Submission id": f.uuid.str[:24],
        "Participant id": f.person_uuid.str[:24],
        "Status": pick(f.row % 15 // 14, "APPROVED", "RETURNED"),
        "Started at": f.start,
        "Completed at": f.end,
        "Reviewed at": f.saved,
        "Time taken": f.seconds,
        "Completion code": "C1A2B3",
        "Total approvals": (np.exp(7 * f.noise)).round(),
        "Age": f.age + 12,
        "Sex": pick(f.sex - 1, "Male", "Female"),
        "Ethnicity simplified": pick(f.water - 1, "White", "Black", "Asian", "Mixed", "Other"),
        "Country of birth": pick(f.age % 3, "United Kingdom", "Poland", "South Africa"),
        "Student status": pick(f.members % 2, "Yes", "No"),
    }


@layout(
    survey,
    Right(
        "",
        "Study ID|Serial Number",
        "Device Timestamp",
        checked=courses("Historic Glucose mg/dL"),
    ),
)
def libreview(f):
    level = 110 + f.groupby("village").age.transform("first")
    moment = f.start.min() + 3 * f.village * _DAY + f.house * np.timedelta64(15, "m")
    return {
        "Study ID": 200 + f.village,
        "Device": "FreeStyle Libre 2",
        "Serial Number": f.groupby("village").uuid.transform("first").str[:12].str.upper(),
        "Device Timestamp": moment.dt.strftime("%d-%m-%Y %H:%M"),
        "Record Type": 0,
        "Historic Glucose mg/dL": level + (f.item0 - 3).groupby(f.village).cumsum() * 3,
        "Scan Glucose mg/dL": None,
        "Notes": None,
    }


@layout(
    tests,
    Right("", "USUBJID|SUBJID", "ADY|ADT", test="PARAMCD|PARAM|PARAMN", checked=courses("AVAL")),
)
def adam_chemistry(f):
    first, base = f.groupby("person").day.transform("min"), f.groupby(["person", "test"]).value
    return {
        "STUDYID": "PILOT01",
        "SUBJID": 1001 + f.person,
        "USUBJID": text("01-70{}-{}", f.site, 1001 + f.person),
        "TRTP": pick(f.person // 6 % 2, "Placebo", "High dose"),
        "TRTPN": 81 * (f.person // 6 % 2),
        "TRTSDT": first,
        "AGE": f.age,
        "SEX": pick(f.sex - 1, "M", "F"),
        "AVISIT": pick(f.visit, "Baseline", "Week 13", "Week 26", "Week 39"),
        "AVISITN": 13 * f.visit,
        "ADY": (f.day - first).dt.days + 1,
        "ADT": f.day,
        "PARAM": pick(f.test, "Creatinine (umol/L)", "Sodium (mmol/L)", "Protein (g/L)"),
        "PARAMCD": pick(f.test, "CREAT", "SODIUM", "PROT"),
        "PARAMN": 18 + f.test,
        "AVAL": f.value,
        "BASE": base.transform("first"),
        "CHG": (f.value - base.transform("first")).round(1),
        "A1LO": pick(f.test, 53, 132, 60),
        "A1HI": pick(f.test, 124, 147, 80),
        "R2A1LO": (f.value / pick(f.test, 53, 132, 60)).round(4),
    }


@layout(
    tests,
    Right(
        "",
        "USUBJID",
        "OEDY|OEDTC|VISITDY",
        test="OETESTCD|OETEST",
        checked=courses("OESTRESN"),
    ),
)
def sdtm_eyes(f):
    f = f[f.test != 1]
    f = pd.concat([f.assign(eye="LEFT"), f.assign(eye="RIGHT", value=f.value + f.row % 5 - 2)])
    f = f.sort_values("row", kind="stable", ignore_index=True)
    return {
        "STUDYID": "PILOT01",
        "DOMAIN": "OE",
        "USUBJID": text("01-70{}-{}", f.site, 1001 + f.person),
        "OESEQ": f.groupby("person").cumcount() + 1,
        "OEDTC": f.day,
        "VISIT": pick(f.visit, "BASELINE", "WEEK 13", "WEEK 26", "WEEK 39"),
        "VISITNUM": f.visit + 1,
        "VISITDY": 91 * f.visit + 1,
        "OESTRESN": f.value * (4 - 1.5 * f.test),
        "OEORRES": f.value * (4 - 1.5 * f.test),
        "OETEST": pick(f.test // 2, "Center Subfield Thickness", "Visual Acuity Score"),
        "OETESTCD": pick(f.test // 2, "CSUBTH", "VACSCORE"),
        "OELAT": f.eye,
        "OELOC": pick(f.test // 2, "RETINA", "EYE"),
        "OEDY": (f.day - f.groupby("person").day.transform("min")).dt.days + 1,
        "OESTRESU": pick(f.test // 2, "um", "letters"),
    }


@layout(
    survey,
    Right(
        "interviewer",
        "interview_id",
        "date",
        cluster="census_tract_id",
        withheld=("address", "interviewee", "cell_phone"),
        also=("number_of_persons", "number_of_dogs"),
    ),
)
def household_census(f):
    return {
        "interview_id": f.row,
        "census_tract_id": 354850005000001 + 3 * f.village,
        "interviewer": f.login.str[1:].str.title(),
        "date": f.day,
        "address": text("Rua {} {}", f.family, f.row),
        "interview": pick(f.row % 11 // 10, "answered", "refused"),
        "interviewee": f.given,
        "number_of_dogs": f.item0 // 2,
        "number_of_cats": f.item7 // 3,
        "number_of_persons": f.members,
        "cell_phone": f.phone,
    }


@layout(
    tests,
    Right(
        "person",
        "plot_id|location+plot",
        "timestamp",
        "location",
        test="trait",
        checked=courses("value"),
    ),
)
def field_book(f):
    return {
        "plot_id": text("24RPN{:05}", f.person + 1),
        "plot": 101 + f.person // 6,
        "seed_name": text("KS{}", 2100 + f.person // 6),
        "trait": pick(f.test, "height", "biomass", "tillers"),
        "value": f.value,
        "timestamp": f.start.dt.strftime("%Y-%m-%d %H:%M:%S.000-05:00"),
        "person": pick(f.staff, *(f"{a} {b}" for a in ("Ada", "Ben", "Eva") for b in "KLMN")),
        "location": pick(f.site, "Ashland", "Hays", "Colby", "Ottawa", "Tribune", "Parsons"),
        "number": f.visit + 1,
    }


@layout(
    survey,
    Right(
        "admin.admin1.adm2|admin.ename",
        "KEY|location.loc1+hh1",
        "admin.admin1.adm1",
        "admin.admin2.adm4",
        "location.loc1",
        withheld=("location.loc4",),
    ),
)
def kassala_survey(f):
    return {
        "admin.admin1.adm1": f.day,
        "admin.admin1.adm2": 11 + f.staff,
        "admin.ename": f.login.str[1:].str.title(),
        "admin.admin2.adm3": 2,
        "admin.admin2.adm4": f.region + 1,
        "location.loc1": 301 + f.village,
        "location.loc2": (f.village % 13 == 0).astype(int),
        "location.loc3": 9 * f.groupby("village").members.transform("sum"),
        "location.loc4": text("{} {} 510 5", f.lat, f.lon),
        "hh1": f.house,
        "hh2": f.members // 3,
        "KEY": "uuid:" + f.uuid,
    }
