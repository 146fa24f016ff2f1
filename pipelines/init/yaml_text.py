"""Writes YAML line by line, because PyYAML cannot write comments."""

import json
import re

_PLAIN = re.compile(r"[A-Za-z_.][\w./-]*")
_FORMULA = re.compile(r"[A-Za-z][\w +*(),=-]*[\w)]")
_NOT_TEXT = re.compile(r"true|false|null|yes|no|on|off|y|n|\.(inf|nan|\d.*)", re.IGNORECASE)


def scalar(value: object, in_flow: bool = True) -> str:
    """Text is quoted wherever YAML could take it for something else."""
    if isinstance(value, list):
        return f"[{', '.join(map(scalar, value))}]"
    if isinstance(value, dict):
        return (
            "{" + ", ".join(f"{scalar(key)}: {scalar(item)}" for key, item in value.items()) + "}"
        )
    if isinstance(value, str):
        plain = _PLAIN.fullmatch(value) or (not in_flow and _FORMULA.fullmatch(value))
        if plain and not _NOT_TEXT.fullmatch(value):
            return value
    return json.dumps(value, ensure_ascii=not str(value).isprintable())


def line(depth: int, key: str, value: object = None, note: str | None = None) -> str:
    text = "  " * depth + scalar(key) + ":"
    if value is not None:
        text += " " + scalar(value, in_flow=False)
    return f"{text}  {comment(0, note)}" if note else text


def comment(depth: int, text: str) -> str:
    return "  " * depth + "# " + "".join(filter(str.isprintable, text))
