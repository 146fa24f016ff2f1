"""Ten export layouts, each with its right roles."""

import numpy as np

from tests.pipelines.init.layouts import Right, courses, layout, pick, text
from tests.pipelines.init.studies import FAMILY, cohort, survey, tests

_TOWNS = ("Uppsala", "Lund", "Oslo", "Bergen", "Turku", "Aarhus")
_VISITS = ("Baseline", "Month 3", "Month 6", "End of study")


@layout(
    cohort,
    Right(
        "SiteCode|SiteSeq|SiteName",
        "SubjectId",
        "EventDate|VSDAT",
        checked=courses("WEIGHT", "SYSBP", "PULSE"),
    ),
)
def viedoc(f):
    return {
        "SiteSeq": f.site + 1,
        "SiteName": pick(f.site, *_TOWNS),
        "SiteCode": 9700 + 10 * f.site,
        "SubjectSeq": f.person // 6 + 1,
        "SubjectId": text("{}-{:03}", 9700 + 10 * f.site, f.person // 6 + 1),
        "EventSeq": 1,
        "EventId": text("E0{}", f.visit + 1),
        "EventName": pick(f.visit, *_VISITS),
        "EventDate": f.day,
        "ActivityId": text("V{}_VS", f.visit + 1),
        "FormSeq": 1,
        "SubjectFormSeq": f.visit + 1,
        "OriginSubjectFormSeq": f.visit + 1,
        "DesignVersion": pick((f.day > "2024-10-01").astype(int), 3.0, 4.1),
        "VSDAT": f.day,
        "WEIGHT": f.weight,
        "SYSBP": f.sbp,
        "PULSE": f.pulse,
    }


@layout(
    cohort,
    Right(
        "SITE|SITE_ID|SITE_WID|INVESTIGATOR|INVESTIGATOR_ID|INVESTIGATOR_WID",
        "SUBJECT|SUBJECT_ID|SUBJECT_WID",
        "VISIT_DATE",
        "|COUNTRY|COUNTRY_WID",
        checked=courses("VS_WEIGHT", "VS_SBP"),
    ),
)
def oracle_clinical_one(f):
    return {
        "TENANT": "acme",
        "STUDY_WID": 311,
        "STUDY_VERSION": "1.0.0.4",
        "COUNTRY": pick(f.site // 3, "Sweden", "Norway"),
        "COUNTRY_WID": 205 + f.site // 3,
        "INVESTIGATOR": pick(f.site, *FAMILY[:6]),
        "INVESTIGATOR_ID": text("9C{:030X}", 7919**5 * (f.site + 1).astype(object)),
        "INVESTIGATOR_WID": 4410 + f.site,
        "SITE": pick(f.site, *_TOWNS),
        "SITE_ID": text("4B{:030X}", 6007**5 * (f.site + 1).astype(object)),
        "SITE_WID": 870 + f.site,
        "SUBJECT": text("{}{:03}", 101 + f.site, f.person // 6 + 1),
        "SUBJECT_ID": f.person_uuid.str.upper(),
        "SUBJECT_WID": 15000 + 3 * f.person,
        "VISIT": pick(f.visit, *_VISITS),
        "VISIT_WID": 61 + f.visit,
        "VISIT_DATE": f.day,
        "EVENT_INSTANCE_NUMBER": None,
        "FORM": "VS",
        "FORM_WID": 92,
        "REPEAT_SEQUENCE_NUMBER": 1,
        "VS_WEIGHT": f.weight,
        "VS_SBP": f.sbp,
    }


@layout(
    tests,
    Right(
        "",
        "SUBJECT_ACCESSION",
        "STUDY_TIME_COLLECTED",
        test="NAME_PREFERRED|NAME_REPORTED",
        checked=courses("RESULT_VALUE_PREFERRED"),
    ),
    sep="\t",
)
def immport_lab_tests(f):
    return {
        "LAB_TEST_ACCESSION": text("LT{}", 40000 + f.row),
        "BIOSAMPLE_ACCESSION": text("BS{}", 700000 + f.encounter),
        "SUBJECT_ACCESSION": text("SUB{}", 112000 + f.person),
        "STUDY_ACCESSION": "SDY4",
        "STUDY_TIME_COLLECTED": 28 * f.visit,
        "STUDY_TIME_COLLECTED_UNIT": "Days",
        "NAME_PREFERRED": pick(f.test, "CREAT", "SODIUM", "ALP"),
        "NAME_REPORTED": pick(f.test, "Creatinine", "Sodium", "Alkaline phosphatase"),
        "RESULT_UNIT_PREFERRED": pick(f.test, "umol/l", "mmol/l", "U/l"),
        "RESULT_UNIT_REPORTED": pick(f.test, "umol/L", "mEq/L", "IU/L"),
        "RESULT_VALUE_PREFERRED": f.value,
        "RESULT_VALUE_REPORTED": f.value,
    }


@layout(
    tests,
    Right(
        "phenotyping_center",
        "external_sample_id",
        "date_of_experiment",
        test="parameter_stable_id|parameter_name",
        checked=courses("data_point"),
    ),
)
def mouse_phenotyping(f):
    line = f.person % 18
    return {
        "phenotyping_center": pick(f.site, "WTSI", "JAX", "ICS", "HMGU", "TCP", "BCM"),
        "date_of_experiment": f.day.dt.strftime("%Y-%m-%dT00:00:00Z"),
        "external_sample_id": text("M{:08}", 1400000 + 37 * f.person),
        "strain_name": "C57BL/6N",
        "gene_accession_id": text("MGI:{}", 1913000 + 211 * line),
        "colony_id": text("H-{}-B6N", 300 + line),
        "weight": (f.groupby("encounter").value.transform("first") / 3).round(1),
        "sex": pick(f.sex - 1, "male", "female"),
        "zygosity": pick(line % 2, "homozygote", "heterozygote"),
        "biological_sample_group": pick((line < 6).astype(int), "experimental", "control"),
        "parameter_stable_id": text("IMPC_GRS_00{}_001", f.test + 1),
        "parameter_name": pick(f.test, "Forelimb grip", "Grip of all limbs", "Latency"),
        "data_point": f.value,
        "observation_type": "unidimensional",
    }


@layout(
    survey,
    Right(
        "",
        "id",
        "dov",
        checked=dict.fromkeys(("weight", "height"), "univariate"),
        withheld=("dob",),
    ),
)
def who_anthroplus(f):
    return {
        "strata": f.village % 4 + 1,
        "cluster": f.village + 1,
        "id": f.row,
        "sex": f.sex,
        "dob": f.day - (30 * (f.age + 60) + f.house) * np.timedelta64(1, "D"),
        "dov": f.day,
        "agemons": (f.age + 60 + f.house / 30).round(2),
        "weight": 2 * f.weight,
        "height": f.height + 40,
        "sw": np.random.default_rng(0).normal(120, 20, 40).round(3)[f.village],
        "oedema": pick((f.row % 97 == 0).astype(int), "n", "y"),
        "region": pick(f.village % 4, "north", "east", "west", "south"),
    }


@layout(
    survey,
    Right(
        "enum",
        "|KEY",
        "today",
        "county",
        "cluster_id",
        checked=dict.fromkeys(("weight", "height", "muac"), "evaluator"),
        withheld=("birthdate",),
    ),
)
def reach_anthropometry(f):
    known = f.row % 3 > 0
    return {
        "KEY": "uuid:" + f.groupby(f.person * 3 // 4).uuid.transform("first"),  # the household
        "child_sex": pick(f.sex - 1, "m", "f"),
        "child_present": 1,
        "dob_known": known.astype(int),
        "birthdate": (f.day - (30 * f.age + f.house) * np.timedelta64(1, "D")).where(known),
        "age": f.age,
        "weight": f.weight,
        "measure": 1 + (f.age >= 24),
        "height": f.height,
        "muac": (12 + f.weight / 6 + f.noise).round(1),
        "edema": (f.row % 97 == 0).astype(int),
        "county": pick(f.region, "Aweil", "Tonj"),
        "today": f.day,
        "enum": f.staff + 1,
        "cluster_id": f.village + 1,
    }


@layout(
    survey,
    Right(
        "hh_interviewer_init",
        "hh_house_code|segment_code+hh_house_number",
        "seg_visit_date",
        "admin_2_code|admin_2_name",
        "segment_code|segment_name",
        withheld=("segment_lat", "segment_lon", "hh_lat", "hh_lon"),
        also=("hh_national_equity_score", "hh_hh_pop"),
    ),
)
def coverage_survey(f):
    village = f.groupby("village")
    return {
        "country_name": "Examplistan",
        "year_survey": 2024,
        "admin_2_name": pick(f.region, "Kasongo", "Lubao"),
        "admin_2_code": f.region + 1,
        "segment_name": text("{} {}", pick(f.village % 10, *FAMILY), f.village // 10 + 1),
        "segment_code": 101 + f.village,
        "segment_lat": village.lat.transform("first"),
        "segment_lon": village.lon.transform("first"),
        "seg_visit_date": f.day,
        "seg_population": 9 * village.members.transform("sum"),
        "seg_date_mda": f.day.min() - (40 + f.village % 9) * np.timedelta64(1, "D"),
        "hh_interviewer_init": f.login.str[:2].str.upper(),
        "hh_house_number": f.house,
        "hh_house_code": text("{}_{}", 101 + f.village, f.house),
        "hh_lat": f.lat,
        "hh_lon": f.lon,
        "hh_altitude": (700 + 3 * f.height).round(1),
        "hh_accuracy": (3 + 4 * f.noise).round(1),
        "hh_consent_bin": 1,
        "hh_hh_pop": f.members,
        "hh_national_equity_score": ((f.weight - 12) / 3).round(3),
        "hh_national_equity_quintile": f.water,
    }


@layout(
    survey,
    Right(
        "Interviewer",
        "CaseID|UniqueKey|GlobalRecordId",
        "DateofInterview",
        "County",
        checked={"Temperature": "evaluator"},
        withheld=("FirstName", "LastName", "HomePhone"),
    ),
)
def epi_info(f):
    return {
        "UniqueKey": f.row,
        "RECSTATUS": 1,
        "GlobalRecordId": f.uuid,
        "FirstSaveLogonName": text("HEALTH\\entry{}", f.person // 160),
        "FirstSaveTime": f.saved,
        "LastSaveLogonName": text("HEALTH\\entry{}", f.person // 120),
        "LastSaveTime": f.saved + np.timedelta64(3, "D"),
        "FKEY": None,
        "CaseID": 2000 + f.row,
        "DateofInterview": f.day,
        "Interviewer": f.login.str[1:].str.title(),
        "FirstName": f.given,
        "LastName": f.family,
        "Sex": pick(f.sex - 1, "M-Male", "F-Female"),
        "Age": f.age,
        "County": pick(f.region, "Fulton", "Cobb"),
        "HomePhone": f.phone,
        "DateOnset": f.day - f.members * np.timedelta64(1, "D"),
        "Temperature": (97 + f.weight / 5).round(1),
        "Vomiting": f.item0 > 3,
    }


_READING = ("letters.number_of_items_correct", "words.number_of_items_correct")


@layout(
    survey,
    Right(
        "tabletUserName",
        "_id|student_id",
        "assessment_date",
        "school_details.District_label",
        "school_details.School_label|school_details.UDISE_cd_label",
        duration="|startUnixtime",
        also=_READING,
    ),
)
def tangerine(f):
    return {
        "_id": f.uuid,
        "formId": "egra-grade-2",
        "startUnixtime": f.start.astype("datetime64[ms]").astype("int64"),
        "endUnixtime": f.end.astype("datetime64[ms]").astype("int64"),
        "complete": "true",
        "tabletUserName": f.login,
        "assessment_date": f.day,
        "school_details.State_label": "Bihar",
        "school_details.District_label": pick(f.region, "Gaya", "Patna"),
        "school_details.School_label": text("Primary School {}", f.village + 1),
        "school_details.UDISE_cd_label": 10280100101 + 1300 * f.village,
        "student_id": f.person_uuid.str[:6].str.upper(),
        "gender": f.sex - 1,
        _READING[0]: (f.height - 55).round(),
        _READING[1]: (2 * f.weight).round(),
    }


@layout(
    survey,
    Right(
        "",
        "session",
        "created|ended",
        duration="created",
        checked={"BFIK_extra_1": "questionnaire", "BFIK_agree_4": "questionnaire"},
    ),
)
def formr(f):
    return {
        "session": f.uuid + f.person_uuid,
        "created": f.start,
        "modified": f.end,
        "ended": f.end,
        "expired": None,
        **{f"BFIK_extra_{n + 1}": f[f"item{n}"] for n in range(4)},
        **{f"BFIK_agree_{n + 1}": f[f"item{n + 6}"] for n in range(4)},
        "age": f.age + 12,
    }
