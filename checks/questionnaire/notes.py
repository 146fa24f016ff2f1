"""What a questionnaire check says about the run as a whole: warnings and the summary."""

import numpy as np

from studyqc.checks.questionnaire.ledger import Ledger
from studyqc.checks.questionnaire.reading import Sheet
from studyqc.checks.questionnaire.samples import Sample
from studyqc.checks.result import Summary
from studyqc.checks.wording import counted, named
from studyqc.detectors.questionnaire.keying import opposed_items

_LONG_SCALE = 10


def note_identity_faults(ledger: Ledger) -> list[str]:
    units, warnings = ledger.units, []
    repeated = np.flatnonzero(units.repeated)
    if len(repeated):
        remedy = "Remove the duplicates, or name the columns that tell them apart under `wave`."
        ledger.leave_out(repeated, f"The respondent has several rows of answers. {remedy}")
        warnings.append(
            f"Not assessed, for having several rows of answers: "
            f"{counted(len(repeated), 'respondent')}. {remedy}"
        )
    if units.unidentified:
        warnings.append(
            f"Left out, for lacking a respondent or wave: {counted(units.unidentified, 'row')}."
        )
    return warnings


def first_few(sentences: list[str], limit: int = 6) -> list[str]:
    """A study with many waves would repeat itself for each."""
    more = len(sentences) - limit
    return sentences[:limit] + [f"There are {more:,} more notes like these."] * (more > 0)


def keying_warnings(sheet: Sheet, samples: list[Sample]) -> list[str]:
    opposed = np.zeros(len(sheet.items), dtype=bool)
    for sample in samples:
        opposed |= sheet.items.isin(sample.items[opposed_items(sample.answers)])
    texts = {
        "These items look reverse-keyed, as they run against the others: {}. Add them to "
        "`reverse`, or check them apart if they belong to another scale.": opposed & ~sheet.reverse,
        "These items are under `reverse` and then run against the others: {}. "
        "The export may have reversed them already.": opposed & sheet.reverse,
    }
    return [
        text.format(named(sheet.items[items], 40)) for text, items in texts.items() if items.any()
    ]


def straight_line_warnings(samples: list[Sample], ledger: Ledger) -> list[str]:
    """One answer throughout can fit the scale perfectly, so only `longstring` is sure to see it."""
    count = 0
    for sample in samples:
        answers = sample.as_asked
        # On a short or yes/no scale it is common, and so is the lowest answer to every symptom.
        if answers.n_items >= _LONG_SCALE and answers.top > 1:
            lined = answers.straight_lined & (answers.totals > 0)
            count += int((lined & ~ledger.flagged[sample.units]).sum())
    text = (
        f"Not flagged, but with the same answer to every item: {counted(count, 'respondent')}. "
        "Add `longstring` to `scores` to flag such runs."
    )
    return [text] if count else []


def summarise(sheet: Sheet, samples: list[Sample], ledger: Ledger) -> Summary:
    flagged: dict[str, int] = {}
    for verdict in ledger.verdicts:
        key = f"flagged_by_{verdict.measure}"
        flagged[key] = flagged.get(key, 0) + int(verdict.flagged.sum())
    waves = ledger.units.waves
    return {
        "items": len(sheet.items),
        **({} if waves is None else {"waves": len(waves.labels)}),
        "not_assessed": int((~ledger.assessed).sum()),
        "rows_without_identifier": ledger.units.unidentified,
        "invalid_answers": int(sheet.invalid.sum()),
        "straight_liners": sum(int(sample.as_asked.straight_lined.sum()) for sample in samples),
        **flagged,
    }
