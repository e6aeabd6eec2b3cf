"""The effects of terms, in the user's coding."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from grpmulti.base.arrays import NONE, Floats, Indices
from grpmulti.engines.mcmc.record import Posterior
from grpmulti.engines.mcmc.summaries.effects import Visits, by_response
from grpmulti.engines.mcmc.summaries.marginals import INTERVAL
from grpmulti.findings.records import Cells


@dataclass(frozen=True, eq=False)
class CodedEffects:
    """A row for each column of some cells' terms."""

    owner: Indices
    column: Indices
    limits: Floats  # (rows, 3): the mean, and its 95% limits


def coded_effects(posterior: Posterior, cells: Cells, reported: Cells) -> CodedEffects:
    """Each as in a regression with the `reported` terms, so a doubtful interaction moves nothing.

    Without its interaction, a main effect is the mean over the samples. Beside it, as in R, it is
    the effect at the other factor's baseline.
    """
    terms, recipe = posterior.terms, posterior.coding.recipe
    owner, column = terms.columns.pairs(cells.predictor)
    slot, sources = terms.columns.pairs(reported.predictor)
    limits, response = np.zeros((len(column), 3)), cells.response[owner]
    rows_of = _by_response(response, len(posterior.responses))
    sources_of = _by_response(reported.response[slot], len(posterior.responses))
    weights = csr_array(recipe.T) if recipe is not None else None

    def fill(visits: Visits) -> None:
        rows = rows_of[visits.response]
        own = np.union1d(column[rows], sources[sources_of[visits.response]])
        own, _, place = np.intersect1d(own, visits.predictors, return_indices=True)
        mixing = (
            (column[rows, None] == own) * 1.0
            if weights is None
            else weights[column[rows]][:, own].toarray()
        )
        is_other = terms.head[column[rows], None] != terms.head[own]
        mixing[is_other & ~np.isin(own, sources[sources_of[visits.response]])] = 0
        effects = mixing @ visits.effects(place)
        limits[rows] = np.vstack([effects.mean(axis=1), np.quantile(effects, INTERVAL, axis=1)]).T

    by_response(fill, posterior.draws._replace(head=NONE), None, np.unique(response))
    return CodedEffects(owner, column, limits)


def _by_response(response: Indices, q: int) -> list[Indices]:
    return np.split(
        np.argsort(response, kind="stable"), np.cumsum(np.bincount(response, minlength=q))[:-1]
    )
