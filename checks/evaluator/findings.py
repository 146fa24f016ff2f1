"""Each finding with the rows behind it, and a sentence that can be sent as it is."""

from collections import Counter
from collections.abc import Iterator

import numpy as np
import pandas as pd

from ...detectors.arrays import Ints
from ...detectors.evaluator.change.drift import Drift
from ...detectors.evaluator.fit.entry_errors import WILD_SDS
from ..columns.names import read_name
from ..context import FILE, ROW, Context
from ..findings import ENTRY_ERROR, EPISODE
from ..formula import formula_uses
from ..frames import identify
from ..staff.findings import StaffFlag
from ..wording import as_recorded, counted, with_unit
from .plots import ENTRY_ERRORS, OVER_TIME
from .sample import EvaluatorSample
from .verdict import EvaluatorVerdict

_AMBIGUOUS = "With only two, the data cannot say which of them is off."
_ROWS_LOOKED_AT = 3000
_NESTED_SHARE = 0.9  # of the rows lie at their evaluator's usual site


def find(verdict: EvaluatorVerdict, frame: pd.DataFrame, context: Context) -> list[StaffFlag]:
    """Present faults first, the confirmed before the suspect; then episodes and entry errors."""
    drift = verdict.found.drift
    present = [
        *_effects(verdict, frame, context),
        *(_drifts(verdict, drift) if drift else ()),
        *_habits(verdict),
    ]
    found = [*sorted(present, key=lambda flag: not flag.confirmed), *_episodes(verdict)]
    # A run of wild values that a finding already lists needs no finding for each.
    wild = verdict.errors
    unlisted = wild.rows
    for flag in found:
        unlisted[flag.rows] = False
    return [*found, *_entry_errors(verdict, np.flatnonzero(wild.lone | unlisted), frame, context)]


def _effects(
    verdict: EvaluatorVerdict, frame: pd.DataFrame, context: Context
) -> Iterator[StaffFlag]:
    sample, found, names = verdict.sample, verdict.found, verdict.names.tolist()
    effects, drift, say, outcome = found.effects, found.drift, sample.say, sample.check.outcome
    steps = effects.steps
    site = _likely_site(sample, frame, context.withheld) if effects.flagged.any() else None
    for step in np.flatnonzero(effects.flagged[steps.evaluator]):
        who, deviation = steps.evaluator[step], steps.deviation[step]
        rows, partner = verdict.current_rows(who), found.posts.partner[who]
        others = names[partner] if partner >= 0 else say.others()
        over = f"over {counted(verdict.participants(rows), say.person)}"
        if say.outcome_type == "measurement":
            # With few evaluators the mean includes this one, and the others are farther away.
            gap = say.gap(deviation / (1 - steps.weight[step]))
            text = [f"{say.who(names[who])} reads {gap} than {others} on {outcome}, {over}."]
        else:
            own, theirs = effects.level[who], effects.level[who] - effects.gap[who]
            text = [
                f"{say.who(names[who])}'s rate of {outcome} is {say.rate(own)} against "
                f"{say.rate(theirs)} for {others}, {over}."
            ]
        if drift and drift.flagged[who]:
            text.append(f"This averages over a change around {say.day(drift.start[who])}.")
        elif partner >= 0:
            text.append(_AMBIGUOUS)
        wild = verdict.errors.lone[rows].sum()
        if wild and not found.left_out.any():
            text.append(f"{counted(wild, 'likely entry error')} may be the cause.")
        if site:
            text.append(
                f"Each {sample.check.evaluator_role} works mostly with one {site}, so the {site} "
                f"could explain this. To compare colleagues who share one, set within: {site}."
            )
        if verdict.history.due_to_period[who]:
            text.append(
                "There is no clear gap to the colleagues who measured at the same time, so a "
                "season or a change of protocol may be the cause."
            )
        elif drift and drift.alone[who]:
            text.append(
                "Hardly any colleague measured in the same period, so a season or a change of "
                "protocol could explain this."
            )
        if found.course_confounded:
            text.append(
                "Evaluators see participants at different points of their follow-up, which could "
                "explain this."
            )
        evidence = steps.statistic[step], steps.critical_value[step]
        yield StaffFlag(
            names[who], "effect", effects.confirmed[who], deviation, *evidence, text, rows
        )


def _drifts(verdict: EvaluatorVerdict, drift: Drift) -> Iterator[StaffFlag]:
    found, say, names = verdict.found, verdict.sample.say, verdict.names.tolist()
    outcome, flagged = verdict.sample.check.outcome, np.flatnonzero(drift.flagged)
    if not len(flagged):
        return
    sizes, rates = drift.size, drift.visits.mean(drift.visits.value, drift.later)
    for who in flagged[np.argsort(-drift.statistic[flagged], kind="stable")]:
        size, now = sizes[who], found.effects.gap[who] + drift.since[who]
        moved, when = "rose" if size > 0 else "dropped", f"around {say.day(drift.start[who])}"
        partner = found.posts.partner[who]
        others = names[partner] if partner >= 0 else say.others()
        what, state = "readings", f"They are now {say.gap(now)} than those of {others}."
        if say.outcome_type != "measurement":
            own, theirs = say.rate(rates[who]), say.rate(rates[who] - now)
            what, state = "rate", f"It is now {own} against {theirs} for {others}."
        change = f"{moved} by {say.size(size)} {when}"
        text = [f"{say.who(names[who])}'s {what} of {outcome} {change}.", state]
        if partner >= 0 and drift.flagged[partner]:
            text[1] = _AMBIGUOUS
        rows = verdict.between(verdict.current_rows(who), drift.start[who])
        text.append(f"This concerns {counted(verdict.participants(rows), say.person)} so far.")
        evidence = drift.statistic[who], drift.critical_value[who]
        confirmed = drift.confirmed[who]
        yield StaffFlag(names[who], "drift", confirmed, size, *evidence, text, rows, plot=OVER_TIME)


def _habits(verdict: EvaluatorVerdict) -> Iterator[StaffFlag]:
    """Only for those whom no confirmed effect or drift names already."""
    found, say, wild = verdict.found, verdict.sample.say, verdict.history.wild
    named = found.effects.confirmed | (found.drift.confirmed if found.drift else False)
    for who in np.flatnonzero(found.habits.confirmed & ~named).tolist():
        own, name = verdict.current_rows(who), verdict.names[who]
        rows = own[wild.rows[own]]
        text = [
            f"{say.who(name)} has {len(rows):,} values of {verdict.sample.check.outcome} that are "
            f"far from what was expected, among {len(own):,}. Colleagues have few or none.",
            "Look for a wrong unit or a code for a missing value.",
        ]
        size = float(np.median(wild.excess[rows]))
        evidence = found.habits.surprise[who], found.habits.limit
        yield StaffFlag(name, "wild_values", True, size, *evidence, text, rows, plot=ENTRY_ERRORS)


def _episodes(verdict: EvaluatorVerdict) -> Iterator[StaffFlag]:
    """An evaluator's episodes are numbered in time order, so that their ids outlast their dates."""
    sample, so_far = verdict.sample, Counter[int]()
    say, outcome = sample.say, sample.check.outcome
    for episode in verdict.episodes:
        so_far[episode.evaluator] += 1
        name = sample.staff.names[episode.evaluator]
        rows = verdict.between(verdict.all_rows(episode.evaluator), episode.start, episode.end)
        when = f"from about {say.day(episode.start)} to {say.day(episode.end)}"
        if say.outcome_type == "measurement":
            fact = f" read {say.gap(episode.size)} than {say.others()} on {outcome} {when}."
        else:
            fact = (
                f"'s rate of {outcome} was {say.rate(episode.level)} against "
                f"{say.rate(episode.level - episode.size)} for {say.others()} {when}."
            )
        text = [
            say.who(name) + fact,
            "A repair was then recorded." if episode.repaired else "That fault has ended.",
            f"The {counted(len(rows), 'record')} of that period may need correcting.",
        ]
        evidence = episode.log_evidence, episode.boundary
        occasion = f"episode {so_far[episode.evaluator]}"
        yield StaffFlag(
            name, EPISODE, True, episode.size, *evidence, text, rows, occasion, OVER_TIME
        )


def _entry_errors(
    verdict: EvaluatorVerdict, rows: Ints, frame: pd.DataFrame, context: Context
) -> Iterator[StaffFlag]:
    """Suspects only, since a long tail can hold a true value this far out."""
    sample, wild = verdict.sample, verdict.history.wild
    check, data, say = sample.check, sample.data, sample.say
    if not len(rows):
        return
    rows = rows[np.argsort(-np.abs(wild.sds[rows]), kind="stable")]
    subjects = identify(frame.iloc[sample.positions[rows]], check.participant)
    for row, subject in zip(rows, subjects.labels[subjects.codes], strict=True):
        excess, seen = wild.excess[row], "far from what was expected"
        if check.outcome not in context.withheld:
            seen = (
                f"as {with_unit(as_recorded(data.outcome[row], excess), say.unit)}, which is {seen}"
            )
        text = [
            f"{say.who(sample.staff.names[data.evaluator[row]])} recorded {check.outcome} {seen}.",
            f"Check it{', and the covariates,' if check.covariates else ''} for an entry error.",
        ]
        occasion = None
        if check.participant and data.time is not None and np.isfinite(data.time[row]):
            occasion = say.time(data.time[row])
        evidence = abs(wild.sds[row]), WILD_SDS
        yield StaffFlag(
            subject, ENTRY_ERROR, False, excess, *evidence, text, row[None], occasion, ENTRY_ERRORS
        )


def _likely_site(
    sample: EvaluatorSample, frame: pd.DataFrame, withheld: frozenset[str]
) -> str | None:
    """Without `within`: a column that parts the evaluators, at best one named like a site."""
    check, data = sample.check, sample.data
    if check.within:
        return None
    spoken_for = {use.name for use in formula_uses("covariates", check.covariates)}
    spoken_for |= {check.outcome, FILE, ROW, *(check.cluster or ()), *withheld}
    chosen = np.unique(np.linspace(0, len(data.outcome) - 1, _ROWS_LOOKED_AT).astype(np.int64))
    rows, evaluator = frame.iloc[sample.positions[chosen]], data.evaluator[chosen]
    columns = [(str(name), column) for name, column in rows.items() if name not in spoken_for]
    for name, column in sorted(
        columns, key=lambda item: not read_name(item[0]).has("site", "region")
    ):
        values, levels = pd.factorize(column.astype("str") if column.dtype == object else column)
        known = values >= 0
        if not 2 <= len(levels) < data.evaluators or known.mean() < _NESTED_SHARE:
            continue
        pairs, counts = np.unique(
            evaluator[known] * len(levels) + values[known], return_counts=True
        )
        owner, value = np.divmod(pairs, len(levels))
        usual = 2 * counts > np.bincount(owner, counts)[owner]
        if counts[usual].sum() >= _NESTED_SHARE * known.sum() and np.ptp(value[usual]):
            return name
    return None
