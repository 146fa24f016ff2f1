"""Records that are nearly the same as an earlier record."""

from functools import partial

import numpy as np

from ..explanation import Contrast, Portrait, histogram
from ..indicator import Blame, Indicator, Measure, in_sds
from ..matching import Matches, find_matches, telling_columns
from ..records import Records


def _measures(records: Records) -> list[Measure]:
    if not (columns := telling_columns(records.columns)):
        return []
    matches = find_matches(columns, records.design)
    numbers = partial(matches.copied.astype, np.float32)
    scores = np.where(matches.copied, in_sds(matches.log_odds), np.nan)
    blame = Blame(scores.copy, lambda rows: "It is nearly the same as another record.")
    return [Measure(None, numbers, partial(_portray, records, matches), blame=blame)]


def _portray(records: Records, matches: Matches, contrast: Contrast) -> Portrait:
    design, copied = records.design, contrast.own & matches.copied
    sentence = (
        "{own} of {who}'s records are nearly the same as another record; for the others it is "
        "{others}."
    )
    borrowed = copied & (design.evaluator[matches.partner] != design.evaluator)
    if borrowed.sum() > copied.sum() / 2:
        sentence += " Most of the matching records are a colleague's"
        dated = design.time is not None and (design.time[matches.partner] < design.time)[borrowed]
        sentence += "." if np.mean(dated) > 0.5 else ", and the data do not say which came first."
    if design.cluster is not None:
        together = (design.cluster[matches.partner] == design.cluster)[copied]
        if together.sum() > 0.8 * copied.sum():
            sentence += (
                " Nearly all pairs share a cluster, so check whether they are twins or others who "
                "rightly look alike."
            )
    return Portrait(
        sentence,
        contrast.means(matches.copied.astype(np.float64)),
        histogram(
            contrast, matches.log_odds, "Likeness to the closest record (chance seldom passes 3)"
        ),
        copied,
        is_share=True,
        partners=matches.partner,
        badness=matches.log_odds,
    )


INDICATORS = (Indicator("copies", _measures, "share", "high", least_gap=0.05, usually_alike=True),)
