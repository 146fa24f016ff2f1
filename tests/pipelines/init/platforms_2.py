"""Ten export layouts, each with its right roles."""

from tests.pipelines.init.layouts import Right, courses, layout, pick, text
from tests.pipelines.init.studies import cohort, survey, tests

_AGREE = ("Strongly disagree", "Disagree", "Neither agree nor disagree", "Agree", "Strongly agree")


@layout(
    cohort,
    Right(
        "site",
        "subjectkey|src_subject_id",
        "interview_age|interview_date",
        checked=courses("anthroweightcalc"),
    ),
)
def nimh_data_archive(f):
    return {
        "abcd_ant01_id": 40000 + f.row,
        "subjectkey": "NDAR_INV" + f.person_uuid.str[:8].str.upper(),
        "src_subject_id": text("BM{:05}", 6000 + 13 * f.person),
        "interview_date": f.day.dt.strftime("%m/%d/%Y"),
        "interview_age": 12 * f.age + 3 * f.visit,
        "sex": pick(f.sex - 1, "M", "F"),
        "eventname": pick(f.visit, "baseline", "3_month", "6_month", "9_month"),
        "site": text("site{:02}", f.site + 1),
        "anthroweightcalc": f.weight,
    }


@layout(tests, Right("", "PATIENT", "DATE", test="CODE|DESCRIPTION", checked=courses("VALUE")))
def synthea_observations(f):
    return {
        "DATE": f.start.dt.strftime("%Y-%m-%dT%H:%M:%SZ"),
        "PATIENT": f.person_uuid,
        "ENCOUNTER": f.uuid,
        "CATEGORY": "vital-signs",
        "CODE": pick(f.test, "29463-7", "8480-6", "8867-4"),
        "DESCRIPTION": pick(f.test, "Body Weight", "Systolic Blood Pressure", "Heart rate"),
        "VALUE": f.value,
        "UNITS": f.unit,
        "TYPE": "numeric",
    }


_STATEMENTS = [f"I feel {word} at work" for word in ("calm", "safe", "heard", "valued", "useful")]


@layout(
    survey,
    Right(
        "",
        "Respondent ID",
        "Start Date|End Date",
        duration="Start Date",
        checked=dict.fromkeys(_STATEMENTS, "questionnaire"),
        withheld=("IP Address", "Email Address", "First Name", "Last Name"),
    ),
)
def surveymonkey(f):
    return {
        "Respondent ID": 114500000000 - 977 * f.row,
        "Collector ID": pick(f.row % 3, 451200311, 451200987, 451288120),  # a link, not a person
        "Start Date": f.start.dt.strftime("%m/%d/%Y %I:%M:%S %p"),
        "End Date": f.end.dt.strftime("%m/%d/%Y %I:%M:%S %p"),
        "IP Address": f.ip,
        "Email Address": text("{}{}@example.org", f.given, f.row),
        "First Name": f.given,
        "Last Name": f.family,
        "Custom Data 1": None,
        "What is your age?": f.age + 12,
        **{name: pick(f[f"item{n}"] - 1, *_AGREE) for n, name in enumerate(_STATEMENTS)},
    }


@layout(
    survey,
    Right(
        "1_Encuestador|created_by",
        "ec5_uuid",
        "created_at",
        "2_Distrito",
        "3_Comunidad",
        checked={"6_Peso_kg": "evaluator", "7_Talla_cm": "evaluator"},
        withheld=("title", "4_Nombre_del_nio", "lat_8_GPS", "long_8_GPS", "UTM_Northing_8_GPS"),
    ),
)
def epicollect5(f):
    return {
        "ec5_uuid": f.uuid,
        "created_at": f.end.dt.strftime("%Y-%m-%dT%H:%M:%S.000Z"),
        "uploaded_at": f.saved.dt.strftime("%Y-%m-%dT%H:%M:%S.000Z"),
        "created_by": f.login + "@example.org",
        "title": f.name,
        "1_Encuestador": f.login.str[1:].str.title(),
        "2_Distrito": pick(f.region, "Norte", "Sur"),
        "3_Comunidad": text("San Pedro {}", f.village),
        "4_Nombre_del_nio": f.name,
        "5_Edad_en_meses": f.age,
        "6_Peso_kg": f.weight,
        "7_Talla_cm": f.height,
        "lat_8_GPS": f.lat,
        "long_8_GPS": f.lon,
        "accuracy_8_GPS": 3 + f.row % 17,
        "UTM_Northing_8_GPS": (1e7 + 110574 * f.lat).astype(int),
    }


@layout(
    survey,
    Right(
        "",
        "CASE",
        "STARTED|LASTDATA",
        duration="TIME_SUM|STARTED",
        checked={"UX01_01": "questionnaire", "UX02_06": "questionnaire"},
    ),
    sep="\t",
)
def sosci_survey(f):
    items = {f"UX0{n // 6 + 1}_0{n % 6 + 1}": f[f"item{n}"] for n in range(12)}
    return {
        "CASE": 100 + 2 * f.row + f.sex,
        "SERIAL": None,
        "REF": None,
        "QUESTNNR": "base",
        "MODE": "interview",
        "STARTED": f.start,
        "SD01": f.sex,
        "SD02_01": f.age + 12,
        **{
            name: item.mask((f.row + n) % 59 == 0, -9)
            for n, (name, item) in enumerate(items.items())
        },
        "TIME001": f.seconds // 3,
        "TIME002": f.seconds - f.seconds // 3,
        "TIME_SUM": f.seconds,
        "MAILSENT": None,
        "LASTDATA": f.end,
        "FINISHED": 1,
        "LASTPAGE": 2,
        "MAXPAGE": 2,
        "MISSING": f.row % 11,
        "TIME_RSI": (1200 / f.seconds).round(2),
    }


@layout(
    survey,
    Right(
        "Creator|Editor",
        "GlobalID|ObjectID",
        "Date of visit",
        "District",
        "Village",
        checked={"Child height (cm)": "evaluator"},
        withheld=("x", "y", "Caregiver phone"),
    ),
)
def survey123(f):
    return {
        "ObjectID": f.row,
        "GlobalID": f.uuid,
        "CreationDate": f.saved,
        "Creator": f.login + "_moh",
        "EditDate": f.saved,
        "Editor": f.login + "_moh",
        "Date of visit": f.start,
        "District": pick(f.region, "Kitui", "Machakos"),
        "Village": text("Village {}", f.village),
        "Caregiver phone": f.phone,
        "Child age (months)": f.age,
        "Child height (cm)": f.height,
        "x": f.lon,
        "y": f.lat,
    }


@layout(
    survey,
    Right(
        "Nom de l'enquêteur",
        "_id|_uuid|_index",
        "start|today",
        "Région",
        "Numéro de la grappe",
        duration="start",
        checked={"Poids de l'enfant (kg)": "evaluator"},
        withheld=("Nom du chef de ménage", "Position", "_Position_latitude", "_Position_longitude"),
        also=("Taille du ménage",),
    ),
    sep=";",
)
def kobotoolbox(f):
    return {
        "start": f.start.dt.strftime("%Y-%m-%dT%H:%M:%S.000+01:00"),
        "end": f.end.dt.strftime("%Y-%m-%dT%H:%M:%S.000+01:00"),
        "today": f.day,
        "Nom de l'enquêteur": f.login.str[1:].str.title(),
        "Région": pick(f.region, "Maradi", "Zinder"),
        "Numéro de la grappe": f.village + 1,
        "Nom du chef de ménage": f.name,
        "Taille du ménage": f.members,
        "Âge de l'enfant (mois)": f.age,
        "Poids de l'enfant (kg)": f.weight,
        "Position": text("{} {} 310 4.5", f.lat, f.lon),
        "_Position_latitude": f.lat,
        "_Position_longitude": f.lon,
        "_id": 280000000 + 41 * f.row,
        "_uuid": f.uuid,
        "_submission_time": f.saved,
        "_validation_status": None,
        "_status": "submitted_via_web",
        "_submitted_by": "enquete2024",
        "_index": f.row,
    }


@layout(
    cohort,
    Right("NACCADC", "NACCID", "NACCFDYS|NACCVNUM", checked=courses("WEIGHT", "BPSYS")),
)
def nacc_uniform_data_set(f):
    return {
        "NACCID": text("NACC{:06}", 1201 * f.person + 77),
        "NACCADC": pick(f.site, 186, 289, 943, 1416, 2096, 5452),
        "PACKET": pick((f.visit > 0).astype(int), "I", "F"),
        "FORMVER": 3,
        "VISITMO": f.day.dt.month,
        "VISITDAY": f.day.dt.day,
        "VISITYR": f.day.dt.year,
        "NACCVNUM": f.visit + 1,
        "NACCAGE": f.age + f.visit // 3,
        "SEX": f.sex,
        "EDUC": 8 + f.person % 13,
        "NACCFDYS": (f.day - f.groupby("person").day.transform("min")).dt.days,
        "WEIGHT": (2.2 * f.weight).round().mask(f.row % 31 == 0, 888).mask(f.row % 47 == 0, -4),
        "BPSYS": f.sbp.mask(f.row % 29 == 0, 888).mask(f.row % 47 == 0, -4),
    }


@layout(
    cohort,
    Right("SITEID", "RID", "EXAMDATE", checked=courses("VSWEIGHT", "VSBPSYS", "VSPULSE")),
)
def adni_vitals(f):
    return {
        "ID": 2 * f.row,
        "RID": 2 + 3 * f.person,
        "SITEID": 10 + 7 * f.site,
        "VISCODE": pick(f.visit, "bl", "m03", "m06", "m09"),
        "USERDATE": f.saved.dt.normalize(),
        "EXAMDATE": f.day,
        "VSWEIGHT": f.weight.mask(f.row % 61 == 0, -1),
        "VSBPSYS": f.sbp.mask(f.row % 37 == 0, -1),
        "VSPULSE": f.pulse,
    }


@layout(
    survey,
    Right(
        "intnum",
        "cntry+idno",
        "inwds|inwde",
        "cntry",
        "psu",
        duration="inwtm|inwds",
        also=("netustm",),
    ),
)
def european_social_survey(f):
    return {
        "name": "ESS11e02",
        "essround": 11,
        "idno": 50001 + f.groupby("region").cumcount(),
        "cntry": pick(f.region, "AT", "DK"),
        "dweight": (0.5 + f.noise).round(4),
        "netustm": (15 * (f.weight.round())).mask(f.row % 9 == 0, 6666),
        "ppltrst": (2 * f.item0).mask(f.row % 33 == 0, 88),
        "health": f.item7,
        "gndr": f.sex,
        "agea": f.age + 12,
        "inwds": f.start,
        "inwde": f.end,
        "inwtm": f.seconds // 60,
        "psu": 300 + f.village,
        "intnum": 1101 + f.staff,
    }
