"""A problem in, its findings out."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array

from grpmulti.base.arrays import NONE, Floats, Indices
from grpmulti.base.factored import FactoredMatrix
from grpmulti.base.index_groups import IndexGroups
from grpmulti.base.options import Options
from grpmulti.base.progress import Progress
from grpmulti.engines.mcmc.chains.factors import (
    clear_factors,
    clear_factors_beside_terms,
    default_factors,
)
from grpmulti.engines.mcmc.chains.sampler import Map, Sample, go_on_to_predict, sample
from grpmulti.engines.mcmc.chains.starts import Start, residuals_of, starting_chains
from grpmulti.engines.mcmc.findings import PosteriorFindings
from grpmulti.engines.mcmc.model.data import Data, rotated
from grpmulti.engines.mcmc.model.prior import Prior, prior_for
from grpmulti.engines.mcmc.model.random_terms import mixed_model
from grpmulti.engines.mcmc.record import LodScan, Posterior
from grpmulti.engines.mcmc.summaries.marginals import mean_effects
from grpmulti.engines.mcmc.summarize import findings_of
from grpmulti.engines.search.select import select
from grpmulti.findings.records import Effects
from grpmulti.stats.mixed_problem import MixedProblem
from grpmulti.stats.noise.covariance import Covariance
from grpmulti.stats.problem import Problem
from grpmulti.stats.rotation import Rotation

_NEGLIGIBLE = 1e-9  # of the largest eigenvalue


class Average(NamedTuple):
    """For responses whose measured values have a variance of 1."""

    findings: PosteriorFindings
    effects: Effects  # that predict, beside the background
    n_clear: int  # the number of hidden factors that the data clearly show


Sharing = Callable[[Data], AbstractContextManager[Map]]  # gives the map that runs the chains


def average(problem: Problem, options: Options, sharing: Sharing, progress: Progress) -> Average:
    """Half of the chains begin at the adaptive search's model."""
    if problem.is_windowed:  # a response has few entries there, which the chains find at once
        start, ratios = (NONE, NONE, np.empty(0)), MixedProblem(problem).ratios()
    else:
        first = select(problem, Options("adaptive"), progress).findings
        start = first.links.response, first.links.predictor, first.links.std_coef
        ratios = first.components.ratios
    problem = problem.with_unit_variances()
    posterior, means, n_clear = _sampled(problem, start, options, sharing, progress)
    effects = Effects(posterior.predictors[means.col], posterior.responses[means.row], means.data)
    return Average(findings_of(problem, posterior, ratios, options.fdr), effects, n_clear)


def _sampled(
    problem: Problem, start: Start, options: Options, sharing: Sharing, progress: Progress
) -> tuple[Posterior, coo_array, int]:
    rotation, prior = _basis_and_prior(problem, start, options.background)
    if problem.nearness is not None and problem.nearness.learned is not None:
        prior = replace(prior, slab_row=problem.nearness.learned.slab)
    data = rotated(problem, rotation, prior)
    predictors = np.flatnonzero(problem.predictors.usable)
    responses = np.flatnonzero(problem.responses.usable)
    start = np.searchsorted(responses, start[0]), np.searchsorted(predictors, start[1]), start[2]
    if problem.is_windowed:  # the factors of all stretches are among the covariates
        n_clear = 0
    elif data.covariance.terms is None:
        n_clear = clear_factors(residuals_of(data, start))
    else:
        n_clear = clear_factors_beside_terms(residuals_of(data, start), data.covariance)
    n_factors = default_factors(n_clear, *data.y.shape)
    if options.factors != "auto":
        n_factors = int(options.factors)
    chains = starting_chains(data, start, options.chains, n_factors)
    with sharing(data) as run:
        found = sample(data, chains, options.sweeps, options.seed, run, progress)
        runs = [(found.draws, found.sums)]
        if data.geometry is not data.whole_geometry:
            runs.append(go_on_to_predict(data, found, options.seed, run, progress))
    sums, n_draws, x = found.sums, found.draws.n_draws, data.geometry.x
    factors, loadings = _mean_factors(found, rotation)
    weights = problem.predictors.background_weights
    posterior = Posterior(
        predictors=predictors,
        responses=responses,
        draws=found.draws,
        x=x,
        background=None,
        covariance=data.covariance,
        variance=sums.variance / n_draws,
        parts=sums.parts[:, :4] / sums.parts.sum(axis=1, keepdims=True),
        loadings=loadings,
        factors=factors,
        sweeps=found.sweeps,
        agreement=found.agreement,
        fragile=IndexGroups.empty(len(responses)),
        weights=None if weights is None else weights[predictors],
        chromosomes=problem.predictors.usable_chromosomes,
        scan=_scan_of(data, sums.variance.argmax(axis=1)),
    )
    if data.covariance.shares.any():
        duals = [each.dual / np.float32(draws.n_draws * len(x)) for draws, each in runs]
        background = FactoredMatrix.of(posterior.basis, np.mean(duals, axis=0))
        posterior = replace(posterior, background=background)
    effects = sum(mean_effects(draws, len(x)) / len(runs) for draws, _ in runs)
    return _without_terms(posterior), coo_array(effects), n_clear


def _basis_and_prior(problem: Problem, start: Start, background: bool) -> tuple[Rotation, Prior]:
    if not problem.noise.n_terms:
        p = problem.predictors.n_usable
        rotation = Rotation(problem, plain=not background and p >= problem.dimension)
        return rotation, prior_for(rotation.eigenvalues, p) if background else Prior(
            backgrounds=(0,)
        )
    x, y, gaps = problem.predictors.values, problem.responses.values, problem.gaps
    residuals = y - coo_array((start[2], start[:2]), shape=(len(y), len(x))) @ x
    residuals[gaps.responses(), gaps.rows] = 0
    return mixed_model(problem, residuals[problem.responses.usable], background)


def _without_terms(posterior: Posterior) -> Posterior:
    """Restated along the predictors' own directions, as if there were no random terms.

    New rows are compared with the training rows along those, whatever their clusters.
    """
    covariance, x = posterior.covariance, posterior.x
    if covariance.terms is None:
        return posterior
    assert posterior.scan is not None
    values, axes = np.linalg.eigh(posterior.basis.T.astype(float) @ x / len(x))
    kept = np.flatnonzero(values > _NEGLIGIBLE * values[-1])[::-1][: len(x)]
    axes, rest = axes[:, kept].astype(np.float32), 1 - covariance.term_shares
    return replace(
        posterior,
        x=x @ axes,
        covariance=Covariance(values[kept], covariance.shares / rest, covariance.dimension),
        variance=posterior.variance * rest,
        scan=posterior.scan._replace(axes=axes.T.copy()),
    )


def _scan_of(data: Data, backgrounds: Indices) -> LodScan:
    precisions, rank = data.geometry.weights[backgrounds], data.covariance.rank
    y = data.y / np.sqrt(np.sum(precisions * np.square(data.y), axis=1, keepdims=True))
    return LodScan(y[:, :rank].copy(), precisions[:, :rank].copy())


def _mean_factors(found: Sample, rotation: Rotation) -> tuple[Floats, Floats]:
    """Chains turn and order the factors freely, so these are the axes of their mean product."""
    n_draws, k, _ = found.draws.loadings.shape
    shared = found.sums.shared.astype(float) / n_draws
    left, sizes, right = np.linalg.svd(shared if k else shared[:1], full_matrices=False)
    factors = rotation.restore(right[:k])
    root_n = np.sqrt(factors.shape[1])
    loadings = (left[:, :k] * sizes[:k]).T.reshape(k, len(shared)) / root_n
    signs = np.where(loadings.sum(axis=1, keepdims=True) < 0, -1, 1)
    return signs * root_n * factors, signs * loadings
