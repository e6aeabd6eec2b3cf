"""The residual variance of every model that is one add, drop or swap away, in closed form."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from grpmulti.base.arrays import Floats, Indices
from grpmulti.base.index_groups import IndexGroups
from grpmulti.base.jit import kernel
from grpmulti.engines.search.regression.least_squares import COLLINEAR, EXACT_FIT
from grpmulti.engines.search.regression.wide import WideTerms
from grpmulti.engines.search.regression.wide_neighbours import fill_term_neighbours
from grpmulti.stats.problem import Problem
from grpmulti.stats.products import HeldProducts
from grpmulti.stats.vectors import add_multiple

# Candidates are taken in stretches that fit the cache.
_STRETCH = 512
_NOTHING_LOST = np.empty(0)


class _Selected(NamedTuple):
    """The regression of one response on its s selected predictors."""

    inverse: Floats  # (s, s): of the Cholesky factor of XᵀX
    diagonal: Floats  # (s,): of (XᵀX)⁻¹
    coef: Floats  # (s,)
    overlaps: Floats  # (s,): scratch


class _Stretch(NamedTuple):
    """Scratch, with a value for each candidate x of one stretch."""

    loadings: Floats  # (s, stretch): on each direction of the selected predictors
    cross: Floats  # xᵀr
    norms: Floats  # ‖x̃‖², with x̃ the part of x outside the selected predictors
    freed: Floats  # on the direction that a drop frees


class Batch(NamedTuple):
    """Some responses' models, with what it takes to find their neighbours among all predictors."""

    responses: Indices
    starts: Indices  # (responses + 1,): into the next
    support: Indices  # each response's selected predictors
    rows: Indices  # of `products`: for each response, those of its support, and then its own
    products: Floats  # (rows, p)
    lost: Floats  # what gaps or a whitening take from each predictor's squares; else empty


def batches_of(problem: Problem, responses: Indices, supports: IndexGroups) -> Iterator[Batch]:
    """Responses share one product with X, which is not made for too many at once."""
    first, needed = 0, set()
    for end, support in enumerate(supports.as_lists(), 1):
        needed.update(support)
        if end - first + len(needed) >= problem.most_columns or end == len(responses):
            batches = _whitened_batch if problem.noise.is_whitened else _batch
            yield from batches(problem, responses[first:end], supports.part(slice(first, end)))
            first, needed = end, set()


def _batch(problem: Problem, responses: Indices, supports: IndexGroups) -> Iterator[Batch]:
    x, gaps = problem.predictors.values, problem.gaps
    selected, own_rows = np.unique(supports.members, return_inverse=True)
    products = np.concatenate([x[selected], problem.responses.values[responses]]) @ x.T
    rows = np.insert(own_rows, supports.starts[1:], len(selected) + np.arange(len(responses)))
    if not len(gaps.rows):
        yield Batch(responses, supports.starts, supports.members, rows, products, _NOTHING_LOST)
        return
    for slot, response in enumerate(responses.tolist()):
        support, first = supports[slot], supports.starts[slot] + slot
        own = products[rows[first : first + len(support) + 1]]
        at_gaps = problem.predictors.by_row[gaps.of(response)[0]]
        lost, lost_products = gaps.losses(at_gaps, support, response)
        own[:-1] -= lost_products
        starts = np.array([0, len(support)])
        yield Batch(responses[slot : slot + 1], starts, support, np.arange(len(own)), own, lost)


def _whitened_batch(problem: Problem, responses: Indices, supports: IndexGroups) -> Iterator[Batch]:
    weighted = HeldProducts(problem).weighted
    stacked = np.vstack([weighted(supports[slot], y) for slot, y in enumerate(responses.tolist())])
    products = stacked @ problem.predictors.values.T
    lost = problem.n_rows - problem.noise.norms(responses)
    for slot, size in enumerate(supports.sizes.tolist()):
        rows, starts = supports.starts[slot] + slot + np.arange(size + 1), np.array([0, size])
        yield Batch(responses[slot : slot + 1], starts, supports[slot], rows, products, lost[slot])


def all_neighbours(problem: Problem, supports: dict[int, list[int]]) -> Iterator[Floats]:
    """`fill_neighbours` over all predictors, for each response and its selected terms."""
    responses, x = np.array(list(supports), dtype=np.int64), problem.predictors
    wide = WideTerms(problem) if problem.has_wide_terms else None
    columns = x.terms.expanded(IndexGroups.from_lists(list(supports.values())))
    for batch in batches_of(problem, responses, columns):
        for slot, response in enumerate(batch.responses.tolist()):
            sizes = problem.n_rows, int(problem.gaps.dimensions[response])
            if wide is None:
                variances = _neighbours_in(batch, slot, *sizes)
            else:
                heads = np.array(supports[response], dtype=np.int64)
                variances = np.empty((len(heads) + 1, len(x.usable) + 1))
                rows = batch.rows[batch.starts[slot] + slot : batch.starts[slot + 1] + slot + 1]
                own = rows, heads, wide.seen_by(response)
                fill_term_neighbours(batch.products, batch.lost, *own, *sizes, variances)
            variances[:, :-1][:, ~x.usable] = np.inf
            yield variances


def all_best_ratios(
    problem: Problem, responses: Indices, supports: IndexGroups, refunds: Floats
) -> Iterator[tuple[Indices, Floats]]:
    """`best_ratios`, for some of the responses at a time."""
    dimensions, done = problem.gaps.dimensions, 0
    if not problem.has_wide_terms:
        for batch in batches_of(problem, responses, supports):
            yield batch.responses, best_ratios(batch, refunds[done:], problem.n_rows, dimensions)
            done += len(batch.support)
        return
    lists = dict(zip(responses.tolist(), supports.as_lists(), strict=True))
    for slot, variances in enumerate(all_neighbours(problem, lists)):
        own = np.append(refunds[supports.starts[slot] : supports.starts[slot + 1]], 0)
        factors = np.exp(-own / dimensions[responses[slot]]) / variances[-1, -1]
        yield responses[[slot]], (variances[:, :-1] * factors[:, None]).min(axis=0, keepdims=True)


@kernel
def _neighbours_in(batch: Batch, slot: int, n_rows: int, dimension: int) -> Floats:
    first, end = batch.starts[slot], batch.starts[slot + 1]
    variances = np.empty((end - first + 1, batch.products.shape[1] + 1))
    rows, support = batch.rows[first + slot : end + slot + 1], batch.support[first:end]
    fill_neighbours(batch.products, batch.lost, rows, support, n_rows, dimension, variances)
    return variances


@kernel
def best_ratios(batch: Batch, refunds: Floats, n_rows: int, dimensions: Indices) -> Floats:
    """(responses, p): exp(change / N) of the objective, for each predictor's best add or swap.

    That is before the predictor's own price. Ratios spare a logarithm for each move.
    """
    ratios = np.empty((len(batch.responses), batch.products.shape[1]))
    for slot in range(len(ratios)):
        dimension, best = dimensions[batch.responses[slot]], ratios[slot]
        variances = _neighbours_in(batch, slot, n_rows, dimension)
        size = len(variances) - 1
        scale, adding = 1 / variances[size, len(best)], variances[size]
        for x in range(len(best)):
            best[x] = adding[x] * scale
        for i in range(size):
            factor = scale * np.exp(-refunds[batch.starts[slot] + i] / dimension)
            swapping = variances[i]
            for x in range(len(best)):
                best[x] = swapping[x] * factor if swapping[x] * factor < best[x] else best[x]
    return ratios


@kernel
def _factorize(products: Floats, rows: Indices, support: Indices, selected: _Selected) -> float:
    """Fill in `selected`, and return the explained sum of squares."""
    size = len(support)
    inverse, diagonal, coef, overlaps = selected
    explained = 0.0
    for new in range(size):
        left = products[rows[new], support[new]]
        inverse[new, new] = 1.0
        for old in range(new):
            overlaps[old] = 0.0
            for i in range(old + 1):
                overlaps[old] += inverse[old, i] * products[rows[new], support[i]]
            left -= overlaps[old] * overlaps[old]
            for i in range(old + 1):
                inverse[new, i] -= overlaps[old] * inverse[old, i]
        effect = 0.0
        for i in range(new + 1):
            inverse[new, i] /= np.sqrt(left)
            effect += inverse[new, i] * products[rows[size], support[i]]
        for i in range(new + 1):
            coef[i] += effect * inverse[new, i]
            diagonal[i] += inverse[new, i] * inverse[new, i]
        explained += effect * effect
    return explained


@kernel
def fill_neighbours(
    products: Floats,
    lost: Floats,
    rows: Indices,
    support: Indices,
    n: int,
    dimension: int,
    variances: Floats,
) -> Floats:
    """Fill in RSS / (N − size) of each neighbour of one model, and return its coefficients.

    `products[rows]` holds the products of m candidates with each of the s selected predictors and,
    last, with the response. `support` gives the selected ones' places among the m.

    In the (s + 1, m + 1) result, row i drops selected predictor i and column x adds candidate x.
    The last row drops nothing, and the last column adds nothing. Impossible moves are infinite.

    Dropping i frees one direction u. With z = uᵀx and e = uᵀy, RSS grows by e², and a
    candidate x then takes off (xᵀr + ze)² / (‖x̃‖² + z²).
    """
    size, n_candidates = len(support), products.shape[1]
    least_norm, least_rss = COLLINEAR * n, EXACT_FIT * n
    most = min(n_candidates, _STRETCH)
    selected = _Selected(np.zeros((size, size)), np.zeros(size), np.zeros(size), np.zeros(size))
    stretch = _Stretch(np.zeros((size, most)), np.zeros(most), np.zeros(most), np.zeros(most))
    rss = n - _factorize(products, rows, support, selected)
    inverse, diagonal, coef = selected.inverse, selected.diagonal, selected.coef
    for first in range(0, n_candidates, _STRETCH):
        end = min(first + _STRETCH, n_candidates)
        width = end - first
        cross, norms, freed = stretch.cross[:width], stretch.norms[:width], stretch.freed[:width]
        with_response = products[rows[size]][first:end]
        for x in range(width):
            cross[x], norms[x] = with_response[x], n
        for x in range(width if len(lost) else 0):
            norms[x] -= lost[first + x]
        for i in range(size):
            loadings = stretch.loadings[i][:width]
            for x in range(width):
                loadings[x] = 0.0
            for j in range(i + 1):
                add_multiple(loadings, inverse[i, j], products[rows[j]][first:end])
            for x in range(width):
                norms[x] -= loadings[x] * loadings[x]
            add_multiple(cross, -coef[i], products[rows[i]][first:end])
        for i in range(size + 1):
            for x in range(width):
                freed[x] = 0.0
            effect, kept = 0.0, size
            if i < size:
                effect, kept = coef[i] / np.sqrt(diagonal[i]), size - 1
                for j in range(i, size):
                    add_multiple(
                        freed, inverse[j, i] / np.sqrt(diagonal[i]), stretch.loadings[j][:width]
                    )
            without = rss + effect * effect
            scale = 1 / (dimension - kept - 1) if kept < dimension // 2 else np.inf
            row = variances[i][first:end]
            for x in range(width):
                norm = norms[x] + freed[x] * freed[x]
                left = without - (cross[x] + freed[x] * effect) ** 2 / norm
                left = left if left > least_rss else least_rss
                row[x] = left * scale if norm > least_norm else np.inf
    for i in range(size + 1):
        without = rss + coef[i] ** 2 / diagonal[i] if i < size else rss
        variances[i, n_candidates] = max(without, least_rss) / (dimension - size + (i < size))
        for place in support:
            variances[i, place] = np.inf
    return coef
