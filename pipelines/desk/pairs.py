"""Two records that look like copies, side by side."""

from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

from ...assets.source_result import SourceResult
from ...assets.store.database import Session
from ...assets.store.outcomes import stored_sources
from ...assets.store.stored_study import StoredStudy
from ...checks.context import FILE, ROW
from ...checks.roles import Role
from ..report.records import shareable_columns, source_cells

# Such columns say whose a record is, and where and when it was made. They are no answers.
_CIRCUMSTANCES = (Role.EVALUATOR, Role.PARTICIPANT, Role.RECORD, Role.SITE, Role.CLUSTER, Role.TIME)
Cells = Mapping[str, tuple[str, str]]  # by column, in the export's order; "" where empty


@dataclass(frozen=True)
class RecordPair:
    number: int
    records: pd.DataFrame  # its two rows of `finding_records`
    circumstances: Cells
    answers: Cells  # without the columns that are empty in both

    @property
    def differences(self) -> int:
        return sum(first != second for first, second in self.answers.values())


def side_by_side(
    session: Session, study: StoredStudy, check: str, records: pd.DataFrame
) -> list[RecordPair]:
    """Empty unless all `records` come two by two. They must be of the source's stored table."""
    sizes = records["pair"].value_counts()
    if records.empty or records["pair"].hasnans or (sizes != 2).any():
        return []
    name = study.source_of(check)
    source = stored_sources(session, [name])[name]
    columns = [column for column in shareable_columns(session, name) if column not in (FILE, ROW)]
    if not columns:
        return []
    cells = source_cells(session, name, columns, records)
    texts = pd.DataFrame({column: as_written(cells[column], source) for column in columns})
    about = {*source.key, *study.columns(check, *_CIRCUMSTANCES)}
    pairs = []
    for _, own in records.groupby("pair", sort=False):
        both = zip(columns, *texts.loc[own.index].to_numpy(), strict=True)
        filled = {c: (a, b) for c, a, b in both if a or b}
        circumstances = {c: two for c, two in filled.items() if c in about}
        answers = {c: two for c, two in filled.items() if c not in about}
        pairs.append(RecordPair(int(own["pair"].iloc[0]), own, circumstances, answers))
    return pairs


def as_written(cells: pd.Series, source: SourceResult) -> pd.Series:
    """7 and not 7.0, a date without midnight, and a code with its label."""
    column, texts = str(cells.name), cells.astype("str").fillna("")
    dtype = source.dtypes.get(column, "").lower()
    if dtype.startswith(("float", "datetime")):
        texts = texts.str.removesuffix(".0" if dtype.startswith("float") else " 00:00:00")
    labels = source.labels.get(column, {})
    return texts.map(
        lambda code: code if labels.get(code, code) == code else f"{code} ({labels[code]})"
    )
