"""The data as the chains read them: rotated, in single precision, without unusable columns."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from grpmulti.base.arrays import Floats, Indices, Singles, slabs, slices, starts_from_sizes
from grpmulti.base.index_groups import IndexGroups
from grpmulti.base.terms import Terms
from grpmulti.base.threads import in_threads
from grpmulti.engines.mcmc.model.background import replicated
from grpmulti.engines.mcmc.model.prior import Prior, most_entries
from grpmulti.engines.mcmc.model.unmeasured import Unmeasured, unmeasured_of
from grpmulti.stats.moderation import VariancePrior
from grpmulti.stats.nearness import Nearness
from grpmulti.stats.noise.covariance import Covariance, TermShares
from grpmulti.stats.problem import Columns, Problem
from grpmulti.stats.rotation import Rotation

_SLAB_VALUES = 1 << 20
_NOTICEABLE = 1.05  # a ratio of precisions


class Geometry(NamedTuple):
    """The predictors under each size of background: what the kernels need of a `Covariance`."""

    x: Singles  # (p, r)
    weights: Singles  # (backgrounds, N): W
    norms: Singles  # (backgrounds, p): xᵀWx
    # (backgrounds,): mean(xᵀx) / mean(xᵀWx). It scales the slab, so that an entry must stand out
    # from the background, and not only from the noise.
    inflation: Floats
    # Both are empty unless a term is wide. By predictor: its degrees of freedom, and its start in
    # `axes`. That has, by background, each wide term's eigenvectors of XᵀWX and their eigenvalues.
    terms: Indices  # (p, 2)
    axes: Singles


@dataclass(frozen=True, eq=False)
class Data:
    geometry: Geometry  # under the `replicated` background, which cannot swallow a locus
    whole_geometry: Geometry  # under the whole one, which predicts better; it may be the same
    y: Singles  # (q, N): with zeros in the gaps
    covariance: Covariance
    predictor_groups: IndexGroups
    response_groups: IndexGroups
    heights: Floats  # of those predictor groups and, last, of all predictors; with any outsiders
    other_heights: Floats  # of groups that hold only outsiders
    prior: Prior
    unmeasured: Unmeasured
    nearness: Nearness | None
    terms: Terms
    shared: VariancePrior | None = None  # of the responses' variances, in an experiment
    # (q,): of the slabs, if effects are alike in the user's units whatever the noise.
    slab_ratios: Floats | None = None

    @property
    def is_windowed(self) -> bool:
        return self.nearness is not None and self.nearness.is_window

    @cached_property
    def noise_prior(self) -> tuple[Floats | float, Floats | float]:
        """The sum of squares and the degrees of freedom of each response's variance."""
        if self.shared is None:
            return self.prior.noise_squares, self.prior.noise_freedom
        typical, freedom = self.shared
        own = np.maximum(self.prior.noise_freedom - freedom, 0)
        return typical * freedom + own * self.prior.noise_squares, freedom + own

    @cached_property
    def has_background(self) -> bool:
        return bool(self.covariance.shares.any())

    @property
    def most_entries(self) -> int:
        return max(1, min(most_entries(self.y.shape[1]), int(self.terms.is_head.sum())))

    @property
    def most_further(self) -> int:
        """Columns of one target's entries, beside their heads."""
        return int(np.sort(self.terms.df)[-self.most_entries :].sum()) - self.most_entries


def rotated(problem: Problem, rotation: Rotation, prior: Prior) -> Data:
    """Under the whole background."""
    x, y = problem.predictors, problem.responses
    if problem.nearness is not None and problem.nearness.learned is not None:
        prior = replace(prior, slab_row=problem.nearness.learned.slab)
    predictors = _rotated_columns(rotation, x, rotation.rank)
    terms = TermShares(rotation.diagonals[1:], prior.shares_by_part[:, 1:])
    covariance = Covariance(
        rotation.diagonals[0, : rotation.rank],
        prior.shares,
        problem.dimension,
        terms if terms.shares.size else None,
    )
    gaps = problem.gaps.take(np.flatnonzero(y.usable))
    predictor_groups, heights = _informative_groups(x)
    held = x.terms.take(np.flatnonzero(x.usable))
    whole = _geometry(predictors, covariance, problem.n_rows, held)
    return Data(
        geometry=whole,
        whole_geometry=whole,
        y=_rotated_columns(rotation, y, problem.dimension),
        covariance=covariance,
        predictor_groups=predictor_groups,
        response_groups=_informative_groups(y)[0],
        heights=np.array([*heights, x.n_in_all], dtype=float),
        other_heights=x.other_sizes[x.other_sizes > 1].astype(float),
        prior=prior,
        unmeasured=unmeasured_of(gaps, rotation, covariance),
        nearness=problem.nearness
        and problem.nearness.take(*(np.flatnonzero(each.usable) for each in (x, y))),
        terms=held,
    )


def with_replicated_background(data: Data, problem: Problem) -> Data:
    """If the whole one costs some predictor a noticeable part of its evidence."""
    if not data.has_background:
        return data
    x, whole, covariance = problem.predictors, data.whole_geometry, data.covariance
    weights = None if x.background_weights is None else x.background_weights[x.usable]
    chromosomes = x.usable_chromosomes
    found = _geometry(
        whole.x, replicated(covariance, whole.x, weights, chromosomes), problem.n_rows, data.terms
    )
    moderate = covariance.shares <= 0.5
    is_costly = (found.norms > _NOTICEABLE * whole.norms)[moderate].any()
    return replace(data, geometry=found) if is_costly else data


def _geometry(x: Singles, covariance: Covariance, n_rows: int, terms: Terms) -> Geometry:
    norms, weights = covariance.norms(x), covariance.single_precisions
    inflation = n_rows / norms.mean(axis=1, dtype=float)
    if terms.are_narrow:
        nothing = np.empty((0, 2), np.int64), np.empty((len(norms), 0), np.float32)
        return Geometry(x, weights, norms, inflation, *nothing)
    inflation = n_rows / np.average(norms, 1, 1 / terms.df[terms.head])
    starts = starts_from_sizes(terms.df * (terms.df + 1) * (terms.df > 1))
    axes = np.empty((len(norms), starts[-1]), np.float32)
    for size in np.unique(terms.df[terms.df > 1]).tolist():
        step = max(1, _SLAB_VALUES // (size * x.shape[1]))
        for heads in slabs(np.flatnonzero(terms.df == size), step):
            own = x[heads[:, None] + np.arange(size)]
            cells = starts[heads, None] + np.arange(size * (size + 1))
            for row, weight in zip(axes, weights[:, : x.shape[1]], strict=True):
                values, vectors = np.linalg.eigh((own * weight @ own.swapaxes(1, 2)).astype(float))
                row[cells] = np.hstack(
                    [vectors.swapaxes(1, 2).reshape(len(own), -1), values.clip(0)]
                )
    return Geometry(x, weights, norms, inflation, np.column_stack([terms.df, starts[:-1]]), axes)


def _rotated_columns(rotation: Rotation, columns: Columns, width: int) -> Singles:
    usable = np.flatnonzero(columns.usable)
    result = np.empty((len(usable), width), dtype=np.float32)
    step = max(64, _SLAB_VALUES // columns.values.shape[1])

    def rotate(part: slice) -> None:
        result[part] = rotation.rotate(columns.values[usable[part]])[:, :width]

    in_threads(rotate, slices(len(usable), step))
    return result


def _informative_groups(columns: Columns) -> tuple[IndexGroups, list[int]]:
    """A group of one column, or of all, says nothing that the prior's other levels do not.

    Main effects are no evidence for interactions, so each group is split by that, and each kind is
    a group of its own.
    """
    groups, sizes, position = columns.groups, columns.full_sizes, np.cumsum(columns.usable) - 1
    if 0 < (share := columns.interaction_share) < 1:
        everything = np.flatnonzero(columns.is_candidate)
        groups = IndexGroups.from_lists([*groups.as_lists(), everything.tolist()])
        outside = np.append(sizes, columns.n_in_all) - groups.sizes
        kinds = [
            groups.restricted_to(columns.terms.is_interaction == flag) for flag in (False, True)
        ]
        groups = IndexGroups.from_lists([each for kind in kinds for each in kind.as_lists()])
        sizes = groups.sizes + np.outer([1 - share, share], outside).round().ravel() * (
            groups.sizes > 0
        )
    kept = np.flatnonzero((sizes > 1) & (sizes < columns.n_in_all)).tolist()
    distinct = dict.fromkeys((tuple(position[groups[g]].tolist()), int(sizes[g])) for g in kept)
    return IndexGroups.from_lists([each[0] for each in distinct]), [each[1] for each in distinct]
