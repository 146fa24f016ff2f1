"""Finds the stored studies that a command is about."""

from pathlib import Path

from ...assets.store.database import Store
from ...checks.errors import suggestion
from ..errors import UsageError
from ..study_file.loading import load_studies
from .terminal import shown


def published_stores(out: Path) -> list[Store]:
    """Those that have left a published database or a private folder, with or without a store."""
    names = {path.stem for path in out.glob("*.duckdb") if path.with_suffix(".html").exists()}
    names |= {
        path.parent.name
        for pattern in ("backups", "store.duckdb")
        for path in out.glob(f"private/*/{pattern}")
    }
    return [Store(out, name) for name in sorted(names)]


def chosen_stores(out: Path, study_files: list[Path]) -> list[Store]:
    """The stores of these studies; with none given, every store under `out`."""
    stores = [Store(out, study.name) for study in load_studies(study_files)] or Store.all_in(out)
    for store in stores or published_stores(out):
        if store.is_lost:
            raise UsageError(f"The store of {store.name} is missing. Run `studyqc recover`.")
    absent = [f" of {store.name}" for store in stores if not store.path.exists()]
    if absent or not stores:
        raise UsageError(
            f"{shown(out)} holds no results{absent[0] if absent else ''}. Run `studyqc run STUDY` "
            "first, or name the output folder with --out (the demo's is studyqc-demo)."
        )
    return stores


def named_stores(out: Path, study: str | None) -> list[Store]:
    """The store of the study with this name, or else all."""
    stores = chosen_stores(out, [])
    if not (named := [store for store in stores if study in (None, store.name)]):
        nearest = suggestion(str(study), [store.name for store in stores])
        raise UsageError(f"{out} holds no study '{study}'. {nearest}")
    return named
