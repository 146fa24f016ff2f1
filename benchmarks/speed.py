"""Prints the table of docs/performance.md: `python -m benchmarks.speed [PART ...]`."""

import sys
from importlib import import_module

from benchmarks.markdown import header

PARTS = (
    "evaluator",
    "profile",
    "longitudinal",
    "questionnaire",
    "rules",
    "pipeline",
    "memory",
    "desk",
)


def main() -> None:
    print(header("Work", "studyqc", "Peer", "Ratio", "Target", ""))
    for part in sys.argv[1:] or PARTS:
        for comparison in import_module(f"benchmarks.speed_{part}").comparisons():
            print(comparison, flush=True)


if __name__ == "__main__":
    main()
