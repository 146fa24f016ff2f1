"""What a questionnaire check says about the run as a whole: warnings and the summary."""

from collections import Counter
from dataclasses import replace

import numpy as np

from ...detectors.arrays import Flags
from ...detectors.questionnaire.keying import opposed_items
from ..result import Assessment, Summary
from ..wording import counted, named
from .answer_sheet import Sheet
from .careless import CARELESS_SHARE, ShareEstimate, overall_share
from .findings import WaveResults
from .sample import Respondents

_LONG_SCALE = 10


def note_identity_faults(results: WaveResults) -> list[str]:
    """The sentences explain a check that could assess nobody."""
    units, faults = results.units, []
    repeated = np.flatnonzero(units.repeated)
    if len(repeated):
        remedy = "Remove the duplicates, or name the columns that tell them apart under `wave`."
        results.leave_out(repeated, f"The respondent has several rows of answers. {remedy}")
        faults.append(
            f"Several rows hold answers for {counted(len(repeated), 'respondent')}. {remedy}"
        )
    if units.unidentified:
        faults.append(f"The respondent or wave is missing in {counted(units.unidentified, 'row')}.")
    return faults


def note_idle_items(sheet: Sheet, sample: Respondents, results: WaveResults) -> None:
    asked, varies = sheet.items.isin(sample.asked_items), sheet.items.isin(sample.items)
    for cause, idle in {
        "nobody answered": ~asked,
        "everyone gave one answer": asked & ~varies,
    }.items():
        if idle.any():
            items = named(sheet.items[idle])
            results.warn(
                sample, f"These items are left out of the scores, because {cause}: {items}."
            )


def with_row_fates(found: Assessment, sheet: Sheet, results: WaveResults) -> Assessment:
    def rows_of(units: Flags) -> Flags:
        return np.append(units, False)[results.units.of_row] & sheet.filled

    repeated, skipped = rows_of(results.units.repeated), rows_of(results.skipped)
    used, waiting = rows_of(results.assessed), rows_of(results.waiting)
    lined = np.zeros_like(used)
    lined[results.units.rows] = sheet.answers.straight_lined[results.units.rows]
    unscored = rows_of(~results.assessed) & ~waiting
    return replace(
        found,
        used=used,
        dropped={
            "the respondent has several rows of answers": repeated,
            "too many items were skipped": skipped,
            "no score could be given": unscored & ~lined,
        },
        excused={
            "no item was answered": ~sheet.filled,
            "their wave has too few respondents so far": waiting,
            "one answer to every item gives no score": unscored & lined,
        },
    )


def first_few(sentences: list[str], limit: int = 6) -> list[str]:
    """A study with many waves would repeat itself for each."""
    more = len(sentences) - limit
    return sentences[:limit] + [f"There are {more:,} more notes like these."] * (more > 0)


def keying_warnings(sheet: Sheet, samples: list[Respondents]) -> list[str]:
    opposed = np.zeros(len(sheet.items), dtype=bool)
    for sample in samples:
        for trait in sample.traits():
            against = opposed_items(sample.answers.items(trait))
            opposed |= sheet.items.isin(sample.items[trait[against]])
    texts = {
        "These items look reverse-keyed, as they run against the others: {}. Add them to "
        "`reverse`, or use `scales` if they belong to another scale.": opposed & ~sheet.reverse,
        "These items are under `reverse` and then run against the others: {}. "
        "The export may have reversed them already.": opposed & sheet.reverse,
    }
    return [
        text.format(named(sheet.items[items], 40)) for text, items in texts.items() if items.any()
    ]


def straight_line_warnings(samples: list[Respondents], results: WaveResults) -> list[str]:
    """One answer throughout can fit the scale perfectly, so only `longstring` is sure to see it."""
    count = 0
    for sample in samples:
        answers = sample.as_asked
        # On a short or yes/no scale it is common, and so is the lowest answer to every symptom.
        if answers.n_items >= _LONG_SCALE and answers.top > 1:
            lined = answers.straight_lined & (answers.totals > 0)
            count += int((lined & ~results.flagged[sample.units]).sum())
    text = (
        f"Not flagged, but with the same answer to every item: {counted(count, 'respondent')}. "
        "Add `combined` or `longstring` to `scores` to flag such runs."
    )
    return [text] if count else []


def summarise(
    sheet: Sheet, samples: list[Respondents], shares: list[ShareEstimate], results: WaveResults
) -> Summary:
    flagged: Counter[str] = Counter()
    for verdict in results.verdicts:
        flagged[f"flagged_by_{verdict.measure}"] += int(verdict.flagged.sum())
    waves = results.units.waves
    return {
        "items": len(sheet.items),
        **({} if waves is None else {"waves": len(waves.labels)}),
        "not_assessed": int((~results.assessed).sum()),
        "rows_without_identifier": results.units.unidentified,
        "invalid_answers": int(sheet.invalid.sum()),
        "straight_liners": sum(int(sample.as_asked.straight_lined.sum()) for sample in samples),
        **({CARELESS_SHARE: overall_share(shares)} if shares else {}),
        **flagged,
    }
