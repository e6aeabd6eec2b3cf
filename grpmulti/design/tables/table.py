"""A snapshot of some of a frame's columns, as plain arrays."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from grpmulti.base.arrays import Flags, Floats, Indices
from grpmulti.base.errors import GrpmultiError, examples
from grpmulti.base.memory import require_memory

_NUMBERS = {"floating", "integer", "mixed-integer-float", "boolean", "decimal", "empty"}


_COPY_ON_WRITE = int(pd.__version__.split(".")[0]) >= 3


@dataclass(frozen=True)
class _Owner:
    """Keeps a view safe without a copy: pandas copies before writing to values that are shared."""

    frame: pd.DataFrame

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return type(None), ()  # a pickled view is a copy already


@dataclass(frozen=True, eq=False)
class Table:
    """Numbers as float64 with NaN for missing, and text as objects with None."""

    positions: dict[Hashable, int]  # of the numeric columns
    numbers: Floats  # (n, numeric columns)
    text: dict[Hashable, np.ndarray]
    categories: dict[Hashable, list[Any]]  # the order of levels, for pandas categoricals
    owner: _Owner | None = None
    moderators: Floats | None = None  # (n, k): the covariates that predictors interact with

    def __len__(self) -> int:
        return len(self.numbers)

    def __contains__(self, label: Hashable) -> bool:
        return label in self.positions or label in self.text

    def __getitem__(self, label: Hashable) -> np.ndarray:
        return self.text[label] if label in self.text else self.numbers[:, self.positions[label]]

    @property
    def labels(self) -> list[Hashable]:
        return [*self.positions, *self.text]

    def columns(self, labels: Sequence[Hashable]) -> Floats:
        """Some of the numeric columns."""
        return self.numbers[:, [self.positions[label] for label in labels]]

    def holding(self, labels: Sequence[Hashable]) -> "Table":
        """A table in memory that has at least these columns."""
        return self

    def sample(self) -> "Table":
        """Columns in memory that stand for all in a check."""
        return self

    def labels_where(self, flags: Flags) -> list[Hashable]:
        """The numeric columns in which any cell is flagged."""
        labels = list(self.positions)
        return [labels[position] for position in np.flatnonzero(flags.any(axis=0)).tolist()]

    def take(self, rows: Indices | Flags) -> "Table":
        text = {label: values[rows] for label, values in self.text.items()}
        moderators = None if self.moderators is None else self.moderators[rows]
        return replace(
            self, numbers=self.numbers[rows], text=text, owner=None, moderators=moderators
        )

    def with_values(self, values: Mapping[Hashable, Any]) -> "Table":
        """With each of these columns constant, as far as it has them."""
        numbers, text = self.numbers.copy(), dict(self.text)
        for name, value in values.items():
            if name in text:
                text[name] = np.full(len(self), value, dtype=object)
            elif name in self.positions:
                numbers[:, self.positions[name]] = value
        return replace(self, numbers=numbers, text=text)

    def missing(self) -> tuple[Flags, list[Hashable]]:
        """The rows with a missing value, and the columns that have one."""
        rows, columns = np.zeros(len(self), dtype=bool), []
        if not _all_finite(self.numbers):
            gaps = np.isnan(self.numbers)
            rows |= gaps.any(axis=1)
            columns = self.labels_where(gaps)
        for label, values in self.text.items():
            gaps = pd.isna(values)
            if gaps.any():
                rows |= gaps
                columns.append(label)
        return rows, columns

    def gaps_by_column(self) -> dict[Hashable, int]:
        """The number of missing values in each column that has any."""
        sizes = {label: int(pd.isna(values).sum()) for label, values in self.text.items()}
        if not _all_finite(self.numbers):
            sizes |= zip(self.positions, np.isnan(self.numbers).sum(axis=0).tolist(), strict=True)
        return {label: size for label, size in sizes.items() if size}


def table_of(labels: Sequence[Hashable], numbers: Floats) -> Table:
    return Table({label: at for at, label in enumerate(labels)}, numbers, {}, {})


def read_columns(frame: pd.DataFrame, labels: Sequence[Hashable]) -> Table:
    """Take the named columns of a frame. Infinite values and dates are refused."""
    everything = frame.columns.tolist()
    require_memory(len(frame) * len(labels), "Reading the data", "Use fewer columns.")
    if labels != everything:
        position = {label: index for index, label in enumerate(everything)}
        frame = frame.iloc[:, [position[label] for label in labels]]
    dtypes = frame.dtypes.tolist()
    unusual = {dtype for dtype in set(dtypes) if not _is_number(dtype)}
    positions = dict(zip(labels, range(len(labels)), strict=True))
    if _COPY_ON_WRITE and dtypes and set(dtypes) == {np.dtype(np.float64)}:
        table = Table(positions, frame.to_numpy(), {}, {}, _Owner(frame.copy(deep=False)))
    elif not unusual:
        table = Table(positions, _as_floats(frame), {}, {})
    else:
        table = _read_mixed(frame, labels, [dtype not in unusual for dtype in dtypes])
    if not _all_finite(table.numbers) and (names := table.labels_where(np.isinf(table.numbers))):
        raise GrpmultiError(
            f"There are infinite values in {examples(names)}. "
            "Replace them by finite numbers, or by NaN to treat them as missing."
        )
    return table


def _read_mixed(frame: pd.DataFrame, labels: Sequence[Hashable], numeric: list[bool]) -> Table:
    usual = np.flatnonzero(numeric).tolist()
    numeric_labels = [labels[position] for position in usual]
    blocks = [_as_floats(frame.iloc[:, usual])]
    text, categories = {}, {}
    for position in np.flatnonzero(np.logical_not(numeric)).tolist():
        label, column = labels[position], frame.iloc[:, position]
        if isinstance(column.dtype, pd.CategoricalDtype):
            categories[label] = [as_level(level) for level in column.cat.categories]
        values = as_numbers_or_text(column, label)
        if values.dtype == object:
            text[label] = values
        else:
            numeric_labels.append(label)
            blocks.append(values[:, None])
    positions = {label: position for position, label in enumerate(numeric_labels)}
    return Table(positions, blocks[0] if len(blocks) == 1 else np.hstack(blocks), text, categories)


def distinct_texts(values: np.ndarray) -> list[str]:
    """Of a column of text, without its gaps."""
    return [text for text in pd.unique(values).tolist() if text is not None]


def as_numbers_or_text(column: pd.Series, label: Hashable) -> np.ndarray:
    """One column as floats where all its values are numbers, and otherwise as text."""
    if column.dtype.kind in "mMc":
        raise GrpmultiError(
            f"Column {examples([label])} has type {column.dtype}. Convert it to real numbers, "
            "or to text to use it as a categorical, or leave it out."
        )
    values = column.astype(object).to_numpy(copy=True)
    present = ~pd.isna(values)
    if types.infer_dtype(values[present]) in _NUMBERS:
        values[~present] = np.nan
        return values.astype(np.float64)
    kinds = {issubclass(kind, int | float | np.number) for kind in {*map(type, values[present])}}
    if len(kinds) > 1 and not isinstance(column.dtype, pd.CategoricalDtype):
        words = dict.fromkeys(value for value in values if isinstance(value, str))
        raise GrpmultiError(
            f"Column {examples([label])} mixes numbers with text such as {examples(words, 3)}. "
            "Replace the text by numbers or NaN, or convert the whole column to text."
        )
    values[present] = list(map(str, values[present]))
    values[~present] = None
    return values


def as_level(value: Any) -> str | int | float:
    """A category as text or a plain number, with whole numbers as integers."""
    if isinstance(value, int | float | np.number | np.bool_):
        return int(value) if float(value).is_integer() else float(value)
    return str(value)


def _is_number(dtype: Any) -> bool:
    return dtype.kind in "fiub" and not isinstance(dtype, pd.CategoricalDtype)


def _as_floats(frame: pd.DataFrame) -> Floats:
    if not frame.shape[1]:
        return np.empty((len(frame), 0))
    try:
        return frame.to_numpy(dtype=np.float64, copy=True)
    except (TypeError, ValueError):  # older pandas converts pd.NA only when told to
        return frame.to_numpy(dtype=np.float64, copy=True, na_value=np.nan)


def _all_finite(numbers: Floats) -> bool:
    # A sum needs no array of flags. One that overflows only leads to the slower, exact check.
    with np.errstate(all="ignore"):
        return bool(np.isfinite(numbers.sum()))
