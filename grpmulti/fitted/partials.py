"""One response against one predictor, beside the response's other terms."""

from typing import NamedTuple

import numpy as np

from grpmulti.base.arrays import Floats, Indices
from grpmulti.design.design import Design
from grpmulti.fitted.fit import Fit


class PartialRegression(NamedTuple):
    """By row in which the response was measured."""

    rows: Indices
    x: Floats
    line: Floats
    y: Floats  # less its other terms
    moves: Floats  # by how many standard errors each row moves the slope
    is_adjusted: bool  # whether there are other terms


def partial_regression(
    fit: Fit, design: Design, predictor: int, response: int
) -> PartialRegression | None:
    """An entry has the fit's slope. It is None where the predictor does not vary."""
    rows = np.flatnonzero(~np.isnan(design.responses.values[:, response]))
    own = fit.regressors(response)
    columns = [predictor, *own[own != predictor].tolist()]
    values = fit.predictors.encoder.encode(design.predictors.table, columns)[rows]
    x, y = values[:, 0], design.to_explain[rows, response]
    if len(rows) < 3 or not np.ptp(x):
        return None
    others = np.hstack(
        [
            values[:, 1:],
            design.covariates.values[np.ix_(rows, np.flatnonzero(fit.equations.kept_covariates))],
        ]
    )
    roots = np.ones(len(rows)) if design.weights is None else np.sqrt(design.weights[rows])
    slope, residuals, moves = _regression(x, others, y, roots)
    cell = (fit.entries.predictor == predictor) & (fit.entries.response == response)
    if cell.any():  # a shrunk or averaged effect is not that of least squares
        slope = fit.coef[cell][0]
        residuals = (design.responses.values - fit.fitted(design))[rows, response]
    line = y.mean() + slope * (x - x.mean())
    return PartialRegression(rows, x, line, line + residuals, moves, bool(others.size))


def _regression(
    x: Floats, others: Floats, y: Floats, roots: Floats
) -> tuple[float, Floats, Floats]:
    """The slope of x, the residuals, and how many standard errors each sample moves that slope."""
    columns = np.column_stack([x, others])
    columns -= columns.mean(axis=0)
    scales = np.maximum(np.linalg.norm(columns, axis=0), 1e-300)
    matrix = np.column_stack([columns / scales, np.ones(len(y))]) * roots[:, None]
    inverse = np.linalg.pinv(matrix, 1e-10)
    coef = inverse @ (y * roots)
    residuals, slack = y * roots - matrix @ coef, 1 - np.einsum("ij,ji->i", matrix, inverse)
    pulls = np.abs(inverse[0]) / max(np.linalg.norm(inverse[0]), 1e-300)
    noise = max(np.sqrt(residuals @ residuals / max(slack.sum(), 1)), 1e-300)
    # A sample that alone determines the slope has no residual, and all of the influence.
    alone = (slack < 1e-8) & (pulls > 1e-6)
    moves = np.where(alone, np.inf, pulls * np.abs(residuals) / np.maximum(slack, 1e-8) / noise)
    return coef[0] / scales[0], residuals / roots, moves
