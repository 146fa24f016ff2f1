"""Applies a check's rule to the residuals and to each random effect."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import cast

import numpy as np

from ...detectors.arrays import Flags, Floats
from ...detectors.errors import NotAssessable
from ...detectors.fences import Fences
from ...detectors.longitudinal import rules
from ...detectors.longitudinal.calibrated import Calibration
from ..formula import INTERCEPT
from .model import Model
from .settings import LongitudinalSettings

RESIDUAL, CARRIED_FORWARD, MANY_REPEATS = "residual", "carried_forward", "many_repeats"
UNIT_CHANGE, MIXED_UNITS, MISSING_CODE = "unit_change", "mixed_units", "missing_code"
# The measures of findings on many participants at once, and their subject.
SHARED = (MANY_REPEATS, UNIT_CHANGE, MIXED_UNITS, MISSING_CODE)
_TOP_SHARE = 0.05


def effect_measure(term: str) -> str:
    return f"random:{term}"


@dataclass(frozen=True)
class LimitVerdict:
    """One measure's statistics, for each visit or for each participant, and its limits."""

    statistic: Floats  # NaN where it cannot be judged
    fences: Fences
    exempt: Flags | None = None  # covered by a finding of another kind

    @property
    def flagged(self) -> Flags:
        outside = self.fences.outside(self.statistic)
        return outside if self.exempt is None else outside & ~self.exempt


@dataclass(frozen=True)
class LimitVerdicts:
    verdicts: dict[str, LimitVerdict]  # by measure
    refusals: dict[str, str]  # the reason for each measure that has no verdict
    warnings: list[str]

    def flagged(self, measure: str, count: int) -> Flags:
        verdict = self.verdicts.get(measure)
        return verdict.flagged if verdict else np.zeros(count, dtype=bool)

    def beyond_limits(self, measure: str) -> Iterator[tuple[int, float, float]]:
        """Each flagged visit or participant, with its statistic and the limit that it passed."""
        for position in np.flatnonzero(self.flagged(measure, 0)).tolist():
            verdict = self.verdicts[measure]
            statistic, fences = float(verdict.statistic[position]), verdict.fences
            yield position, statistic, fences.upper if statistic > fences.upper else fences.lower


def judge(model: Model) -> LimitVerdicts:
    if model.calibration:
        return _calibrated(model, model.calibration)
    check, codes = model.visits.check, model.visits.participants.codes
    seen_once = np.bincount(codes) == 1
    measures = {RESIDUAL: (_residual_statistic(check, model), seen_once[codes], check.residuals)}
    for name, ordinary, standardized in zip(
        model.random_names, model.effects, model.standardized_effects, strict=True
    ):
        if name not in model.left_out:
            statistic = ordinary if check.random_effects == "ordinary" else standardized
            statistic = np.where(np.isnan(standardized), np.nan, statistic)
            measures[effect_measure(name)] = (statistic, seen_once, check.random_effects)

    verdicts, warnings = {}, []
    refusals = {effect_measure(name): reason for name, reason in model.left_out.items()}
    for measure, (statistic, once, scale) in measures.items():
        reference = np.isfinite(statistic)
        # A lone visit's values are shrunk toward zero. More than a quarter of them would pull
        # the quartiles in, and flag the participants who have come back.
        if scale == "ordinary" and _goes_by_spread(check, measure) and once.mean() > 0.25:
            reference &= ~once
            warnings = [
                f"{seen_once.sum():,} of {len(seen_once):,} participants have one visit so far. "
                "They are judged, but the limits are set from those who have come back."
            ]
        try:
            fences = _fences(check, model, measure, statistic[reference])
            verdicts[measure] = LimitVerdict(statistic, fences)
        except NotAssessable as refusal:
            refusals[measure] = f"The measure {measure} was not judged. {refusal}"
    if not verdicts:
        raise NotAssessable(refusals[RESIDUAL])
    return LimitVerdicts(verdicts, refusals, warnings)


def _calibrated(model: Model, found: Calibration) -> LimitVerdicts:
    visits = LimitVerdict(found.screening.z, Fences(-found.limit, found.limit), found.copies)
    verdicts, reasons = {RESIDUAL: visits}, dict(model.left_out)
    # An odd course is one finding, on the term in which it stands out most.
    leading = np.nan_to_num(np.abs(found.course) / found.course_limits[:, None]).argmax(axis=0)
    for a, name in enumerate(model.random_names):
        if np.isfinite(limit := float(found.course_limits[a])):
            fences = Fences(-limit, limit)
            verdicts[effect_measure(name)] = LimitVerdict(found.course[a], fences, leading != a)
        else:
            what = "levels" if name == INTERCEPT else f"rates of change with {name}"
            reasons[name] = f"Too few participants have enough visits to compare their {what}."
    return LimitVerdicts(verdicts, {effect_measure(n): why for n, why in reasons.items()}, [])


def _residual_statistic(check: LongitudinalSettings, model: Model) -> Floats:
    statistic: Floats = getattr(model.residuals, check.residuals)
    if check.rule == "percent":
        size = np.abs(model.fitted)
        statistic = 100 * statistic / np.where(size > 1e-9 * model.fit.sigma, size, np.nan)
    return np.where(np.isnan(model.residuals.standardized), np.nan, statistic)


def _goes_by_spread(check: LongitudinalSettings, measure: str) -> bool:
    # A distance in the outcome's units says nothing of slopes, so effects keep Tukey's fences.
    return check.rule in rules.MULTIPLIERS or (check.limit is not None and measure != RESIDUAL)


def _fences(check: LongitudinalSettings, model: Model, measure: str, values: Floats) -> Fences:
    if _goes_by_spread(check, measure):
        rule = cast(rules.SpreadRule, check.rule if check.limit is None else "iqr")
        return rules.spread_fences(values, rule, check.multiplier)
    if check.limit is not None:
        return Fences(-check.limit, check.limit)
    if check.rule == "top_share":
        return rules.top_share_fences(values, check.share or _TOP_SHARE)
    if measure == RESIDUAL:
        return rules.zewotir_residual_fences(model.fit)
    return rules.zewotir_effect_fences(model.fit)
