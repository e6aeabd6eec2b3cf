"""Tests each of many terms alone, under the noise of a model without any of them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from grpmulti.base.arrays import Flags, Floats, Indices, slabs
from grpmulti.base.terms import Terms
from grpmulti.engines.inference.bases import basis_of
from grpmulti.engines.inference.least_squares import Linearized, residuals_of, solved
from grpmulti.engines.inference.linearizing import linearized, logistic
from grpmulti.engines.inference.record import Measured, Verdicts
from grpmulti.stats.glm import fit_glms
from grpmulti.stats.moderation import VariancePrior, prior_in_units
from grpmulti.stats.noise.dependence import Pattern
from grpmulti.stats.noise.precision import Known, Precision, norms_under, precisions_of
from grpmulti.stats.noise.reml import on_grid
from grpmulti.stats.tails import Moments, pvalues_of, shape_of_design

_NOTHING_LEFT = 1e-9  # of a column's sum of squares
_BATCH_VALUES = 1_000_000
_MOST_EXACT = 100  # responses that get their own ratios, and not the nearest on a grid
_FAR_STEP = 1.0  # in a log odds, beyond which one step of Newton's is no estimate


@dataclass(frozen=True, eq=False)
class NullModel:
    """Responses of one kind, fitted to the covariates."""

    measured: Measured
    y: Linearized
    fixed: Floats  # (c, n): orthonormal under the rows' weights
    residuals: Floats  # (q, n): weighted by the rows' roots
    freedom: Floats
    ratios: Floats
    prior: VariancePrior
    shape: Moments


def null_model(measured: Measured, covariates: Floats, ratios: Floats | None = None) -> NullModel:
    """With a fit's own `ratios` it learns nothing of the noise, and shares no variances."""
    roots, dependence = measured.roots, measured.dependence
    fixed = basis_of(covariates, roots).rows
    y = linearized(measured, covariates)
    batches = solved(y, covariates, roots, dependence if (is_learned := ratios is None) else None)
    left, prior = residuals_of(y, list(batches), roots), VariancePrior.flat(len(y.values))
    ratios = left.ratios if ratios is None else ratios
    if dependence is not None and len(ratios) > _MOST_EXACT:
        ratios = on_grid(ratios, dependence)
    if dependence is None and y.means is not None and is_learned:
        prior = prior_in_units(left.variances, left.freedom, y.means, y.spreads)
    residuals = (y.values - left.fitted) * roots * (y.weights > 0) * (left.variances > 0)[:, None]
    return NullModel(measured, y, fixed, residuals, left.freedom, ratios, prior, left.shape)


class TermBlocks(NamedTuple):
    """Terms of one layout. Each has the columns of its lower terms, and last its own."""

    heads: Indices
    rows: Floats  # (terms, w, n): weighted; orthonormal and free of the covariates, or else zero
    width: int  # of their own columns
    lengths: Floats  # (terms,): that the last row was divided by

    def take(self, terms: Indices) -> "TermBlocks":
        return TermBlocks(self.heads[terms], self.rows[terms], self.width, self.lengths[terms])


def blocks_of(x: Floats, terms: Terms, heads: Indices, null: NullModel) -> Iterator[TermBlocks]:
    """From (n, columns) values in the user's units."""
    roots, fixed = null.measured.roots, null.fixed * null.measured.roots
    x = (x - x[:1]).T * roots
    sizes = np.einsum("ij,ij->i", x, x)
    x -= x @ fixed.T @ fixed
    owner, lower = terms.lower.pairs(heads)
    n_lower = np.bincount(owner, terms.df[lower], len(heads)).astype(np.int64)
    layouts, which = np.unique(n_lower * len(x) * 2 + terms.df[heads], return_inverse=True)
    for own in (heads[which == at] for at in range(len(layouts))):
        parts = terms.columns.pairs(terms.lower.pairs(own)[1])[1], terms.columns.pairs(own)[1]
        columns = np.hstack([each.reshape(len(own), -1) for each in parts])
        rows, lengths = x[columns], np.empty(0)
        for at in range(columns.shape[1]):
            row = rows[:, at]
            if at:
                row -= ((rows[:, :at] @ row[..., None]).swapaxes(1, 2) @ rows[:, :at])[:, 0]
            squares = np.einsum("ij,ij->i", row, row)
            lengths = np.sqrt(np.where(squares > 1e-14 * sizes[columns[:, at]], squares, np.inf))
            row /= lengths[:, None]
        yield TermBlocks(own, rows, int(terms.df[own[0]]), lengths)


class Scanned(NamedTuple):
    """The last five are (responses, terms)."""

    responses: Indices
    blocks: TermBlocks
    df: Indices
    explained: Floats  # by each term, beside its lower ones
    left: Floats  # by them all
    freedom: Floats
    precision: Floats  # of the last row's coefficient, like the next times that
    pull: Floats

    @property
    def shares(self) -> Floats:
        """Squared partial correlations; NaN where nothing is left of a term or of the response."""
        total = self.explained + self.left
        total[(self.df == 0) | (total <= 0)] = np.nan
        return np.divide(self.explained, total, out=total)


def scanned(null: NullModel, responses: Indices, blocks: TermBlocks) -> Iterator[Scanned]:
    n_terms, size, _ = blocks.rows.shape
    for own, grams, cross, squares in _products(null, responses, blocks.rows):
        rank = np.zeros((2, len(grams), n_terms), np.int64)  # of the lower columns, and of its own
        explained = np.zeros((2, len(own), n_terms))
        for at in range(size):  # the sweep operator, which passes over a spent column
            pivot, kind = grams[..., at, at], int(at >= size - blocks.width)
            pivot = np.where(pivot > _NOTHING_LEFT, pivot, np.inf)
            explained[kind] += np.square(cross[..., at]) / pivot
            rank[kind] += pivot < np.inf
            slopes = grams[..., at, at + 1 :] / pivot[..., None]
            cross[..., at + 1 :] -= slopes * cross[..., at, None]
            grams[..., at + 1 :, at + 1 :] -= slopes[..., None] * grams[..., None, at, at + 1 :]
        left = np.maximum(squares[:, None] - explained[0] - explained[1], 0)
        df, pivot = (np.broadcast_to(each, left.shape) for each in (rank[1], pivot))
        freedom = null.freedom[own, None] - rank.sum(axis=0)
        yield Scanned(own, blocks, df, explained[1], left, freedom, pivot, cross[..., -1])


def _products(
    null: NullModel, responses: Indices, x: Floats
) -> Iterator[tuple[Indices, Floats, Floats, Floats]]:
    """Some responses, with xᵀPx, which they may share, and with xᵀPy and yᵀPy."""
    (n_terms, size, n), dependence = x.shape, null.measured.dependence
    flat, fixed = x.reshape(-1, n), null.fixed * null.measured.roots
    step = 1 + _BATCH_VALUES // (len(flat) * max(size, len(fixed) * (len(null.y.weights) > 1)))
    if dependence is None:
        for own in slabs(responses, step):
            weights, y = null.y.weights_of(own), null.residuals[own]
            cross = (y * weights @ flat.T).reshape(len(own), n_terms, size)
            yield own, _weighted_grams(x, weights, fixed), cross, np.sum(weights * y**2, axis=1)
        return
    alike: dict[bytes, list[int]] = {}
    for response in responses.tolist():
        alike.setdefault(null.y.weights_of(np.array(response)).tobytes(), []).append(response)
    rotated = dependence.rotate(flat)
    for members in map(np.array, alike.values()):
        [weights] = null.y.weights_of(members[:1])
        roots = np.sqrt(np.where(weights > 0, weights, 1))
        pattern = Pattern(dependence, fixed * roots, np.flatnonzero(weights == 0))
        rows, known = rotated if (roots == 1).all() else dependence.rotate(flat * roots), Known()
        for own in slabs(members[np.lexsort(null.ratios[members].T)], step):
            precisions, which = precisions_of([pattern] * len(own), null.ratios[own], known)
            y = dependence.rotate(null.residuals[own] * roots)
            weighted = np.empty_like(y)
            for at, precision in enumerate(precisions):
                weighted[which == at] = precision.times(y[which == at])
            cross = (weighted @ rows.T).reshape(len(own), n_terms, size)
            grams = _grams_under(precisions, rows.reshape(x.shape))
            yield own, grams[which if len(grams) > 1 else [0]], cross, np.sum(weighted * y, axis=1)


def _grams_under(precisions: list[Precision], x: Floats) -> Floats:
    """(precisions, terms, w, w)."""
    flat = x.reshape(-1, x.shape[2])
    if x.shape[1] == 1:
        return norms_under(precisions, flat)[..., None, None]
    return np.array([_by_term(each.times(flat).reshape(x.shape), x) for each in precisions])


def _by_term(left: Floats, right: Floats) -> Floats:
    if left.shape[1] == 1:
        return np.asarray(np.einsum("ijk,ijk->ij", left, right)[..., None])
    return left @ right.swapaxes(1, 2)


def _weighted_grams(x: Floats, weights: Floats, fixed: Floats) -> Floats:
    """(weights, terms, w, w): of what the covariates leave, under each row of weights."""
    if (weights == 1).all():
        return _by_term(x, x)[None]
    n_terms, size, n = x.shape
    directions = _directions(fixed, weights).reshape(-1, n)
    along = (directions @ x.reshape(-1, n).T).reshape(len(weights), -1, n_terms, size)
    grams = np.empty((len(weights), n_terms, size, size))
    for at in range(size):
        own = (weights @ (x * x[:, [at]]).reshape(-1, n).T).reshape(-1, n_terms, size)
        grams[:, :, at] = own - np.einsum("bctw,bct->btw", along, along[..., at])
    return grams


def _directions(fixed: Floats, weights: Floats) -> Floats:
    """(weights, c, n): a column's squared products with these are what the covariates explain."""
    sizes, axes = np.linalg.eigh((fixed * weights[:, None]) @ fixed.T)
    axes /= np.sqrt(np.where(sizes > _NOTHING_LEFT, sizes, np.inf))[:, None]
    return np.asarray(axes.swapaxes(1, 2) @ fixed * weights[:, None])


def sparse_shares(null: NullModel, x: csr_array) -> Floats:
    """(responses, columns): the `shares` of independent rows, without filling in the zeros."""
    roots, weights, y = null.measured.roots, null.y.weights, null.residuals
    whole = (x.power(2) @ (weights * roots**2).T).T
    norms = whole.copy()
    for directions in _directions(null.fixed * roots, weights).swapaxes(0, 1):
        norms -= np.square(x @ (directions * roots).T).T
    totals = norms * np.sum(weights * y**2, axis=1, keepdims=True)
    is_left = (norms > _NOTHING_LEFT * whole) & (totals > 0)
    return np.asarray(np.square(x @ (y * weights * roots).T).T / np.where(is_left, totals, np.nan))


def verdicts_of(
    null: NullModel, found: Scanned, wanted: Flags, highest: float
) -> tuple[Verdicts, int]:
    """Of the wanted cells, without those whose p-value is above `highest`; and how many had one."""
    from scipy.special import chdtri

    prior, blocks = null.prior.take(found.responses), found.blocks
    variance = found.left / np.where(found.freedom > 0, found.freedom, np.nan)
    freedom = np.broadcast_to(found.freedom, variance.shape)
    if null.y.known_shape is not None:
        variance, freedom = np.ones_like(variance), np.full(variance.shape, np.inf)
    elif prior.freedom.any():
        variance, freedom = (each.T for each in prior.moderated(variance.T, freedom.clip(0).T))
    is_tested = wanted & ~np.isnan(found.shares) & (variance > 0)
    if highest < 1:  # χ² gives a lower p-value than F does, and is quick to compare with
        bars = np.append(0, chdtri(np.arange(1, blocks.width + 1), highest))
        wanted = is_tested & (found.explained >= bars[found.df] * variance)
    row, term = cells = np.nonzero(wanted)
    response, df = found.responses[row], found.df[cells] * is_tested[cells]
    variance = np.where(is_tested[cells], variance[cells], np.nan)
    statistic, freedom = found.explained[cells] / np.maximum(df, 1) / variance, freedom[cells]
    used, slot = np.unique(term, return_inverse=True)
    design = shape_of_design(blocks.rows[used, -blocks.width :])
    shape = Moments(
        *(ours[slot] * theirs[response] for ours, theirs in zip(design, null.shape, strict=True))
    )
    units = (
        null.y.units[response]
        / blocks.lengths[term]
        * np.where((df > 0) & (blocks.width == 1), 1, np.nan)
    )
    precision, totals = found.precision[cells], null.y.weights.sum(axis=1)
    verdicts = Verdicts(
        blocks.heads[term],
        response,
        found.pull[cells] / precision * units,
        np.sqrt(variance / precision) * units,
        np.sqrt(found.explained[cells] / totals[response % len(totals)]) * null.y.units[response],
        statistic,
        df,
        np.where(df > 0, freedom, np.nan),
        pvalues_of(statistic, df.astype(np.float64), freedom, shape),
    )
    kept = ~(verdicts.pvalue > highest)
    verdicts = verdicts[kept]
    if null.y.known_shape is not None and blocks.width == 1:
        verdicts = _with_refitted_odds(null, blocks, verdicts, term[kept])
    return verdicts, int(is_tested.sum())


def _with_refitted_odds(
    null: NullModel, blocks: TermBlocks, found: Verdicts, term: Indices
) -> Verdicts:
    """As in SAIGE, a large effect gets Firth's estimate, with an error that suits its p-value."""
    from scipy.special import ndtri

    roots, coef, errors = null.measured.roots, found.coef.copy(), found.std_err.copy()
    reaches = (np.ptp(blocks.rows[:, -1] / roots, axis=1) * blocks.lengths.clip(0, 1e300))[term]
    width = len(null.fixed) + blocks.rows.shape[1]
    far = np.flatnonzero(np.abs(coef) * reaches > _FAR_STEP)
    for own in slabs(far, 1 + _BATCH_VALUES // (width * len(roots))):
        fixed = np.broadcast_to(null.fixed, (len(own), *null.fixed.shape))
        columns = np.hstack([fixed, blocks.rows[term[own]] / roots])
        problem = logistic(null.measured.take(found.response[own]), columns)
        if (dependence := null.measured.dependence) is not None:
            precisions = {
                y: Precision(
                    Pattern(dependence, null.fixed[:0], np.flatnonzero(null.y.weights[y] == 0)),
                    null.ratios[y],
                )
                for y in np.unique(found.response[own]).tolist()
            }
            problem = replace(problem, precisions=[precisions[y] for y in found.response[own]])
        refit = fit_glms(problem)
        coef[own], errors[own] = (
            np.array([refit.coef, refit.std_err])[..., -1] / blocks.lengths[term[own]]
        )
        z = np.maximum(-ndtri(found.pvalue[own] / 2), 0.1)
        errors[own] = np.maximum(errors[own], np.abs(coef[own]) / z)
    return replace(found, coef=coef, std_err=errors)
