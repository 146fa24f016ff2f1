"""Drafts a study for each simulated export layout and each public file, and lists the mistakes.

python -m benchmarks.init_layouts
"""

from pathlib import Path
from tempfile import TemporaryDirectory

from tests.pipelines.init.judging import LAYOUTS, MOST_QUESTIONS, judged_layout
from tests.pipelines.init.public_data import ROLES, judged_file

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


def report(title: str, results: dict[str, tuple[list[str], list[str], list[str]]]) -> None:
    for name, (wrong, mistakes, _) in results.items():
        if wrong or mistakes:
            print(f"{name}: {'; '.join([*(f'unasked, {w}' for w in wrong), *mistakes])}")
    wrongs, mistaken, asked = zip(*results.values(), strict=True)
    right = [not m and len(a) <= MOST_QUESTIONS for m, a in zip(mistaken, asked, strict=True)]
    print(
        f"{len(results)} {title}: {sum(map(bool, wrongs))} with a wrong evaluator, site or "
        f"duration unasked; {sum(right)} right with at most {MOST_QUESTIONS} answers; "
        f"{sum(map(bool, asked))} asked a question, and {max(map(len, asked))} was the most."
    )


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        report("layouts", {name: judged_layout(name, Path(scratch)) for name in LAYOUTS})
        report("public files", {name: judged_file(name, DATA, Path(scratch)) for name in ROLES})
