"""The rows of a block in which some terms have several columns."""

import numpy as np

from grpmulti.base.arrays import Flags, Floats, Indices, starts_from_sizes
from grpmulti.base.jit import kernel
from grpmulti.engines.search.blocks.scores import calibration
from grpmulti.engines.search.regression.bases import whitener
from grpmulti.engines.search.regression.least_squares import (
    COLLINEAR,
    EXACT_FIT,
    Candidates,
    Regressions,
    candidates_of,
    select_cell,
)
from grpmulti.engines.search.regression.wide import TermLists, WideTerms, left_by
from grpmulti.engines.search.ties import tied_for_best
from grpmulti.stats.problem import Problem
from grpmulti.stats.vectors import dot


class WideRows:
    """Shows each term to the search as one column, whose gain is the term's less its handicap.

    The search then stops at each cell that it wants, as it does under a whitening.
    """

    def __init__(
        self,
        problem: Problem,
        wide: WideTerms,
        regressions: Regressions,
        heads: Indices,
        responses: Indices,
    ) -> None:
        self._problem, self._wide = problem, wide
        self._starts = starts_from_sizes(wide.terms.df[heads])
        columns = wide.terms.columns.pairs(heads)[1]
        self._by_column = own = candidates_of(problem, regressions, columns, responses)
        shape = len(responses), len(heads)
        self.candidates = own._replace(
            predictors=heads,
            cross=np.zeros(shape),
            norms=np.full(shape, float(problem.n_rows)),
            weighted=np.empty(1),
        )
        for slot in range(len(responses)):
            self._refresh(regressions, slot)

    def _refresh(self, regressions: Regressions, slot: int) -> None:
        wide, own, response = self._wide, self._by_column, int(self.candidates.responses[slot])
        grams = wide.gram_starts[self.candidates.predictors], wide.grams(response)
        terms = TermLists(
            self._starts, np.arange(self._starts[-1]), *grams, wide.handicaps[response]
        )
        dimension = int(self._problem.gaps.dimensions[response])
        _fill_gains(regressions, own, slot, terms, dimension, self.candidates.cross[slot])

    def select(self, regressions: Regressions, row: int, slot: int, entry: int) -> int:
        """Add a term's columns from this entry on, and return the next entry."""
        problem, own = self._problem, self._by_column
        response = int(own.responses[slot])
        for column in range(self._starts[row], self._starts[row + 1]):
            if own.norms[slot, column] > COLLINEAR * problem.n_rows:
                if problem.noise.is_whitened:
                    own.weighted[:] = problem.noise.times(own.columns[[column]], response)[0]
                select_cell(regressions, own, problem.gaps, column, slot, entry)
                entry += 1
        regressions.room[response] = max(regressions.room[response], 0)
        self._refresh(regressions, slot)
        return entry

    def best_row(self, regressions: Regressions, tried: Flags) -> int:
        """The untried term with the highest calibrated score against the block's residuals."""
        problem, own, sizes = self._problem, self._by_column, np.diff(self._starts)
        to_basis = whitener(
            regressions.residuals[own.responses], problem.dimension, problem.dimension - 1
        )
        norms = problem.noise.norms(own.responses, own.predictors).mean(axis=0) * np.ones(
            sizes.sum()
        )
        squares = np.square(to_basis @ own.cross).sum(axis=0)
        squares, norms = np.add.reduceat([squares, norms], self._starts[:-1], axis=1)
        slopes, offsets = calibration(sizes * 1.0, max(1, len(to_basis)), problem.dimension)
        scores = np.cbrt(squares * sizes / np.maximum(norms, 1e-9)) * slopes + offsets
        return int(tied_for_best(np.where(tried, -np.inf, np.nan_to_num(scores))).argmax())


@kernel
def _fill_gains(
    regressions: Regressions,
    own: Candidates,
    slot: int,
    terms: TermLists,
    dimension: int,
    cross: Floats,
) -> None:
    """As the product of a column with a sum of squares of n."""
    response, (n_columns, n), size = own.responses[slot], own.columns.shape, 0
    entry, rss = regressions.latest[response], regressions.rss[response]
    while entry >= 0:
        entry, size = regressions.previous[entry], size + 1
    loadings, entry = np.empty((size, n_columns)), regressions.latest[response]
    for i in range(size):
        for column in range(n_columns):
            loadings[i, column] = dot(own.columns[column], regressions.directions[entry])
        entry = regressions.previous[entry]
    work = np.empty((len(terms.handicaps), len(terms.handicaps)))
    state = rss, EXACT_FIT * n, size, dimension, n
    for term in range(len(cross)):
        left = left_by(terms, term, own.cross[slot], own.norms[slot], loadings, state, work)
        cross[term] = np.sqrt((rss - left) * n) if left < rss else 0.0
