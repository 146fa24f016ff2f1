"""Reads and validates a study's sources. One that fails does not stop the others."""

import logging
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from datetime import timedelta
from pathlib import Path

import pandas as pd

from ..checks.wording import counted
from .duration import spoken
from .fingerprints import InputFile, code_version, digest, hashed_inputs, overdue, source_signature
from .outcomes import GoodTable, Remembered, SourceOutcome
from .privacy.forgotten import without_forgotten
from .privacy.hiding import hide_misplaced, keep_digests, read_digests
from .problems import Cause, Problem
from .selection import Selection
from .source_results import good_table, shrinkage, source_outcome, source_tables, withheld_columns
from .sources.cleaning.clean import clean_source
from .sources.errors import DataError
from .sources.reading.headers import locate
from .sources.reading.read import read_source
from .sources.servers.links import RecordPages, record_pages
from .sources.servers.pull import held, own_folder, pull
from .sources.servers.web import Unavailable
from .sources.settings import Source
from .sources.tables import VIOLATIONS, CleanTable, RawTable
from .study_plan import StudyPlan

# Gives a table of the store by its name.
ReadTable = Callable[[str], pd.DataFrame]


@dataclass(frozen=True)
class LoadedSource:
    name: str
    outcome: SourceOutcome
    table: GoodTable | None = None  # None if the data cannot be used
    inputs: tuple[InputFile, ...] = ()
    overdue: timedelta | None = None
    is_new: bool = False  # read in this run, and so still to be stored
    frames: dict[str, pd.DataFrame] = field(default_factory=dict)  # the tables to store
    withheld: frozenset[str] = frozenset()  # under their raw and their clean names
    pages: RecordPages | None = None  # of its records, on their server
    arrival: str = "export"  # what `overdue` is the age of

    @property
    def problems(self) -> tuple[Problem, ...]:
        return self.outcome.problems

    @property
    def warnings(self) -> tuple[str, ...]:
        return self.outcome.warnings

    @property
    def verdict(self) -> str:
        """The same in the terminal, the UI and the report."""
        if self.problems:
            return " ".join(problem.message for problem in self.problems)
        rows = counted(self.outcome.tables[self.name].rows, "row")
        violations = counted(self.outcome.violation_count, "violation")
        return f"{rows} kept, {violations}. {self.outcome.left_out}".strip()

    @property
    def staleness(self) -> str | None:
        if self.overdue is None:
            return None
        return f"The newest {self.arrival} of {self.name} is {spoken(self.overdue)} old."

    @property
    def first_violations(self) -> pd.DataFrame:
        """Without withheld values. `outcome.violation_count` says how many there are in all."""
        return VIOLATIONS.conform(pd.DataFrame(list(self.outcome.first_violations)))

    def links(self, records: pd.DataFrame, frame: pd.DataFrame) -> pd.Series:
        """Each record's page on its server, if it has one. `position` is its row in `frame`."""
        if self.pages is None or records.empty:
            return pd.Series(index=records.index, dtype="str")
        rows = frame.iloc[records["position"].unique()].set_axis(records["position"].unique())
        return records["position"].map(self.pages.links(rows, self.withheld)).astype("str")

    def part(self, part: str, read: ReadTable) -> pd.DataFrame:
        """Its "raw" table or its "violations"."""
        name = f"{self.name}_{part}"
        return self.frames[name] if name in self.frames else read(name)

    def frame(self, read: ReadTable) -> pd.DataFrame:
        """The clean table, the same whether it was read today or stored earlier."""
        assert self.table is not None
        if self.name in self.frames:
            return self.frames[self.name]
        return read(self.name).astype(dict(self.table.dtypes))


@dataclass(frozen=True)
class SourceLoader:
    plan: StudyPlan
    folder: Path  # what the sources' paths are relative to
    private: Path  # the study's private folder
    remembered: Remembered
    read: ReadTable
    accept_shrinkage: bool = False

    def load(self, selection: Selection) -> Iterator[LoadedSource]:
        """Every source, each after the one that it joins."""
        loaded: dict[str, LoadedSource] = {}
        for name in self.plan.loading_order():
            joined = loaded.get(self.plan.joined_to(name) or "")
            found = (
                self._selected(name, joined) if name in selection.sources else self._stored(name)
            )
            source, own = self.plan.sources[name], own_folder(self.private, name)
            if joined and not (found.is_new and found.table):
                found = replace(found, withheld=found.withheld | self._gained(name, joined))
            loaded[name] = replace(
                found,
                overdue=overdue(source, self.folder, own),
                pages=record_pages(source, own),
                arrival="record" if source.server else "export",
            )
            yield loaded[name]

    def _stored(self, name: str) -> LoadedSource:
        outcome = self.remembered.sources.get(name)
        if outcome is None:
            text = f"{name} has not been loaded yet. Materialise {self.plan.name}/{name} first."
            outcome = SourceOutcome(problems=(Problem.saying("unmade", text),))
        table = None if outcome.problems else self.remembered.tables[name]
        return LoadedSource(name, outcome, table, withheld=self._withheld(name, None, None, False))

    def _selected(self, name: str, joined: LoadedSource | None) -> LoadedSource:
        source, own = self.plan.sources[name], own_folder(self.private, name)
        if not source.server:
            return self._from_files(name, source, self.folder, joined)
        try:
            files = pull(source, own, self.folder)
        except DataError as error:
            cause: Cause = "outage" if isinstance(error, Unavailable) else "server"
            problem = replace(_refusal(error), cause=cause)
        except Exception as error:
            # Its text may quote the request, with the password.
            text = f"Pulling from {source.origin} failed ({type(error).__name__})."
            problem = Problem.saying("failed", text)
        else:
            with held(own):
                return self._from_files(name, files, own, joined)
        withheld = self._withheld(name, None, None, False)
        return LoadedSource(
            name, SourceOutcome(problems=(problem,)), is_new=True, withheld=withheld
        )

    def _from_files(
        self, name: str, source: Source, folder: Path, joined: LoadedSource | None
    ) -> LoadedSource:
        signature = source_signature(source, folder)
        inputs = tuple(hashed_inputs(source, folder))
        data = digest(
            [(file.file, file.sha256) for file in inputs],
            source.model_dump_json(exclude={"fresh_within", "deps", "max_shrinkage"}),
            joined and joined.table and joined.table.version,
            self.remembered.forgotten,
            code_version(),
        )
        fingerprint = digest(data, self.plan.uses(name), self.plan.hints(name))
        before = self.remembered.sources.get(name)
        # A refusal is tried again, as its cause may lie outside the files.
        if before and before.fingerprint == fingerprint and not before.problems:
            withheld = self.remembered.withheld[name]
            return replace(self._stored(name), inputs=inputs, withheld=withheld)
        logging.getLogger("studyqc").info("Reading %s", name)
        raw, clean, problems = self._read(name, source, folder, joined, signature)
        table, own = None, own_folder(self.private, name)
        if raw and clean:
            raw, clean, digests = hide_misplaced(
                raw, clean, self.plan, name, read_digests(own), self.remembered.secret
            )
        if raw and clean and not problems:
            table = good_table(self.plan.sources[name], raw, clean, data)
            table, problems = self._against_earlier(name, raw, table)
            if table:
                keep_digests(own, digests)
        withheld = self._withheld(name, raw, clean, table is not None)
        frames = source_tables(self.plan, name, raw, clean, withheld, usable=table is not None)
        outcome = source_outcome(name, fingerprint, problems, clean, frames, withheld)
        return LoadedSource(name, outcome, table, inputs, None, True, frames, withheld)

    def _read(
        self, name: str, source: Source, folder: Path, joined: LoadedSource | None, signature: str
    ) -> tuple[RawTable | None, CleanTable | None, list[Problem]]:
        uses, hints = self.plan.uses(name), self.plan.hints(name)
        raw = None
        try:
            raw = read_source(source, folder, uses, hints=hints)
            raw = without_forgotten(raw, self.plan, self.remembered, name)
            if source_signature(source, folder) != signature:
                text = "The export changed while it was being read. Run again once it is written."
                return None, None, [Problem.saying("refused", f"{source.origin}: {text}")]
            if joined and joined.table is None:
                if joined.problems[0].kind == "unmade":
                    return raw, None, [joined.problems[0]]
                text = f"It joins {joined.name}, which could not be used."
                return raw, None, [Problem.saying("blocked", text)]
            clean = clean_source(
                raw, source, uses, self._lookup(joined, source) if joined else None, hints=hints
            )
        except DataError as error:
            return raw, None, [_refusal(error)]
        except Exception as error:
            return raw, None, [Problem.unexpected(f"Reading {name}", error)]
        return raw, clean, [_refusal(error) for error in clean.refusals]

    def _lookup(self, joined: LoadedSource, source: Source) -> CleanTable:
        table = joined.table
        assert table is not None
        assert source.join is not None
        key = locate(source.join.source_key or source.join.key, table.disguised).values()
        frame = joined.frame(self.read)
        frame = frame.assign(**{c: frame[c].astype("str").replace(table.disguised[c]) for c in key})
        return CleanTable(
            *(frame, VIOLATIONS.empty(), [], [], table.withheld, {}),
            unpublished=joined.withheld - table.withheld,
            types=table.types,
            descriptions=table.descriptions,
            key=table.key,
        )

    def _against_earlier(
        self, name: str, raw: RawTable, table: GoodTable
    ) -> tuple[GoodTable | None, list[Problem]]:
        earlier = self.remembered.tables.get(name)
        largest = self.remembered.row_counts.get(name, 0)
        if earlier and earlier.origin == table.origin:
            largest = earlier.largest_size
        if self.accept_shrinkage:
            return table, []
        if problem := shrinkage(self.plan.sources[name], raw.name, table.size, largest):
            return None, [problem]
        return replace(table, largest_size=max(largest, table.size)), []

    def _withheld(
        self, name: str, raw: RawTable | None, clean: CleanTable | None, replaced: bool
    ) -> frozenset[str]:
        """Until a good export has `replaced` the stored tables, what they hid stays hidden."""
        found = raw.withheld if raw else frozenset()
        if clean and replaced:
            return found | clean.withheld | clean.unpublished
        return found | self.remembered.withheld.get(name, frozenset()) | self._marked(name)

    def _gained(self, name: str, joined: LoadedSource) -> frozenset[str]:
        """What a stored table calls the columns that its joined source has withheld since."""
        join = self.plan.sources[name].join
        assert join is not None
        hidden = joined.withheld - self.remembered.withheld.get(joined.name, frozenset())
        pairs = zip(join.key, join.source_key or join.key, strict=True)
        keys = {own for own, theirs in pairs if theirs in hidden}
        return hidden | keys | {f"{joined.name}_{column}" for column in hidden}

    def _marked(self, name: str) -> frozenset[str]:
        joined = self.plan.joined_to(name)
        return withheld_columns(self.plan, name) | (self._marked(joined) if joined else frozenset())


def _refusal(error: DataError) -> Problem:
    return Problem("refused", str(error), error.brief)
