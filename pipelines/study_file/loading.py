"""Loads study files, and words their mistakes."""

from collections.abc import Iterable
from os import PathLike
from pathlib import Path

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from ...checks.settings import Place
from ..errors import StudyFileError
from .settings import Study
from .strict_yaml import Document, read_yaml

AnyPath = str | PathLike[str]
_MISTAKES_SHOWN = 20


def load_study(path: AnyPath) -> Study:
    document = read_yaml(Path(path))
    if not isinstance(document.data, dict):
        raise document.error(
            1, "a study file gives name, sources and checks. `studyqc init EXPORT` writes one."
        )
    try:
        return Study.model_validate(document.data).placed_at(Path(path))
    except ValidationError as invalid:
        mistakes = dict(_worded(error, document) for error in reversed(invalid.errors()))
        shown = list(reversed(mistakes.values()))[:_MISTAKES_SHOWN]
        raise StudyFileError("\n".join(shown)) from None


def load_studies(paths: AnyPath | Iterable[AnyPath]) -> list[Study]:
    studies: dict[str, Study] = {}
    for path in [paths] if isinstance(paths, str | PathLike) else paths:
        study = load_study(path)
        if (first := studies.setdefault(study.name.lower(), study)) is not study:
            raise StudyFileError(
                f"{path}: the name '{study.name}' is taken by {first.path}. Rename one study."
            )
    return list(studies.values())


def _worded(error: ErrorDetails, document: Document) -> tuple[Place, str]:
    place = _in_file(error["loc"], document)
    line = document.lines.get(place) or document.lines.get(place[:-1], 1)
    where = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in place)
    where = f"{where.removeprefix('.')}: " if where else ""
    cause = _cause(error)
    return place, f"{document.path}, line {line}: {where}{cause}{'' if cause[-1] in '.?' else '.'}"


def _in_file(location: Place, document: Document) -> Place:
    """Without the steps that pydantic adds for the members of a union."""
    place: Place = ()
    for part in location:
        if (*place, part) in document.lines:
            place = (*place, part)
    last = location[-1] if location else None
    is_absent_key = place == location[:-1] and isinstance(last, str) and last.isidentifier()
    return location if is_absent_key and last not in ("str", "int", "float", "bool") else place


def _cause(error: ErrorDetails) -> str:
    context = error.get("ctx", {})
    match error["type"]:
        case "value_error":
            return str(context["error"])
        case "missing":
            return "this setting is missing. Add it"
        case "model_type" | "dict_type" | "model_attributes_type":
            return "settings belong here, each on an indented line as `name: value`"
        case "tuple_type" | "list_type":
            return "a list belongs here, such as [a, b], or lines that start with '- '"
        case "literal_error":
            return f"'{error['input']}' is not known. Use {context['expected']}"
    return error["msg"].replace("Input should", "this must").replace(" after validation", "")
