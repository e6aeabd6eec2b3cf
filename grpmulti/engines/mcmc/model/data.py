"""The data as the chains read them: rotated, in single precision, without unusable columns."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from grpmulti.base.arrays import Floats, Singles, slices
from grpmulti.base.index_groups import IndexGroups
from grpmulti.base.threads import in_threads
from grpmulti.engines.mcmc.model.background import replicated
from grpmulti.engines.mcmc.model.prior import Prior, most_entries
from grpmulti.engines.mcmc.model.unmeasured import Unmeasured, unmeasured_of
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

    @property
    def is_windowed(self) -> bool:
        return self.nearness is not None and self.nearness.is_window

    @cached_property
    def has_background(self) -> bool:
        return bool(self.covariance.shares.any())

    @property
    def most_entries(self) -> int:
        return max(1, min(most_entries(self.y.shape[1]), len(self.geometry.x)))


def rotated(problem: Problem, rotation: Rotation, prior: Prior) -> Data:
    """Under the whole background."""
    x, y = problem.predictors, problem.responses
    if problem.nearness is not None and problem.nearness.learned is not None:
        prior = replace(prior, slab_row=problem.nearness.learned.slab)
    predictors = _rotated_columns(rotation, x, rotation.rank)
    terms = TermShares(rotation.diagonals[1:], prior.shares_by_part[:, 1:])
    covariance = Covariance(
        rotation.diagonals[0], prior.shares, problem.dimension, terms if terms.shares.size else None
    )
    gaps = problem.gaps.take(np.flatnonzero(y.usable))
    predictor_groups, heights = _informative_groups(x)
    whole = _geometry(predictors, covariance, problem.n_rows)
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
    )


def with_replicated_background(data: Data, problem: Problem) -> Data:
    """If the whole one costs some predictor a noticeable part of its evidence."""
    if not data.has_background:
        return data
    x, whole, covariance = problem.predictors, data.whole_geometry, data.covariance
    weights = None if x.background_weights is None else x.background_weights[x.usable]
    chromosomes = x.usable_chromosomes
    found = _geometry(
        whole.x, replicated(covariance, whole.x, weights, chromosomes), problem.n_rows
    )
    moderate = covariance.shares <= 0.5
    is_costly = (found.norms > _NOTICEABLE * whole.norms)[moderate].any()
    return replace(data, geometry=found) if is_costly else data


def _geometry(x: Singles, covariance: Covariance, n_rows: int) -> Geometry:
    norms = covariance.norms(x)
    return Geometry(
        x, covariance.single_precisions, norms, n_rows / norms.mean(axis=1, dtype=float)
    )


def _rotated_columns(rotation: Rotation, columns: Columns, width: int) -> Singles:
    usable = np.flatnonzero(columns.usable)
    result = np.empty((len(usable), width), dtype=np.float32)
    step = max(64, _SLAB_VALUES // columns.values.shape[1])

    def rotate(part: slice) -> None:
        result[part] = rotation.rotate(columns.values[usable[part]])[:, :width]

    in_threads(rotate, slices(len(usable), step))
    return result


def _informative_groups(columns: Columns) -> tuple[IndexGroups, list[int]]:
    """A group of one column, or of all, says nothing that the prior's other levels do not."""
    groups, sizes, position = columns.groups, columns.full_sizes, np.cumsum(columns.usable) - 1
    kept = np.flatnonzero((sizes > 1) & (sizes < columns.n_in_all)).tolist()
    distinct = dict.fromkeys((tuple(position[groups[g]].tolist()), int(sizes[g])) for g in kept)
    return IndexGroups.from_lists([each[0] for each in distinct]), [each[1] for each in distinct]
