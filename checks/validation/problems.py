"""A rule that some rows break."""

from dataclasses import dataclass

from studyqc.detectors.arrays import Ints


@dataclass(frozen=True)
class Problem:
    rows: Ints  # positions in the raw table
    column: str
    rule: str
    message: str  # completes "The value ...", and holds no cell's value
