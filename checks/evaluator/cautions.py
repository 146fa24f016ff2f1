"""The evaluator check's warnings: what a reader should know before trusting its result."""

from collections.abc import Iterator

import numpy as np

from ...detectors.arrays import Flags
from ...detectors.evaluator.measurements import totals
from ...detectors.staff.spread import MIN_EVALUATORS
from ..staff.spelling import on_spelling
from ..wording import counted, named
from .sample import EvaluatorSample
from .verdict import EvaluatorVerdict


def warnings(verdict: EvaluatorVerdict) -> list[str]:
    sample = verdict.sample
    spelling = on_spelling(sample.everyone, sample.participant_labels)
    return [*sample.warnings, *spelling, *_on_data(verdict), *_on_test(verdict)]


def _on_data(verdict: EvaluatorVerdict) -> Iterator[str]:
    sample, found = verdict.sample, verdict.found
    check, data = sample.check, sample.data
    measured = data.outcome_type == "measurement"
    if verdict.in_long_tail.any():
        yield (
            f"{check.outcome} has a long tail of high values, which can hide a bias. Compare "
            f"logarithms: add log({check.outcome}) under derive in the source, and make that the "
            "outcome. If the column counts events, set outcome_type: count instead."
        )
    if found.effects.erratic.any():
        yield (
            f"The readings of {named(verdict.names[found.effects.erratic])} scatter over three "
            "times as widely as the others', which can hide a shift. Look for wrong units or "
            "entry errors."
        )
    if measured and (constant := _constant_readers(sample)).any():
        yield (
            f"Every {check.outcome} is the same for {named(sample.names[constant])}, which is "
            "unlikely by chance. Check for a stuck device or a copied value."
        )
    if measured and found.drift and data.nearly_constant:
        yield (
            f"Most values of {check.outcome} are the same, so a short run of others can pass for "
            "drift. If the column counts events, set outcome_type: count."
        )
    if data.time is not None and (undated := int(np.isnan(data.time).sum())):
        yield (
            f"{check.time} is empty in {counted(undated, 'row')}. Those rows count toward their "
            "evaluator's average, but cannot show a drift."
        )
    if found.drift and found.drift.shared_trend:
        who = "All evaluators' readings"
        if check.within and not found.drift.study_trend:
            who = f"In at least one {'/'.join(check.within)}, all evaluators' readings"
        where = "" if found.trend_removed else " when it looked for drift, but not in the averages"
        yield (
            f"{who} move together over {check.time}. No one is to blame for that, and the check "
            f"allowed for it{where}."
        )


def _constant_readers(sample: EvaluatorSample) -> Flags:
    """Evaluators with one reading only, unless five 3s on a rating scale explain it."""
    data = sample.data
    any_reading = np.empty(data.evaluators)
    any_reading[data.evaluator] = data.outcome
    constant = totals(data.evaluator, 1.0 * (data.outcome != any_reading[data.evaluator])) == 0
    if constant.any():
        rest = data.outcome[~constant[data.evaluator]]
        shares = np.unique(rest if len(rest) else data.outcome, return_counts=True)[1]
        repeats = sample.participants[sample.assessed] - 1
        constant &= (shares.max() / shares.sum()) ** repeats < 0.01 / data.evaluators
    return constant


def _on_test(verdict: EvaluatorVerdict) -> Iterator[str]:
    sample, found = verdict.sample, verdict.found
    check, effects = sample.check, found.effects
    if effects.over_limit.any():
        yield (
            "More evaluators stand out than max_outliers allows: also "
            f"{named(verdict.names[effects.over_limit])}. Raise max_outliers."
        )
    tolerant = check.allow_spread or check.margin > 0
    if effects.others_differ and not tolerant and len(verdict.names) >= MIN_EVALUATORS:
        yield (
            "Even the ordinary evaluators differ among themselves, with a standard deviation of "
            f"{sample.say.size(np.sqrt(effects.spread.variance))}. If that is acceptable, set "
            "allow_spread: true, or set margin to the largest deviation that you accept."
        )
    if check.variance == "sandwich" and sample.participants[sample.assessed].min() < 40:
        yield (
            f"Some evaluators have fewer than 40 {sample.say.person}s, where variance: sandwich "
            "raises many false flags. The default, corrected, does not."
        )
    if not found.fit.converged:
        yield "The model's fit did not settle. Try fewer covariates, or a simpler correlation."
