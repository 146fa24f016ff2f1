"""Reads the outcome of the rows that can be compared, as measurements, yes and no, or counts."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ...detectors.arrays import Flags, Floats, Ints
from ...detectors.errors import NotAssessable
from ...detectors.evaluator.measurements import Measurements, OutcomeType
from ...detectors.staff.design import cells_of
from ..context import Context
from ..errors import CheckError
from ..frames import identify, numbers
from ..staff.sample import Comparison, Roster, read_roster
from ..wording import counted
from .phrases import Phrases
from .settings import EvaluatorSettings

_MAX_OCCASIONS = 20
_MAX_CROSSED = 5000  # evaluators who share participants need a full matrix
_ANSWERS = {
    **dict.fromkeys(("1", "1.0", "yes", "y", "true", "t", "checked"), 1.0),
    **dict.fromkeys(("0", "0.0", "no", "n", "false", "f", "unchecked"), 0.0),
}


@dataclass(frozen=True)
class Outcome:
    type: OutcomeType
    values: Floats  # (rows,) NaN where the row cannot be used
    exposure: Floats | None  # (rows,)
    dropped: dict[str, Flags]  # rows whose cells are filled in but of no use, by reason


@dataclass(frozen=True)
class EvaluatorSample:
    check: EvaluatorSettings
    say: Phrases
    staff: Comparison
    outcome: Outcome  # of the frame's rows
    data: Measurements  # of the rows that `staff` uses

    @cached_property
    def positions(self) -> Ints:
        """In the frame, of each row of `data`."""
        return np.flatnonzero(self.staff.used)

    @cached_property
    def repairs(self) -> dict[int, list[int]]:
        """Days, by the evaluator's code in `data`."""
        days = self.staff.roster.repairs if self.say.dated else {}
        return {code: days[name] for code, name in enumerate(self.staff.names) if name in days}


def draw_sample(check: EvaluatorSettings, frame: pd.DataFrame, context: Context) -> EvaluatorSample:
    outcome = _read_outcome(check, frame, context)
    occasions = identify(frame, check.occasion) if check.occasion else None
    usable = np.isfinite(outcome.values) & (occasions.codes >= 0 if occasions else True)
    roster = read_roster(check, frame, context, usable, check.column_uses())
    eligible, say = roster.complete, Phrases(roster, context, outcome.type)
    if roster.time is not None:
        # Nothing says whether an undated row came before the repair or after it.
        eligible = eligible & ~(roster.before_repair & np.isnan(roster.time))
    staff = Comparison(roster, eligible, check.min_participants, shared=check.min_participants)
    remedy = "If everyone works alone, remove within and set allow_spread: true."
    staff.require("A comparison", 2, say.person, remedy)
    used = staff.used
    if np.ptp(outcome.values[used]) == 0 and outcome.exposure is None:
        raise NotAssessable(f"Column '{check.outcome}' has the same value in every row.")

    person, occasion = staff.design.participant, None
    if check.correlation == "unstructured":
        occasion = occasions.among(used).codes if occasions else _places(frame, used, person)
        _require_one_row_an_occasion(person, occasion, named=occasions is not None)
    data = Measurements(
        **staff.design.arrays(),
        outcome=outcome.values[used],
        occasion=occasion,
        since_entry=_since_entry(roster, used),
        exposure=None if outcome.exposure is None else outcome.exposure[used],
        outcome_type=outcome.type,
    )
    _require_room(data)
    return EvaluatorSample(check, say, staff, outcome, data)


def _read_outcome(check: EvaluatorSettings, frame: pd.DataFrame, context: Context) -> Outcome:
    name = check.outcome
    if check.outcome_type == "yes_no":
        values = _yes_or_no(frame, name, context)
        other = np.isnan(values) & frame[name].notna().to_numpy()
        return Outcome("yes_no", values, None, {f"{name} is neither yes nor no": other})
    values = numbers(frame, name)
    if check.outcome_type != "count" and not check.exposure:
        binary = ((values == 0) | (values == 1) | np.isnan(values)).all()
        by_itself = binary and check.outcome_type is None and not check.needs_measurements
        return Outcome("yes_no" if by_itself else "measurement", values, None, {})
    dropped, unusable = {f"{name} is negative": values < 0}, values < 0
    exposure = numbers(frame, check.exposure) if check.exposure else None
    if exposure is not None:
        dropped[f"{check.exposure} is not above zero"] = exposure <= 0
        unusable = unusable | ~(exposure > 0)
    return Outcome("count", np.where(unusable, np.nan, values), exposure, dropped)


def _yes_or_no(frame: pd.DataFrame, name: str, context: Context) -> Floats:
    """A code's label outranks the code, as in a form where 1 is Yes and 2 is No."""
    column, labels = identify(frame, (name,)), context.labels.get(name, {})
    said = {code: _ANSWERS.get(label.strip().lower()) for code, label in labels.items()}
    if set(said.values()) >= {0, 1}:
        answers = [said.get(code) for code in column.labels]
    else:
        answers = [_ANSWERS.get(code.strip().lower()) for code in column.labels]
    if None in answers and 0 not in answers:
        raise CheckError(
            f"outcome: '{name}' is set to be yes_no, but none of its values means no. Use 0 and 1, "
            "yes and no, or true and false; `derive` can make such a column."
        )
    return np.array([*answers, None], dtype=np.float64)[column.codes]


def _require_room(data: Measurements) -> None:
    if data.outcome_type != "measurement":
        return
    post = data.posts.of_row
    alike = data.participant if data.cluster is None else data.cluster
    if post.max() >= _MAX_CROSSED and cells_of(alike, post).crossed:
        raise CheckError(
            f"evaluator: {post.max() + 1:,} evaluators share participants; the limit is "
            f"{_MAX_CROSSED:,}. Check that evaluator and participant are not swapped."
        )


def _since_entry(roster: Roster, used: Flags) -> Floats | None:
    """None unless someone came back. A first visit counts even if its own row cannot be used."""
    people, time = roster.participants, roster.time
    if people is None or time is None:
        return None
    time = np.floor(time) if roster.dated else time
    entry = np.full(len(people.labels) + 1, np.inf)
    np.fmin.at(entry, people.codes, time)
    elapsed = (time - entry[people.codes])[used]
    if not (elapsed > 0).any():
        return None
    return np.where(np.isnan(elapsed), np.nanmean(elapsed), elapsed)


def _places(frame: pd.DataFrame, used: Flags, person: Ints) -> Ints:
    """Each row's place among its participant's, in the order of the frame's index."""
    index = identify(frame, None)
    places = pd.Series(index.codes[used]).groupby(person).rank(method="first")
    return places.to_numpy(dtype=np.int64) - 1


def _require_one_row_an_occasion(person: Ints, occasion: Ints, named: bool) -> None:
    count = occasion.max() + 1
    if count > _MAX_OCCASIONS:
        raise CheckError(
            f"correlation: unstructured allows {_MAX_OCCASIONS} occasions a participant, and there "
            f"are {count:,}. Use exchangeable{', and remove occasion' if named else ''}."
        )
    repeated = len(person) - len(np.unique(person * count + occasion))
    if repeated:
        raise CheckError(
            f"occasion: {counted(repeated, 'row')} repeat a participant's occasion. Name every "
            "column that tells the rows apart, as in [visit, ear]."
        )
