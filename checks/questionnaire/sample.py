"""Who is compared with whom: one row a respondent and wave, and one sample a wave."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ...detectors.arrays import Flags, Floats, Ints
from ...detectors.errors import NotAssessable
from ...detectors.questionnaire.answers import Answers
from ...detectors.questionnaire.careless_share import Carelessness, Mixture, fit_mixture
from ..frames import Groups, identify
from ..wording import counted
from .answer_sheet import Sheet
from .settings import QuestionnaireSettings

MIN_RESPONDENTS = 20


@dataclass(frozen=True)
class Units:
    """The distinct pairs of respondent and wave, sorted by wave and then by respondent."""

    rows: Ints  # (units,) position in the table
    subjects: pd.Index  # (units,)
    waves: Groups | None
    repeated: Flags  # (units,) several rows hold answers, so none can be told to be the right one
    of_row: Ints  # (table rows,) each row's unit; -1 without respondent or wave
    unidentified: int  # rows with answers but without respondent or wave

    def identity(self, units: Ints | slice) -> dict[str, pd.Index | None]:
        return {"subject": self.subjects[units], "occasion": self.waves and self.waves.names(units)}

    def names(self, units: Ints) -> list[str]:
        """As a sentence begins, such as "Respondent 17 in wave 2"."""
        waves = " in wave " + self.waves.names(units) if self.waves else ""
        return ("Respondent " + self.subjects[units] + waves).tolist()

    def by_sample(self, pooled: bool) -> list[tuple[str | None, Ints]]:
        everyone = np.arange(len(self.rows))
        if self.waves is None or pooled:
            return [(None, everyone)]
        starts = np.flatnonzero(np.diff(self.waves.codes)) + 1
        return list(zip(self.waves.labels, np.split(everyone, starts), strict=True))


@dataclass(frozen=True)
class Respondents:
    """The respondents who are compared with one another."""

    occasion: str | None
    units: Ints  # (N,) position in `Units`
    items: pd.Index  # (J,) those that vary
    answers: Answers  # (N, J) with reverse-keyed items turned round
    as_asked: Answers  # every item that was answered, in the order asked and not reversed
    asked_items: pd.Index  # the items of `as_asked`
    asked_reverse: Flags  # which of them are reverse-keyed
    scales: list[pd.Index]  # the items of each; empty without the setting
    durations: Floats | None  # (N,)

    @cached_property
    def mixture(self) -> Mixture:
        return fit_mixture(self.as_asked, self.asked_reverse, self.scales_among(self.asked_items))

    @cached_property
    def judgement(self) -> Carelessness:
        return self.mixture.judge(self.as_asked)

    def scales_among(self, items: pd.Index) -> list[Ints]:
        """Each scale as positions in `items`."""
        found = (items.get_indexer(scale) for scale in self.scales)
        return [positions[positions >= 0] for positions in found]

    def traits(self) -> list[Ints]:
        """The groups of `items` that each measure one thing: the scales, and all other items."""
        scales = self.scales_among(self.items)
        others = np.setdiff1d(np.arange(len(self.items)), [i for scale in scales for i in scale])
        return [group for group in (*scales, others) if len(group) > 1]

    def remark(self, text: str) -> str:
        return in_wave(self.occasion, text)


def in_wave(occasion: str | None, text: str) -> str:
    return text if occasion is None else f"Wave {occasion}: {text}"


def find_units(frame: pd.DataFrame, sheet: Sheet, settings: QuestionnaireSettings) -> Units:
    respondents = identify(frame, settings.respondent)
    waves = None if settings.wave is None else identify(frame, settings.wave)
    key, known = respondents.codes, respondents.codes >= 0
    if waves is not None:
        key, known = key + waves.codes * len(respondents.labels), known & (waves.codes >= 0)
    if not known.any():
        columns = (*(settings.respondent or ("the index",)), *(settings.wave or ()))
        raise NotAssessable(f"No row has a value in {' and '.join(columns)}.")
    # An export has blank rows for events without this questionnaire. They sort last and give way.
    filled = sheet.filled
    rows = np.flatnonzero(known)
    rows = rows[np.argsort(2 * key[rows] + ~filled[rows], kind="stable")]
    starts = np.flatnonzero(np.diff(key[rows], prepend=-1))
    repeated = np.add.reduceat(filled[rows].astype(np.int64), starts) > 1
    of_row = np.full(len(frame), -1)
    of_row[rows] = np.repeat(np.arange(len(starts)), np.diff(starts, append=len(rows)))
    rows = rows[starts]
    if waves is not None:
        waves = waves.take(rows).among(np.ones(len(rows), dtype=bool))
    subjects = respondents.names(rows)
    return Units(rows, subjects, waves, repeated, of_row, int((filled & ~known).sum()))


def scorable(answers: Answers, max_skipped_share: float) -> Flags:
    """(N,) who answered enough of the items that were asked, and two of those that vary."""
    asked = int(answers.given.any(axis=0).sum())
    enough = answers.answered >= max(2, asked * (1 - max_skipped_share) - 1e-9)
    answers = answers.rows(enough)
    varies = answers.options_used > 1
    if varies.sum() >= 2:
        enough[enough] = answers.items(varies).answered >= 2
    return enough


def sample_of(occasion: str | None, members: Ints, units: Units, sheet: Sheet) -> Respondents:
    if len(members) < MIN_RESPONDENTS:
        raise NotAssessable(
            f"{counted(len(members), 'respondent')} answered enough of the items, "
            f"and a comparison needs {MIN_RESPONDENTS}."
        )
    answers = sheet.answers.rows(units.rows[members])
    varies = answers.options_used > 1
    if varies.sum() < 2:
        raise NotAssessable("Fewer than two items have answers that vary.")
    asked = sheet.asked_order[answers.options_used[sheet.asked_order] > 0]
    return Respondents(
        occasion,
        members,
        sheet.items[varies],
        answers.reversed(sheet.reverse).items(varies),
        answers.items(asked),
        sheet.items[asked],
        sheet.reverse[asked],
        sheet.scales,
        None if sheet.durations is None else sheet.durations[units.rows[members]],
    )
