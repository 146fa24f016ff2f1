"""The Jinja environment that the report and the desk share. Every value is escaped."""

import re
from datetime import date, datetime
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, get_args
from zoneinfo import ZoneInfo

import pandas as pd

from ...assets.dagster.metadata import data_url
from ...assets.desk_links import finding_link, study_link
from ...assets.store.reviews import Decision
from ...checks.wording import amount, counted
from .records import HEADINGS

if TYPE_CHECKING:
    from jinja2 import Environment

# A page needs nothing from outside itself, and runs no script.
CONTENT_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'; base-uri 'none'"


def render(template: str, **values: Any) -> str:
    """`template` is a path under pipelines/, such as report/report.html."""
    return _environment().get_template(template).render(values)


@cache
def _environment() -> "Environment":
    from jinja2 import Environment, FileSystemLoader, StrictUndefined

    environment = Environment(
        loader=FileSystemLoader(Path(__file__).parents[1]),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        auto_reload=False,
    )
    environment.filters.update(
        day=_day,
        moment=_moment,
        rows=_rows,
        data_url=data_url,
        counted=counted,
        amount=amount,
        zip=zip,
    )
    environment.tests.update(web_address=lambda text: bool(re.match(r"https?://", text)))
    environment.globals.update(
        HEADINGS=HEADINGS,
        CONTENT_POLICY=CONTENT_POLICY,
        DECISIONS=get_args(Decision),
        finding_link=finding_link,
        study_link=study_link,
    )
    return environment


def _day(when: date, zone: ZoneInfo | None = None) -> str:
    when = when.astimezone(zone) if isinstance(when, datetime) else when
    return f"{when.day} {when:%b %Y}"


def _moment(when: datetime, zone: ZoneInfo) -> str:
    return f"{_day(when, zone)}, {when.astimezone(zone):%H:%M %Z}"


def _rows(frame: pd.DataFrame) -> list[dict[str, str]]:
    """Every cell as text, an empty one as ''."""
    names = list(frame.columns)
    return [dict(zip(names, map(_text, row), strict=True)) for row in frame.to_numpy(dtype=object)]


def _text(cell: Any) -> str:
    if pd.isna(cell):
        return ""
    return str(cell).removesuffix(".0") if isinstance(cell, float) else str(cell)
