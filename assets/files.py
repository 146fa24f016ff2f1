"""Replaces files whole, so that a reader or a killed run never meets half of one."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


def write_ahead_log(path: Path) -> Path:
    return path.with_name(f"{path.name}.wal")


def delete(path: Path) -> None:
    """With its write-ahead log, if it is a database that has one."""
    path.unlink(missing_ok=True)
    write_ahead_log(path).unlink(missing_ok=True)


@contextmanager
def drafting(path: Path) -> Iterator[Path]:
    """A place beside `path` to build its successor. Whatever is left there is deleted."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}.draft")
    delete(draft)
    try:
        yield draft
    finally:
        delete(draft)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A draft that becomes `path` when the block ends without an error."""
    with drafting(path) as draft:
        yield draft
        draft.replace(path)


def write_whole(path: Path, text: str) -> None:
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8")
