"""Reads the comparisons that a user asks for, as combinations of a model's coefficients."""

from collections.abc import Hashable, Mapping
from functools import cached_property
from itertools import combinations
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from grpmulti.base.arrays import Floats
from grpmulti.base.errors import GrpmultiError, Option, examples, suggestion, warn
from grpmulti.design.columns.encoding import Encoder
from grpmulti.design.columns.factors import Factor
from grpmulti.design.design import Design
from grpmulti.design.formulas.terms import sources_of
from grpmulti.design.tables.labels import Labels, as_text
from grpmulti.design.tables.table import Table, as_level

Condition = Mapping[Hashable, Any]
_MOST_VALUES = 12  # of a number whose values are compared in pairs
_VERSUS = " vs "
_FORMS = (
    "Give a factor's name, a text such as 'arm=drug,week=8 vs arm=placebo,week=8', a sum of "
    "coefficients, or a dictionary from names to those or to pairs of conditions."
)


class Comparison(NamedTuple):
    name: Hashable
    rows: Floats  # (d, columns): of the intercept, the covariates and the predictors
    variables: list[Hashable]  # that its conditions set


class Comparer:
    """For a design whose predictors are in memory."""

    def __init__(self, design: Design) -> None:
        self._sides = design.covariates, design.predictors
        self._names = ["Intercept", *(str(n) for side in self._sides for n in side.layout.names)]

    def read(self, compare: Any) -> list[Comparison]:
        if isinstance(compare, Mapping):
            found = [self._one(name, each) for name, each in compare.items()]
        elif isinstance(compare, list | tuple) and not _is_pair(compare):
            found = [each for part in compare for each in self.read(part)]
        elif isinstance(compare, str | int) and (name := self._variable(compare)) is not None:
            found = self._pairs(name)
        else:
            found = [self._one(None, compare)]
        if not found:
            raise GrpmultiError(Option("compare"), f" is empty. {_FORMS}")
        return list({each.name: each for each in found}.values())

    @cached_property
    def _parts(self) -> list[list[tuple[Factor, int, Encoder, Table]]]:
        """Of each column. A moderator is among the covariates."""
        return [
            [
                (factor, part, side.layout.encoder, self._table_with(factor, side.table))
                for factor, part in side.layout.encoder.parts(column)
            ]
            for side in self._sides
            for column in range(len(side.layout.names))
        ]

    def _table_with(self, factor: Factor, own: Table) -> Table:
        return own if all(name in own for name in _sources(factor)) else self._sides[0].table

    @cached_property
    def _variables(self) -> dict[Hashable, tuple[np.ndarray, list[Any] | None]]:
        """Each one's values, and its levels if it has any."""
        found: dict[Hashable, tuple[np.ndarray, list[Any] | None]] = {}
        for factor, _, _, table in (part for parts in self._parts for part in parts):
            for name in _sources(factor):
                if name not in found or factor.levels:
                    found[name] = table[name], _levels(table[name], factor)
        return found

    def _variable(self, name: Hashable) -> Hashable | None:
        factors = {part[0].name: _sources(part[0]) for parts in self._parts for part in parts}
        own = factors.get(name, [])
        return own[0] if len(own) == 1 else Labels(self._variables).find(name)

    def _pairs(self, name: Hashable) -> list[Comparison]:
        values, levels = self._variables[name]
        if levels is None:
            levels = list(map(as_level, np.unique(values[~np.isnan(values)])))
            if len(levels) > _MOST_VALUES:
                raise GrpmultiError(
                    Option("compare", name),
                    f" is a number with {len(levels):,} values, and no factor. Name two of them, "
                    f"as in '{name}={levels[-1]:g} vs {name}={levels[0]:g}', or test it as a term.",
                )
        return [
            self._one(
                f"{name}: {as_text(second)} - {as_text(first)}", ({name: second}, {name: first})
            )
            for first, second in combinations(levels, 2)
        ]

    def _one(self, name: Hashable, given: Any) -> Comparison:
        if isinstance(given, str) and _VERSUS not in given:
            return Comparison(given if name is None else name, self._sum(given), [])
        pair = tuple(map(_condition, given.split(_VERSUS))) if isinstance(given, str) else given
        if not _is_pair(pair):
            raise GrpmultiError(Option("compare"), f" cannot take {given!r}. {_FORMS}")
        first, second = map(self._checked, pair)
        if name is None:
            texts = (",".join(f"{k}={as_text(v)}" for k, v in each.items()) for each in pair)
            name = given if isinstance(given, str) else _VERSUS.join(texts)
        row = self._mean_row(first) - self._mean_row(second)
        if not row.any():
            raise GrpmultiError(
                f"The two conditions of {examples([name])} are the same to this model. Change one."
            )
        return Comparison(name, row[None], list({**first, **second}))

    def _checked(self, condition: Condition) -> dict[Hashable, Any]:
        found = {}
        for given, value in condition.items():
            if (name := self._variable(given)) is None:
                known = self._variables
                raise GrpmultiError(
                    f"{examples([given])} is not in the model.{suggestion(given, known)} A "
                    f"condition can set {examples(known, 12)}."
                )
            found[name] = _value_of(name, value, *self._variables[name])
        return found

    def _mean_row(self, condition: Condition) -> Floats:
        """As in R's emmeans, a factor that it leaves out has its levels weighted equally."""
        means: dict[Hashable, Floats] = {}
        for factor, _, encoder, table in (part for parts in self._parts for part in parts):
            if factor.source not in means:
                is_set = any(name in condition for name in _sources(factor))
                values = factor.encode(table.with_values(condition), encoder.functions)
                values = values[~np.isnan(values).any(axis=1)]
                if factor.levels and not is_set:
                    values = values[values[:, -len(factor.levels) :].max(axis=1) == 1]
                    values = np.unique(values, axis=0)
                means[factor.source] = values.mean(axis=0)
        columns = ([means[factor.source][at] for factor, at, *_ in each] for each in self._parts)
        return np.array([1, *map(np.prod, columns)])

    def _sum(self, text: str) -> Floats:
        from patsy import DesignInfo, PatsyError

        names = list(dict.fromkeys(self._names))
        try:
            parsed = DesignInfo(names).linear_constraint(text)
        except PatsyError as error:
            raise GrpmultiError(
                Option("compare", text),
                " is neither a factor nor a sum of coefficients."
                f"{suggestion(text, [*self._variables, *names])} The model has "
                f"{examples(self._variables, 12)}, with the coefficients {examples(names, 12)}.",
            ) from error
        if parsed.constants.any() or np.linalg.matrix_rank(parsed.coefs) < len(parsed.coefs):
            raise GrpmultiError(
                Option("compare", text),
                " must say that sums of coefficients are zero, and say none of it twice. For "
                "another value than zero, read the limits in the table.",
            )
        rows = np.zeros((len(parsed.coefs), len(self._names)))
        rows[:, [len(self._names) - 1 - self._names[::-1].index(n) for n in names]] = parsed.coefs
        return rows


def _is_pair(given: Any) -> bool:
    return (
        isinstance(given, list | tuple)
        and len(given) == 2
        and all(isinstance(each, Mapping) for each in given)
    )


def _sources(factor: Factor) -> list[Hashable]:
    return sources_of([(factor.source,)])


def _levels(values: np.ndarray, factor: Factor) -> list[Any] | None:
    """Those that occur, in the factor's order."""
    if values.dtype != object and not factor.levels:
        return None
    seen = dict.fromkeys(map(as_level, pd.unique(values[~pd.isna(values)])))
    if set(seen) <= set(factor.levels or ()):
        return [level for level in factor.levels or () if level in seen]
    return sorted(seen) if values.dtype == object else None


def _condition(text: str) -> Condition:
    pairs = [part.partition("=")[::2] for part in text.split(",")]
    if not all(name.strip() and value.strip() for name, value in pairs):
        raise GrpmultiError(
            Option("compare"), f" cannot read the condition {text.strip()!r}. {_FORMS}"
        )
    return {name.strip(): value.strip() for name, value in pairs}


def _value_of(name: Hashable, given: Any, values: np.ndarray, levels: list[Any] | None) -> Any:
    if levels is not None:
        if not isinstance(given, Hashable) or (level := Labels(levels).find(given)) is None:
            raise GrpmultiError(
                f"{examples([name])} has no level {given!r}.{suggestion(str(given), levels)} Its "
                f"levels are {examples(levels, 20)}."
            )
        return level
    number = pd.to_numeric(given, "coerce") if isinstance(given, str | Real) else np.nan
    low, high = np.nanmin(values), np.nanmax(values)
    span = f"{examples([name])} is a number that runs from {low:g} to {high:g}"
    if not np.isfinite(number):
        raise GrpmultiError(f"{span}, and cannot be {given!r}.")
    if not low <= number <= high:
        warn(f"{span}, so a comparison at {number:g} extrapolates.")
    return float(number)
