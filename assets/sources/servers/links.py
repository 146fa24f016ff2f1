"""Links from a row to its record on the server, where the server has a page for one."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import quote

import pandas as pd

from ..errors import DataError
from ..reading.headers import match
from ..settings import Source
from .odk import site_address
from .pull import LastPull
from .redcap import api_address


@dataclass(frozen=True)
class RecordPages:
    start: str  # of each link; the record's id follows
    column: str  # holds that id
    is_path: bool = False  # the id may go on, to an entry of a repeat

    def links(self, rows: pd.DataFrame, withheld: Collection[str]) -> pd.Series:
        """For rows of the clean table. A link shows the id, so a withheld one gets none."""
        found = match([self.column, "redcap_event_name"], list(rows.columns), groups=False)
        column = found.get(self.column)
        if column is None or column in withheld:
            return pd.Series(index=rows.index, dtype="str")
        ids = (
            rows[column].astype("str").str.replace("/.*", "", regex=True)
            if self.is_path
            else rows[column]
        )
        links = self.start + ids.map(lambda id_: quote(str(id_), safe="")).astype("str")
        if event := found.get("redcap_event_name"):
            arms = rows[event].astype("str").str.extract(r"_arm_(\d+)", expand=False)
            links += ("&arm=" + arms).fillna("")
        return links


def record_pages(source: Source, into: Path) -> RecordPages | None:
    facts = LastPull.read(into).facts if source.redcap else {}
    try:
        if source.odk:
            form = f"projects/{source.odk.project}/forms/{quote(source.odk.form, safe='')}"
            start = f"{site_address(source.odk)}/#/{form}/submissions/"
            return RecordPages(start, "PARENT_KEY" if source.odk.repeat else "KEY", is_path=True)
        if source.redcap and facts.get("version") and facts.get("project_id", "").isdecimal():
            site = re.sub(r"/api/[^/]*$", "", api_address(source.redcap))
            page = f"redcap_v{facts['version']}/DataEntry/record_home.php"
            return RecordPages(f"{site}/{page}?pid={facts['project_id']}&id=", facts["record_id"])
    except DataError:
        pass  # The address is in a variable that is not set, which the pull reports.
    return None
