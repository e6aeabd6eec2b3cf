"""Refits one response with a term, for its means by level or along a curve."""

from collections.abc import Hashable
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from grpmulti.base.arrays import Floats, Indices, evenly_spaced
from grpmulti.base.errors import GrpmultiError, examples
from grpmulti.data.crosses.reading import DOMINANCE
from grpmulti.design.design import Design, Layout
from grpmulti.design.formulas.terms import sources_of
from grpmulti.design.tables.labels import as_text
from grpmulti.design.tables.table import Table, as_level
from grpmulti.fitted.random_effects import random_terms_of
from grpmulti.fitted.term_means import TermMeans, Variable
from grpmulti.fitting.refit import Refitter

_POINTS = 60
_MOST_ROWS = 1000  # that the other terms are averaged over
_MOST_VALUES = 4  # of a number that is drawn as levels, as a genotype is
_MOST_LINES = 24
_NEARLY_ALL = 0.8  # of the samples; the others of a genotype are imputed


def term_means(
    design: Design, layout: Layout, beside: Indices, ratios: Floats, head: int, response: int
) -> TermMeans:
    """Beside some columns of the predictors, whose `layout` knows how their gaps were filled."""
    from scipy.special import stdtrit

    z, name = design.covariates.table, design.responses.layout.names[response]
    columns = np.union1d(beside, layout.terms.whole(np.array([head]))).tolist()
    x = design.predictors.table.holding(layout.encoder.sources(columns))
    x = replace(x, moderators=design.predictors.table.moderators)
    rows = np.flatnonzero(~np.isnan(design.responses.values[:, response]))
    if not len(rows):
        raise GrpmultiError(f"{examples([name])} is missing in every row, so it has no means.")
    *others, along = variables = _variables(layout, head, x.take(rows), z.take(rows))
    lines = list(product(*(each.grid for each in others)))
    if len(lines) > _MOST_LINES:
        raise GrpmultiError(
            f"{examples([layout.term_name(head)])} would need {len(lines):,} lines, and a plot has "
            f"room for {_MOST_LINES}. Use predict() on the combinations that you want."
        )

    def encoded(x: Table, z: Table) -> Floats:
        x = layout.encoder.attach_moderators(x, z)
        return np.hstack(
            [design.covariates.layout.encoder.encode(z), layout.encoder.encode(x, columns)]
        )

    some = rows[evenly_spaced(len(rows), _MOST_ROWS)]
    tables, names = (x.take(some), z.take(some)), [each.name for each in variables]
    points = np.array(
        [
            encoded(
                *(_set(each, dict(zip(names, (*line, value), strict=True))) for each in tables)
            ).mean(axis=0)
            for line, value in product(lines, along.grid)
        ]
    )
    values, refitter = encoded(x, z), Refitter(design, ratios)
    coef, covariance = refitter.regression(response, values)
    rows_of_points = np.column_stack([np.ones(len(points)), points])
    linear, coef = rows_of_points @ coef, coef[1:]
    errors = np.sqrt(np.sum(rows_of_points @ covariance * rows_of_points, axis=1).clip(0))
    freedom = min(
        [
            len(rows) - np.linalg.matrix_rank(values[rows]) - 1,
            *(random_terms_of(design).n_levels - 1),
        ]
    )
    limits = linear + stdtrit(max(freedom, 1), 0.975) * np.outer([0, -1, 1], errors)
    family = design.families.take(np.array([response]))
    means = family.means(limits.reshape(-1, 1)).reshape(3, len(lines), -1)
    line_of_sample = _places(others, len(rows))
    if not along.is_continuous:
        seen = np.zeros(means.shape[1:], dtype=bool)
        seen[line_of_sample, _places([along], len(rows))] = True
        means[:, ~seen] = np.nan

    samples, label = design.to_explain[rows, response], str(name)
    if family.are_gaussian:
        is_other = np.ptp(points, axis=0) <= 1e-9 * np.abs(points).max(axis=0)
        samples = samples - (values[rows] - points[0]) @ (coef * is_other)
        label += "\nless its other terms" * bool((is_other & (coef != 0)).any())
    elif family.counts.all() and design.exposure is not None:
        samples, label = samples / design.exposure[rows], f"{label}\nper unit of exposure"
    titles = [
        ", ".join(f"{each.name} {_shown(value)}" for each, value in zip(others, line, strict=True))
        for line in lines
    ]
    return TermMeans(label, along, titles, line_of_sample, means, samples)


def _variables(layout: Layout, head: int, x: Table, z: Table) -> list[Variable]:
    """Last comes the one to draw along: a continuous one, or else that with the most levels."""
    found: dict[Hashable, Variable] = {}
    for factor, _ in layout.encoder.parts(head):
        for name in sources_of([(factor.source,)]):
            found[name] = _variable(name, (x if name in x else z)[name], factor.levels)
    *others, along = sorted(found.values(), key=lambda each: (each.is_continuous, len(each.grid)))
    return [*map(_as_levels, others), along]


def _variable(name: Hashable, values: np.ndarray, levels: list[Any] | None) -> Variable:
    known = ~pd.isna(values)
    seen = {as_level(value) for value in pd.unique(values[known])}
    if values.dtype == object or (levels is not None and seen <= set(levels)):
        grid = [level for level in levels or () if level in seen]
        grid += sorted(seen - set(grid), key=str)
        codes = pd.Index(grid, dtype=object).get_indexer([as_level(value) for value in values])
        return Variable(name, grid, False, np.where(known, codes, np.nan))
    whole = values[np.abs(values - values.round()) < 0.05].round()
    is_count = len(whole) >= _NEARLY_ALL * known.sum() and 1 < len(set(whole)) <= _MOST_VALUES
    if is_count or len(seen) == 2:
        grid = np.unique(whole if is_count else values[known]).tolist()
        return Variable(name, grid, False, np.interp(values, grid, range(len(grid))))
    return Variable(
        name, np.linspace(np.nanmin(values), np.nanmax(values), _POINTS).tolist(), True, values
    )


def _as_levels(variable: Variable) -> Variable:
    """A second continuous variable gets a line at a low, a middle and a high value."""
    if not variable.is_continuous:
        return variable
    grid = np.unique(np.nanquantile(variable.samples, [0.1, 0.5, 0.9])).tolist()
    return Variable(variable.name, grid, False, np.interp(variable.samples, grid, range(len(grid))))


def _places(variables: list[Variable], n_rows: int) -> Indices:
    """Of each sample among the combinations of their levels."""
    places = np.zeros(n_rows, dtype=np.int64)
    for each in variables:
        places = places * len(each.grid) + np.nan_to_num(each.samples).round().astype(np.int64)
    return places


def _set(table: Table, values: dict[Hashable, Any]) -> Table:
    """With these columns constant. A marker takes its dominance column along."""
    numbers = {name: value for name, value in values.items() if name in table.positions}
    mixed: dict[Hashable, Any] = {
        f"{name}{DOMINANCE}": 1 - abs(value - 1) for name, value in numbers.items()
    }
    return table.with_values({**mixed, **values})


def _shown(value: Any) -> str:
    return f"{value:.3g}" if isinstance(value, float) and not value.is_integer() else as_text(value)
