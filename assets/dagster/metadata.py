"""Tables, plots and verdicts in the forms that the Dagster UI renders."""

import json
import re
from base64 import b64encode
from collections.abc import Iterable, Mapping
from typing import Any

import dagster as dg
import pandas as pd

from ..desk_links import finding_link, study_link
from ..evaluated_check import EvaluatedCheck
from ..outcomes import TableShape

_ROWS_SHOWN = 20
_FINDING_COLUMNS = ["subject", "explanation", "level", "measure", "value", "finding_id"]


def plain(text: str) -> str:
    """Users' text for a field that the UI reads as markdown."""
    return re.sub(r"[\\`*_\[\]<>&#|~!@]|:(?=//)|(?<=www)\.", r"\\\g<0>", " ".join(text.split()))


def data_url(image: bytes) -> str:
    return f"data:image/png;base64,{b64encode(image).decode()}"


def shape(table: TableShape, descriptions: Mapping[str, str] | None = None) -> dict[str, Any]:
    described = {name: plain(text) for name, text in (descriptions or {}).items()}
    columns = [
        dg.TableColumn(name, kind, described.get(name)) for name, kind in table.columns.items()
    ]
    return {"dagster/row_count": table.rows, "dagster/column_schema": dg.TableSchema(columns)}


def preview(frame: pd.DataFrame) -> dg.TableMetadataValue:
    """The first rows. The UI shows a table's cells as plain text."""
    rows = json.loads(
        frame.head(_ROWS_SHOWN).to_json(orient="records", date_format="iso", double_precision=4)
    )
    schema = dg.TableSchema([dg.TableColumn(name) for name in frame.columns])
    return dg.MetadataValue.table([dg.TableRecord(row) for row in rows], schema=schema)


def remarks(**lines: Iterable[str]) -> dict[str, Any]:
    """A one-column table for each list of sentences that has any."""
    listed = {name: list(sentences) for name, sentences in lines.items()}
    return {name: preview(pd.DataFrame({name: said})) for name, said in listed.items() if said}


def outlier_check_result(
    check: EvaluatedCheck, desk: str | None = None, study: str = "", **target: Any
) -> dg.AssetCheckResult:
    """A check that could not look at the data does not pass: that would read as all clear."""
    metadata: dict[str, Any] = {"state": check.state, "open_findings": len(check.open_findings)}
    if len(check.open_findings):
        shown = check.open_findings[_FINDING_COLUMNS].head(_ROWS_SHOWN)
        if desk:
            shown["link"] = [finding_link(desk, study, each) for each in shown["finding_id"]]
        metadata["findings"] = preview(shown)
    if check.shown_assurance:
        metadata["assurance"] = dg.MetadataValue.text(check.shown_assurance)
    if desk:
        metadata["desk"] = dg.MetadataValue.url(study_link(desk, study, check.name))
    if check.is_new:
        for position, (title, image) in enumerate(check.plots.items()):
            name = f"plot: {title}" if position else "plot"
            metadata[name] = dg.MetadataValue.md(f"![plot]({data_url(image)})")
    elif check.plots:
        # The same images in every night's run would be most of Dagster's history.
        metadata["plots are in the run"] = dg.MetadataValue.dagster_run(check.run_id)
    if check.rows is not None:
        metadata |= remarks(warnings=check.warnings, left_out=check.left_out)
        metadata["units_assessed"] = check.units_assessed
        metadata |= {"rows_given": check.rows.given, "rows_assessed": check.rows.assessed}
        if check.rows.left_out:
            reasons = pd.DataFrame(check.rows.left_out.items(), columns=["because", "rows"])
            metadata["rows_left_out"] = preview(reasons)
        # The UI sorts by name, and the prefix keeps these below the findings and plots.
        metadata |= {f"summary: {name}": value for name, value in check.summary.items()}
    return dg.AssetCheckResult(
        passed=check.state == "passed",
        severity=dg.AssetCheckSeverity.WARN,
        description=plain(check.verdict),
        metadata=metadata,
        **target,
    )
