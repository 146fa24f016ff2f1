"""Small files that would unpack to a vast table are refused before they can take the memory."""

import subprocess
import sys
import zipfile

import duckdb
import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest

from studyqc.assets.sources.cleaning import typed
from studyqc.assets.sources.errors import DataError
from studyqc.assets.sources.reading import limits
from tests.assets.source_helpers import broken, cells, load

# The cap is on what the reading adds, as the libraries reserve much that they never use.
CAPPED = """
import resource, sys
from pathlib import Path
from studyqc.assets.sources.errors import DataError
from studyqc.assets.sources.settings import Source
from studyqc.assets.sources.reading.read import read_source
folder = Path(sys.argv[1])
status = dict(line.split(":", 1) for line in open("/proc/self/status"))
cap = int(status["VmData"].split()[0]) * 1024 + 2**30
resource.setrlimit(resource.RLIMIT_DATA, (cap, cap))
for path in sorted(folder.iterdir()):
    try:
        read_source(Source(path=path.name), folder, [])
    except DataError as error:
        print(error)
"""
LONG = "x" * 30_000


def write_vast_files(folder):
    zeros = pa.array(np.zeros(10**6, dtype=np.int8))
    with pq.ParquetWriter(folder / "rows.parquet", pa.schema({"x": pa.int8()})) as writer:
        for _ in range(11):
            writer.write_table(pa.table({"x": zeros}))
    texts = pa.DictionaryArray.from_arrays(zeros, pa.array([LONG]))
    pq.write_table(pa.table({"x": texts}), folder / "texts.parquet", store_schema=False)
    (folder / "rows.csv").write_bytes(b"x\n" + b"1\n" * 10_000_001)
    (folder / "rows.jsonl").write_bytes(b"{}\n" * 10_000_001)
    (folder / "columns.csv").write_text(",".join(f"x{n}" for n in range(10_001)) + "\n")
    with (folder / "bytes.csv").open("wb") as file:
        file.truncate(limits.MAX_BYTES + 1)
    for name, rows, cell in (("rows", 10**12, "1"), ("texts", 10**6, f"'{LONG}'")):
        with duckdb.connect(folder / f"{name}.duckdb") as connection:
            connection.execute(f"CREATE VIEW v AS SELECT {cell} AS x FROM range({rows})")
    book = openpyxl.Workbook()
    book.save(folder / "texts.xlsx")
    with zipfile.ZipFile(folder / "texts.xlsx") as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    rows = "".join(f'<row><c r="A{n}" t="s"><v>0</v></c></row>' for n in range(1, 100_000))
    parts["xl/worksheets/sheet1.xml"] = f"<worksheet><sheetData>{rows}</sheetData></worksheet>"
    parts["xl/sharedStrings.xml"] = f"<sst><si><t>{LONG}</t></si></sst>"
    with zipfile.ZipFile(folder / "texts.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    book.active["A1"] = book.active["CV900000"] = "x"
    book.save(folder / "cells.xlsx")


@pytest.mark.skipif(sys.platform != "linux", reason="The memory cap is Linux's.")
def test_input_past_a_limit_is_refused_under_a_memory_cap(tmp_path):
    write_vast_files(tmp_path)
    ended = subprocess.run([sys.executable, "-c", CAPPED, tmp_path], capture_output=True, text=True)
    names = sorted(path.name for path in tmp_path.iterdir())
    for name in names:
        (tmp_path / name).unlink()
    refusals = [line for line in ended.stdout.splitlines() if "past the limit" in line]
    assert [line.split(":")[0] for line in refusals] == names, ended.stdout + ended.stderr


@pytest.mark.parametrize("write", [pyreadstat.write_sav, pyreadstat.write_xport])
def test_a_statistical_file_past_the_limit(tmp_path, monkeypatch, write):
    write(pd.DataFrame({"x": range(30)}), str(tmp_path / "data.bin"))
    monkeypatch.setattr(limits, "MAX_ROWS", 20)
    with pytest.raises(DataError, match="past the limit of 20"):
        load(tmp_path, path="data.bin")


def test_line_breaks_inside_cells_are_no_rows(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_ROWS", 4)
    assert len(load(tmp_path, "a,b\n" + '1,"x\ny\nz"\n' * 3).frame) == 3
    with pytest.raises(DataError, match="past the limit of 4"):
        load(tmp_path, "a,b\n" + '1,"x"\n' * 6)


def test_a_large_table_s_integers_are_narrow_and_exact(tmp_path, monkeypatch):
    monkeypatch.setattr(typed, "_MANY_CELLS", 0)
    content = "a,b,c\n127,128,3000000000\n-5,,1\n"
    clean = load(tmp_path, content, columns={"a": {"min": 0, "max": 999}}, max_invalid_share=1)
    assert [cells(clean, name) for name in "abc"] == [[127, None], [128, None], [3 * 10**9, 1]]
    assert clean.frame.dtypes.iloc[:3].tolist() == ["Int8", "Int16", "Int64"]
    assert broken(clean) == [(3, "a", "min")]
