"""Ten export layouts, each with its right roles."""

import numpy as np

from tests.pipelines.init.layouts import Right, courses, layout, pick, text
from tests.pipelines.init.studies import cohort, survey, tests

_OFTEN = ("Never", "Rarely", "Sometimes", "Often", "Always")
_SKILLS = ("Responsibility", "Organization", "Independent Work", "Collaboration", "Initiative")


@layout(
    survey,
    Right(
        "",
        "ID",
        "Start time|Completion time",
        duration="Start time",
        checked=dict.fromkeys(_SKILLS, "questionnaire"),
        withheld=("Email", "Name"),
    ),
)
def microsoft_forms(f):
    return {
        "ID": f.row,
        "Start time": f.start.dt.strftime("%m/%d/%y %H:%M:%S"),
        "Completion time": f.end.dt.strftime("%m/%d/%y %H:%M:%S"),
        "Email": text("{}{}@example.org", f.given, f.row),
        "Name": f.name,
        "Last modified time": None,
        "What's your grade level?": 7 + f.water,
        **{name: pick(f[f"item{n}"] - 1, *_OFTEN) for n, name in enumerate(_SKILLS)},
    }


@layout(
    tests,
    Right(
        "",
        "patientunitstayid",
        "nursingchartoffset",
        test="nursingchartcelltypevallabel|nursingchartcelltypevalname",
        checked=courses("nursingchartvalue"),
    ),
)
def eicu_nurse_charting(f):
    offset = 240 * f.visit - 67 + f.start.dt.minute
    return {
        "nursingchartid": 189336686 + 7919 * (f.row * 37 % 864),
        "patientunitstayid": 143870 + 211 * f.person,
        "nursingchartoffset": offset,
        "nursingchartentryoffset": offset + f.seconds // 120,
        "nursingchartcelltypecat": "Vital Signs",
        "nursingchartcelltypevallabel": pick(f.test, "Weight", "Non-Invasive BP", "Heart Rate"),
        "nursingchartcelltypevalname": pick(f.test, "Value", "BP Systolic", "Heart Rate"),
        "nursingchartvalue": f.value,
    }


_ASKED = [f"I {verb} the service:How often?" for verb in ("use", "trust", "like", "miss", "praise")]


@layout(
    survey,
    Right(
        "",
        "Response ID|SessionID",
        "Time Started|Date Submitted",
        duration="Time Started",
        checked=dict.fromkeys(_ASKED, "questionnaire"),
        withheld=("Longitude", "Latitude", "Postal"),
    ),
)
def alchemer(f):
    return {
        "Response ID": 10 + f.row,
        "Time Started": f.start,
        "Date Submitted": f.end,
        "Status": pick((f.row % 14 == 0).astype(int), "Complete", "Partial"),
        "Contact ID": None,
        "Language": "English",
        "Referer": "https://example.org/",
        "SessionID": f.uuid,
        "User Agent": text(
            "Mozilla/5.0 (Windows NT 10.0; rv:{0}.0) Firefox/{0}.0", 110 + f.age % 9
        ),
        "Longitude": f.lon,
        "Latitude": f.lat,
        "Country": pick(f.row % 3, "Kenya", "Uganda", "Tanzania"),
        "City": text("Town {}", f.age % 25),
        "State/Region": f.age % 7,
        "Postal": 10100 + 100 * f.age,
        **{name: pick(f[f"item{n}"] - 1, *_OFTEN) for n, name in enumerate(_ASKED)},
    }


@layout(cohort, Right("", "ID", "TIME", checked=courses("DV"), also=("WT",)))
def nonmem(f):
    hours, dosed = pick(f.visit, 0, 1, 4, 12), f.visit == 0
    return {
        "ID": f.person + 1,
        "TIME": hours,
        "DV": (f.weight * f.sbp / 900 * np.exp(-0.1 * hours)).round(2).astype(str).mask(dosed, "."),
        "AMT": np.where(dosed, "100", "."),
        "EVID": dosed.astype(int),
        "CMT": 2 - dosed,
        "MDV": dosed.astype(int),
        "WT": f.groupby("person").weight.transform("first"),
    }


@layout(
    cohort,
    Right(
        "measuredBy",
        "individualID",
        "date",
        "siteID|plotID",
        "|plotID|namedLocation",
        checked=courses("stemDiameter", "height"),
    ),
)
def neon_vegetation(f):
    site = pick(f.site, "UNDE", "HARV", "BART", "SCBI", "TALL", "ORNL")
    return {
        "uid": f.uuid,
        "namedLocation": text("{}_00{}.basePlot.vst", site, f.person // 6 % 3),
        "date": f.day,
        "eventID": text("vst_{}_{}", site, 2021 + f.visit),
        "domainID": text("D0{}", f.site // 2 + 1),
        "siteID": site,
        "plotID": text("{}_00{}", site, f.person // 6 % 3),
        "individualID": text("NEON.PLA.{}.{:05}", site, 31 * f.person),
        "growthForm": pick(f.sex - 1, "single bole tree", "multi-bole tree"),
        "plantStatus": "Live",
        "stemDiameter": (f.weight / 3).round(1),
        "measurementHeight": 130,
        "height": (f.sbp / 7).round(1),
        "remarks": None,
        "recordedBy": text("0000-0002-{}-0417", 1000 + 2 * f.site + 1 - f.staff % 2),
        "measuredBy": text("0000-0002-{}-0417", 1000 + f.staff),
    }


@layout(
    cohort,
    Right(
        "mnpptnid|mnpctrid|mnpctrname",
        "mnppid|mnpaid",
        "visit_date",
        "|mnpctrid|mnpctrname",
        checked=courses("weight", "sbp"),
    ),
    sep="\t",
)
def secutrial(f):
    return {
        "mnppid": 1204 + f.person,
        "mnpaid": text("RPACK-{:03}", f.person + 1),
        "mnpctrid": 441 + f.site,
        "mnpctrname": pick(f.site, "Basel", "Bern", "Chur", "Genf", "Sion", "Zug"),
        "mnpdocid": 4000 + 3 * f.row,
        "mnplastedit": f.saved,
        "mnpptnid": 90 + f.staff,  # who last saved the form
        "visit_name": pick(f.visit, "Baseline visit", "Follow-up 1", "Follow-up 2", "Final visit"),
        "visit_date": f.day.dt.strftime("%Y%m%d"),
        "weight": f.weight,
        "sbp": f.sbp,
    }


_SCORES = ("RawScore", "Uncorrected Standard Score", "Age-Corrected Standard Score")


@layout(
    tests, Right("", "PIN", "DateFinished", test="Inst", also=_SCORES, checked=courses("RawScore"))
)
def nih_toolbox(f):
    standard = 100 + 15 * f.groupby("test").value.transform(lambda v: (v - v.mean()) / v.std())
    return {
        "PIN": text("HD{:04}", 7 * f.person + 3),
        "Assessment Name": text("Assessment {}", f.visit + 1),
        "Inst": text("NIH Toolbox {} v2.1", pick(f.test, "Flanker", "Card Sort", "List Sorting")),
        "RawScore": (f.value / 3).round(),
        "DateFinished": f.start + np.timedelta64(6, "m") * f.test,
        "Language": "English",
        "Uncorrected Standard Score": standard.round(),
        "Age-Corrected Standard Score": (standard + (f.age - 55) / 4).round(),
    }


@layout(
    tests,
    Right(
        "creator",
        "person_id",
        "obs_datetime",
        "location_id",
        test="concept_id",
        checked=courses("value_numeric"),
    ),
)
def openmrs_obs(f):
    return {
        "obs_id": f.row,
        "person_id": 100 + f.person,
        "concept_id": pick(f.test, 5089, 5085, 5087),
        "encounter_id": f.encounter,
        "obs_datetime": f.start,
        "location_id": f.site + 1,
        "value_coded": None,
        "value_numeric": f.value,
        "comments": None,
        "creator": f.staff + 3,
        "date_created": f.end,
        "voided": 0,
        "uuid": text("{}{}", f.uuid.str[:30], f.test),
    }


@layout(
    survey,
    Right("", "SEQN", checked={"BMXWT": "univariate", "BMXHT": "univariate"}, also=("BMXBMI",)),
)
def nhanes(f):
    return {
        "SEQN": 93703 + f.row,
        "RIAGENDR": f.sex,
        "RIDAGEYR": f.age // 12 + 1,
        "RIDRETH1": f.water,
        "INDFMPIR": (7 * f.noise).clip(upper=5).round(2),
        "BMDSTATS": 1 + (f.row % 19 == 0),
        "BMXWT": f.weight,
        "BMIWT": np.where(f.row % 23 == 0, 3, np.nan),
        "BMXHT": f.height,
        "BMXBMI": (1e4 * f.weight / f.height**2).round(1),
    }


@layout(
    survey,
    Right(
        "",
        "Participant Private ID|Participant Public ID|Schedule ID",
        "UTC Date and Time",
        duration="|END QUESTIONNAIRE",
        checked={"gad-1-quantised": "questionnaire", "gad-6-quantised": "questionnaire"},
    ),
)
def gorilla(f):
    return {
        "Event Index": 1,
        "UTC Timestamp": f.end.astype("datetime64[ms]").astype("int64"),
        "UTC Date and Time": f.end.dt.strftime("%d/%m/%Y %H:%M:%S"),
        "Local Timezone": pick(f.sex - 1, 0, -5),
        "Experiment ID": 41877,
        "Experiment Version": 4 + f.row // 300,
        "Tree Node Key": "questionnaire-27fq",
        "Schedule ID": 21000000 + 91 * f.row,
        "Participant Public ID": f.uuid.str[:8],
        "Participant Private ID": 7300000 + 13 * f.row,
        "Participant Status": "complete",
        "Participant Device Type": pick(f.water % 2, "computer", "mobile"),
        "Participant OS": pick(f.water % 3, "Windows 10", "Mac OS 10.15.7", "Android 13"),
        "Participant Browser": text("Chrome {}.0.0.0", 115 + f.age % 8),
        "Participant Monitor Size": pick(f.age % 3, "1920x1080", "1440x900", "1366x768"),
        **{f"gad-{n + 1}-quantised": f[f"item{n}"] for n in range(6)},
        "END QUESTIONNAIRE": 1000 * f.seconds + f.age,
    }
