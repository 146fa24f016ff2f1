"""Writes YAML with comments, which PyYAML cannot."""

import json
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

_PLAIN = re.compile(r"[A-Za-z_.][\w./-]*")
_FORMULA = re.compile(r"[A-Za-z][\w +*(),=-]*[\w)]")
_NOT_TEXT = re.compile(r"true|false|null|yes|no|on|off|y|n|\.(inf|nan|\d.*)", re.IGNORECASE)


@dataclass(frozen=True)
class Noted:
    """A value with a comment beside it. Without a value, the comment stands alone."""

    value: Any
    note: str


class Block(dict[str, Any]):
    """A mapping with a line for each entry. Entries that are empty are left out."""


def yaml_lines(block: Mapping[str, Any], depth: int = 0) -> Iterator[str]:
    for key, entry in block.items():
        value, note = (entry.value, entry.note) if isinstance(entry, Noted) else (entry, "")
        comment = note and "# " + "".join(filter(str.isprintable, note))
        if value is None or value in ([], {}):
            yield from ["  " * depth + comment] if entry == Noted(None, note) and note else []
            continue
        text = "" if isinstance(value, Block) else " " + _scalar(value, in_flow=False)
        yield f"{'  ' * depth}{_scalar(key)}:{text}  {comment}".rstrip()
        yield from yaml_lines(value, depth + 1) if isinstance(value, Block) else ()


def _scalar(value: object, in_flow: bool = True) -> str:
    """Text is quoted wherever YAML could take it for something else."""
    if isinstance(value, list):
        return f"[{', '.join(map(_scalar, value))}]"
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_scalar(k)}: {_scalar(v)}" for k, v in value.items()) + "}"
    if isinstance(value, str):
        plain = _PLAIN.fullmatch(value) or (not in_flow and _FORMULA.fullmatch(value))
        if plain and not _NOT_TEXT.fullmatch(value):
            return value
    return json.dumps(value, ensure_ascii=not str(value).isprintable())


def identifier(text: str, fallback: str) -> str:
    """A name for a study, source or check."""
    from anyascii import anyascii

    name = "_".join(re.findall(r"[a-z0-9]+", anyascii(text).lower()))[:40].strip("_")
    return name if name[:1].isalpha() else f"{fallback}_{name}".strip("_")
