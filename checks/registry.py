"""The check kinds that a study file can name. A new kind adds one line here."""

from studyqc.checks.base import Check

KINDS: dict[str, type[Check]] = {}
