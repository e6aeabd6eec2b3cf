"""One fold's predictions of its held-out rows, and scores for them."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from grpmulti.base.arrays import Floats, Indices
from grpmulti.design.design import Design
from grpmulti.fitted.equations import Equations
from grpmulti.fitted.fit import Fit
from grpmulti.fitting.refit import Refitter
from grpmulti.resampling.base import offsets_at, responses_in, standardizer_in, without_names
from grpmulti.resampling.runner import Split


@dataclass(frozen=True, eq=False)
class Fold:
    equations: Equations
    n_entries: int
    rows: Indices  # held out
    observed: Floats  # (rows, q), like the rest
    predicted: Floats
    baseline: Floats  # the training mean
    by_covariates: Floats  # alone
    random_effects: Floats | float  # that the predictions took from clusters and relatives


def evaluate(design: Design, split: Split, fit: Fit) -> Fold:
    (training, rows), equations = split, fit.equations
    observed, effects = responses_in(design, rows, fit), _random_effects(design, split, fit)
    exposure = None if design.exposure is None else design.exposure[rows]
    means = partial(fit.families.means, exposure=exposure)
    tables = design.predictors.table.take(rows), design.covariates.table.take(rows)
    predicted = means(equations.predict(*tables) + effects)
    overall = fit.response_means[None]
    if not (families := design.families).are_gaussian:
        weights, depths = (
            None if each is None else each[training] for each in (design.weights, design.exposure)
        )
        overall = families.link(
            families.overall_means(design.responses.values[training], weights, depths)
        )
    by_covariates = baseline = means(np.broadcast_to(overall, observed.shape))
    if equations.kept_covariates.any() or equations.offset:
        by_covariates = means(_from_covariates_alone(design, split, fit))
    predictions = predicted, baseline, by_covariates
    return Fold(without_names(equations), len(fit.entries), rows, observed, *predictions, effects)


def _random_effects(design: Design, split: Split, fit: Fit) -> Floats | float:
    if design.relations is None:
        return 0.0
    training = design.take(split[0])
    assert training.relations is not None
    return fit.random_effects(training).of(
        design.relations.take(split[1]).seen_from(training.relations)
    )


def _from_covariates_alone(design: Design, split: Split, fit: Fit) -> Floats:
    new = fit.equations.covariate_encoder.encode(design.covariates.table.take(split[1]))
    if not design.families.are_gaussian:
        refit = Refitter(design.take(split[0]), None).without_terms()
        return np.asarray(refit.intercept + new @ refit.covariate_coef)
    standardizer = standardizer_in(design, split[0], fit)
    scaling = standardizer.standardize_responses(
        responses_in(design, split[0], fit) - offsets_at(design, split[0])
    )[1]
    slopes = (new - standardizer.covariate_means) @ scaling.slopes.T
    return np.asarray(scaling.means + slopes + offsets_at(design, split[1]))


def ordered_pairs(observed: Floats, predicted: Floats) -> tuple[Floats, Floats]:
    """(q,) each: the pairs of an event and a non-event that are in order, and all such pairs."""
    from scipy.stats import rankdata

    measured = ~np.isnan(observed + predicted)
    ranks = rankdata(np.where(measured, predicted, np.inf), axis=0)
    events = measured & (observed == 1)
    n_events = events.sum(axis=0)
    in_order = np.sum(ranks * events, axis=0) - n_events * (n_events + 1) / 2
    return in_order, n_events * (measured.sum(axis=0) - n_events).astype(float)
