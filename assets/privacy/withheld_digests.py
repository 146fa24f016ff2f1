"""Keeps hashes of the last good export's withheld values, to see if the next has moved them."""

from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from ..sources.tables import Digests

_FILE = "withheld.parquet"


def read_digests(folder: Path) -> Digests:
    try:
        table = pd.read_parquet(folder / _FILE)
    except (OSError, pa.ArrowException):
        return {}
    return {str(name): rows.to_numpy(np.uint64) for name, rows in table.groupby("column")["digest"]}


def keep_digests(folder: Path, digests: Digests) -> None:
    parts = [pd.DataFrame({"column": n, "digest": d}) for n, d in digests.items() if len(d)]
    if not parts:
        (folder / _FILE).unlink(missing_ok=True)
        return
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    draft = folder / f".{_FILE}.part"
    pd.concat(parts).to_parquet(draft, index=False)
    draft.replace(folder / _FILE)
