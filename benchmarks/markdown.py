"""Table lines as the docs hold them, so that a benchmark's output can be pasted there."""

from collections.abc import Iterable


def row(*cells: object) -> str:
    return f"| {' | '.join(map(str, cells))} |"


def header(*cells: object) -> str:
    return f"{row(*cells)}\n|{'---|' * len(cells)}"


def print_table(titles: Iterable[object], rows: Iterable[Iterable[object]]) -> None:
    print(header(*titles))
    for cells in rows:
        print(row(*cells), flush=True)
    print(flush=True)
