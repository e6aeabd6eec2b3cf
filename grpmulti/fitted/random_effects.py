"""What a fit learned of its random terms, and of single subjects while it has their rows."""

from collections.abc import Hashable, Iterable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from grpmulti.base.arrays import NONE, Floats, Indices, slices
from grpmulti.design.design import Design
from grpmulti.design.samples.relations import NewRows
from grpmulti.design.standardize import measured_means
from grpmulti.stats.families import Families
from grpmulti.stats.noise.dependence import patterns_of
from grpmulti.stats.noise.precision import norms_under, precisions_of

_SLAB_VALUES = 4_000_000
_LEAST_SHARE = 0.05  # of the overall mean, below which no cluster's is predicted


class RandomTerms(NamedTuple):
    """A model may have none. This holds nothing by subject."""

    names: list[Hashable]
    n_levels: Indices  # (terms,): for a kinship, its rank


def random_terms_of(design: Design) -> RandomTerms:
    if (relations := design.relations) is None:
        return RandomTerms([], NONE)
    return RandomTerms(relations.names, relations.dependence.n_levels)


class RandomEffects:
    """The best linear unbiased predictions (BLUPs), from what the predictors leave of a design."""

    def __init__(self, design: Design, residuals: Floats, ratios: Floats) -> None:
        assert design.relations is not None
        self._relations, self._ratios = design.relations, ratios
        self._y, self._scaling, gaps = design.standardizer().standardize_responses(residuals)
        patterns = patterns_of(self._relations.dependence, gaps)
        self._precisions, self._which = precisions_of(patterns, ratios)

    @cached_property
    def _duals(self) -> Floats:
        """(n, q): an effect is its ratio, times its covariance with the rows, times this."""
        dependence = self._relations.dependence
        duals = dependence.rotate(self._y).copy()
        for place, precision in enumerate(self._precisions):
            own = self._which == place
            duals[own] = precision.times(duals[own]) / precision.total
        return (dependence.restore(duals) * self._relations.roots).T * self._scaling.scales

    def of(self, new: NewRows) -> Floats:
        """(new rows, q): the sum of their terms' effects, in the user's units."""
        parts = [a @ (b.T @ self._duals) for a, b, _ in self._relations.covariances(new)]
        if new.kinship is not None:
            parts.append(np.empty((new.size, len(self._ratios))))
            for part in self._slabs(new):
                parts[-1][part] = new.kinship(part)[0] @ self._duals
        return np.asarray(sum(map(np.multiply, parts, self._ratios.T)))

    def _slabs(self, new: NewRows) -> Iterable[slice]:
        return slices(new.size, max(1, _SLAB_VALUES // len(self._relations.roots)))

    def of_training_rows(self) -> Floats:
        return self.of(self._relations.seen_from(self._relations))

    def variance_left(self, new: NewRows) -> Floats:
        """(new rows, q): of the error in those effects and the intercept, over the noise's."""
        relations = self._relations
        weights, factors = relations.roots**2 / len(relations.roots), relations.covariances(new)
        # The intercept takes the training rows' mean effect, so each effect counts from that mean.
        old = relations.seen_from(relations)
        centres = [a @ (b.T @ weights) for a, b, _ in relations.covariances(old)]
        if old.kinship is not None:
            centres.append(weights @ old.kinship(slice(None))[0])
        left = np.zeros((new.size, len(self._ratios)))
        for part in self._slabs(new):
            between = [(a[part] @ b.T).toarray() for a, b, _ in factors]
            diagonals = [each.own[part] for each in factors]
            if new.kinship is not None:
                with_training, own = new.kinship(part)
                between.append(with_training)
                diagonals.append(own)
            for ratios, diagonal, each, centre in zip(
                self._ratios.T, diagonals, between, centres, strict=True
            ):
                left[part] += np.outer(diagonal - (2 * each - centre) @ weights, ratios)
            left[part] -= self._revealed(np.array(between) - np.array(centres)[:, None])
        return np.maximum(left, 0)

    def _revealed(self, between: Floats) -> Floats:
        """(new rows, q), from each term's (new rows, n) covariances."""
        relations, revealed = self._relations, np.zeros((between.shape[1], len(self._ratios)))
        between = relations.dependence.rotate(between * relations.roots)
        for response, place in enumerate(self._which.tolist()):
            precision = self._precisions[place]
            rows = np.tensordot(self._ratios[response], between, 1)
            revealed[:, response] = norms_under([precision], rows)[0] / precision.total
        return revealed


class LinkedEffects(RandomEffects):
    """For any families, on the scale of their links.

    A cluster's mean is predicted linearly, which is exact for gamma rates and beta probabilities.
    Its effect is the step that this makes on the link's scale, from the response's overall mean.
    """

    def __init__(
        self, design: Design, residuals: Floats, ratios: Floats, families: Families
    ) -> None:
        means = design.responses.values - residuals
        self._families, self._typical = families, measured_means(means, design.weights)[None]
        self._typical = np.nan_to_num(self._typical, nan=0.5)
        relative = np.sqrt(families.variances(self._typical) / families.variances(means))
        super().__init__(design, residuals * np.where(families.counts, relative, 1), ratios)

    def of(self, new: NewRows) -> Floats:
        families, typical = self._families, self._typical
        lowest = np.where(families.discrete, _LEAST_SHARE * typical, -np.inf)
        highest = np.where(families.binary, 1 - _LEAST_SHARE * (1 - typical), np.inf)
        means = np.clip(typical + super().of(new), lowest, highest)
        return families.link(means) - families.link(typical)
