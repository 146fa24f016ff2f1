"""Steps that everyone shares. One step makes one alert, however many checks read its column."""

from collections.abc import Iterator
from itertools import chain

import pandas as pd

from ...assets.store.database import Session
from ...assets.store.lifecycle import CLOSING_REVIEWS
from ...checks.findings import STEP, STEP_ADVICE
from .notices import Notice, finding_topics

# Two steps are one if they go the same way, and share most of the cells of the smaller.
_ALIKE = f"""
    WITH cells AS (
        SELECT finding_id, direction, source, file, "row", "column",
            count(*) OVER (PARTITION BY finding_id) AS size
        FROM finding_records JOIN findings USING (finding_id) WHERE measure = '{STEP}'
    )
    SELECT a.finding_id, b.finding_id
    FROM cells AS a JOIN cells AS b USING (direction, source, file, "row", "column")
    GROUP BY a.finding_id, b.finding_id HAVING 2 * count(*) > min(least(a.size, b.size))
"""


def step_notices(session: Session, findings: pd.DataFrame) -> Iterator[Notice]:
    steps = findings[findings["measure"] == STEP]
    if steps.empty:
        return
    alike = set(session.execute(_ALIKE).fetchall())
    lasting = steps[steps["status"] != "resolved"]
    yield Notice(_topics(lasting))
    untold = lasting[lasting["review"].isna()]
    while len(untold):
        first = untold.iloc[0]
        ids = [first["finding_id"], *(b for a, b in alike if a == first["finding_id"])]
        same = steps[steps["finding_id"].isin(ids) & ~steps["review"].isin(CLOSING_REVIEWS)]
        own = untold["finding_id"].isin(ids)
        checks = ", ".join(untold["check_name"][own].unique())
        yield Notice(
            _topics(untold[own]),
            "shared step",
            f"{checks}: {first['explanation']} Finding {first['finding_id']}.",
            STEP_ADVICE,
            same_cause=_topics(same),
            finding_id=first["finding_id"],
        )
        untold = untold[~own]


def _topics(findings: pd.DataFrame) -> tuple[str, ...]:
    return tuple(chain(*map(finding_topics, findings["finding_id"])))
