"""Ten export layouts, each with its right roles."""

import numpy as np

from tests.pipelines.init.layouts import Right, courses, layout, pick, text
from tests.pipelines.init.studies import cohort, survey

_SIGNS = ("NP1COG", "NP1HALL", "NP1DPRS", "NP1ANXS", "NP1APAT", "NP1DDS")


@layout(
    cohort,
    Right("", "PATNO", "INFODT", checked={"NP1COG": "questionnaire"} | courses("NP3TOT")),
)
def ppmi(f):
    random = np.random.default_rng(0)
    severity = (f.weight - 78) / 14 + 1.2
    signs = {name: (severity + random.normal(0, 0.6, len(f))).clip(0, 4) for name in _SIGNS}
    return {
        "REC_ID": 272451000 + 131 * f.row,
        "PATNO": 3000 + 3 * f.person,
        "EVENT_ID": pick(f.visit, "BL", "V01", "V02", "V03"),
        "PAG_NAME": "NUPDRS1",
        "INFODT": f.day.dt.strftime("%m/%Y"),
        **{name: values.round().astype(int) for name, values in signs.items()},
        "NP3TOT": f.sbp - 95,
        "LAST_UPDATE": f.saved,
    }


@layout(
    survey,
    Right(
        "",
        "WorkerId|AssignmentId",
        "AcceptTime|SubmitTime",
        duration="WorkTimeInSeconds|AcceptTime",
        checked={"Answer.Q1Answer": "questionnaire", "Answer.Q6Answer": "questionnaire"},
    ),
)
def mechanical_turk(f):
    return {
        "HITId": text("3{}YH1JDL8W9Y3P3R2J0", 100 + f.person // 9),
        "HITTypeId": "2CO6RLPHIT3HBC7AGMX2",
        "Title": "A short survey",
        "Reward": "$0.50",
        "CreationTime": f.start.min(),
        "MaxAssignments": 9,
        "AssignmentDurationInSeconds": 7200,
        "AssignmentId": f.uuid.str[:30].str.upper(),
        "WorkerId": "A" + f.person_uuid.str[:13].str.upper(),
        "AssignmentStatus": "Approved",
        "AcceptTime": f.start,
        "SubmitTime": f.end,
        "ApprovalTime": f.saved,
        "WorkTimeInSeconds": f.seconds,
        "LifetimeApprovalRate": "100% (1/1)",
        **{f"Answer.Q{n + 1}Answer": f[f"item{n}"] for n in range(6)},
    }


@layout(
    cohort,
    Right("", "RANDID", "TIME|AGE", checked=courses("TOTCHOL", "SYSBP", "BMI", "HEARTRTE")),
)
def biolincc_framingham(f):
    return {
        "RANDID": 2448 + 3797 * f.person,
        "SEX": f.sex,
        "TOTCHOL": (2 * f.weight + f.pulse).round(),
        "AGE": f.age + 6 * f.visit,
        "SYSBP": f.sbp,
        "CURSMOKE": f.person % 2,
        "BMI": (f.weight / 2.9).round(2),
        "HEARTRTE": f.pulse,
        "educ": f.person % 4 + 1,
        "PREVCHD": (f.person % 11 < f.visit).astype(int),
        "TIME": f.visit * (2150 + f.start.dt.minute),
        "PERIOD": f.visit + 1,
        "DEATH": (f.person % 3 == 0).astype(int),
        "TIMEAP": 8766 - 29 * f.person * (f.person % 2),
    }


_ACTIVITY = ("TotalDistance", "VeryActiveMinutes", "SedentaryMinutes", "Calories")


@layout(cohort, Right("", "Id", "ActivityDate", checked=courses("TotalSteps"), also=_ACTIVITY))
def fitabase(f):
    steps = 150 * f.sbp - 11000 + f.pulse
    return {
        "Id": 1503960366 + 97_000_013 * f.person,
        "ActivityDate": text("4/{}/2016", 12 + f.visit),
        "TotalSteps": steps,
        "TotalDistance": (steps / 1450).round(2),
        "VeryActiveMinutes": (f.pulse - 60).clip(lower=0),
        "SedentaryMinutes": 1500 - 7 * f.pulse,
        "Calories": (20 * f.weight + steps / 20).round(),
    }


@layout(
    cohort,
    Right("54-0.0", "eid", "53-0.0", also=("21001-0.0", "4080-0.0")),
)
def uk_biobank(f):
    f = f.reset_index()
    return {
        "eid": 1000011 + 137 * f.row,
        "31-0.0": f.sex - 1,
        "34-0.0": 2008 - f.age,
        "53-0.0": f.day,
        "54-0.0": 11001 + 3 * f.site,
        "4080-0.0": f.sbp,
        "21001-0.0": (f.weight / 2.9).round(4),
        "21003-0.0": f.age,
    }


@layout(
    survey,
    Right(
        "",
        "participant.code",
        "participant.time_started_utc",
        checked={f"survey.1.player.trust{n}": "questionnaire" for n in (1, 6)},
    ),
)
def otree(f):
    return {
        "participant.id_in_session": f.house,
        "participant.code": f.uuid.str[:8],
        "participant.label": None,
        "participant._is_bot": 0,
        "participant._index_in_pages": 14,
        "participant._current_app_name": "survey",
        "participant.time_started_utc": f.start,
        "participant.payoff": 5 * f.members + f.water,
        "session.code": text("s{}x7k", 100 + f.village),
        "survey.1.player.id_in_group": f.person % 3 + 1,
        "survey.1.player.age": f.age + 12,
        **{f"survey.1.player.trust{n + 1}": f[f"item{n}"] for n in range(6)},
        "survey.1.group.id_in_subsession": (f.house - 1) // 3 + 1,
        "survey.1.subsession.round_number": 1,
    }


@layout(
    survey,
    Right(
        "",
        "_STATE+SEQNO|_STATE+_PSU",
        "|IDATE",
        checked={"WTKG3": "univariate", "HTM4": "univariate"},
    ),
)
def brfss(f):
    number = 2024000001 + f.groupby("region").cumcount()
    return {
        "_STATE": pick(f.region, 6, 48),
        "FMONTH": 3,
        "IDATE": f.day.dt.strftime("%m%d%Y"),
        "IMONTH": f.day.dt.strftime("%m"),
        "IDAY": f.day.dt.strftime("%d"),
        "IYEAR": 2024,
        "DISPCODE": pick((f.row % 7 == 0).astype(int), 1100, 1200),
        "SEQNO": number,
        "_PSU": number,
        "NUMADULT": 1 + f.members // 4,
        "SEX": f.sex,
        "GENHLTH": f.item0.mask(f.row % 60 == 0, 9),
        "PHYSHLTH": (f.age // 2).mask(f.row % 3 > 0, 88),
        "WTKG3": (600 * f.weight).round(),
        "HTM4": (115 + 0.6 * f.height).round(),
    }


_ASKED = [f"How {word} was your care?" for word in ("kind", "quick", "clear", "safe", "helpful")]


@layout(
    survey,
    Right(
        "",
        "#",
        "Start Date (UTC)|Submit Date (UTC)",
        duration="Start Date (UTC)",
        checked=dict.fromkeys(_ASKED, "questionnaire"),
        withheld=("What's your first name?",),
    ),
)
def typeform(f):
    return {
        "#": f.uuid,
        "What's your first name?": f.given,
        "Which clinic did you visit?": pick(f.person % 3, "North", "East", "Harbour"),
        **{name: f[f"item{n}"] for n, name in enumerate(_ASKED)},
        "Response Type": "completed",
        "Start Date (UTC)": f.start,
        "Stage Date (UTC)": None,
        "Submit Date (UTC)": f.end,
        "Network ID": f.person_uuid.str[:10],
    }


@layout(
    cohort,
    Right(
        "form.meta.username|form.meta.userID",
        "form.case.@case_id",
        "form.meta.timeStart|form.meta.timeEnd",
        "form.facility",
        duration="form.meta.timeStart",
        checked=courses("form.vitals.weight", "form.vitals.systolic"),
        withheld=("form.participant_information.name",),
    ),
)
def commcare(f):
    return {
        "form.meta.instanceID": f.uuid,
        "form.facility": pick(f.site, "kibera", "ruiru", "thika", "embu", "meru", "voi"),
        "form.participant_information.name": f.name,
        "form.participant_information.gender": pick(f.sex - 1, "male", "female"),
        "form.vitals.weight": f.weight,
        "form.vitals.systolic": f.sbp.astype(str).mask(f.row % 25 == 0, "---"),
        "form.case.@case_id": f.person_uuid,
        "form.meta.timeStart": f.start,
        "form.meta.timeEnd": f.end,
        "form.meta.username": f.login,
        "form.meta.userID": text("9f2c{:028x}", 7919 * f.staff),
        "received_on": f.saved,
    }


_MICS = {
    "HH1": "Cluster number",
    "HH2": "Household number",
    "LN": "Line number",
    "UF4": "Mother / Caretaker's line number",
    "UF5": "Interviewer number",
    "UF7D": "Day of interview",
    "UF7M": "Month of interview",
    "AN8": "Child's weight (kilograms)",
    "AN11": "Child's length or height (centimetres)",
    "HL4": "Sex",
    "HH6": "Area",
    "HH7": "Region",
    "CAGE": "Age (months)",
    "chweight": "Children under 5's sample weight",
}


@layout(
    survey,
    Right("UF5", "HH1+HH2+LN", "", "HH7", "HH1", checked={"AN8": "evaluator", "AN11": "evaluator"}),
    variable_labels=_MICS,
)
def mics_children(f):
    values = [f.village + 1, (f.house + 1) // 2, 3 + f.house % 2 + f.village % 3, 1 + f.sex]
    values += [11 + f.staff, f.start.dt.day, 3, f.weight.mask(f.row % 43 == 0, 99.9), f.height]
    values += [f.sex, 1 + f.village // 8 % 2, f.region + 1, f.age, 0.6 + 0.021 * f.village]
    return dict(zip(_MICS, values, strict=True))
