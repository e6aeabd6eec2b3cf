"""The fitted regressions in the user's units, and prediction from them."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import scipy.sparse

from grpmulti.base.arrays import Flags, Floats, Indices, slices
from grpmulti.base.factored import FactoredMatrix
from grpmulti.design.columns.encoding import Encoder
from grpmulti.design.design import Design, Standardized
from grpmulti.design.responses.offsets import offsets_in
from grpmulti.design.standardize import measured_means
from grpmulti.design.tables.table import Table
from grpmulti.engines.mcmc.findings import PosteriorFindings
from grpmulti.findings.records import Effects
from grpmulti.fitted.random_effects import RandomEffects
from grpmulti.stats.families import Families

_SLAB_VALUES = 8_000_000


@dataclass(frozen=True, eq=False)
class Background:
    """Coefficients for every usable predictor and response."""

    predictors: Indices
    responses: Indices
    standardized: FactoredMatrix
    predictor_scales: Floats
    response_scales: Floats

    def predict(self, values: Floats) -> Floats:
        """From (rows, predictors) to (rows, responses), in the user's units."""
        return self.predict_from(
            lambda part: values[..., part], values.size // len(self.predictors)
        )

    def predict_from(self, read: Callable[[slice], Floats], n_rows: int) -> Floats:
        """The same from a slab of predictors at a time, so that none is copied whole."""
        left = self.standardized.left
        step = max(1, _SLAB_VALUES // max(n_rows, left.shape[1]))
        parts = slices(len(left), step)
        along = sum(read(part) / self.predictor_scales[part] @ left[part] for part in parts)
        return self.standardized.times_right(np.asarray(along)) * self.response_scales

    def rows_of(self, predictors: Indices) -> Floats:
        """(predictors, usable responses), for some of those that have a background."""
        rows = np.searchsorted(self.predictors, predictors)
        matrix = self.standardized.times_right(self.standardized.left[rows].astype(float))
        matrix *= self.response_scales
        matrix /= self.predictor_scales[rows, None]
        return matrix

    def at(self, predictor: Indices, response: Indices) -> Floats:
        """The coefficients of some cells, which count among all predictors and responses."""
        distinct, rows = np.unique(predictor, return_inverse=True)
        return self.rows_of(distinct)[rows, np.searchsorted(self.responses, response)]


def background_of(findings: PosteriorFindings, x: Floats, y: Floats) -> Background | None:
    """From the scales of all predictors and responses."""
    (rows, columns), coefficients = findings.usable, findings.background
    if coefficients is None:
        return None
    return Background(rows, columns, coefficients, x[rows], y[columns])


@dataclass(frozen=True, eq=False)
class Equations:
    """One linear equation for each response."""

    predictor_encoder: Encoder
    covariate_encoder: Encoder
    predictor: Indices  # (entries,)
    response: Indices  # (entries,)
    coef: Floats  # (entries,)
    intercept: Floats  # (q,)
    covariate_coef: Floats  # (covariates, q)
    kept_covariates: Flags  # False for those set aside as redundant
    families: Families  # the equations are on the scale of their links
    background: Background | None = None
    offset: Encoder | None = None

    @classmethod
    def of(
        cls,
        design: Design,
        effects: Effects,
        intercept: Floats,
        covariate_coef: Floats,
        kept: Flags,
        background: Background | None = None,
    ) -> Self:
        x, z = design.predictors.layout.encoder, design.covariates.layout.encoder
        own = effects.predictor, effects.response, effects.coef, intercept, covariate_coef
        return cls(x, z, *own, kept, design.families, background, design.offset)

    @property
    def used_predictors(self) -> Indices:
        return np.unique(self.predictor) if self.background is None else self.background.predictors

    @property
    def predictor_sources(self) -> list[Hashable]:
        return self.predictor_encoder.sources(self.used_predictors.tolist())

    @property
    def covariate_sources(self) -> list[Hashable]:
        kept = self.covariate_encoder.sources(np.flatnonzero(self.kept_covariates).tolist())
        offsets = self.offset.sources(range(len(self.offset.names))) if self.offset else []
        return list(dict.fromkeys([*kept, *self.predictor_encoder.moderator_sources, *offsets]))

    def predict(self, predictors: Table, covariates: Table) -> Floats:
        """An (n, q) matrix. The product is sparse, so a NaN spreads only where it is used."""
        is_used = np.bincount(self.predictor) > 0  # sorting millions of effects would take long
        used, slots = (
            np.flatnonzero(is_used),
            (np.cumsum(is_used, dtype=np.int32) - 1)[self.predictor],
        )
        shape = (len(self.intercept), len(used))
        matrix = scipy.sparse.csc_array((self.coef, (self.response, slots)), shape=shape)
        predictions = np.tile(self.intercept, (len(predictors), 1))
        for part in slices(len(used), step := _SLAB_VALUES // max(1, len(predictors)) + 1):
            values = self.predictor_encoder.encode(predictors, used[part].tolist())
            predictions += ((matrix if step >= len(used) else matrix[:, part]) @ values.T).T
        if (dense := self.background) is not None:
            predictions[:, dense.responses] += dense.predict_from(
                lambda part: self.predictor_encoder.encode(
                    predictors, dense.predictors[part].tolist()
                ),
                len(predictors),
            )
        kept = np.flatnonzero(self.kept_covariates)
        if len(kept):
            values = self.covariate_encoder.encode(covariates, kept.tolist())
            gaps = np.isnan(values)
            predictions += np.where(gaps, 0, values) @ self.covariate_coef[kept]
            predictions[gaps @ (self.covariate_coef[kept] != 0)] = np.nan
        if self.offset and self.families.are_gaussian:
            predictions += offsets_in(self.offset, covariates)[:, None]
        return np.asarray(predictions)

    def residuals(self, design: Design) -> Floats:
        """(n, q): of the training rows. They still hold any random effects."""
        linear = self.predict(design.predictors.table, design.covariates.table)
        return design.responses.values - self.families.means(linear, design.exposure)

    def unexplained(self, design: Design, scales: Floats) -> Floats:
        """(q,): the mean square of the residuals, in these units."""
        residuals = self.residuals(design) / np.where(scales > 0, scales, np.inf)
        return measured_means(residuals**2, design.weights)

    def coefficients(self) -> Floats:
        """A dense predictors × responses matrix."""
        return self.rows_of(np.arange(len(self.predictor_encoder.names)), self.coef)

    def rows_of(self, predictors: Indices, values: Floats) -> Floats:
        """(predictors, q), for ascending ones: a value for each entry, plus any background."""
        matrix = np.zeros((len(predictors), len(self.intercept)))
        own = np.isin(self.predictor, predictors)
        matrix[np.searchsorted(predictors, self.predictor[own]), self.response[own]] = values[own]
        if (dense := self.background) is not None:
            rows = np.flatnonzero(np.isin(predictors, dense.predictors))
            matrix[np.ix_(rows, dense.responses)] += dense.rows_of(predictors[rows])
        return matrix


def in_user_units(
    design: Design,
    scaled: Standardized,
    effects: Effects,
    ratios: Floats,
    background: Background | None = None,
) -> Equations:
    """Undo the standardisation: scale the coefficients, and recover intercept and covariates."""
    x, y, standardizer = scaled.predictors, scaled.responses, scaled.standardizer
    predictor, response = effects.predictor, effects.response
    coef = effects.coef * scaled.units(predictor, response)
    fixed = np.zeros_like(y.means), np.zeros_like(y.slopes.T), standardizer.kept_covariates
    bare = Equations.of(design, replace(effects, coef=coef), *fixed, background)
    # With gaps, the predictors' means and slopes are those of other rows.
    if len(scaled.problem.gaps.rows) or ratios.size:
        left = bare.residuals(design)
        if ratios.size:  # least squares without the random effects is then generalised
            left -= RandomEffects(design, left, ratios).of_training_rows()
        rest = standardizer.standardize_responses(left)[1]
        means, slopes = rest.means, rest.slopes
    else:
        slopes = y.slopes.copy()
        np.subtract.at(slopes, response, coef[:, None] * x.slopes[predictor])
        means = y.means - np.bincount(response, coef * x.means[predictor], len(y.means))
        if background is not None:
            slopes[background.responses] -= background.predict(x.slopes[background.predictors].T).T
            means[background.responses] -= background.predict(x.means[background.predictors])
    intercept = means - slopes @ standardizer.covariate_means
    return replace(bare, intercept=intercept, covariate_coef=slopes.T)
