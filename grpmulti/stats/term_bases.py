"""Gives each term a basis that does not depend on how the user coded it."""

import numpy as np
from scipy.sparse import csr_array

from grpmulti.base.arrays import Flags, Floats, Indices, starts_from_sizes
from grpmulti.base.index_groups import IndexGroups
from grpmulti.base.jit import kernel
from grpmulti.base.terms import Terms
from grpmulti.stats.coding import AS_CODED, Coding
from grpmulti.stats.vectors import dot, remove

_ALIASED = 1e-13  # the share of a column's sum of squares that must be its own


def to_bases(values: Floats, usable: Flags, terms: Terms, dimension: int) -> tuple[Flags, Coding]:
    """Overwrite standardised columns by orthogonal ones that span what the lower terms leave.

    As in R, a column is aliased if those before it span it. It becomes zero, and is not usable.
    So does a term that would leave no degrees of freedom.
    """
    heads = np.flatnonzero((terms.df > 1) | (terms.lower.sizes > 0))
    heads = heads[np.argsort(-terms.lower.sizes[heads], kind="stable")]  # before their lower terms
    if not len(heads):
        return usable, AS_CODED
    owner, lower = terms.lower.pairs(heads)
    order = np.argsort(owners := np.append(owner, np.arange(len(heads))), kind="stable")
    part, columns = terms.columns.pairs(np.append(lower, heads)[order])
    spans = IndexGroups(starts_from_sizes(np.bincount(owners[order][part])), columns)

    term, rows = terms.columns.pairs(heads)
    row, columns = spans.pairs(term)
    weights, most = np.zeros(len(row)), int(spans.sizes.max())
    room = np.empty((most, values.shape[1])), np.empty((most, most))
    _orthogonalize(values, spans.starts, spans.members, terms.df[heads], dimension, *room, weights)

    usable, others = usable.copy(), np.delete(np.arange(len(usable)), rows)
    usable[rows] = np.bincount(row, weights != 0) > 0
    used = (weights != 0) & usable[columns]
    cells = np.append(rows[row[used]], others), np.append(columns[used], others)
    weights = np.append(weights[used], np.ones(len(others)))
    return usable, Coding(csr_array((weights, cells), shape=(len(usable),) * 2))


@kernel
def _orthogonalize(
    values: Floats,
    starts: Indices,
    members: Indices,
    widths: Indices,
    dimension: int,
    directions: Floats,
    inverse: Floats,
    weights: Floats,
) -> None:
    """Gram and Schmidt's method. Each span has a term's lower columns, and last its own."""
    n, done = values.shape[1], 0
    for term in range(len(widths)):
        span, rank = members[starts[term] : starts[term + 1]], 0
        for new in range(len(span)):
            direction, recipe, left = directions[new], inverse[new], float(n)
            for i in range(n):
                direction[i] = values[span[new], i]
            for i in range(len(span)):
                recipe[i] = 1.0 if i == new else 0.0
            for _ in range(2):  # a second pass restores orthogonality when little is left
                for earlier in range(new):
                    overlap = remove(direction, directions[earlier])
                    for i in range(earlier + 1):
                        recipe[i] -= overlap * inverse[earlier, i]
                left = dot(direction, direction)
                if left > 1e-4 * n:
                    break
            scale = 1 / np.sqrt(left) if left > _ALIASED * n else 0.0
            rank += scale > 0
            for i in range(n):
                direction[i] *= scale
            for i in range(new + 1):
                recipe[i] *= scale
        scale = np.sqrt(n) if rank < dimension else 0.0
        for new in range(len(span) - widths[term], len(span)):
            for i in range(n):
                values[span[new], i] = directions[new, i] * scale
            for i in range(len(span)):
                weights[done + i] = inverse[new, i] * scale
            done += len(span)
