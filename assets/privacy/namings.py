"""Works out how stored findings were named, which today's study file may no longer say."""

import json
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from ...checks.registry import KINDS
from ..store.database import Session
from ..store.stored_study import stored_check
from ..store.targets import Target, new_names, stored_targets
from ..study_plan import OWN_SUBJECTS, StudyPlan
from .participants import Columns

_LAST_SEEN = """
    SELECT settings, check_name, coalesce(target, 0), list(finding_id)
    FROM findings LEFT JOIN private.finding_facts USING (finding_id)
    ASOF LEFT JOIN history.runs ON last_seen >= run_at GROUP BY ALL
"""


@dataclass(frozen=True)
class Naming:
    source: str
    on_staff: bool
    subject: Columns  # those that name a participant or record; empty where the key does
    key: Columns | None  # None where the study file was silent, or is no longer known


def findings_by_naming(session: Session, plan: StudyPlan) -> dict[Naming, list[str]]:
    """A key or a subject may change within one target, so the run that last saw them decides."""
    targets = stored_targets(session)
    found: dict[Naming, list[str]] = defaultdict(list)
    for text, name, number, ids in session.execute(_LAST_SEEN).fetchall():
        target = dict(enumerate(targets.get(name, ()))).get(number, Target())
        for naming in _namings(json.loads(text or "{}"), name, target, plan):
            found[naming] += ids
    return found


def _namings(
    settings: Mapping[str, Any], name: str, target: Target, plan: StudyPlan
) -> Iterator[Naming]:
    written, sources = settings.get("checks", {}).get(name), settings.get("sources", {})
    # The check may have had another name then, and this name another check.
    forms = (written and stored_check(written), plan.checks.get(name))
    check = next((form for form in forms if form and target.kind in ("", form.kind)), None)
    kind = check or (KINDS[target.kind] if target.kind else None)
    on_staff = bool(kind and kind.subjects_are_staff)
    subject = () if on_staff else tuple(target.named_by)
    if check:
        with suppress(Exception):  # A kind may fail on the settings of another version.
            subject = check.columns_in(*OWN_SUBJECTS)
    origin = check and (check.source or next(iter(sources or plan.sources)))
    keys = (sources[each].get("key") or () for each in (target.source, origin) if each in sources)
    key = next(keys, None)
    # A source that has left the study file may have become any other.
    known = next(([each] for each in (target.source, origin) if each in plan.sources), None)
    for source in known or plan.sources:
        names = new_names(plan, source)
        is_stated = key is not None and bool(key or plan.sources[source].key)
        yield Naming(
            source,
            on_staff,
            tuple(names.get(column, column) for column in subject),
            tuple(names.get(column, column) for column in key or ()) if is_stated else None,
        )
