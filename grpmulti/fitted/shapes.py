"""How a response changes with the factors of one term, from the equations alone."""

from collections.abc import Hashable
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from grpmulti.base.arrays import Floats
from grpmulti.design.columns.encoding import Encoder
from grpmulti.design.columns.factors import Factor
from grpmulti.design.formulas.terms import sources_of
from grpmulti.design.tables.table import table_of
from grpmulti.fitted.fit import Fit

_POINTS = 25
_MOST_FACTORS = 2


class Axis(NamedTuple):
    name: Hashable  # of the column, for a categorical or a curve
    levels: list[Any] | None
    is_curve: bool


class Shape(NamedTuple):
    axes: list[Axis]
    # On the link's scale, with an axis for each factor. A straight line has the values 0 and 1.
    # None where the term is too intricate for that.
    values: Floats | None


def shape_of(fit: Fit, head: int, response: int) -> Shape:
    """With its lower terms, and any covariates that are made of its factors."""
    layout, equations = fit.predictors, fit.equations
    encoder, columns = layout.encoder, layout.terms.whole(np.array([head]))
    factors = [factor for factor, _ in encoder.parts(int(layout.terms.head[head]))]
    axes, rows = zip(*(_grid(factor, encoder) for factor in factors), strict=True)
    sources = [factor.source for factor in factors]
    own = [encoder.parts(column) for column in columns.tolist()]
    is_known = all(factor.source in sources for parts in own for factor, _ in parts)
    if len(factors) > _MOST_FACTORS or not is_known or any(each is None for each in rows):
        return Shape(list(axes), None)
    coef = equations.rows_of(columns, equations.coef)[:, response].tolist()
    own += map(equations.covariate_encoder.parts, range(len(equations.covariate_coef)))
    values = np.zeros([len(each) for each in rows])
    for parts, size in zip(own, coef + equations.covariate_coef[:, response].tolist(), strict=True):
        if (used := {factor.source: part for factor, part in parts}).keys() <= set(sources):
            lines = (
                each[:, used[source]] if source in used else np.ones(len(each))
                for source, each in zip(sources, rows, strict=True)
            )
            values += size * reduce(np.multiply.outer, lines)
    return Shape(list(axes), values)


def _grid(factor: Factor, encoder: Encoder) -> tuple[Axis, Any]:
    """With the factor's columns at each level or point, if those are known."""
    source, *others = sources_of([(factor.source,)])
    if factor.levels is not None and factor.contrasts is not None:
        axis = Axis(factor.name if others else source, factor.levels, False)
        return axis, np.hstack([factor.contrasts, np.eye(len(factor.levels))])
    if len(factor.suffixes) == 1:
        return Axis(factor.name, None, False), np.array([[0.0], [1.0]])
    if factor.span is None:
        return Axis(factor.name, None, True), None
    points = table_of([source], np.linspace(factor.span[0], factor.span[1], _POINTS)[:, None])
    return Axis(source, None, True), factor.encode(points, encoder.functions)
