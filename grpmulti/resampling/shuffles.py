"""Responses on which no predictor acts, made by shuffling the real ones."""

from dataclasses import replace

import numpy as np

from grpmulti.base.arrays import NONE, Flags, Floats, Indices
from grpmulti.design.design import Design
from grpmulti.resampling.runner import Split
from grpmulti.stats.mixed_problem import MixedProblem
from grpmulti.stats.noise.dependence import Pattern, patterns_of
from grpmulti.stats.noise.precision import Precision


class Shuffler:
    """Shuffles what the covariates leave of the responses (Freedman and Lane 1983).

    Rows move whole, so the responses keep their skew and their correlations. With random terms,
    the rows are whitened first, and get their dependence back afterwards (Abney 2015).
    """

    def __init__(self, design: Design) -> None:
        self._ratios = MixedProblem(design.without_predictors().standardized().problem).ratios()

    def __call__(self, design: Design, split: Split) -> Design:
        y, _, gaps = design.standardizer().standardize_responses(design.to_explain)
        missing, order = np.isnan(design.responses.values), split[0]
        if design.relations is None:
            values = np.where(missing, np.nan, y.T)[order]  # the gaps move with their rows
        else:
            dependence = design.relations.dependence
            bare, y = Pattern(dependence, gaps.fixed[:0], NONE), dependence.rotate(y)
            for row, pattern, ratios in zip(
                y, patterns_of(dependence, gaps), self._ratios, strict=True
            ):
                row[:] = Precision(pattern, ratios).whiten(row[None])[0]
            y = dependence.rotate(_filled(dependence.restore(y), missing.T, order)[:, order])
            for row, ratios in zip(y, self._ratios, strict=True):
                row[:] = Precision(bare, ratios).colour(row[None])[0]
            values = np.where(missing, np.nan, dependence.restore(y).T)
        if design.weights is not None:
            values /= np.sqrt(design.weights)[:, None]
        return replace(design, responses=replace(design.responses, values=values + design.offsets))


def _filled(rows: Floats, missing: Flags, order: Indices) -> Floats:
    """Each gap gets one of its response's other values, since the dependence needs every row."""
    for row, gaps in zip(rows, missing, strict=True):
        if gaps.any() and not gaps.all():
            row[gaps] = np.resize(row[order[~gaps[order]]], gaps.sum())
    return rows
