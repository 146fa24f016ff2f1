"""Findings on answers that the questionnaire does not offer. The scores treat them as skipped."""

import numpy as np
import pandas as pd

from ..context import Context
from ..findings import ENTRY_ERROR
from ..frames import as_text
from ..wording import counted, named
from .answer_sheet import Sheet, expected_answers
from .sample import Units
from .settings import QuestionnaireSettings

# A value in more rows than this is a code, such as 9 for "don't know", and gets one finding.
_MOST_SLIPS_OF_A_VALUE = 5
# Past these numbers, the codes or the rows are gathered in one finding too.
_MOST_CODES, _MOST_ROWS = 5, 50
# After widespread carelessness, and before any score.
_PROMINENCE = 1e300


def entry_errors(
    frame: pd.DataFrame,
    sheet: Sheet,
    units: Units,
    settings: QuestionnaireSettings,
    context: Context,
) -> pd.DataFrame:
    """Flags for `WaveResults.report`: one a respondent, or one for many rows with one fault."""
    if not sheet.invalid_rows:
        return pd.DataFrame()
    cells = pd.concat(
        pd.DataFrame({"row": rows, "item": item, "text": _shown(frame, item, rows, context)})
        for item, rows in sheet.invalid_rows.items()
    ).reset_index(drop=True)
    cells["unit"] = units.of_row[cells["row"]]
    rule = f"Answers must be {expected_answers(settings)}."
    rows_with = cells.groupby("text")["row"].nunique().sort_values(ascending=False, kind="stable")
    flags = []
    for code in rows_with.index[rows_with > _MOST_SLIPS_OF_A_VALUE][:_MOST_CODES]:
        own, cells = cells[cells["text"] == code], cells[cells["text"] != code]
        text = (
            f"{counted(rows_with[code], 'row')} have the answer {code}, in "
            f"{named(own['item'].unique(), 5)}. {rule} If it stands for no answer, list it under "
            "the source's `missing`."
        )
        flags.append(_flag(f"answer {code}", None, text, own))
    alone = (cells["unit"] >= 0) & (cells["row"].nunique() <= _MOST_ROWS)
    if len(rest := cells[~alone]):
        text = (
            f"There are impossible answers in {counted(rest['row'].nunique(), 'row')}, in "
            f"{named(rest['item'].unique(), 5)}. {rule}"
        )
        flags.append(_flag("impossible answers", None, text, rest))
    for _, own in cells[alone].groupby("unit"):
        unit = own["unit"].to_numpy()[:1]
        subject, wave = (
            None if names is None else names[0] for names in units.identity(unit).values()
        )
        text = f"{units.names(unit)[0]} has {named(own['text'] + ' in ' + own['item'], 5)}. {rule}"
        flags.append(_flag(subject, wave, text, own))
    return pd.DataFrame(flags)


def _shown(frame: pd.DataFrame, item: str, rows: np.ndarray, context: Context) -> list[str]:
    if item in context.withheld:
        return ["(withheld)"] * len(rows)
    texts = as_text(pd.Index(frame[item].iloc[rows]))
    return [text if len(text) <= 40 else f"{text[:39]}…" for text in texts]


def _flag(
    subject: str | None, occasion: str | None, text: str, cells: pd.DataFrame
) -> dict[str, object]:
    return {
        "subject": subject,
        "occasion": occasion,
        "measure": ENTRY_ERROR,
        "value": len(cells),
        "statistic": len(cells),
        "threshold": 0,
        "explanation": text,
        "prominence": _PROMINENCE,
        "position": cells["row"].to_numpy(),
        "column": cells["item"].to_numpy(),
    }
