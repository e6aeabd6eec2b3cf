"""As `neighbours`, where some terms have several columns."""

import numpy as np

from grpmulti.base.arrays import Floats, Indices
from grpmulti.base.jit import kernel
from grpmulti.engines.search.regression.least_squares import COLLINEAR, EXACT_FIT
from grpmulti.engines.search.regression.wide import TermLists, explained_by, left_by
from grpmulti.stats.vectors import add_multiple


@kernel
def fill_term_neighbours(
    products: Floats,
    lost: Floats,
    rows: Indices,
    support: Indices,
    terms: TermLists,
    n: int,
    dimension: int,
    variances: Floats,
) -> float:
    """As `fill_neighbours`, but it returns the model's own RSS.

    `support` and the table count terms, while `rows` has one for each of their columns. Each
    variance is multiplied by the handicaps of its terms, and loses one degree of freedom for each.
    """
    size, n_terms, m = len(support), len(terms.starts) - 1, products.shape[1]
    most, response = len(rows) - 1, products[rows[-1]]
    gram, effects = np.empty((most, most)), np.empty(most)
    loadings, cross, norms = np.empty((most, m)), np.empty(m), np.empty(m)
    kept, kept_rows = np.empty(most + 1, np.int64), np.empty(most + 1, np.int64)
    work, rss = np.empty((len(terms.handicaps), len(terms.handicaps))), 0.0
    for drop in range(size + 1):
        n_kept, row, handicap = 0, 0, 1.0
        for i in range(size):
            first, end = terms.starts[support[i]], terms.starts[support[i] + 1]
            for at in range(first, end):
                kept[n_kept], kept_rows[n_kept] = terms.columns[at], rows[row]
                n_kept, row = n_kept + (i != drop), row + 1
        for a in range(n_kept):
            effects[a] = response[kept[a]]
            for b in range(a + 1):
                gram[a, b] = products[kept_rows[a], kept[b]]
        explained, rank = explained_by(gram, effects, n_kept, COLLINEAR * n)
        rss, row = max(n - explained, EXACT_FIT * n), 0
        for i in range(size):
            width, df = (terms.starts[support[i] + 1] - terms.starts[support[i]]) * (i != drop), 0
            for a in range(row, row + width):
                df += gram[a, a] > 0
            handicap, row = handicap * (terms.handicaps[df] if df else 1.0), row + width
        for x in range(m):
            cross[x], norms[x] = response[x], n - (lost[x] if len(lost) else 0.0)
        for a in range(n_kept):
            own, scale = loadings[a], 1 / gram[a, a] if gram[a, a] else 0.0
            for x in range(m):
                own[x] = products[kept_rows[a], x] * scale
            for b in range(a):
                add_multiple(own, -gram[a, b] * scale, loadings[b])
            for x in range(m):
                cross[x] -= effects[a] * own[x]
                norms[x] -= own[x] * own[x]
        freedom, state = dimension - size + (drop < size), (rss, EXACT_FIT * n, rank, dimension, n)
        for term in range(n_terms):
            left = left_by(terms, term, cross, norms, loadings[:n_kept], state, work)
            variances[drop, term] = left * handicap / (freedom - 1)
        variances[drop, n_terms] = rss * handicap / freedom
        for term in support:
            variances[drop, term] = np.inf
    return rss
