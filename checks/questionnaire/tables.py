"""The tables of a questionnaire check. Which exist follows from the settings alone."""

from studyqc.checks.questionnaire.settings import QuestionnaireSettings
from studyqc.checks.tables import Table

_CUTOFFS = Table(
    "Each score's cut-off in each wave, and how many respondents are beyond it.",
    {
        "occasion": "str",
        "measure": "str",
        "n": "int64",
        "median": "float64",
        "threshold": "float64",
        "flagged": "int64",
        "medcouple": "float64",
        "boxcox_lambda": "float64",
        "shapiro_p": "float64",
    },
)


def score_columns(settings: QuestionnaireSettings) -> tuple[str, ...]:
    return settings.scores


def declared_tables(settings: QuestionnaireSettings) -> dict[str, Table]:
    scores = Table(
        "One row for each respondent and wave, with every outlier score.",
        {
            "subject": "str",
            "occasion": "str",
            "status": "str",
            "answered": "int64",
            "invalid": "int64",
            **dict.fromkeys(score_columns(settings), "float64"),
        },
    )
    return {"scores": scores, "cutoffs": _CUTOFFS}
