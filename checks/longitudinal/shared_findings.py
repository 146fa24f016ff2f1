"""Words the faults that many participants share: a second unit, and missing-value codes."""

import numpy as np

from ...detectors.arrays import Flags
from ...detectors.longitudinal.shared_faults import (
    FEWEST,
    LARGE_FACTOR,
    LEAST_FACTOR,
    TwoUnits,
    unit_groups,
    unit_jumps,
)
from ..frames import among_rows
from ..wording import amount, counted, named
from .findings import VisitFlag
from .limits import MISSING_CODE, MIXED_UNITS, RESIDUAL, SHARED, UNIT_CHANGE
from .model import Model
from .sample import Visits
from .slips import Slips


def with_shared_faults(flags: list[VisitFlag], model: Model, slips: Slips) -> list[VisitFlag]:
    """These come first, as other findings may go away with them."""
    visits, found = model.visits, model.calibration
    measured = ~found.copies if found else np.ones(len(visits.outcome), dtype=bool)
    unreported = measured.copy()
    for flag in flags:
        if flag.measure not in SHARED:
            unreported[flag.visits] = False
    who, shared = visits.participants.codes, [_codes(visits)] if len(visits.coded) else []
    if jumps := unit_jumps(who, visits.outcome, unreported, slips.step):
        # Visits that were flagged one by one for the same jump belong to this finding.
        jumps = unit_jumps(who, visits.outcome, measured, slips.step) or jumps
        shared.append(_unit_change(jumps, slips))
        covered = among_rows(shared[-1].visits, len(who))
        flags = [f for f in flags if f.measure != RESIDUAL or not covered[f.visits].any()]
    elif groups := unit_groups(who, visits.outcome, model.population, unreported):
        shared += _mixed_units(groups, slips)
    return shared + flags


def _codes(visits: Visits) -> VisitFlag:
    count, codes = len(visits.coded), (f"{code:z.7g}" for code in np.unique(visits.coded["value"]))
    said = (
        f"At {count:,} visits, {visits.check.outcome} holds what looks like a code for a missing "
        f"value: {named(codes)}. These visits were left out. If that is right, list each code "
        "under `missing` for this column."
    )
    return VisitFlag(np.arange(0), MISSING_CODE, count, count, FEWEST, said)


def _odd_side(units: TwoUnits, slips: Slips) -> tuple[Flags, str, str | None]:
    """The visits to check, how they compare with the rest, and the conversion that would fit."""
    outcome = slips.visits.outcome
    sides = [(units.high, 1 / units.factor, "higher"), (units.low, units.factor, "lower")]
    logs = np.log(np.maximum(outcome, 1e-300))
    sides.sort(key=lambda side: -abs(np.median(logs[side[0]]) - np.median(logs)))
    for rows, factor, word in sides:
        typical = float(np.median(outcome[rows]))
        low, high = typical * factor * np.exp([-units.tolerance, units.tolerance])
        if conversion := slips.conversion(typical, low, high):
            return rows, word, conversion
    return sides[0][0], sides[0][2], None


def _unit_change(units: TwoUnits, slips: Slips) -> VisitFlag:
    visits, (rows, word, conversion) = slips.visits, _odd_side(units, slips)
    _, firsts = np.unique(visits.occasions.codes[rows], return_index=True)
    where = visits.when(*np.flatnonzero(rows)[firsts]) if len(firsts) <= 3 else "at some visits"
    said = (
        f"is about {amount(units.factor)} times {word} {where} than at their other visits. These "
        f"{rows.sum():,} values may be in {conversion or 'another unit'}."
    )
    return _unit_flag(UNIT_CHANGE, visits, rows, units.factor, said)


def _mixed_units(units: TwoUnits, slips: Slips) -> list[VisitFlag]:
    visits, (rows, _, conversion) = slips.visits, _odd_side(units, slips)
    if not conversion and units.factor < LARGE_FACTOR:
        return []
    theirs, usual = (
        visits.amount(float(np.median(visits.outcome[side])))
        for side in (rows, (units.high | units.low) & ~rows)
    )
    said = (
        f"is around {theirs}, and for the others it is around {usual}. Their values may be in "
        f"{conversion or 'another unit'}. If the two groups truly differ, add the column that "
        "tells them apart to `fixed`."
    )
    return [_unit_flag(MIXED_UNITS, visits, rows, units.factor, said)]


def _unit_flag(measure: str, visits: Visits, rows: Flags, factor: float, rest: str) -> VisitFlag:
    people = counted(len(visits.participants.distinct(rows)), "participant")
    said = f"For {people}, {visits.check.outcome} {rest}"
    return VisitFlag(np.flatnonzero(rows), measure, factor, factor, LEAST_FACTOR, said)
