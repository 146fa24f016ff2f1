"""A source's rules as a Pandera schema, for use outside a study."""

from typing import TYPE_CHECKING

from ...checks.errors import suggestion
from ...checks.source_schema import build_schema
from ..errors import StudyFileError
from ..study_file.loading import AnyPath, load_study
from .examining import examine_without_store

if TYPE_CHECKING:
    from pandera.pandas import DataFrameSchema


def source_schema(study_file: AnyPath, source: str | None = None) -> "DataFrameSchema":
    """The types, limits, values and key that a study holds a source to.

    It reads the export, since that and its dictionary say what the study file does not.
    """
    study = load_study(study_file)
    name = source or (next(iter(study.sources)) if len(study.sources) == 1 else "")
    if name not in study.sources:
        raise StudyFileError(f"{study_file}: name a source. {suggestion(name, study.sources)}")
    found = examine_without_store(study, checks=False).sources[name]
    if found.problems:
        raise StudyFileError(f"{study_file}: {found.verdict}")
    schema = build_schema(found.rules)
    schema.name, schema.coerce, schema.unique = name, True, list(found.key) or None
    for column in found.withheld & schema.columns.keys():
        schema.columns[column].required = False
    return schema
