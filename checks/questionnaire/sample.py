"""Who is compared with whom: one row a respondent and wave, and one sample a wave."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ...detectors.arrays import Flags, Floats, Ints
from ...detectors.errors import NotAssessable
from ...detectors.questionnaire.answers import Answers
from ...detectors.questionnaire.careless_share import CarelessShare, Mixture, fit_mixture
from ..frames import Groups, identify
from ..wording import counted, named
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
        occasions = None if self.waves is None else self.waves.labels[self.waves.codes[units]]
        return {"subject": self.subjects[units], "occasion": occasions}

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
    def judgement(self) -> CarelessShare:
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
        waves = Groups(waves.codes[rows], waves.labels).among(np.ones(len(rows), dtype=bool))
    subjects = respondents.labels[respondents.codes[rows]]
    return Units(rows, subjects, waves, repeated, of_row, int((filled & ~known).sum()))


@dataclass(frozen=True)
class Wave:
    """A wave's respondents and items, split into those that can be scored and the rest."""

    occasion: str | None
    units: Ints
    incomplete: Ints  # units that skipped too much
    unanswered: Flags  # (all items,) nobody answered these
    constant: Flags  # (all items,) everyone gave the same answer
    answers: Answers  # of `units`, on all items

    def warnings(self, items: pd.Index) -> list[str]:
        causes = {"nobody answered": self.unanswered, "everyone gave one answer": self.constant}
        return [
            in_wave(
                self.occasion,
                f"These items are left out of the scores, because {cause}: {named(items[chosen])}.",
            )
            for cause, chosen in causes.items()
            if chosen.any()
        ]


def select(
    occasion: str | None, members: Ints, units: Units, sheet: Sheet, max_skipped_share: float
) -> Wave:
    members = members[~units.repeated[members]]
    answers = sheet.answers.rows(units.rows[members])
    unanswered = ~answers.given.any(axis=0)
    asked = int((~unanswered).sum())
    enough = answers.answered >= max(2, asked * (1 - max_skipped_share) - 1e-9)
    answers = answers.rows(enough)
    varies = (answers.category_counts > 0).sum(axis=1) > 1
    if varies.sum() >= 2:
        scorable = answers.items(varies).answered >= 2
        enough[enough] = scorable
        answers = answers.rows(scorable)
    used = (answers.category_counts > 0).sum(axis=1)
    return Wave(occasion, members[enough], members[~enough], used == 0, used == 1, answers)


def sample_of(selection: Wave, units: Units, sheet: Sheet) -> Respondents:
    if len(selection.units) < MIN_RESPONDENTS:
        raise NotAssessable(
            f"{counted(len(selection.units), 'respondent')} answered enough of the items, "
            f"and a comparison needs {MIN_RESPONDENTS}."
        )
    varies = ~(selection.unanswered | selection.constant)
    if varies.sum() < 2:
        raise NotAssessable("Fewer than two items have answers that vary.")
    asked = sheet.asked_order[~selection.unanswered[sheet.asked_order]]
    return Respondents(
        selection.occasion,
        selection.units,
        sheet.items[varies],
        selection.answers.reversed(sheet.reverse).items(varies),
        selection.answers.items(asked),
        sheet.items[asked],
        sheet.reverse[asked],
        sheet.scales,
        None if sheet.durations is None else sheet.durations[units.rows[selection.units]],
    )
