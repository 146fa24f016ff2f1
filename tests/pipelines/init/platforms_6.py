"""Ten export layouts, each with its right roles."""

from tests.pipelines.init.layouts import Right, courses, layout, pick, text
from tests.pipelines.init.studies import cohort, survey, tests


@layout(
    cohort,
    Right("", "PATID", "MEASURE_DATE", checked=courses("WT", "SYSTOLIC"), also=("ORIGINAL_BMI",)),
)
def pcornet_vital(f):
    return {
        "VITALID": text("V{}", 880000 + f.row),
        "PATID": f.person_uuid.str[:12],
        "ENCOUNTERID": text("E{}", 510000 + 3 * f.row),
        "MEASURE_DATE": f.day,
        "MEASURE_TIME": f.start.dt.strftime("%H:%M"),
        "VITAL_SOURCE": "HC",
        "WT": (2.2 * f.weight).round(1),
        "SYSTOLIC": f.sbp,
        "ORIGINAL_BMI": (f.weight / 2.9).round(1),
        "BP_POSITION": pick(f.row % 7 // 5, "01", "NI"),
        "SMOKING": pick(f.person % 4, "01", "03", "04", "NI"),
    }


@layout(
    tests,
    Right(
        "provider_id",
        "patient_num",
        "start_date",
        "location_cd",
        test="concept_cd",
        checked=courses("nval_num"),
    ),
)
def i2b2_observation_fact(f):
    return {
        "encounter_num": f.encounter,
        "patient_num": 1000000001 + f.person,
        "concept_cd": text("LOINC:{}", pick(f.test, "29463-7", "8480-6", "8867-4")),
        "provider_id": text("LCS-I2B2:D0001{:02}", f.staff),
        "start_date": f.start,
        "modifier_cd": "@",
        "instance_num": 1,
        "valtype_cd": "N",
        "tval_char": "E",
        "nval_num": f.value,
        "units_cd": f.unit,
        "end_date": f.start,
        "location_cd": text("CLIN{}", f.site),
        "import_date": f.saved.dt.normalize(),
    }


_SCORES = ("BSMMAT01", "BSMMAT02")


@layout(
    survey,
    Right("", "IDCNTRY+IDSTUD", checked={"BSBM16A": "questionnaire"}, also=_SCORES),
)
def timss_students(f):
    school = f.groupby("region").village.rank(method="dense").astype(int)
    return {
        "IDCNTRY": pick(f.region, 458, 840),
        "IDBOOK": f.person % 14 + 1,
        "IDSCHOOL": 5000 + school,
        "IDCLASS": 100 * (5000 + school) + 1,
        "IDSTUD": 10000 * (5000 + school) + 100 + f.house,
        "ITSEX": f.sex,
        **{f"BSBM16{letter}": f[f"item{n}"].clip(upper=4) for n, letter in enumerate("ABCDEF")},
        "TOTWGT": 80 + 3.17 * f.village,
        "JKZONE": (school + 1) // 2,
        "JKREP": school % 2,
        **dict(zip(_SCORES, (5.5 * f.height, 40 * f.weight), strict=True)),
    }


@layout(
    cohort,
    Right("", "pidp", "wave|age_dv", checked=courses("sf12mcs_dv"), also=("hh_net_income_month",)),
)
def understanding_society(f):
    return {
        "pidp": 68001367 + 680 * f.person,
        "hidp": 68000003 + 6800 * (f.person // 2) + 1009 * f.visit,
        "wave": f.visit + 1,
        "sex": f.sex,
        "age_dv": f.age + f.visit,
        "gor_dv": f.person // 2 % 12 + 1,
        "jbstat": f.person % 8 + 1,
        "sf12mcs_dv": (f.sbp / 2.7).round(2).mask(f.row % 21 == 0, -9).mask(f.row % 34 == 0, -7),
        "hh_net_income_month": (40 * f.weight).round(2),
    }


@layout(
    survey,
    Right(
        "",
        "FOLIO_INT",
        "fecha_ini",
        checked={"peso": "univariate", "talla": "univariate"},
        also=("HB1AC",),
    ),
    sep=";",
)
def ensanut(f):
    home = text("2022_{:02}{:03}{:03}", f.region + 1, f.village, (f.house + 1) // 2)
    return {
        "FOLIO_I": home,
        "FOLIO_INT": text("{}_0{}", home, f.house % 2 + 1),
        "entidad": f.region + 1,
        "upm": text("{:05}", 100 + f.village),
        "fecha_ini": f.day.dt.strftime("%d/%m/%Y"),
        "sexo": f.sex,
        "edad": f.age // 12,
        "peso": f.weight.mask(f.row % 41 == 0, 222.22),
        "talla": f.height,
        "HB1AC": (4 + f.members / 4).round(1),
        "ponde_f": 900 + 31.7 * f.village,
    }


@layout(
    cohort,
    Right(
        "CO_CNES",
        "CO_PESSOA_SISVAN",
        "DT_ACOMPANHAMENTO",
        "|CO_MUNICIPIO_IBGE|NO_MUNICIPIO",
        checked=courses("NU_PESO"),
        also=("DS_IMC",),
    ),
    sep=";",
    decimal=",",
)
def sisvan(f):
    return {
        "CO_ACOMPANHAMENTO": f.uuid.str.upper(),
        "CO_PESSOA_SISVAN": f.person_uuid.str.upper(),
        "CO_MUNICIPIO_IBGE": pick(f.site // 3, 316250, 355030),
        "NO_MUNICIPIO": pick(f.site // 3, "SAO JOAO DEL REI", "SAO PAULO"),
        "CO_CNES": 2123000 + 371 * f.site,  # the health unit
        "NU_IDADE_ANO": f.age,
        "DS_FASE_VIDA": pick((f.age >= 60).astype(int), "ADULTO", "IDOSO"),
        "SG_SEXO": pick(f.sex - 1, "M", "F"),
        "DT_ACOMPANHAMENTO": f.day.dt.strftime("%d/%m/%Y"),
        "NU_COMPETENCIA": f.day.dt.strftime("%Y%m"),
        "NU_PESO": f.weight,
        "DS_IMC": (f.weight / 2.9).round(2),
    }


_SIZES = ("Culmen Length (mm)", "Flipper Length (mm)", "Body Mass (g)")


@layout(
    survey,
    Right(
        "",
        "|studyName+Individual ID|Species+Sample Number",
        "Date Egg",
        checked=dict.fromkeys(_SIZES, "univariate"),
    ),
)
def palmer_station(f):
    f = f[:240]
    species = pick(f.person // 80, "Adelie Penguin", "Gentoo penguin", "Chinstrap penguin")
    number = f.groupby(f.village % 3).cumcount()
    return {
        "studyName": pick(f.village % 3, "PAL0708", "PAL0809", "PAL0910"),
        "Sample Number": f.person % 80 + 1,
        "Species": species,
        "Region": "Anvers",
        "Island": pick(f.village // 7, "Torgersen", "Biscoe", "Dream"),
        "Individual ID": text("N{}A{}", number // 2 + 1, number % 2 + 1),
        "Date Egg": f.day,
        _SIZES[0]: (f.height / 2).round(1),
        _SIZES[1]: (170 + 2.5 * f.weight).round(),
        _SIZES[2]: 25 * (14 * f.weight).round(),
        "Sex": pick(f.sex - 1, "MALE", "FEMALE"),
    }


@layout(
    cohort,
    Right("", "nsrrid", "visitnumber|nsrr_age", checked=courses("nsrr_bmi", "nsrr_ahi_hp3u")),
)
def sleep_research_resource(f):
    return {
        "nsrrid": 200001 + f.person,
        "visitnumber": f.visit + 1,
        "nsrr_age": f.age + 2 * f.visit,
        "nsrr_race": pick(f.person % 3, "white", "asian", "not reported"),
        "nsrr_sex": pick(f.sex - 1, "male", "female"),
        "nsrr_bmi": (f.weight / 2.9).round(2),
        "nsrr_ahi_hp3u": (1.04 ** (f.sbp - 70)).round(2),
    }


@layout(
    tests,
    Right(
        "",
        "hospitalization_id",
        "recorded_dttm",
        test="vital_name|vital_category",
        checked=courses("vital_value"),
    ),
)
def clif_vitals(f):
    admitted = f.groupby("person").start.transform("min")
    return {
        "hospitalization_id": 20010012 + 577 * f.person,
        "recorded_dttm": admitted + (f.start - admitted) / 200,
        "vital_name": pick(f.test, "WEIGHT/SCALE", "BLOOD PRESSURE", "PULSE"),
        "vital_category": pick(f.test, "weight_kg", "sbp", "heart_rate"),
        "vital_value": f.value,
    }


@layout(
    survey,
    Right(
        "",
        "Response ID",
        "Timestamp (mm/dd/yyyy)",
        duration="Time Taken To Complete (Seconds)",
        checked={"Q3_1": "questionnaire", "Q3_6": "questionnaire"},
        withheld=("IP Address", "Respondent Email"),
    ),
)
def questionpro(f):
    return {
        "Response ID": 71000000 + 17 * f.row,
        "Response Status": "Completed",
        "IP Address": f.ip,
        "Timestamp (mm/dd/yyyy)": f.end.dt.strftime("%m/%d/%Y %H:%M:%S"),
        "Duplicate": "false",
        "Time Taken To Complete (Seconds)": f.seconds,
        "Sequence Number": 1,
        "External Reference": None,
        "Respondent Email": text("{}{}@example.org", f.given, f.row),
        "Country": pick(f.row % 9 // 8, "US", "CA"),
        "Region": pick(f.age % 6, "WA", "NY", "TX", "OH", "CA", "FL"),
        **{f"Q3_{n + 1}": f[f"item{n}"] for n in range(6)},
    }
