"""Reads CSV and its relatives, with Arrow."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import chain, islice, pairwise

import numpy as np
import pyarrow as pa

from ....checks.wording import counted
from ..reading import limits
from ..tables import StrayRow
from .decoding import line_count, utf8_bytes
from .export import Export, Request
from .layout import find_header, rows_to_search, table_below

# On a tie the earlier wins: commas also stand inside numbers and names, and bars between the
# choices of a REDCap dictionary.
_SEPARATORS = "\t;^|,"
_BLOCK = 16 * 1024**2


def read_delimited(request: Request) -> Export:
    data, warnings = utf8_bytes(request)
    data = data.removesuffix(b"\x1a")
    if re.match(rb"\s*<(!doctype|html|\?xml)|\s*\{\s*\"error\"", data[:200], re.IGNORECASE):
        raise request.error(
            "the file holds a web page or an error message, not a table. The download may have "
            "failed: export it again."
        )
    if re.search(rb"[\x01-\x08\x0e-\x19]", data[:64]) or data.startswith(bytes(4)):
        raise request.error("the file is not text, nor of a known format. Export it as CSV.")
    # The default, 131,072 characters, is less than a note or an unclosed quote can hold.
    csv.field_size_limit(max(csv.field_size_limit(), 2**31 - 1))
    separator = request.source.separator or _separator(data, request)
    if re.search(re.escape(separator.encode()) + rb' +"', data[:_BLOCK]) and separator != " ":
        # Arrow takes a quote after a space for text, as in `1, "Smith, Ann"`.
        data, _ = _rewritten(data, separator, request)
    top = _top(data, separator, request)
    header = find_header(top, request)
    width = _width(top, header)
    _require_room(data, separator, header, width, request)
    if _mostly_short(top[header + 1 :], width):
        data, short = _rewritten(data, separator, request, header, width)
        warnings.append(
            f"{request.name}: {counted(short, 'row has', 'rows have')} fewer cells than the "
            "header. The last columns are read as empty there: check that the values stand under "
            "the right names."
        )
    export = _parse(data, separator, width, request)
    export.warnings += warnings
    return table_below(export, top, header, request)


def _records(data: bytes, separator: str, strict: bool = False) -> Iterator[list[str]]:
    lines = io.TextIOWrapper(io.BytesIO(data), encoding="utf-8", errors="replace", newline="")
    return csv.reader(lines, delimiter=separator, skipinitialspace=separator != " ", strict=strict)


def _top(data: bytes, separator: str, request: Request) -> list[list[str]]:
    return list(islice(_records(data[:_BLOCK], separator), rows_to_search(request)))


def _separator(data: bytes, request: Request) -> str:
    if declared := re.match(rb'"?sep=([ -~\t])"?[,;\t]*[\r\n]', data[:200], re.IGNORECASE):
        return declared[1].decode()

    def merit(separator: str) -> tuple[int, int]:
        """The expected names that it brings out, then the rows that it splits alike."""
        top = _top(data, separator, request)
        widths = Counter(len(row) for row in top if len(row) > 1)
        limits.require_shape(request.name, 0, min(widths, default=0))
        fit = request.fit(top[find_header(top, request)]) if widths else 0
        return fit, max(widths.values(), default=0)

    present = [mark for mark in _SEPARATORS if mark.encode() in data[:_BLOCK]]
    return max(present, key=merit) if len(present) > 1 else "".join(present) or ","


def _width(top: list[list[str]], header: int) -> int:
    """The header's, unless it and the rows differ only by separators at the end."""
    names, below = top[header], [row for row in top[header + 1 :] if any(row)]
    usual = Counter(map(len, below)).most_common(1)[0][0] if below else len(names)
    if usual < len(names) and not any(name.strip() for name in names[usual:]):
        return usual
    spare = (cell for row in below if len(row) == usual for cell in row[len(names) :])
    return usual if usual > len(names) and not any(map(str.strip, spare)) else len(names)


def _require_room(data: bytes, separator: str, header: int, width: int, request: Request) -> None:
    rows, most = line_count(data) - header - 1, limits.most_rows(width)
    if rows > most and b'"' in data:  # Line breaks may stand inside cells.
        rows = sum(1 for _ in islice(_records(data, separator), header + 1, header + most + 2))
    limits.require_shape(request.name, rows, width)


def _mostly_short(rows: list[list[str]], width: int) -> bool:
    """Some programs leave out a row's last cells if they are empty. A few short rows are damage."""
    lengths = [len(row) for row in rows if any(row)]
    short = sum(width / 2 < length < width for length in lengths)
    return short > 1 and 2 * short > len(lengths)


def _rewritten(
    data: bytes, separator: str, request: Request, header: int = 0, width: int = 0
) -> tuple[bytes, int]:
    """As plain CSV, with short rows filled up to `width`. Also gives the number of those."""
    _require_closed_quotes(data, separator, request)
    padded = io.BytesIO()
    text = io.TextIOWrapper(padded, encoding="utf-8", newline="")
    writer, lengths, count = csv.writer(text, delimiter=separator), set(), 0
    rows = pairwise(chain(_records(data, separator), [None]))
    for position, (row, following) in enumerate(rows):
        assert row is not None
        # A file that breaks off ends in a short row too.
        cut = following is None and len(row) not in lengths and not data.endswith((b"\n", b"\r"))
        if position > header and 1 < len(row) < width and any(row) and not cut:
            lengths.add(len(row))
            row, count = row + [""] * (width - len(row)), count + 1
        writer.writerow(row)
    text.flush()
    return padded.getvalue(), count


def _parse(data: bytes, separator: str, width: int, request: Request) -> Export:
    """Every row of the file that has `width` cells. The others become strays, or are empty."""
    from pyarrow import csv as arrow_csv

    uneven: dict[int, int] = {}  # row -> its cells, or 0 if they are all empty

    def note(row: arrow_csv.InvalidRow) -> str:
        uneven[row.number] = row.actual_columns if row.text.strip(f' \t"\0{separator}') else 0
        return "skip"

    names = [str(position) for position in range(width)]
    try:
        table = arrow_csv.read_csv(
            pa.BufferReader(data if data.endswith((b"\n", b"\r")) else data + b"\n"),
            # Row numbers are known only on one thread.
            arrow_csv.ReadOptions(column_names=names, use_threads=False, block_size=_BLOCK),
            arrow_csv.ParseOptions(
                delimiter=separator,
                newlines_in_values=True,
                ignore_empty_lines=False,
                invalid_row_handler=note,
            ),
            arrow_csv.ConvertOptions(
                check_utf8=False,
                column_types=dict.fromkeys(names, pa.string()),
                null_values=[""],
                strings_can_be_null=True,
            ),
        )
    except pa.ArrowInvalid:
        _require_closed_quotes(data, separator, request)
        raise
    count = table.num_rows + len(uneven)
    if line_count(data) != count:
        _require_closed_quotes(data, separator, request)
    rows = np.delete(np.arange(1, count + 1), np.fromiter(uneven, dtype=np.int64) - 1)
    strays = [
        StrayRow(row, "malformed_row", f"has {counted(cells, 'cell')} where the header has {width}")
        for row, cells in uneven.items()
        if cells
    ]
    empty = len(uneven) - len(strays)
    return Export(names, table.columns, rows, strays=strays, empty_rows=empty, separator=separator)


def _require_closed_quotes(data: bytes, separator: str, request: Request) -> None:
    """A quote that never closes swallows the rows after it, and Arrow lets it."""
    reader, row, line = _records(data, separator, strict=True), 1, 0
    while True:
        try:
            for _ in reader:
                row, line = row + 1, reader.line_num  # type: ignore[attr-defined]
            return
        except csv.Error:
            if reader.line_num > line + 1:  # type: ignore[attr-defined]
                raise request.error(
                    f'a quote (") in row {row} is never closed, so the rows after it cannot be '
                    "told apart. Remove or close it, or export the file again."
                ) from None
            row, line = row + 1, line + 1
