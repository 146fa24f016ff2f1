"""Ten export layouts, each with its right roles."""

import numpy as np

from tests.pipelines.init.layouts import Right, courses, layout, pick, text
from tests.pipelines.init.studies import cohort, survey, tests


@layout(
    cohort,
    Right(
        "Examiner",
        "CandID|PSCID",
        "Date_taken|Candidate_Age",
        "Site",
        checked=courses("total_score"),
    ),
)
def loris(f):
    return {
        "CandID": 100000 + 11273 * f.person,
        "PSCID": text("{}{:04}", pick(f.site, "MTL", "OTT", "ROM", "DCC", "SEA", "UNC"), f.person),
        "Visit_label": text("V{}", f.visit + 1),
        "Site": pick(f.site, "Montreal", "Ottawa", "Rome", "Toronto", "Seattle", "Raleigh"),
        "CommentID": f.uuid,
        "UserID": text("entry{}", f.site),
        "Examiner": f.staff + 1,
        "Testdate": f.saved,
        "Data_entry_completion_status": "Complete",
        "Date_taken": f.day,
        "Candidate_Age": 12 * f.age + 3.0 * f.visit + 0.4,
        "Window_Difference": (f.pulse - 72) * (f.row % 5 == 0),
        "total_score": f.sbp - 80,
    }


@layout(
    tests,
    Right(
        "OrganizationIdentifier",
        "MonitoringLocationIdentifier",
        "ActivityStartDate",
        test="CharacteristicName",
        checked=courses("ResultMeasureValue"),
    ),
)
def water_quality_portal(f):
    return {
        "OrganizationIdentifier": text("USGS-{}", pick(f.site, "UT", "CO", "WY", "NM", "AZ", "NV")),
        "ActivityIdentifier": text("nwis.01.{}", f.encounter),
        "ActivityMediaName": "Water",
        "ActivityStartDate": f.day,
        "ActivityStartTime/Time": f.start.dt.strftime("%H:%M:%S"),
        "MonitoringLocationIdentifier": text("USGS-09{:06}", 501 * f.person),
        "CharacteristicName": pick(f.test, "Calcium", "Specific conductance", "Chloride"),
        "ResultMeasureValue": f.value,
        "ResultMeasure/MeasureUnitCode": pick(f.test, "mg/l", "uS/cm", "mg/l"),
        "ResultStatusIdentifier": "Accepted",
        "ResultIdentifier": text("NWIS-{}", 70000 + f.row),
    }


@layout(
    cohort,
    Right("annotator", "id", "created_at", duration="lead_time", also=("rating",)),
)
def label_studio(f):
    return {
        "annotation_id": f.row,
        "annotator": (f.person + 2 * f.visit) % 8 + 1,
        "created_at": f.start.dt.strftime("%Y-%m-%dT%H:%M:%S.000000Z"),
        "id": 500 + f.person,
        "image": text("/data/upload/3/scan{}.png", f.person),
        "lead_time": f.seconds / 20,
        "rating": (f.sbp / 15 - 5.5).round().clip(1, 5),
        "updated_at": f.start.dt.strftime("%Y-%m-%dT%H:%M:%S.000000Z"),
    }


@layout(
    cohort,
    Right(
        "",
        "Subject ID",
        "MR Delay|Age|Visit",
        checked=courses("eTIV", "nWBV"),
        also=("ASF", "MMSE"),
    ),
)
def oasis(f):
    return {
        "Subject ID": text("OAS2_{:04}", f.person),
        "MRI ID": text("OAS2_{:04}_MR{}", f.person, f.visit + 1),
        "Group": pick(f.person % 3, "Nondemented", "Demented", "Converted"),
        "Visit": f.visit + 1,
        "MR Delay": f.visit * (500 + f.start.dt.minute),
        "M/F": pick(f.sex - 1, "M", "F"),
        "Hand": "R",
        "Age": f.age + (1.5 * f.visit).round(),
        "EDUC": 8 + f.person % 13,
        "SES": 1 + f.person % 5,
        "MMSE": (f.pulse / 3 + 3).round().clip(upper=30),
        "CDR": f.person % 3 / 2,
        "eTIV": (19 * f.weight).round(),
        "nWBV": (f.sbp / 180).round(3),
        "ASF": (92 / f.weight).round(3),
    }


@layout(
    cohort,
    Right("", "mergeid", "wave|agey", checked=courses("maxgrip")),
)
def share_panel(f):
    country, home = pick(f.person // 24, "AT", "DE", "SE"), 327 + 91 * (f.person // 2)
    return {
        "mergeid": text("{}-{:06}-0{}", country, home, f.person % 2 + 1),
        "hhid": text("{}-{:06}", country, home),
        "country": 11 + f.person // 24,
        "wave": f.visit + 1,
        "agey": f.age + 20 + 2 * f.visit,
        "ragender": f.sex,
        "raeducl": f.person % 3 + 1,
        "hibpe": (f.sbp > 140).astype(int),
        "maxgrip": (f.weight / 2).round(),
    }


@layout(
    tests,
    Right("staffid", "patid", "obsdate", "pracid", test="medcodeid", checked=courses("value")),
    sep="\t",
)
def cprd_aurum(f):
    return {
        "patid": text("{}{}", 8800 + 17 * f.person, 20001 + f.site),
        "consid": 41000000 + 7 * f.encounter,
        "pracid": 20001 + f.site,
        "obsid": 900000000 + 13 * f.row,
        "obsdate": f.day.dt.strftime("%d/%m/%Y"),
        "enterdate": f.saved.dt.strftime("%d/%m/%Y"),
        "staffid": text("{}{}", 61 + f.staff, 20001 + f.site),
        "parentobsid": None,
        "medcodeid": pick(f.test, 253677014, 114311000006111, 254020017),
        "value": f.value,
        "numunitid": pick(f.test, 156, 216, 49),
        "obstypeid": 10,
    }


_FRASES = [f"Sinto-me {word} no trabalho" for word in ("bem", "seguro", "ouvido", "útil", "calmo")]
_CONCORDO = ("Discordo totalmente", "Discordo", "Neutro", "Concordo", "Concordo totalmente")


@layout(
    survey,
    Right(
        when="Carimbo de data/hora",
        checked=dict.fromkeys(_FRASES, "questionnaire"),
        withheld=("Nome", "Endereço de e-mail"),
    ),
)
def google_forms(f):
    return {
        "Carimbo de data/hora": f.end.dt.strftime("%d/%m/%Y %H:%M:%S"),
        "Endereço de e-mail": text("{}{}@example.org", f.given, f.row),
        "Pontuação": None,
        "Nome": f.name,
        "Qual é a sua idade?": f.age + 12,
        **{name: pick(f[f"item{n}"] - 1, *_CONCORDO) for n, name in enumerate(_FRASES)},
    }


_TRAITS = ("plant height measurement in cm|CO_334:0000018", "fresh root weight|CO_334:0000012")


@layout(
    survey,
    Right(
        "", "observationUnitName|observationUnitDbId", checked=dict.fromkeys(_TRAITS, "univariate")
    ),
)
def breedbase(f):
    return {
        "studyYear": 2024,
        "studyDbId": 1623 + f.region,
        "studyName": pick(f.region, "24ayt_IB", "24ayt_UB"),
        "studyDesign": "RCBD",
        "locationDbId": 3 + f.region,
        "locationName": pick(f.region, "Ibadan", "Ubiaja"),
        "germplasmDbId": 39671 + 5 * (f.person * 7 % 60),
        "germplasmName": text("TMS{}", 1300 + f.person * 7 % 60),
        "observationLevel": "plot",
        "observationUnitDbId": 810000 + f.row,
        "observationUnitName": text("24ayt-plot{}", f.row),
        "replicate": f.village // 10 + 1,
        "blockNumber": f.village // 10 + 1,
        "plotNumber": f.groupby("region").cumcount() + 101,
        **dict(zip(_TRAITS, (2 * f.height, f.weight), strict=True)),
    }


@layout(survey, Right("", "subject_id", "|trial_index|time_elapsed", also=("rt",)))
def jspsych(f):
    rt = (f.seconds / 2 + 3 * f.groupby("village").age.transform("first")).round()
    return {
        "rt": rt,
        "stimulus": pick(f.water - 1, "red", "blue", "green", "pink", "grey"),
        "response": pick(f.sex - 1, "f", "j"),
        "trial_type": "html-keyboard-response",
        "trial_index": f.house - 1,
        "plugin_version": "2.0.0",
        "time_elapsed": (rt + 500).groupby(f.village).cumsum(),
        "subject_id": f.groupby("village").uuid.transform("first").str[:10],
    }


@layout(
    survey,
    Right(
        "",
        "CID|RESP_TOKEN",
        "START_DATE|END_DATE",
        duration="LENGTH_OF_INTERVIEW|START_DATE",
        checked={"Q5r1": "questionnaire", "Q5r6": "questionnaire"},
    ),
)
def dynata(f):
    return {
        "CID": 1000 + f.row,
        "STATUS": 2,
        "TERMINATION_CODE": None,
        "START_DATE": f.start,
        "END_DATE": f.end,
        "LENGTH_OF_INTERVIEW": f.seconds,
        "TEST": np.where(f.row < 4, "Y", "N"),
        "LAST_PAGE": 12,
        "LOCALE": "en_US",
        "SAMPLE_SOURCE": pick(f.row % 3, 101, 204, 355),
        "RESP_TOKEN": f.uuid,
        "IS_MOBILE": f.sex,
        "Q2": f.age + 12,
        **{f"Q5r{n + 1}": f[f"item{n}"] for n in range(6)},
    }
