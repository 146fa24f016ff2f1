"""Reads and validates a study's sources. One that fails does not stop the others."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from zoneinfo import ZoneInfo

import pandas as pd

from ...assets.fingerprints import code_version, digest, source_signature
from ...assets.freshness import with_age, with_first_copies
from ...assets.privacy.forgotten import without_forgotten
from ...assets.privacy.hiding import hide_misplaced, keep_digests, read_digests
from ...assets.privacy.withholding import shown_columns
from ...assets.problems import Cause, Problem
from ...assets.source_result import ReadTable, SourceResult
from ...assets.sources.cleaning.clean import clean_source
from ...assets.sources.cleaning.join import stored_offsets
from ...assets.sources.errors import DataError
from ...assets.sources.reading.files import export_day
from ...assets.sources.reading.headers import locate
from ...assets.sources.reading.odk import FormColumns, with_stored_keys
from ...assets.sources.reading.read import read_source
from ...assets.sources.servers.links import record_pages
from ...assets.sources.servers.pull import held, on_disk, own_folder, pull
from ...assets.sources.servers.web import Unavailable
from ...assets.sources.settings import Source
from ...assets.sources.tables import CleanTable, RawTable
from ...assets.store.outcomes import StoredState
from ...assets.study_plan import StudyPlan
from .accepting import accepted, unless_shrunk, with_tables
from .selection import Selection


@dataclass(frozen=True)
class SourceLoader:
    plan: StudyPlan
    folder: Path  # what the sources' paths are relative to
    private: Path  # the study's private folder
    before: StoredState
    read: ReadTable
    accept_shrinkage: bool = False
    timezone: str = "UTC"

    def load(self, selection: Selection) -> Iterator[SourceResult]:
        """Every source, each after the one that it joins."""
        loaded: dict[str, SourceResult] = {}
        for name in self.plan.loading_order():
            source, own = self.plan.sources[name], own_folder(self.private, name)
            joined, found = loaded.get(self.plan.joined_to(name) or ""), self.before.sources[name]
            if name in selection.sources:
                found = self._selected(name, joined)
            elif not found.was_attempted:
                text = f"{name} has not been loaded yet. Materialise {self.plan.name}/{name} first."
                found = found.without_attempt(Problem.saying("unmade", text))
            # Until a good export replaces the stored tables, they must hide what is marked today.
            if found.problems or name not in selection.sources:
                found = replace(found, withheld=found.withheld | self._marked(name))
            if joined and (found.problems or not found.is_new):
                found = replace(found, withheld=found.withheld | self._gained(name, joined))
            found = self._with_private(found, joined)
            if source.fresh_within and not found.inputs:
                # Its files were not read, but they grow old all the same.
                seen = with_first_copies(found, *on_disk(source, own, self.folder))
                found = replace(with_age(seen, source.fresh_within), inputs=())
            loaded[name] = replace(
                with_age(found, source.fresh_within),
                pages=record_pages(source, own),
                exported=export_day(source, self.folder, ZoneInfo(self.timezone)),
                arrival="record" if source.server else "export",
            )
            yield loaded[name]

    def _selected(self, name: str, joined: SourceResult | None) -> SourceResult:
        source, own = self.plan.sources[name], own_folder(self.private, name)
        if not source.server:
            return self._from_files(name, source, self.folder, joined)
        try:
            files = pull(source, own, self.folder)
        except DataError as error:
            problem = _refusal(error, "outage" if isinstance(error, Unavailable) else "server")
        except Exception as error:
            # Its text may quote the request, with the password.
            text = f"Pulling from {source.origin} failed ({type(error).__name__})."
            problem = Problem.saying("failed", text)
        else:
            with held(own):
                return self._from_files(name, files, own, joined)
        return replace(self.before.sources[name].without_attempt(problem), is_new=True)

    def _from_files(
        self, name: str, source: Source, folder: Path, joined: SourceResult | None
    ) -> SourceResult:
        signature = source_signature(source, folder)
        earlier = with_first_copies(self.before.sources[name], source, folder)
        data = digest(
            [(file.file, file.sha256) for file in earlier.inputs],
            source.model_dump_json(exclude={"fresh_within", "deps", "max_shrinkage"}),
            joined and not joined.problems and joined.version,
            self.before.forgotten,
            self.timezone,
            self._withheld_on_form(name),
            code_version(),
        )
        fingerprint = digest(data, self.plan.uses(name), self.plan.hints(name))
        # A refusal is tried again, as its cause may lie outside the files.
        if earlier.fingerprint == fingerprint and not earlier.problems:
            return earlier
        logging.getLogger("studyqc").info("Reading %s", name)
        raw, clean, problems = self._read(name, source, folder, joined, signature)
        found, own = earlier.without_attempt(*problems), own_folder(self.private, name)
        if raw and clean:
            raw, clean, digests = hide_misplaced(
                raw, clean, self.plan, name, read_digests(own), self.before.secret
            )
            if not problems:
                today = accepted(found, self.plan.sources[name], raw, clean, data)
                if not self.accept_shrinkage:
                    today = unless_shrunk(today, earlier, source.max_shrinkage, raw.name)
                if not (found := today).problems:
                    keep_digests(own, digests)
        if raw:
            withheld = raw.withheld | (self._marked(name) if found.problems else frozenset())
            found = replace(found, withheld=found.withheld | withheld, private=raw.private)
            found = with_tables(found, self.plan, raw, clean)
        return replace(found, fingerprint=fingerprint, is_new=True)

    def _read(
        self, name: str, source: Source, folder: Path, joined: SourceResult | None, signature: str
    ) -> tuple[RawTable | None, CleanTable | None, list[Problem]]:
        uses, hints, raw = self.plan.uses(name), self.plan.hints(name), None
        try:
            raw = self._raw(name, source, folder)
            raw, unrecognised = without_forgotten(raw, self.plan, self.before, name)
            if source_signature(source, folder) != signature:
                text = "The export changed while it was being read. Run again once it is written."
                return None, None, [Problem.saying("refused", f"{source.origin}: {text}")]
            if unrecognised:
                return raw, None, [_refusal(unrecognised)]
            if joined and joined.problems:
                text = f"It joins {joined.name}, which could not be used."
                return raw, None, [joined.blocking(text)]
            partner = self._as_partner(joined, source) if joined else None
            clean = clean_source(raw, source, uses, partner, hints=hints, timezone=self.timezone)
        except DataError as error:
            return raw, None, [_refusal(error)]
        except Exception as error:
            return raw, None, [Problem.unexpected(f"Reading {name}", error)]
        return raw, clean, [_refusal(error) for error in clean.refusals]

    def _raw(self, name: str, source: Source, folder: Path) -> RawTable:
        read = partial(
            read_source, source, folder, self.plan.uses(name), hints=self.plan.hints(name)
        )
        if not source.odk_fields:
            return read()
        earlier = self.before.sources[name]
        # After a recovery there is a table, and only its size is known.
        stored = self.read(name) if earlier.version or earlier.largest_size else pd.DataFrame()
        form = FormColumns(set(stored) - set(source.derive), self._withheld_on_form(name))
        return with_stored_keys(read(form=form), stored)

    def _withheld_on_form(self, name: str) -> list[str]:
        """A repeat has its submission's columns, which the form's own source may withhold."""
        others = (self.plan.sources[other] for other in self.plan.on_same_form(name))
        return [c for other in others for c, rules in other.columns.items() if rules.withhold]

    def _as_partner(self, joined: SourceResult, source: Source) -> CleanTable:
        """A join matches the key's true values, and not their pseudonyms."""
        assert source.join is not None
        frame = joined.table(self.read)
        for name in locate(source.join.source_key or source.join.key, joined.disguised).values():
            frame = frame.assign(
                **{name: frame[name].astype("str").replace(joined.disguised[name])}
            )
        offsets = {}
        if dates := [name for name, kind in joined.types.items() if kind == "date"]:
            order = self.plan.sources[joined.name].date_order
            offsets = stored_offsets(
                frame, joined.table(self.read, "_raw"), dates, order, self.timezone
            )
        return CleanTable(
            frame,
            withheld=joined.withheld,
            types=joined.types,
            descriptions=joined.descriptions,
            offsets=offsets,
        )

    def _with_private(self, found: SourceResult, joined: SourceResult | None) -> SourceResult:
        private, before = found.private | self._marked(found.name), self.before.sources[found.name]
        if joined:
            added = joined.private | {f"{joined.name}_{column}" for column in joined.private}
            private |= added & found.withheld
        renamed = self.plan.sources[found.name].new_names
        private |= {old for old, new in renamed.items() if locate([new], private)}
        stored = set(before.dtypes).union(*(table.columns for table in before.tables.values()))
        published = set(locate(private, stored).values()) - before.withheld
        return replace(found, private=private, newly_private=frozenset(published))

    def _gained(self, name: str, joined: SourceResult) -> frozenset[str]:
        """What a stored table calls the columns that its joined source has withheld since."""
        join = self.plan.sources[name].join
        assert join is not None
        hidden = joined.withheld - self.before.sources[joined.name].withheld
        pairs = zip(join.key, join.source_key or join.key, strict=True)
        keys = {own for own, theirs in pairs if theirs in hidden}
        return hidden | keys | {f"{joined.name}_{column}" for column in hidden}

    def _marked(self, name: str) -> frozenset[str]:
        """The columns that the study file withholds, as it spells them, joined ones included."""
        source = self.plan.sources[name]
        marked = {column for column, rules in source.columns.items() if rules.withhold}
        marked -= shown_columns([*self.plan.uses(name), *self.plan.hints(name)])
        marked |= {old for old, new in source.new_names.items() if new in marked}
        joined = self.plan.joined_to(name)
        return frozenset(marked).union(self._marked(joined) if joined else ())


def _refusal(error: DataError, cause: Cause = "data") -> Problem:
    return Problem("refused", str(error), error.brief, cause)
