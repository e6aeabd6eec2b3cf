"""CSV that is safe to open in a spreadsheet."""

import csv
from typing import Any

import pandas as pd

from grpmulti.data.io.names import FORMULA_START


def as_csv(frame: pd.DataFrame, index: bool = False) -> bytes:
    """Text is quoted, and gets an apostrophe if it would otherwise run as a formula.

    Several names in one cell are joined by semicolons.
    """
    safe = frame.rename(columns=_guarded, index=_guarded).rename_axis(_guarded(frame.index.name))
    for name, dtype in safe.dtypes.items():
        if dtype.kind not in "fiub":
            safe[name] = safe[name].astype(object).map(_guarded)
    text = safe.to_csv(index=index, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
    # Without the mark, Excel takes UTF-8 for a local code page.
    return bytes(text.encode("utf-8" if text.isascii() else "utf-8-sig"))


def _guarded(cell: Any) -> Any:
    cell = "; ".join(map(str, cell)) if isinstance(cell, tuple) else cell
    return f"'{cell}" if isinstance(cell, str) and FORMULA_START.match(cell) else cell
