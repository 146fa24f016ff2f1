"""What ODK Central says about the columns of its export, and how its OData service spelt them."""

import json
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from hashlib import sha1
from pathlib import Path

import pandas as pd

from ..column import Metadata
from ..tables import RawTable
from .headers import locate, tidy_name

PLACE, NUMBER = "place", "number"
SUBMITTER_ID, SUBMITTER_NAME = "SubmitterID", "SubmitterName"
# A form's number has no thousands mark, so a comma in one is a decimal comma.
_METADATA = {PLACE: Metadata(identifying=True), NUMBER: Metadata(decimal=",")}
_ODATA_KEY = "[0-9a-f]{40}"


@dataclass(frozen=True)
class FormColumns:
    """What a study knows of a form's columns, beyond one source's settings."""

    stored: Collection[str] = ()  # as the last pull spelt them
    withheld: Collection[str] = ()  # by another source on the form


def describe_fields(
    path: Path, headers: Mapping[str, str], withheld: Collection[str]
) -> dict[str, Metadata]:
    """`path` holds each header's kind. `headers` maps a column to its name in the export."""
    kinds = {tidy_name(name): kind for name, kind in json.loads(path.read_bytes()).items()}
    found = {name: _METADATA[kinds[header]] for name, header in headers.items() if header in kinds}
    for name, header in headers.items():
        if any(locate(withheld, [re.sub("^(PARENT_)+", "", own)]) for own in (name, header)):
            found[name] = replace(found.get(name, Metadata()), identifying=True)
    return found


def with_submitter_names(raw: RawTable) -> RawTable:
    """Central's ids for its users mean nothing to a study's staff, so the names label them."""
    found = locate((SUBMITTER_ID, SUBMITTER_NAME), raw.columns)
    if len(found) < 2 or found[SUBMITTER_NAME] in raw.withheld:
        return raw
    ids, names = found[SUBMITTER_ID], found[SUBMITTER_NAME]
    labels = dict(raw.frame[[ids, names]].dropna().drop_duplicates(keep="last").to_numpy())
    if ids in raw.metadata or not raw.frame[ids].dropna().str.fullmatch(r"[1-9]\d*").all():
        return raw
    return replace(raw, metadata={**raw.metadata, ids: Metadata(type="integer", labels=labels)})


def with_stored_keys(raw: RawTable, stored: pd.DataFrame) -> RawTable:
    """A repeat that was first pulled through OData keeps those keys, on which its reviews rest."""
    name = locate(["KEY"], raw.columns).get("KEY", "")
    if name not in stored or not stored[name].astype("str").str.fullmatch(_ODATA_KEY).any():
        return raw
    keys = raw.frame[name].astype("str").map(_odata_key, na_action="ignore").astype("str")
    return replace(raw, frame=raw.frame.assign(**{name: keys}))


def _odata_key(key: str) -> str:
    """Central hashes the way to an entry: uuid:1/roster/child[1] is roster# and then child#0."""
    submission, *steps = key.split("/")
    parts = [f"Submissions#{submission}"]
    for step in steps:
        entry = re.fullmatch(r"(.*)\[(\d+)\]", step)
        parts.append(f"{entry[1]}#{int(entry[2]) - 1}" if entry else f"{step}#")
    return sha1("%%".join(parts).encode(), usedforsecurity=False).hexdigest()
