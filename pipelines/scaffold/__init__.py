"""Drafts a study file from an export."""

from studyqc.pipelines.scaffold.draft import draft_study

__all__ = ["draft_study"]
