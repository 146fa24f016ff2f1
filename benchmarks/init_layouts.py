"""Drafts a study for each simulated export layout, and lists the mistakes.

python -m benchmarks.init_layouts [LAYOUT ...]
"""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from tests.pipelines.init.judging import LAYOUTS, judged


def main(names: list[str]) -> None:
    with TemporaryDirectory() as folder:
        wrong = {name: found for name in names if (found := judged(name, Path(folder)))}
    for name, mistakes in wrong.items():
        print(f"{name}: {'; '.join(mistakes)}")
    print(f"{len(names) - len(wrong)} of {len(names)} drafts are right.")


if __name__ == "__main__":
    main(sys.argv[1:] or list(LAYOUTS))
