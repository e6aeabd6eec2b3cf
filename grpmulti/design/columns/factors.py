"""One factor of a term, with what it learned from the training rows."""

import math
from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from grpmulti.base.arrays import Flags, Floats
from grpmulti.base.errors import GrpmultiError, Option, count, examples, warn
from grpmulti.base.memory import require_memory
from grpmulti.design.formulas import transforms
from grpmulti.design.formulas.expressions import called_functions, evaluate
from grpmulti.design.formulas.limits import MOST_LEVELS
from grpmulti.design.formulas.terms import Expression, factor_name, sources_of
from grpmulti.design.formulas.transforms import Categorical, Functions
from grpmulti.design.standardize import measured_means
from grpmulti.design.tables.labels import Labels, look_like_times, number_order
from grpmulti.design.tables.table import Table, as_level, as_numbers_or_text


@dataclass(frozen=True, eq=False)
class Factor:
    """Turns a column, or an expression of columns, into numbers.

    A categorical gives its contrasts followed by one indicator for each level. A term takes
    whichever of the two it needs.
    """

    source: Hashable  # a column's label, or an Expression
    suffixes: list[str]  # of the names of the columns that it gives
    state: dict[str, Any] = field(default_factory=dict)
    levels: list[Any] | None = None
    contrasts: Floats | None = None  # (levels, contrasts)
    fills: Floats | None = None  # for each column, where a source is missing
    span: list[float] | None = None  # of a curve's one source: round limits of most of its values

    @property
    def name(self) -> Hashable:
        return factor_name(self.source)

    @property
    def baseline(self) -> Any:
        """The level that the others are compared with. None unless that is how it is coded."""
        if not self.levels or not self.suffixes[0].startswith("[T."):
            return None
        return next((level for level in self.levels if f"[T.{level}]" not in self.suffixes), None)

    def columns(self, reduced: bool) -> range:
        """Which of its columns a term uses."""
        if self.contrasts is None:
            return range(len(self.suffixes))
        n_contrasts = self.contrasts.shape[1]
        return range(n_contrasts) if reduced else range(n_contrasts, len(self.suffixes))

    def relearned(self, table: Table, functions: Functions) -> "Factor":
        """The factor with its transforms learned afresh. Levels stay, so its columns do too."""
        if not self.state or not (complete := _complete_rows(self.source, table)).any():
            return self
        state: dict[str, Any] = {}
        _compute(self.source, table, functions, state, complete)
        return replace(self, state=state)

    def filling(self, table: Table, functions: Functions) -> "Factor":
        """The factor with its means as `fills`. For a categorical, those are the levels' shares."""
        means = measured_means(replace(self, fills=None).encode(table, functions))
        return replace(self, fills=np.nan_to_num(means))

    def encode(self, table: Table, functions: Functions) -> Floats:
        """An (n, columns) matrix, with `fills` or NaN in the rows where a source is missing."""
        complete = _complete_rows(self.source, table)
        matrix = np.full(
            (len(table), len(self.suffixes)), np.nan if self.fills is None else self.fills
        )
        if complete.any():
            result = _compute(self.source, table, functions, self.state, complete)
            matrix[complete] = self._as_matrix(result)
        if not np.isfinite(matrix[complete]).all():
            bad = complete & ~np.isfinite(matrix).all(axis=1)
            where = ", ".join(
                f"{source} is {table[source][bad][0]}" for source in sources_of([(self.source,)])
            )
            raise GrpmultiError(
                f"{self.name} is not finite in {count(int(bad.sum()), 'row')}, such as where "
                f"{where}. Change the transform, or set those values to NaN."
            )
        return matrix

    def _as_matrix(self, result: Categorical | dict[str, Floats]) -> Floats:
        if self.levels is None or self.contrasts is None:
            # Format 1 holds a function's categorical of numbers as those numbers.
            if isinstance(result, Categorical) and result.order and result.values.dtype != object:
                result = {"": result.values}
            if isinstance(result, Categorical) or list(result) != self.suffixes:
                raise GrpmultiError(f"{self.name} gave other columns than it did in training.")
            return np.column_stack(list(result.values()))
        values = result.values if isinstance(result, Categorical) else result[""]
        code_of = {level: code for code, level in enumerate(self.levels)}
        unseen = [level for level in _distinct(values) if level not in code_of]
        if unseen:
            raise GrpmultiError(
                f"{examples([self.name])} has {examples(unseen)}, which is not among its levels "
                f"{examples(self.levels)}. Recode those rows, or set them to NaN."
            )
        coding = np.hstack([self.contrasts, np.eye(len(self.levels))])
        return coding[[code_of[value] for value in values.tolist()]]


def learn_factor(source: Hashable, table: Table, functions: Functions) -> Factor:
    """Learn a factor's transforms, levels and coding from the training rows that have it."""
    state: dict[str, Any] = {}
    complete = _complete_rows(source, table)
    if not complete.any() and (isinstance(source, Expression) or source in table.categories):
        raise GrpmultiError(f"{factor_name(source)} is missing in every row. Leave it out.")
    result = _compute(source, table, functions, state, complete)
    if isinstance(result, Categorical):
        if not isinstance(source, Expression) and source not in table.categories:
            _refuse_doubtful_text(source, result.values)
        levels, is_alphabetical = _levels(result, source, table)
        _check_size(factor_name(source), len(levels), len(table))
        front = _references(result, levels, source)
        ranked = _starting_with(front, levels)
        levels, is_sure = _by_number(front, levels) if is_alphabetical else (ranked, True)
        try:
            # Numbers never choose a baseline: as in R, the alphabet does.
            in_order = transforms.follows_order(result.contrasts)
            contrasts, suffixes = transforms.contrast_coding(
                result.contrasts, levels, levels if in_order else ranked
            )
        except (ValueError, TypeError) as error:
            raise GrpmultiError(
                f"{factor_name(source)} cannot be coded: {error} Its levels are {examples(levels)}."
            ) from error
        suffixes += [f"[{level}]" for level in levels]
        factor = Factor(source, suffixes, state, levels, contrasts)
        factor._as_matrix(result)  # refuses values that a given list of levels lacks
        if in_order and not is_sure:
            warn(
                f"{factor.name} depends on the order of its levels, which their labels do not "
                f"settle. The order used is {examples(levels, 12)}. Give the right one with "
                "levels=[...], or use a pandas categorical."
            )
    else:
        factor = Factor(
            source, list(result), state, span=_span(source, table) if len(result) > 1 else None
        )
    if isinstance(source, Expression) and called_functions(source) & set(functions):
        _warn_unless_rowwise(factor, table, functions)
    return factor


def _span(source: Hashable, table: Table) -> list[float] | None:
    label, *others = sources_of([(source,)])
    if others or label in table.text:
        return None
    low, high = np.nanquantile(table[label], [0.02, 0.98]).tolist()
    step = 10 ** (math.floor(math.log10(high - low)) - 1) if high > low else 1
    return [math.ceil(low / step) * step, math.floor(high / step) * step]


def _check_size(name: Hashable, n_levels: int, n_rows: int) -> None:
    remedy = "Leave it out or, if they are subjects or batches, make it a random term."
    if n_levels > MOST_LEVELS:
        raise GrpmultiError(
            f"{name!r} has {n_levels:,} levels, and the limit is {MOST_LEVELS:,}. {remedy}"
        )
    require_memory(
        4 * n_levels * (n_levels + n_rows), f"Coding {name!r}, with {n_levels:,} levels,", remedy
    )


def _complete_rows(source: Hashable, table: Table) -> Flags:
    return ~np.any([pd.isna(table[label]) for label in sources_of([(source,)])], axis=0)


def _compute(
    source: Hashable, table: Table, functions: Functions, state: dict[str, Any], rows: Flags
) -> Categorical | dict[str, Floats]:
    if not isinstance(source, Expression):
        values = table[source][rows]
        return (
            Categorical(values)
            if source in table.text or source in table.categories
            else {"": values}
        )
    columns = [table[label][rows] for label in source.sources]
    result = evaluate(source, columns, functions, state)
    if isinstance(getattr(result, "dtype", None), pd.CategoricalDtype):
        result = Categorical(result)
    if isinstance(result, Categorical):
        order = getattr(getattr(result.values, "dtype", None), "categories", ())
        values = _one_per_row(result.values, source, len(columns[0]))
        return replace(result, values=values, order=[as_level(level) for level in order])
    named = {
        suffix: _one_per_row(values, source, len(columns[0]))
        for suffix, values in transforms.as_columns(result).items()
    }
    if list(named) == [""] and named[""].dtype == object:
        return Categorical(named[""])
    if not named or any(values.dtype == object for values in named.values()):
        raise GrpmultiError(f"{source.name} must give numeric columns, or one column of text.")
    return named


def _one_per_row(values: Any, source: Expression, n_rows: int) -> np.ndarray:
    if np.shape(values) != (n_rows,):
        raise GrpmultiError(
            f"{source.name} must give one value for each of the {count(n_rows, 'row')}, "
            f"but gave a result of shape {np.shape(values)}."
        )
    if isinstance(values, np.ndarray) and values.dtype == np.float64:
        return values
    return as_numbers_or_text(pd.Series(values), source.name)


def _distinct(values: np.ndarray) -> list[Any]:
    return [as_level(value) for value in pd.unique(values)]


def _levels(result: Categorical, source: Hashable, table: Table) -> tuple[list[Any], bool]:
    """The levels, and whether they are text that was sorted for want of a given order."""
    if pd.isna(result.values).any():
        raise GrpmultiError(f"{factor_name(source)} gives no level for some rows. Give each one.")
    if result.levels is not None:
        if not isinstance(result.levels, list) or not result.levels:
            raise GrpmultiError(f"In {factor_name(source)}, levels must be a list, as ['a', 'b'].")
        return list(dict.fromkeys(as_level(level) for level in result.levels)), False
    seen = set(_distinct(result.values))
    declared = result.order or table.categories.get(sources_of([(source,)])[0], [])
    if seen <= set(declared):
        return [level for level in declared if level in seen], False
    return sorted(seen), result.values.dtype == object


def _references(result: Categorical, levels: list[Any], source: Hashable) -> list[Any]:
    """The levels that relevel() puts first, the outermost call's before the others."""
    front = []
    for reference in map(as_level, reversed(result.references)):
        if (level := Labels(levels).find(reference)) is None:
            raise GrpmultiError(
                f"{factor_name(source)} has no level {examples([reference])} to put first. "
                f"Name one of its levels: {examples(levels, 20)}."
            )
        front.append(level)
    return front


def _starting_with(front: list[Any], levels: list[Any]) -> list[Any]:
    return list(dict.fromkeys([*front, *levels]))


def _by_number(front: list[str], levels: list[str]) -> tuple[list[str], bool]:
    """The levels in the order of their numbers, after `front`, and whether that order is sure."""
    ordered, is_sure = number_order(levels)
    if front and not is_sure:  # the odd one out, such as "baseline", may have been placed
        ordered, is_sure = number_order([level for level in levels if level not in front])
    return _starting_with(front, ordered), is_sure


def _refuse_doubtful_text(label: Hashable, values: np.ndarray) -> None:
    """Dummy-coding sample names, or numbers stored as text, would give a fit that means nothing."""
    distinct = pd.Series(pd.unique(values))
    numeric = pd.to_numeric(
        distinct.str.replace(",", ".").str.rstrip("% "), errors="coerce"
    ).notna()
    name = examples([label])
    if numeric.sum() > max(10, len(values) / 4) and numeric.mean() > 0.5:
        words = distinct[~numeric].tolist()
        raise GrpmultiError(
            f"Column {name} is text, but looks like numbers or sample identifiers: "
            f"{examples(distinct[numeric].tolist(), 3)}"
            + (f", apart from {examples(words, 3)}" if words else "")
            + ". Convert it to numbers, leave it out, or make it a categorical with C()."
        )
    if len(distinct) == len(values) > 2 and look_like_times(distinct.tolist()):
        raise GrpmultiError(
            f"Column {name} holds dates or times as text, such as {distinct[0]!r}, and each row "
            "would be a level. Convert it to a number, such as the days since the first."
        )
    if len(distinct) == len(values) > 2:
        raise GrpmultiError(
            f"Column {name} is text with a different value in each row "
            f"({examples(distinct.tolist(), 3)}), so it looks like a sample identifier. "
            "Take the rows' names from it with ",
            Option("index", label, f"frame.set_index({name})"),
            ", or leave it out.",
        )


def _warn_unless_rowwise(factor: Factor, table: Table, functions: Functions) -> None:
    whole = factor.encode(table, functions)
    half = np.arange(len(table)) % 2 == 0
    try:
        same = np.allclose(
            factor.encode(table.take(half), functions), whole[half], atol=0, equal_nan=True
        )
    except GrpmultiError:
        same = False
    if not same:
        warn(
            f"{factor.name} gives a row different values depending on the other rows, so "
            "predictions for new rows will not use the training scale. Compute it as a column "
            "first, or mark the function with formulaic's @stateful_transform."
        )
