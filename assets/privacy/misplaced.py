"""Finds withheld values in other columns, where columns were copied or swapped or cells slipped."""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from ...checks.column_rules import InvalidCells
from ...checks.wording import named
from ...detectors.arrays import Flags
from ..sources.errors import DataError
from ..sources.reading.headers import ungrouped
from ..sources.settings import Source
from ..sources.tables import Digests, RawTable
from .value_profile import MANY, RARE, ValueProfile

_PERSONAL = re.compile(r"(full|first|last|sur|patient|participant|child)?name|e?mail|phone|address")
_MESSAGE = "seems to belong in a withheld column, so it is not read"


def find_misplaced(
    raw: RawTable,
    source: Source,
    private: Collection[str],
    needed: Collection[str],
    released: Collection[str],
    remembered: Digests,
) -> RawTable:
    """Withholds the columns that hold `private` ones' values, and empties single such cells.

    `needed` columns are read by a check or the key, so they take more evidence.
    """
    if not private:
        return raw
    codes = list(source.missing)
    for rules in source.columns.values():
        codes += [*(rules.missing or ()), *(rules.values or ())]
    homes = {name: ValueProfile.of(raw.frame[name], codes) for name in private}
    hosts = {
        name: column
        for name in raw.columns
        if name not in raw.withheld and name not in released
        if (column := ValueProfile.of(raw.frame[name], codes)).telling.any()
    }
    digests = {name: _secrets(home, hosts.values()) for name, home in homes.items()}
    earlier = {name: remembered[name] for name in homes if name in remembered}
    secrets = _pooled([*digests.values(), *earlier.values()])
    copies = _copies(raw, homes, hosts, secrets, needed)
    copies |= _likely_homes(homes, hosts, source.key)
    vacant, foreign = _odd_rows(raw, homes, hosts)
    hosts = {name: host for name, host in hosts.items() if name not in copies}
    strays = _slipped_cells(hosts, vacant, foreign, secrets, needed)

    frame, warnings = raw.frame.copy(deep=False), list(raw.warnings)
    for name, cells in strays.items():
        frame[name] = frame[name].mask(cells)
        if isinstance(frame[name].dtype, pd.CategoricalDtype):
            frame[name] = frame[name].cat.remove_unused_categories()
    if copies:
        warnings.append(
            "These columns are withheld too, as they seem to hold the values of one that is: "
            f"{named(sorted(copies))}. Check whether the export's columns were swapped. To publish "
            "such a column, give it `withhold: false`."
        )
    if copies or strays:
        # After a mix-up, what stands in the withheld columns is no guide to the next export.
        digests |= {n: old for n, old in earlier.items() if np.isin(old, digests[n]).mean() < 0.8}
    return replace(
        raw,
        frame=frame,
        withheld=raw.withheld | copies,
        warnings=tuple(warnings),
        misplaced=tuple(
            InvalidCells(np.flatnonzero(c), n, "misplaced", _MESSAGE) for n, c in strays.items()
        ),
        digests=digests,
    )


def _copies(
    raw: RawTable,
    homes: Mapping[str, ValueProfile],
    hosts: Mapping[str, ValueProfile],
    secrets: np.ndarray,
    needed: Collection[str],
) -> set[str]:
    copies = set()
    for name, host in hosts.items():
        for file, rows in _files_that_hold(raw, host, secrets):
            if name not in needed:
                copies.add(name)
            elif _has_moved(host, homes.values(), secrets, rows):
                raise DataError(
                    f"{file}: column '{name}' holds values that belong in a withheld column. The "
                    "columns may be swapped or shifted, so export the file again. If the values "
                    "are in their right place, give the column `withhold: false`."
                )
    return copies


def _likely_homes(
    homes: Mapping[str, ValueProfile], hosts: Mapping[str, ValueProfile], key: Collection[str]
) -> set[str]:
    """If a column called `name` holds measurements, categories or ids, the names are in another."""
    found = set()
    for name, home in homes.items():
        most, levels = 0.9 * len(home.cells.codes), int(home.telling.sum())
        # One value throughout is a placeholder, such as REDACTED.
        if not _PERSONAL.fullmatch(ungrouped(name)) or home.cells.counts.max() > most:
            continue
        is_category = home.cells.count(home.common) > most and levels <= 2 * MANY
        if is_category or home.cells.count(home.measured) > most:
            least = max(MANY, 3 * levels)
            found |= {
                n for n, host in hosts.items() if host.telling.sum() >= least and n not in key
            }
        if ungrouped(name).endswith("name") and home.cells.count(home.numbered) > most:
            found |= {n for n in key if n in hosts and not hosts[n].numbered.any()}
    return found


def _pooled(parts: Iterable[np.ndarray]) -> np.ndarray:
    return np.unique(np.concatenate([np.empty(0, dtype=np.uint64), *parts]))


def _secrets(home: ValueProfile, hosts: Iterable[ValueProfile]) -> np.ndarray:
    """Its values, but for those that are more at home elsewhere: a rater may be called Ann too."""
    counts = pd.Series(home.cells.counts, home.digests)[home.telling].groupby(level=0).sum()
    for host in hosts:
        if host.common.any():
            there = pd.Series(host.cells.counts, host.digests)[host.common].groupby(level=0).sum()
            counts = counts[~(there.reindex(counts.index) > 3 * counts)]
    return counts.index.to_numpy(np.uint64)[: len(counts) if len(counts) >= MANY else 0]


def _files_that_hold(
    raw: RawTable, host: ValueProfile, secrets: np.ndarray
) -> Iterator[tuple[str, slice]]:
    """The files, with their rows, in which many of the column's values are withheld ones."""
    secret = np.isin(host.digests, secrets)
    if secret.sum() < 3:
        return
    for file, end in zip(raw.files, np.cumsum([file.rows for file in raw.files]), strict=True):
        rows = slice(end - file.rows, end)
        texts = np.unique(host.cells.codes[rows])
        if secret[texts].sum() >= max(3, 0.25 * host.filled[texts].sum()):
            yield file.name, rows


def _has_moved(
    host: ValueProfile, homes: Collection[ValueProfile], secrets: np.ndarray, rows: slice
) -> bool:
    """The values have left their own column for this one, and others have taken their place."""
    found = np.intersect1d(host.digests[host.cells.codes[rows]], secrets)
    at_home = _pooled(home.digests[home.cells.codes[rows]] for home in homes)
    replaced = any(home.filled[home.cells.codes[rows]].mean() > 0.5 for home in homes)
    return replaced and bool(np.isin(found, at_home).mean() < 0.5)


def _odd_rows(
    raw: RawTable, homes: Mapping[str, ValueProfile], hosts: Mapping[str, ValueProfile]
) -> tuple[Flags, Flags]:
    """The rows whose withheld cell is oddly empty, and those where it holds another's value."""
    vacant, foreign = np.zeros((2, len(raw.frame)), dtype=bool)
    levels = _pooled(host.digests[host.common] for host in hosts.values())
    for host in hosts.values():
        if host.holds_numbers:  # A category among numbers shows a slip as well.
            foreign |= (np.isin(host.digests, levels) & (host.cells.counts < 3))[host.cells.codes]
    for name, home in homes.items():
        for host in hosts.values():
            foreign |= _exchanged(home, host)
        has_column = np.array([name in file.columns for file in raw.files])[raw.file_numbers()]
        usual = home.telling & ~np.isin(home.digests, levels)
        if usual.sum() < MANY or home.cells.count(usual) < 0.25 * home.cells.count(home.filled):
            continue
        empty = has_column & ~home.filled[home.cells.codes]
        if empty.sum() <= 2 * RARE * has_column.sum():
            vacant |= empty
        foreign |= (~usual & (home.telling | home.measured))[home.cells.codes]
    return vacant, foreign


def _exchanged(home: ValueProfile, host: ValueProfile) -> Flags:
    """The rows whose withheld cell follows the other column's pattern, in place of its own."""
    here, there = home.cells.codes, host.cells.codes
    arrived = host.shares_of(home.patterns) >= 2 * RARE
    if not arrived.any():
        return np.zeros(len(here), dtype=bool)
    left = host.telling & (home.shares_of(host.patterns) >= RARE / 2)
    # Names differ in their number of words, and so only digits set two patterns apart.
    unlike = (home.patterns[here] != host.patterns[there]) & (
        home.numbered[here] | host.numbered[there]
    )
    alone = home.numbered & (home.shares_of(home.patterns) < RARE)
    return arrived[here] & (alone[here] | (left[there] & unlike))


def _slipped_cells(
    hosts: Mapping[str, ValueProfile],
    vacant: Flags,
    foreign: Flags,
    secrets: np.ndarray,
    needed: Collection[str],
) -> dict[str, Flags]:
    """In a row whose withheld cell is not what it should be, the value may be in another column."""
    shifted = foreign.copy()
    for host in hosts.values():
        if host.holds_numbers:
            shifted |= vacant & host.telling[host.cells.codes]
    strays = {}
    for name, host in hosts.items():
        rows = shifted
        if name not in needed or host.holds_numbers:
            known = (np.isin(host.digests, secrets) & (host.cells.counts < 3))[host.cells.codes]
            rows = shifted | vacant | (known if known.mean() < RARE else False)
        if rows.any() and (cells := host.new_in(rows)).any():
            strays[name] = cells
    return strays
