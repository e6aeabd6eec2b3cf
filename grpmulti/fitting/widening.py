"""Restates a fit of a working set among all predictors."""

from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from grpmulti.core.arrays import Floats
from grpmulti.core.entries import Entries
from grpmulti.fitting.equations import Equations
from grpmulti.fitting.posterior import PosteriorFit
from grpmulti.fitting.search import SearchFit
from grpmulti.fitting.working_set import Narrowed

Cells = TypeVar("Cells", bound=Entries)


def widened_search(fit: SearchFit, narrowed: Narrowed) -> SearchFit:
    def blocks(values: dict[tuple[int, int], float]) -> dict[tuple[int, int], float]:
        return {(int(narrowed.groups[row]), column): v for (row, column), v in values.items()}

    search, steps = fit.search, _cells(fit.search.steps, narrowed)
    replaced = np.where(steps.replaced < 0, -1, narrowed.columns[steps.replaced])
    return replace(
        fit,
        predictors=narrowed.whole,
        equations=_equations(fit.equations, narrowed),
        predictor_group_sizes=narrowed.whole_sizes,
        search=replace(
            search,
            entries=_cells(search.entries, narrowed),
            steps=replace(steps, replaced=replaced),
            block_scores=blocks(search.block_scores),
            block_rates=blocks(search.block_rates),
            standing=None,
        ),
    )


def widened_posterior(fit: PosteriorFit, narrowed: Narrowed) -> PosteriorFit:
    def spread(values: Floats) -> Floats:
        whole = np.zeros((len(narrowed.whole.names), *values.shape[1:]))
        whole[narrowed.columns] = values
        return whole

    columns, scales = narrowed.columns, fit.scales
    by_predictor: dict[str, Any] = {
        name: spread(values)
        for name, values in vars(scales).items()
        if name.startswith("predictor_") and values is not None
    }
    return replace(
        fit,
        predictors=narrowed.whole,
        equations=_equations(fit.equations, narrowed),
        posterior=replace(fit.posterior, predictors=columns[fit.posterior.predictors]),
        candidates=_cells(fit.candidates, narrowed),
        blocks=replace(fit.blocks, predictor_group=narrowed.groups[fit.blocks.predictor_group]),
        acts=spread(fit.acts),
        scales=replace(scales, **by_predictor),
        withheld=replace(fit.withheld, predictor=columns[fit.withheld.predictor]),
    )


def _cells(cells: Cells, narrowed: Narrowed) -> Cells:
    predictor, group = narrowed.columns[cells.predictor], narrowed.groups[cells.predictor_group]
    return replace(cells, predictor=predictor, predictor_group=group)


def _equations(equations: Equations, narrowed: Narrowed) -> Equations:
    if (background := equations.background) is not None:
        background = replace(background, predictors=narrowed.columns[background.predictors])
    return replace(
        equations,
        predictor_encoder=narrowed.whole.encoder,
        predictor=narrowed.columns[equations.predictor],
        background=background,
    )
