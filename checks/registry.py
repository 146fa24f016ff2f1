"""Finds each kind of check, built in or not, through the entry-point group `studyqc.kinds`."""

import inspect
import logging
from collections.abc import Iterator, Mapping
from functools import cache
from hashlib import sha256
from importlib.metadata import EntryPoint, entry_points, version
from pathlib import Path
from typing import Any, Literal, NoReturn

import pandas as pd
from pydantic import ConfigDict, model_validator

from .base import Check
from .context import Context
from .errors import CheckError, suggestion
from .roles import ColumnUse

_OWN_PACKAGE = "dagster-studyqc"
_REINSTALL = "The installation is older than its code. Run `pip install -e .` in studyqc's checkout"


@cache
def _offers() -> dict[str, dict[str, EntryPoint]]:
    """The entry points by kind and package. No package is imported for this."""
    offers: dict[str, dict[str, EntryPoint]] = {}
    for entry in entry_points(group="studyqc.kinds"):
        assert entry.dist is not None
        offers.setdefault(entry.name, {})[entry.dist.name] = entry
    return dict(sorted(offers.items()))


def _offer(kind: str) -> tuple[str, EntryPoint]:
    """The package that provides a kind, and its entry point."""
    offers = _offers().get(kind, {})
    if _OWN_PACKAGE in offers:
        return _OWN_PACKAGE, offers[_OWN_PACKAGE]
    # An editable install follows the code, but keeps the entry points that it began with.
    if kind in {path.parent.name for path in Path(__file__).parent.glob("*/check.py")}:
        raise CheckError(f"the built-in kind '{kind}' is not registered. {_REINSTALL}")
    if not offers:
        raise CheckError(
            f"there is no kind '{kind}'. {suggestion(kind, _offers())} If it comes from another "
            "package, install that"
        )
    if len(offers) > 1:
        packages = " and ".join(sorted(offers))
        raise CheckError(f"the packages {packages} each offer the kind '{kind}'. Keep only one")
    return next(iter(offers.items()))


@cache
def load_kind(kind: str) -> type[Check]:
    """Imports only this kind's package, so a broken one harms only the studies that use it."""
    package, entry = _offer(kind)
    for other in _offers()[kind].keys() - {package}:
        logging.getLogger("studyqc").warning(
            "The kind '%s' is built in, so that of the package %s is not used.", kind, other
        )
    try:
        found = entry.load()
        require_kind(found, kind)
    except (Exception, SystemExit) as error:
        remedy = _REINSTALL if package == _OWN_PACKAGE else "Update that package, or tell its maker"
        raise CheckError(
            f"the kind '{kind}' of the package {package} cannot be loaded from {entry.value} "
            f"({type(error).__name__}: {error}). {remedy}"
        ) from error
    return found


def require_kind(found: Any, kind: str) -> None:
    """Raises unless `found` has what a study needs of the kind with this name."""
    if not (isinstance(found, type) and issubclass(found, Check)):
        raise TypeError("it is no subclass of studyqc.checks.Check")
    unsaid = [name for name in ("purpose", "advice") if not getattr(found, name, None)]
    if lacking := [*sorted(found.__abstractmethods__), *unsaid]:
        raise TypeError(f"the class must define {' and '.join(lacking)}")
    found.model_rebuild()
    field = found.model_fields["kind"]
    if field.default != kind or field.annotation != Literal[kind]:
        raise TypeError(f'the class must declare kind: Literal["{kind}"] = "{kind}"')


@cache
def kind_version(kind: str) -> str:
    """Changes with the kind's package, and with its class's file, as while it is being written."""
    package, _ = _offer(kind)
    code = Path(inspect.getfile(load_kind(kind))).read_bytes()
    return f"{version(package)}+{sha256(code).hexdigest()[:12]}"


class UnavailableCheck(Check):
    """Stands in for a kind that cannot be loaded, so that its stored findings can still be read."""

    model_config = ConfigDict(extra="allow")
    purpose = "The package that made these findings is not installed here."
    advice = "Compare the finding with the source record."

    @model_validator(mode="before")
    @classmethod
    def _refuse(cls, given: Any) -> NoReturn:
        load_kind(given.get("kind", ""))
        raise CheckError(cls.purpose)

    def column_uses(self) -> list[ColumnUse]:
        return []

    def assess(self, frame: pd.DataFrame, context: Context) -> NoReturn:
        raise CheckError(self.purpose)


class _Kinds(Mapping[str, type[Check]]):
    """The installed kinds by name. One that cannot be loaded gives `UnavailableCheck`."""

    def __getitem__(self, kind: str) -> type[Check]:
        try:
            return load_kind(kind)
        except CheckError:
            return UnavailableCheck

    def __contains__(self, kind: object) -> bool:
        return kind in _offers()

    def __iter__(self) -> Iterator[str]:
        return iter(_offers())

    def __len__(self) -> int:
        return len(_offers())


KINDS = _Kinds()
