"""The right roles in the public data sets. They are model-labelled, from each set's description."""

from studyqc.pipelines.init import from_export
from tests.pipelines.init.judging import judged
from tests.pipelines.init.layouts import Right

ONLY_AN_ID = Right(participant="id")
ROLES = {
    "agreement/backchecks.csv": Right("|bcer", "id", "|date"),
    "agreement/fleiss_diagnoses.csv": Right(),
    "agreement/smart_standardisation.csv": Right("observer", "subject"),
    "agreement/survey.csv": Right("enum", "id", "|date", "|enumteam"),
    "evaluator/anes2016_ftf_interviewers.csv": Right(
        "interviewer_pre+interviewer_post", "case_id", "date_pre"
    ),
    "evaluator/hearing.csv": Right("audiologist", "participant"),
    "evaluator/liberia_standardisation.csv": Right("eid", "cid"),
    "evaluator/smart_anthro_teams.csv": Right("team", "", "dos", "area", "area+cluster"),
    "exports/odk_briefcase.csv": Right("", "KEY", "SubmissionDate"),
    "exports/qualtrics_3header_2016style.csv": Right("", "ResponseID", "|StartDate"),
    "exports/redcap_longitudinal_records.csv": Right("", "tree_id", "date"),
    "exports/redcap_repeating_records.csv": Right("", "patient_id", "age"),
    "exports/spss_user_missing.sav": Right(when="mydate"),
    "exports/stata_labelled.dta": Right(when="mydate"),
    "longitudinal/cdystonia_sites.csv": Right("site", "site+id", "week"),
    "longitudinal/cholesterol.csv": Right("", "id", "month"),
    "longitudinal/fev1.csv": Right("", "id", "age"),
    "longitudinal/infant_length.csv": Right("", "id", "age"),
    "longitudinal/tlc.csv": Right("", "id", "week"),
    "profile/gss2010.csv": Right("intid", "", "date", "region", duration="lngthinv"),
    "profile/gusto_groups.csv": Right("group", within="region"),
    "profile/ist.csv": Right("HOSPNUM", "", "RMONTH", "COUNTRY"),
    "profile/ship.csv": Right("obs_bp+obs_soma+obs_int", "id", "exdate"),
    "profile/stroop_fabricated.csv": Right("site"),
    "profile/water_survey.csv": Right(
        "enumerator", "", "date", cluster="neighbourhood", duration="minutes"
    ),
    **{
        f"questionnaire/{name}.csv": ONLY_AN_ID
        for name in ("acl_communality", "bal", "bfi", "cavalini", "cop", "tra")
    },
    "regression/duncan.csv": Right(),
    "rules/covican_records.csv": Right("redcap_data_access_group", "record_id", "d_admission"),
    "rules/retailers.csv": ONLY_AN_ID,
    "services/odk_exports/names-export.csv": Right("", "KEY", "|SubmissionDate"),
}


def judged_file(name, data, folder):
    """As `judged`, for the roles alone."""
    dictionary = data / name.replace("records", "dictionary") if "records" in name else None
    wrong, mistakes, asked = judged(from_export(data / name, dictionary, folder), ROLES[name])
    return wrong, [mistake for mistake in mistakes if " check of " not in mistake], asked
