"""One finding for each family in which an evaluator stands out, with the records behind it."""

from dataclasses import dataclass

import numpy as np

from ...detectors.arrays import Floats
from ...detectors.profile.explanation import Contrast, Portrait
from ...detectors.profile.indicators import FAMILIES
from ...detectors.profile.indicators.level import VALUES
from ...detectors.profile.indicators.related import REMAINDERS
from ...detectors.profile.screening import Lead, Profile
from ...detectors.staff.evidence import log_boundary
from ..context import Context
from ..staff.findings import StaffFlag, states
from ..wording import amount, beside, counted, named
from .choice import ASSIGNED
from .sample import ProfileSample

LOG_TEN = float(np.log(10))
# Who is interviewed where can move these families.
_DEPEND_ON_PARTICIPANTS = ("level", "scatter", "coherence", "shortcuts")


@dataclass(frozen=True)
class Limits:
    """Of the log evidence."""

    suspect: float
    confirmed: float

    def levels(self, log_evidence: Floats) -> np.ndarray:
        return states(log_evidence >= self.confirmed, log_evidence >= self.suspect)


@dataclass(frozen=True, kw_only=True)
class ProfileFlag(StaffFlag):
    """The statistic is all of the evidence for the strongest family, else the family's part."""

    evaluator: int
    lead: Lead
    portrait: Portrait
    unit: str


def limits(sample: ProfileSample) -> Limits:
    confirmed = log_boundary(sample.check.alpha, len(sample.staff.names))
    return Limits(min(max(confirmed - np.log(5), np.log(20)), confirmed), confirmed)


def find(sample: ProfileSample, profile: Profile, context: Context) -> list[ProfileFlag]:
    """The strongest family, and every other that would flag the evaluator by itself."""
    parts, found = profile.log_parts, []
    parts[np.arange(len(parts)), parts.argmax(axis=1)] = profile.log_evidence
    for who in np.argsort(-profile.log_evidence, kind="stable").tolist():
        for family in np.argsort(-parts[who], kind="stable"):
            if parts[who, family] >= limits(sample).suspect:
                leads = profile.leads(who, FAMILIES[family])
                found.append(_finding(sample, context, who, parts[who, family], leads))
    return sorted(found, key=lambda finding: not finding.confirmed)


def _clearest(leads: list[Lead], who: int, limit: float) -> Lead:
    """A fault in one column also shows over all columns, but diluted. Then name the column. And a
    bias that shows plainly needs no word of the other columns.
    """
    first = leads[0]
    if first.weighed.indicator is REMAINDERS:
        plain = {x.measure.column: x for x in leads if x.weighed.indicator is VALUES}
        # Children who measure too tall for their age are also too young for their height.
        enough = min(limit, first.log_part - LOG_TEN)
        rivals = [x for x in leads if x.weighed.indicator is REMAINDERS and x.log_part >= enough]
        first = max(rivals, key=lambda x: abs(plain[x.measure.column].deviations[who]))
        return own if (own := plain[first.measure.column]).log_part >= enough else first
    if first.measure.column is None:
        for lead in leads:
            wider = abs(lead.deviations[who]) > abs(first.deviations[who])
            if lead.measure.column and lead.log_part >= limit and wider:
                return lead
    return first


def _finding(
    sample: ProfileSample, context: Context, who: int, evidence: float, leads: list[Lead]
) -> ProfileFlag:
    design, subject, bounds = sample.records.design, sample.staff.names[who], limits(sample)
    lead = _clearest(leads, who, bounds.suspect)
    family, column = lead.weighed.indicator.family, lead.measure.column
    period = design.latest_window >= lead.window
    own, others = period & (design.evaluator == who), period & design.colleagues_of(who)
    high = lead.weighed.indicator.direction == "high" or bool(lead.deviations[who] > 0)
    contrast = Contrast(own, others, high)
    portrait = lead.measure.portray(contrast)
    unit = context.units.get(column or "", "") if portrait.has_unit else ""
    mine, theirs = _figures(portrait, unit)
    who_is = subject if subject[:1].isalpha() else f"{sample.check.evaluator_role} {subject}"
    words = {"who": who_is, "own": mine, "others": theirs, "column": column, **portrait.words}
    text = portrait.sentence.format(**words)
    if who_is != subject and portrait.sentence.startswith("{who}"):
        text = text[0].upper() + text[1:]
    since = f" since {sample.say.day(design.window_starts[lead.window])}" if lead.window else ""
    compared = own & ~np.isnan(lead.measure.numbers_in(contrast)) if portrait.has_unit else own
    sentences = [text, f"This rests on {counted(int(compared.sum()), 'record')}{since}."]
    strong = (x.measure.column for x in leads if x.log_part >= bounds.suspect)
    if more := [name for name in dict.fromkeys(strong) if name not in (None, column)]:
        sentences.append(f"It {'also shows' if column else 'shows most'} in {named(more, 5)}.")
    if len(np.unique(design.evaluator[others])) == 1:
        sentences.append("With only two to compare, the data cannot say which of them is off.")
    places = [name for name, why in sample.left_out.items() if why in ASSIGNED]
    if family in _DEPEND_ON_PARTICIPANTS and places and not sample.check.within:
        sentences.append(f"Differences in {named(places, 3)} could explain it.")
    if label := sample.say.label(subject):
        sentences.append(f"{sample.check.evaluator_role.capitalize()} {subject} is {label}.")

    rows = portrait.worst_first(contrast, lead.measure.numbers_in(contrast), sample.positions)
    if portrait.partners is not None:
        rows = np.column_stack([portrait.partners[rows], rows]).ravel()
    confirmed = evidence >= bounds.confirmed
    return ProfileFlag(
        subject=subject,
        measure=family,
        confirmed=confirmed,
        value=lead.deviations[who],
        statistic=evidence / LOG_TEN,
        threshold=(bounds.confirmed if confirmed else bounds.suspect) / LOG_TEN,
        sentences=sentences,
        rows=rows,
        plot=f"{subject}: {family}",
        column=column,
        paired=portrait.partners is not None,
        evaluator=who,
        lead=lead,
        portrait=portrait,
        unit=unit,
    )


def _figures(portrait: Portrait, unit: str) -> list[str]:
    own, others = portrait.figures
    if portrait.is_share:
        return [f"{100 * x:.0f} %" if x >= 0.01 or x == 0 else "under 1 %" for x in (own, others)]
    spelled = (beside(x, own - others) if own != others else amount(x) for x in (own, others))
    return [f"{figure} {unit}".strip() for figure in spelled]
