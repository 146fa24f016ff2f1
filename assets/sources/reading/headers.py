"""Matches an export's column names to the study file's."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache

from ....checks.context import FILE, ROW
from ....checks.names import fits, matching
from ....checks.roles import ColumnUse
from ..settings import Source

# A lone separator means nothing, except between digits: Q1_1 is not Q11. Longer runs of
# underscores do: race___9 and race____9 are REDCap's choices 9 and -9.
_SPACING = re.compile(r"(?<![\d_])_(?!_)|(?<!_)_(?![\d_])")
_GROUP = re.compile(r".*\w[-/:](?=[^\W\d])")


def tidy_name(name: str) -> str:
    return " ".join(re.sub("[\0\ufeff\u200b]", "", unicodedata.normalize("NFC", name)).split())


@lru_cache(maxsize=65_536)
def folded(name: str) -> str:
    """A name without its letter case and spacing."""
    text = tidy_name(unicodedata.normalize("NFKC", name)).casefold()
    return _SPACING.sub("", re.sub(r"(?<=\w)[ .-](?=\w)| ", "_", text))


def ungrouped(name: str) -> str:
    """Without the groups that ODK and Kobo put in front, as in anthro-weight or anthro/weight."""
    return folded(_GROUP.sub("", name, count=1))


def odata_name(name: str) -> str:
    """As ODK Central's OData service spells a field: bp_sys for bp.sys, and __ge for âge."""
    return re.sub("[^A-Za-z0-9_]+", "_", re.sub("^(?=[^A-Za-z_])", "_", name))


def odata_column(column: str) -> str:
    return "-".join(map(odata_name, column.split("-")))


def unique_names(names: Iterable[str], taken: Iterable[str] = ()) -> list[str]:
    """Non-empty and unique in any letter case. A repeat gets _2, _3 and so on."""
    tidied = [tidy_name(name) or f"column_{number}" for number, name in enumerate(names, 1)]
    used = {name.casefold() for name in (FILE, ROW, *taken)}
    written = {name.casefold() for name in tidied}
    repeats: dict[str, int] = defaultdict(lambda: 1)
    unique = []
    for name in tidied:
        choice = name
        while choice.casefold() in used or (choice != name and choice.casefold() in written):
            repeats[name] += 1
            choice = f"{name}_{repeats[name]}"
        used.add(choice.casefold())
        unique.append(choice)
    return unique


def match(wanted: Iterable[str], columns: Collection[str], groups: bool = True) -> dict[str, str]:
    """The column that each wanted name means, where exactly one does and no closer name has it."""
    names, present = list(dict.fromkeys(wanted)), set(columns)
    found = {name: name for name in names if name in present}
    steps: list[tuple[Callable[[str], str], Callable[[str], str]]] = [
        (str.casefold, str.casefold),
        (folded, folded),
        *([(folded, ungrouped)] if groups else []),
        (str, lambda column: column if column.isascii() else odata_column(column)),
    ]
    for of_name, of_column in steps:
        if len(found) == len(names):
            break
        taken, candidates = set(found.values()), defaultdict(list)
        for column in columns:
            if column not in taken:
                candidates[of_column(column)].append(column)
        for name in names:
            if name not in found and len(candidates[of_name(name)]) == 1:
                found[name] = candidates[of_name(name)].pop()
    return found


def locate(names: Collection[str], columns: Collection[str]) -> dict[str, str]:
    """Like `match`, but two spellings of a name may mean one column."""
    found = match(names, columns)
    for name in names:
        if name not in found:
            found |= match([name], columns, groups=False)
    return found


def columns_of(use: ColumnUse, columns: Collection[str]) -> list[str]:
    return matching(use.name, columns, use.pattern)


@dataclass(frozen=True)
class Wanted:
    """The names and patterns that a study file expects of a source, the checks' first."""

    names: tuple[str, ...] = ()
    patterns: tuple[str, ...] = ()
    new_names: Mapping[str, str] = field(default_factory=dict)  # by a header under `formerly`
    stored: Collection[str] = ()  # as an earlier pull from ODK Central spelt its columns

    @classmethod
    def of(
        cls, source: Source | None, uses: Sequence[ColumnUse], hints: Sequence[ColumnUse] = ()
    ) -> "Wanted":
        own = (
            [*source.key, *(source.join.key if source.join else ()), *source.columns]
            if source
            else []
        )
        names = (
            [u.name for u in uses if not u.pattern] + own + [h.name for h in hints if not h.pattern]
        )
        if source:
            names += [use.name for use in source.column_uses()]
            names = [name for name in names if name not in source.derive]
        spellings: dict[str, str] = {}
        for name in names:
            spellings.setdefault(name.casefold(), name)
        patterns = dict.fromkeys(use.name for use in (*uses, *hints) if use.pattern)
        names = [name for name in spellings.values() if name.casefold() not in (FILE, ROW)]
        renamed = source.new_names.items() if source else ()
        first = {folded(name): name for name in reversed(names)}
        new_names = {old: first[folded(new)] for old, new in renamed if folded(new) in first}
        return cls(tuple(names), tuple(patterns), new_names)

    def as_stored(self, columns: Sequence[str]) -> list[str]:
        """Under OData's names, unless several shared one or the study file has the true one."""
        gone = {folded(name): name for name in set(self.stored).difference(columns)}
        earlier = {
            column: gone.get(folded(odata_column(column))) or gone.get(folded(odata_name(column)))
            for column in (columns if gone else ())
            if column not in self.stored
        }
        uses = Counter(earlier.values())
        kept = {
            c: old for c, old in earlier.items() if old and uses[old] == 1 and c not in self.names
        }
        return [kept.get(column, column) for column in columns]

    def respelled(self, columns: Collection[str]) -> dict[str, str]:
        """The study file's spelling of each column that it means."""
        found = match([*self.names, *self.new_names], columns)
        spelling = {column: name for name, column in found.items()}
        literal = match(self.patterns, [column for column in columns if column not in spelling])
        literal = {name: column for name, column in literal.items() if "[" in column}
        spelling |= {column: name for name, column in literal.items()}
        holders = {spelling.get(column, column).casefold(): column for column in columns}
        for pattern in (pattern for pattern in self.patterns if pattern not in literal):
            # Other spellings count only when none fits, or A* would take in age beside A1.
            exact = [c for c in columns if fits(spelling.get(c, c), pattern)]
            for column in exact or columns:
                fitted = None if column in spelling else _fitted(column, pattern)
                if fitted and holders.setdefault(fitted.casefold(), column) == column:
                    spelling[column] = fitted
        return spelling


def _fitted(column: str, pattern: str) -> str | None:
    """The column's name, respelled so that the pattern matches it."""
    prefix = re.split(r"[*?\[]", pattern)[0]
    for name in (column, _GROUP.sub("", column, count=1), odata_column(column)):
        spellings = [name, name.lower(), name.upper()]
        if prefix:
            for end in range(len(name), 0, -1):
                if folded(name[:end]) == folded(prefix):
                    rest = name[end:]
                    spellings += [prefix + rest, prefix + rest.lower(), prefix + rest.upper()]
        for spelled in spellings:
            if fits(spelled, pattern):
                return spelled
    return None
