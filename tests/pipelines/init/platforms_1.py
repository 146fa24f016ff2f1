"""Ten export layouts, each with its right roles."""

import pandas as pd

from tests.pipelines.init.layouts import Right, courses, layout, pick, text
from tests.pipelines.init.studies import cohort, survey, tests


@layout(
    cohort,
    Right(
        "siteid|Site|SiteNumber|StudySiteId",
        "Subject|subjectId",
        "VSDAT|TargetDays",
        checked=courses("WEIGHT", "SYSBP"),
    ),
)
def medidata_rave(f):
    return {
        "projectid": 12,
        "project": "CARD01",
        "studyid": 31,
        "environmentName": "Prod",
        "subjectId": 4100 + f.person,
        "StudySiteId": 210 + f.site,
        "Subject": text("{}-{:03}", 101 + f.site, f.person),
        "siteid": 55 + f.site,
        "Site": text("General Hospital {}", pick(f.site, *"ABCDEF")),
        "SiteNumber": 101 + f.site,
        "SiteGroup": "World",
        "instanceId": 88000 + 3 * f.row,
        "InstanceName": pick(f.visit, "Day 1", "Week 13", "Week 26", "Week 39"),
        "InstanceRepeatNumber": 0,
        "folderid": 700 + f.visit,
        "Folder": pick(f.visit, "D1", "W13", "W26", "W39"),
        "FolderSeq": f.visit + 2,
        "TargetDays": 91 * f.visit,
        "DataPageId": 310000 + 17 * f.row,
        "DataPageName": "Vital Signs",
        "RecordDate": None,
        "RecordId": 920000 + 23 * f.row,
        "RecordPosition": 0,
        "MinCreated": f.saved,
        "MaxUpdated": f.saved,
        "SaveTS": f.saved,
        "VSDAT": f.day,
        "WEIGHT": f.weight,
        "SYSBP": f.sbp,
    }


@layout(
    cohort,
    Right(
        "Protocol ID",
        "Study Subject ID",
        "StartDate_E1",
        checked=courses("WEIGHT_E1_C1", "WEIGHT_E4_C1"),
        withheld=("Date of Birth",),
    ),
    sep="\t",
)
def openclinica(f):
    visits = [f[f.visit == n].reset_index() for n in range(4)]
    first = visits[0]
    return {
        "Study Subject ID": text("SS_{:03}", first.person),
        "Protocol ID": text("R01-123 - S{}", first.site + 1),
        "Date of Birth": first.day - pd.to_timedelta(365 * first.age, "D"),
        "Sex": pick(first.sex - 1, "m", "f"),
        **{f"StartDate_E{n}": visit.day for n, visit in enumerate(visits, 1)},
        **{f"WEIGHT_E{n}_C1": visit.weight for n, visit in enumerate(visits, 1)},
    }


@layout(
    cohort,
    Right(
        "vit_assessor",
        "Participant Id",
        "vit_date",
        "Site Abbreviation",
        checked=courses("vit_weight", "vit_hr"),
    ),
    sep=";",
)
def castor(f):
    return {
        "Participant Id": 110001 + f.person,
        "Participant Status": "Not Set",
        "Site Abbreviation": pick(f.site, "AMC", "UMG", "LUM", "RAD", "EMC", "MUM"),
        "Repeating Data Creation Date": f.saved.dt.strftime("%d-%m-%Y %H:%M:%S"),
        "Repeating data Name Custom": text("Vitals - {}", f.saved),
        "Repeating data Parent": "Follow-up",
        "vit_date": f.day.dt.strftime("%d-%m-%Y"),
        "vit_assessor": f.login.str[:3].str.upper(),
        "vit_weight": f.weight.mask(f.row % 41 == 0, -99),
        "vit_hr": f.pulse.mask(f.row % 53 == 0, -95),
    }


@layout(
    survey,
    Right(
        "responsible_name",
        "interview__key|interview__id",
        "int_start",
        "region",
        "ea",
        duration="int_start",
        checked={"child_height": "evaluator"},
        withheld=("head_name", "GPS__Latitude", "GPS__Longitude"),
        also=("hhsize",),
    ),
    sep="\t",
)
def survey_solutions(f):
    return {
        "interview__key": [
            "-".join(f"{int(u[n : n + 2], 16) % 100:02}" for n in (0, 2, 4, 6)) for u in f.uuid
        ],
        "interview__id": f.uuid,
        "region": f.region + 1,
        "ea": 1001 + f.village,
        "int_start": f.start.dt.strftime("%Y-%m-%dT%H:%M:%S"),
        "head_name": f.name,
        "GPS__Latitude": f.lat,
        "GPS__Longitude": f.lon,
        "hhsize": f.members,
        "child_age": f.age,
        "child_height": f.height.mask(f.row % 37 == 0, -999999999),
        "int_end": f.end.dt.strftime("%Y-%m-%dT%H:%M:%S"),
        "sssys_irnd": f.noise,
        "has__errors": (f.noise > 0.9).astype(int),
        "interview__status": pick(f.row % 2, 100, 120),
        "assignment__id": 6000 + f.row,
        "responsible_name": f.login,
    }


@layout(
    survey,
    Right(
        "Srvyr",
        "SbjNum",
        "Date|VStart",
        "MUNI",
        duration="Duration|VStart",
        checked={"T_Q_7_1": "questionnaire", "T_Q_7_6": "questionnaire"},
        withheld=("Latitude", "Longitude"),
    ),
)
def survey_to_go(f):
    return {
        "SbjNum": 184220000 + 37 * f.row + f.age % 30,
        "Date": f.start,
        "Srvyr": f.login,
        "Duration": pd.to_datetime(f.seconds, unit="s").dt.strftime("%H:%M:%S"),
        "Latitude": f.lat,
        "Longitude": f.lon,
        "VStart": f.start,
        "VEnd": f.end,
        "STGVer": "1.32.700",
        "Complete": 1,
        "MUNI": pick(f.region, "Tonala", "Zapopan"),
        "Q_1": f.sex,
        "Q_2": f.age + 12,
        "Q_3": f.water,
        **{f"T_Q_7_{n + 1}": f[f"item{n}"] for n in range(6)},
    }


@layout(
    survey,
    Right(
        "",
        "id|token",
        "submitdate|startdate|datestamp",
        duration="interviewtime|startdate",
        checked={"PKZ[SQ001]": "questionnaire", "FAS[SQ006]": "questionnaire"},
        withheld=("ipaddr",),
    ),
)
def limesurvey(f):
    words = ("Trifft gar nicht zu", "Trifft eher nicht zu", "Teils/teils", "Trifft eher zu")
    return {
        "id": f.row,
        "submitdate": f.end,
        "lastpage": 4,
        "startlanguage": "de",
        "seed": (f.noise * 2e9).astype(int),
        "token": f.uuid.str[:15],
        "startdate": f.start,
        "datestamp": f.end,
        "ipaddr": f.ip,
        "refurl": None,
        "Alter": f.age + 12,
        "Geschlecht": pick(f.sex - 1, "männlich", "weiblich"),
        **{
            f"{'PKZ' if n < 6 else 'FAS'}[SQ00{n % 6 + 1}]": pick(
                f[f"item{n}"] - 1, *words, "Trifft voll zu"
            )
            for n in range(12)
        },
        "interviewtime": f.seconds + f.noise.round(2),
        "groupTime8020": (f.seconds * f.noise).round(2),
    }


_DHS = {
    "hhid": "Case Identification",
    "hvidx": "Line number",
    "hv001": "Cluster number",
    "hv002": "Household number",
    "hv005": "Sample weight",
    "hv006": "Month of interview",
    "hv009": "Number of household members",
    "hv016": "Day of interview",
    "hv018": "Interviewer identification",
    "hv019": "Keyer identification",
    "hv021": "Primary sampling unit",
    "hv024": "Region",
    "hv030": "Field supervisor",
    "hc1": "Child's age in months",
    "hc2": "Child's weight in kilograms (1 decimal)",
    "hc3": "Child's height in centimeters (1 decimal)",
    "hc27": "Sex",
}


@layout(
    survey,
    Right(
        "hv018",
        "hhid+hvidx|hv001+hv002+hvidx",
        "",
        "hv024",
        "hv001|hv021",
        checked={"hc2": "evaluator", "hc3": "evaluator"},
        also=("hv009",),
    ),
    variable_labels=_DHS,
)
def dhs_members(f):
    house, line = (f.house + 1) // 2, 3 + f.house % 2 + f.village % 3
    values = [text("{:4}{:3}", f.village + 1, house), line, f.village + 1, house]
    values += [700000 + 9173 * f.village, 3, f.members, f.start.dt.day, 101 + f.staff]
    values += [f.village % 3 + 1, f.village + 1, f.region + 1, 10 + f.staff // 2, f.age]
    values += [(10 * f.weight).round().mask(f.row % 43 == 0, 9994), (10 * f.height).round(), f.sex]
    return dict(zip(_DHS, values, strict=True))


@layout(
    tests,
    Right(
        "provider_id",
        "person_id",
        "measurement_date|measurement_datetime",
        test="measurement_concept_id|measurement_source_value",
        checked=courses("value_as_number"),
    ),
)
def omop_measurement(f):
    return {
        "measurement_id": f.row,
        "person_id": 9000 + 7 * f.person,
        "measurement_concept_id": pick(f.test, 3025315, 3004249, 3027018),
        "measurement_date": f.day,
        "measurement_datetime": f.start,
        "measurement_type_concept_id": 44818701,
        "operator_concept_id": 4172703,
        "value_as_number": f.value,
        "value_as_concept_id": 0,
        "unit_concept_id": pick(f.test, 9529, 8876, 8541),
        "range_low": pick(f.test, 40, 90, 60),
        "range_high": pick(f.test, 150, 140, 100),
        "provider_id": 300 + f.staff,
        "visit_occurrence_id": f.encounter,
        "measurement_source_value": pick(f.test, "29463-7", "8480-6", "8867-4"),
        "unit_source_value": f.unit,
        "value_source_value": f.value,
    }


@layout(
    tests,
    Right(
        "caregiver_id",
        "subject_id|hadm_id|stay_id",
        "charttime",
        test="itemid",
        checked=courses("valuenum"),
    ),
)
def mimic_chartevents(f):
    return {
        "subject_id": 10000032 + 911 * f.person,
        "hadm_id": 29079034 - 1777 * f.person,
        "stay_id": 39553978 - 2311 * f.person,
        "caregiver_id": 18704 + 613 * f.staff,
        "charttime": f.start,
        "storetime": f.end,
        "itemid": pick(f.test, 224639, 220179, 220045),
        "value": f.value,
        "valuenum": f.value,
        "valueuom": f.unit,
        "warning": 0,
    }


@layout(
    cohort,
    Right(
        "Created by (display name)|Stored by",
        "Tracked entity",
        "Event date",
        "Organisation unit name|Organisation unit code",
        checked=courses("Weight (kg)", "Systolic blood pressure"),
        withheld=("Longitude", "Latitude", "First name", "Last name"),
    ),
)
def dhis2_events(f):
    return {
        "Event": f.uuid.str[:11],
        "Program stage": "A03MvHHogjR",
        "Event date": f.day,
        "Stored by": f.login,
        "Created by (display name)": text("{0}, {0} ({1})", f.login.str[1:].str.title(), f.login),
        "Last updated on": f.saved,
        "Enrollment date": f.groupby("person").day.transform("min"),
        "Tracked entity": f.person_uuid.str[:11],
        "Longitude": f.lon,
        "Latitude": f.lat,
        "Organisation unit name": text(
            "{} CHP", pick(f.site, *["Bo", "Gbo", "Kori", "Lugbu", "Tiko", "Yele"])
        ),
        "Organisation unit code": text("OU_{}", 559 + f.site),
        "First name": f.given,
        "Last name": f.family,
        "Weight (kg)": f.weight,
        "Systolic blood pressure": f.sbp,
    }
