"""Reads Parquet."""

import json
from dataclasses import replace

import pyarrow as pa
import pyarrow.compute as pc

from ..column import Metadata
from ..parsing.cells import TEXT
from ..reading import limits
from .export import Export, Request
from .values import is_text, table_export


def read_parquet(request: Request) -> Export:
    from pyarrow.parquet import ParquetFile, read_metadata

    with request.path.open("rb") as stream:
        metadata = read_metadata(stream)
        limits.require_shape(request.name, metadata.num_rows, metadata.num_columns)
        groups = [metadata.row_group(number) for number in range(metadata.num_row_groups)]
        limits.require_bytes(request.name, sum(group.total_byte_size for group in groups))
        # A list's items count as rows do.
        for position in range(metadata.num_columns):
            items = sum(group.column(position).num_values for group in groups)
            limits.require_shape(request.name, items, 1)
        # A text that is stored once may stand in millions of rows, so it stays packed until the
        # whole has been measured.
        schema = metadata.schema.to_arrow_schema()
        texts = [field.name for field in schema if is_text(field.type)]
        file = ParquetFile(stream, read_dictionary=texts, coerce_int96_timestamp_unit="us")
        table = file.read(use_threads=False)
    limits.require_bytes(request.name, sum(map(_unpacked_size, table.columns)))
    for position, field in enumerate(schema):
        if is_text(field.type):
            unpacked = table.column(position).cast(pa.dictionary(pa.int32(), TEXT)).cast(TEXT)
            table = table.set_column(position, field.name, unpacked)
    # pandas stores an unnamed index under this name.
    export = table_export(
        table.drop_columns([n for n in table.column_names if n == "__index_level_0__"])
    )
    # GeoParquet lists its geometries.
    shapes = json.loads((metadata.metadata or {}).get(b"geo", "{}")).get("columns", ())
    for position, name in enumerate(export.names):
        if name in shapes:
            stated = export.metadata.get(position, Metadata())
            export.metadata[position] = replace(stated, identifying=True)
    return export


def _unpacked_size(column: pa.ChunkedArray) -> int:
    if not (pa.types.is_dictionary(column.type) and is_text(column.type.value_type)):
        return 0
    lengths = (pc.binary_length(part.dictionary).take(part.indices) for part in column.chunks)
    return sum(pc.sum(part).as_py() or 0 for part in lengths)
