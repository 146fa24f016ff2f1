"""Ten export layouts, each with its right roles."""

import numpy as np

from tests.pipelines.init.layouts import Right, courses, layout, pick, text
from tests.pipelines.init.studies import cohort, survey, tests

_DAY = np.timedelta64(1, "D")


@layout(
    cohort,
    Right(
        "",
        "patientID|nddPatientID",
        "testDate|age",
        checked=courses("FEV1_value_1", "FVC_value_1"),
        withheld=("lastName", "firstName", "dob"),
        also=("height", "weight", "gli_z_fev1"),
    ),
)
def ndd_spirometry(f):
    born = f.groupby("person").day.transform("min") - (365 * f.age + f.person) * _DAY
    predicted = (4.6 - 0.025 * f.age).round(2)
    return {
        "nddTestID": f.uuid,
        "patientID": text("BR{:04}", 100 + f.person),
        "nddPatientID": f.person_uuid,
        "lastName": f.family,
        "firstName": f.given,
        "height": (f.groupby("person").pulse.transform("first") + 95) / 100,
        "weight": f.weight,
        "ethnicity": pick(f.person % 2, "African", "Caucasian"),
        "gender": pick(f.sex - 1, "Male", "Female"),
        "dob": born,
        "calcdob": False,
        "testDate": f.day,
        "testType": "FVC",
        "testStage": "Pre",
        "deviceID": 213400 + 57 * f.site,
        "age": ((f.day - born).dt.days / 365.25).round(1),
        "PredictedSet": "NHANES III",
        "FEV1_value_1": (f.sbp / 45).round(2),
        "FEV1_unit_1": "L",
        "FEV1_pred_1": predicted,
        "FEV1_lln_1": predicted - 0.7,
        "FVC_value_1": (f.sbp / 60 + f.pulse / 50).round(2),
        "gli_z_fev1": ((f.sbp / 45 - predicted) / 0.45).round(2),
    }


@layout(
    survey,
    Right(
        "",
        "participant_id",
        "Timestamp|survey_dt|completed_ts_utc",
        duration="|Timestamp",
        checked={"Question 2.0": "questionnaire", "Question 2.5": "questionnaire"},
    ),
)
def tiles_diary(f):
    sent = f.start.min() + (f.village % 9 + 2 * f.house) * _DAY
    return {
        "Timestamp": sent,
        "survey_id": 3000 + f.row,
        "participant_id": f.groupby("village").uuid.transform("first"),
        "survey_type": "psych_flex",
        "survey_dt": sent.dt.normalize(),
        "completed_ts_utc": sent + np.timedelta64(8, "h") + (f.end - f.start),
        "Question 1": f.water,
        **{f"Question 2.{n}": f[f"item{n}"] for n in range(6)},
        "Question 2.FreeResponse": None,
    }


@layout(
    survey,
    Right(
        "SECTION_META/metadata/interviewername",
        "|_uuid",
        "SECTION_META/metadata/start_time_user|SECTION_META/metadata/starttime_auto",
        "SECTION_META/location/region",
        "SECTION_META/location/village",
        duration="SECTION_META/metadata/start_time_user|SECTION_META/metadata/starttime_auto",
        withheld=("SECTION_HH/respondentname", "SECTION_END/_GPS_latitude"),
        also=("SECTION_FARM/landcultivated", "SECTION_FARM/crop_yield"),
    ),
)
def rhomis(f):
    return {
        "SECTION_META/metadata/interviewername": f.login.str[1:].str.title(),
        "SECTION_META/metadata/start_time_user": f.start,
        "SECTION_META/metadata/deviceid": text("collect:fqUC{}Zk7eE1MNo7", 20 + f.staff),
        "SECTION_META/metadata/starttime_auto": f.start + f.age * np.timedelta64(1, "s"),
        "SECTION_META/location/region": pick(f.region, "Kitui", "Makueni"),
        "SECTION_META/location/village": text("Kwa {}", f.village),
        "SECTION_HH/respondentname": f.name,
        "SECTION_HH/respondentsex": pick(f.sex - 1, "M", "F"),
        "SECTION_FARM/landcultivated": (f.members * f.noise + 0.25).round(1),
        "SECTION_FARM/crop_yield": 10 * (3 * f.weight).round(),
        "SECTION_END/_GPS_latitude": f.lat,
        "SECTION_END/_GPS_longitude": f.lon,
        "SECTION_END/endtime_auto": f.end,
        "_uuid": f.uuid,
    }


_AFROBAROMETER = {
    "RESPNO": "Respondent number",
    "URBRUR": "Urban or Rural Primary Sampling Unit",
    "REGION": "Province or region",
    "EA_SVC_A": "EA-SVC-A. Electricity grid in the PSU/EA",
    "DATEINTR": "Date of interview",
    "LENGTH": "Length of interview",
    "Q1": "Q1. Age",
    **{
        f"Q43{letter}": f"Q43{letter.lower()}. Trust {whom}"
        for letter, whom in zip(
            "ABCDEF",
            ("president", "parliament", "police", "army", "courts", "tax office"),
            strict=True,
        )
    },
    "Q101": "Q101. Gender of respondent",
    "Q112": "Q112. Interviewer's number",
    "Q113": "Q113. Interviewer's age",
    "withinwt": "Within country weighting factor",
}


@layout(
    survey,
    Right(
        "Q112",
        "RESPNO",
        "DATEINTR",
        "REGION",
        duration="LENGTH",
        checked={"Q43A": "questionnaire", "Q43F": "questionnaire"},
    ),
    variable_labels=_AFROBAROMETER,
)
def afrobarometer(f):
    values = [text("KEN{:04}", f.row), f.village // 8 % 2 + 1, 300 + f.region, f.village % 3 // 2]
    values += [f.day, f.seconds // 20, f.age + 12]
    values += [(f[f"item{n}"] - 1).clip(upper=3) for n in range(6)]
    values += [f.sex, text("KEN{:02}", f.staff + 1), 24 + 3 * f.staff % 11]
    values += [np.random.default_rng(0).lognormal(0, 0.3, 40)[f.village]]
    return dict(zip(_AFROBAROMETER, values, strict=True))


@layout(
    cohort,
    Right(
        "",
        "Subject",
        "Date",
        checked=courses("Steps Counts"),
        also=("kcals", "METs", "Sedentary", "Total MVPA", "Axis 1 Counts", "Time"),
    ),
)
def actilife_daily(f):
    day = f.groupby("person").day.transform("min") + f.visit * _DAY
    return {
        "Subject": text("PA{:03}", f.person),
        "Filename": text("PA{:03}60sec.agd", f.person),
        "Epoch": 60,
        "Weight (lbs)": (2.2 * f.groupby("person").weight.transform("first")).round(),
        "Age": f.age,
        "Gender": pick(f.sex - 1, "M", "F"),
        "Date": day.dt.strftime("%m/%d/%Y"),
        "Day of Week": day.dt.day_name(),
        "Day of Week Num": day.dt.dayofweek + 1,
        "kcals": (f.weight * f.sbp / 30).round(3),
        "METs": (f.sbp / 110).round(3),
        "Sedentary": 1000 - 6 * f.pulse,
        "Total MVPA": f.sbp - 90,
        "Axis 1 Counts": 2311 * f.sbp + 97 * f.pulse,
        "Steps Counts": 61 * f.sbp + f.pulse,
        "Time": 700 + 2 * f.pulse,
    }


@layout(
    tests,
    Right(
        "Technician name",
        "Patient ID",
        "Date & Time",
        test="Parameters",
        checked=courses("BIO-CHEQ"),
        also=("Raw Value", "Gold Standard"),
    ),
)
def analyser_log(f):
    return {
        "Sr. No.": f.row,
        "Device ID": "BC-0412",
        "Patient ID": text("P{}", 2400 + f.person),
        "Barcode ID": 880000 + f.encounter,
        "OPD/IPD": pick(f.person % 2, "OPD", "IPD"),
        "Age": f.age,
        "Gender": pick(f.sex - 1, "M", "F"),
        "Test type": "Serum",
        "Parameters": pick(f.test, "Glucose", "Cholesterol", "HDL"),
        "Date & Time": f.start,
        "Raw Value": (f.value / 310).round(4),
        "BIO-CHEQ": f.value,
        "Gold Standard": (f.value + 4 * f.noise - 2).round(1),
        "Technician name": pick(f.encounter * 7 % 5, "Asha", "Ravi", "Meena", "Kiran", "Sunil"),
        "Temperature": (24 + 3 * f.noise).round(1),
        "Fasting Status": pick(f.encounter % 2, "Yes", "No"),
    }


@layout(
    survey,
    Right(
        "",
        "participant_id",
        "|trial_index|timestamp",
        also=("rt",),
    ),
)
def psiturk_trials(f):
    return {
        "participant_id": "A" + f.groupby("village").uuid.transform("first").str[:13].str.upper(),
        "condition": pick(f.village % 2, "adaptive", "static"),
        "trial_index": f.house - 1,
        "question_id": text("q{}", (f.house + f.village) % 12 + 1),
        "correct_answer": pick((f.house + f.village) % 4, *"ABCD"),
        "response": pick((f.house + f.village + f.sex // 2) % 4, *"ABCD"),
        "correct": f.sex == 1,
        "difficulty": pick((f.house + f.village) % 3, "easy", "medium", "hard"),
        "rt": 4 * f.seconds,
        "feedback_type": pick(f.village % 2, "hint", "plain"),
        "timestamp": f.start.min() + f.village * _DAY + f.house * np.timedelta64(9, "s"),
    }


@layout(
    cohort,
    Right(
        "CreatedBy",
        "ParticipantId",
        "date|Day",
        checked=courses("weight_kg", "systolicBloodPressure", "pulse"),
    ),
    sep="\t",
)
def labkey_dataset(f):
    return {
        "ParticipantId": text("PT-{}", 101 + f.person),
        "SequenceNum": f.day.dt.strftime("%Y%m%d.0000"),
        "date": f.day,
        "Day": (f.day - f.groupby("person").day.transform("min")).dt.days,
        "lsid": text("urn:lsid:labkey.com:Study.Data-7:5004.PT-{}.{}", 101 + f.person, f.visit),
        "QCState": pick(f.row % 9 // 8, "Approved", "Pending review"),
        "Created": f.saved,
        "CreatedBy": f.login,
        "Modified": f.saved + 9 * _DAY,
        "ModifiedBy": pick(f.row % 3, "dm1", "dm2", "dm3"),
        "weight_kg": f.weight,
        "systolicBloodPressure": f.sbp,
        "pulse": f.pulse,
    }


@layout(
    survey,
    Right(
        "",
        "PSYChildID|BiBPersonID",
        checked={"sdq_01": "questionnaire", "sdq_06": "questionnaire"},
    ),
)
def born_in_bradford(f):
    return {
        "PSYChildID": text("PSY{:05}", 7 * f.row),
        "BiBPersonID": "B" + f.uuid.str[:9],
        "PSYSchoolID": 1 + f.village // 2,
        "PSYClassID": 101 + f.village,
        "YearOfBirth": 2007 + f.village % 4,
        "AcadTermBirth": f.age % 12 // 4 + 1,
        "MonthOfBirth": f.age % 12 + 1,
        "Gender": f.sex,
        "ethnicity_5grp": f.water,
        "Handedness": 1 + (f.row % 9 == 0),
        "has_sdq": 1,
        **{f"sdq_0{n + 1}": f[f"item{n}"] // 2 for n in range(6)},
    }


_STEPS = {
    "pid": "Participant ID",
    "stratum": "Stratum",
    "i1": "Cluster/Centre/Village ID",
    "i3": "Interviewer ID",
    "i4": "Date of completion of the instrument",
    "i8": "Family surname",
    "i9": "First name",
    "i10": "Contact phone number where possible",
    "c1": "Sex",
    "c3": "How old are you?",
    "m2": "Device ID for blood pressure",
    "m4a": "Reading 1 systolic (mmHg)",
    "m11": "Height in centimetres",
    "m12": "Weight in kilograms",
    "wstep2": "Step 2 weight",
}


@layout(
    survey,
    Right(
        "i3",
        "pid",
        "i4",
        "stratum",
        "i1",
        checked=dict.fromkeys(("m4a", "m11", "m12"), "evaluator"),
        withheld=("i8", "i9", "i10"),
    ),
    variable_labels=_STEPS,
)
def who_steps(f):
    values = [10000 + f.row, f.region + 1, f.village + 1, 21 + f.staff, f.day, f.family, f.given]
    values += [f.phone, f.sex, f.age + 12, 1 + f.staff, (95 + 4 * f.members + 20 * f.noise).round()]
    values += [(f.height / 2 + 122).round(1), (5 * f.weight + 8).round(1)]
    weights = np.random.default_rng(0).lognormal(6, 0.5, 40)[f.village] * (f.members // 3 + 1)
    return dict(zip(_STEPS, [*values, weights], strict=True))
