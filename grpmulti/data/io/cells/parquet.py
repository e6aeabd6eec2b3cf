"""Reads a Parquet file as a head and a body, so that it takes the same route as text."""

from collections.abc import Collection
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import pandas as pd

from grpmulti.base.errors import GrpmultiError
from grpmulti.data.io.cells.body import Body
from grpmulti.data.io.cells.head import Head
from grpmulti.data.io.cells.numbers import NumberReader
from grpmulti.data.io.files import end_of, refuse_oversized, start_of
from grpmulti.data.io.names import tidy
from grpmulti.data.io.vocabulary import is_identifier


def is_parquet(stream: BinaryIO) -> bool:
    """PAR1 is also a gene. Text has no control characters after it."""
    start = start_of(stream, 64)
    is_one_short_line = len(start) < 64 and not {*b"\r\n"} & {*start}
    return start.startswith(b"PAR1") and (
        start[4:5] == b"\x15" or b"\0" in end_of(stream, 8) or is_one_short_line
    )


def read_parquet(stream: BinaryIO, path: Path) -> pd.DataFrame:
    """With any labels of the rows as the first column, and all headings as text."""
    import pyarrow as pa
    from pyarrow import parquet

    try:
        file = parquet.ParquetFile(stream)
        sizes = [file.metadata.row_group(g).total_byte_size for g in range(file.num_row_groups)]
        n_cells = file.metadata.num_rows * file.metadata.num_columns
        refuse_oversized(max(8 * n_cells, sum(sizes)), path)
        table = file.read(use_pandas_metadata=True)
        decimals = [each.name for each in table.schema if pa.types.is_decimal(each.type)]
        frame = table.to_pandas()
    except (GrpmultiError, MemoryError):
        raise
    except (
        OSError,
        ValueError,
        LookupError,
        TypeError,
        AttributeError,
        pa.ArrowException,
    ) as error:
        raise GrpmultiError(f"{path.name} is damaged ({error}). Write it again.") from error
    if frame.empty:
        raise GrpmultiError(f"{path.name} is empty. Expected a table with rows and columns.")
    # A database keeps long identifiers as decimals too, which a float would round.
    frame = frame.astype(
        {name: float for name in decimals if name in frame and not is_identifier(name)}
    )
    names, labels = [tidy(str(name)) for name in frame.columns], frame.index.to_flat_index()
    frame = frame.reset_index(drop=True)
    if not labels.equals(frame.index) or labels.name is not None:
        heading = "" if labels.name is None or str(labels.name) in names else str(labels.name)
        frame = pd.concat([pd.Series(labels.map(as_text), dtype=object), frame], axis=1)
        names.insert(0, heading)
    return frame.set_axis(names, axis=1)


def parquet_parts(frame: pd.DataFrame, na_values: Collection[str]) -> tuple[Head, Body]:
    reader, dtypes = NumberReader(".", na_values), frame.dtypes.tolist()
    numeric = [at for at, dtype in enumerate(dtypes) if dtype.kind in "fiub"]
    values = np.full(frame.shape, np.nan)
    values[:, numeric] = frame.iloc[:, numeric].to_numpy(np.float64, na_value=np.nan)
    if reader.missing_numbers:
        values[np.isin(values, reader.missing_numbers)] = np.nan
        single = [at for at in numeric if dtypes[at].itemsize == 4 and dtypes[at].kind == "f"]
        rounded = np.isin(values[:, single], np.array(reader.missing_numbers, np.float32))
        values[:, single] = np.where(rounded, np.nan, values[:, single])

    def read_text(columns: list[int]) -> np.ndarray:
        cells = np.empty((len(frame), len(columns)), dtype=object)
        for to, at in enumerate(columns):
            cells[:, to] = [as_text(value) for value in frame.iloc[:, at].tolist()]
        return cells

    wordy = set(range(len(dtypes))) - set(numeric)
    body = Body([values], range(1, len(frame) + 1), wordy, reader, read_text, unit="row")
    # Only text with measurements in it is read as numbers: codes such as "1" were typed on purpose.
    for at in sorted(wordy):
        cells = body.text(at)
        judged = {cell: reader.cell(cell) for cell in set(cells)}
        if None not in judged.values() and any("." in cell.strip(".") for cell in judged):
            values[:, at] = [judged[cell] for cell in cells]
            wordy.remove(at)
    return Head(frame.columns.tolist(), 0, 1), body


def with_own_types(
    frame: pd.DataFrame, stored: pd.DataFrame, text: Collection[str]
) -> pd.DataFrame:
    """Dates, and categories in an order of their own, are more than text can hold."""
    if len(frame) != len(stored):
        return frame
    for name, dtype in stored.dtypes.items():
        is_ordered = isinstance(dtype, pd.CategoricalDtype) and (
            dtype.ordered or not dtype.categories.is_monotonic_increasing
        )
        if (is_ordered or dtype.kind in "mM") and name in frame and name not in text:
            frame[name] = stored[name].array
    return frame


def as_text(value: Any) -> str:
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return "" if pd.api.types.is_scalar(value) and pd.isna(value) else tidy(str(value))
