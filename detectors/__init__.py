"""The statistics: arrays in, frozen dataclasses out. Internal; use `studyqc.checks`."""

__all__: list[str] = []
