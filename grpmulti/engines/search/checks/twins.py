"""Predictors that the data cannot tell from a selected one."""

import numpy as np

from grpmulti.base.arrays import Indices, unzipped
from grpmulti.engines.search.regression.least_squares import COLLINEAR
from grpmulti.stats.problem import Columns


def exact_twins(predictors: Columns, selected: Indices) -> tuple[Indices, Indices]:
    """Each pair of a selected predictor and another whose columns span the same."""
    if not len(selected):
        return selected, selected
    values, terms = predictors.values, predictors.terms
    n_rows = values.shape[1]
    # Twins lie equally far along any direction, so only neighbours along one need comparing.
    direction = np.sin(np.arange(1.0, n_rows + 1) ** 2)
    distance = np.sqrt(terms.summed(np.square(values @ direction))) / np.linalg.norm(direction)
    order = np.argsort(distance)
    selected = np.unique(selected)
    first, end = np.searchsorted(
        distance[order], [distance[selected] - 1e-7, distance[selected] + 1e-7]
    )
    pairs = []
    for index in np.flatnonzero(end - first > 1):
        predictor, near = int(selected[index]), np.sort(order[first[index] : end[index]])
        slot, columns = terms.columns.pairs(near)
        squares = np.square(values[columns] @ values[terms.columns[predictor]].T / n_rows).sum(
            axis=1
        )
        shares = np.bincount(slot, squares, len(near)) / terms.df[near].clip(terms.df[predictor])
        found = near[(shares > 1 - COLLINEAR) & (near != predictor)]
        pairs += [(predictor, twin) for twin in found.tolist()]
    return unzipped(pairs)
