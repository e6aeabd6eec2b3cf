"""A problem in, its findings out."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from grpmulti.base.arrays import Floats, Indices
from grpmulti.base.factored import FactoredMatrix
from grpmulti.base.index_groups import IndexGroups
from grpmulti.base.options import Options
from grpmulti.base.progress import Progress
from grpmulti.base.workers import IN_TURN, Map
from grpmulti.engines.mcmc.borne_out import OwnTests
from grpmulti.engines.mcmc.chains.chain import Chain
from grpmulti.engines.mcmc.chains.experiments import BesideDesign
from grpmulti.engines.mcmc.chains.factors import (
    clear_factors,
    clear_factors_beside_terms,
    default_factors,
)
from grpmulti.engines.mcmc.chains.sampler import Sample, Sampler
from grpmulti.engines.mcmc.chains.starts import empty_chain, residuals_of, starting_chains
from grpmulti.engines.mcmc.findings import PosteriorFindings
from grpmulti.engines.mcmc.model.data import Data, rotated, with_replicated_background
from grpmulti.engines.mcmc.model.prior import FEW_HYPOTHESES, Prior, for_few_hypotheses, prior_for
from grpmulti.engines.mcmc.model.random_terms import first_rotation, is_background, mixed_prior
from grpmulti.engines.mcmc.record import LodScan, Posterior
from grpmulti.engines.mcmc.summaries.marginals import mean_effects
from grpmulti.engines.mcmc.summarize import findings_of
from grpmulti.findings.records import Components, Effects
from grpmulti.stats.noise.covariance import Covariance
from grpmulti.stats.noise.noise import Noise
from grpmulti.stats.problem import Problem
from grpmulti.stats.rotation import Rotation

_NEGLIGIBLE = 1e-9  # of the largest eigenvalue


class Average(NamedTuple):
    """For responses whose measured values have a variance of 1."""

    findings: PosteriorFindings
    effects: Effects  # that predict, beside the background
    n_clear: int  # the number of hidden factors that the data clearly show


Sharing = Callable[[Data], AbstractContextManager[Map]]  # gives the map that runs the chains


def average(
    problem: Problem,
    without_kinship: Noise | None,
    options: Options,
    test: OwnTests,
    sharing: Sharing,
    progress: Progress,
) -> Average:
    """Where a kinship is the predictors' own kernel, the whole background stands for it."""
    sampled = problem = problem.with_unit_variances()
    is_kinship = False
    options = replace(options, background=options.background and not _is_designed(problem))
    if without_kinship and (is_kinship := options.background and is_background(problem)):
        sampled = replace(problem, noise=without_kinship)
    posterior, means, own, n_clear = _sampled(sampled, is_kinship, options, sharing, progress)
    ratios, left = problem.noise.ratios, np.ones(problem.noise.n_terms)
    if is_kinship:
        posterior, left[-1] = replace(posterior, parts=posterior.parts * [1, 0, 1, 1]), 0
    ratios[posterior.responses] = own[:, : len(left)]
    response = np.repeat(posterior.responses, np.diff(means.indptr))
    effects = Effects(posterior.predictors[means.indices], response, means.data)
    del means
    findings = findings_of(problem, posterior, Components.of_all(ratios, left), options.fdr, test)
    return Average(findings, effects, n_clear)


def _sampled(
    problem: Problem, is_kinship: bool, options: Options, sharing: Sharing, progress: Progress
) -> tuple[Posterior, csr_array, Floats, int]:
    """With the mean effects, the ratios of the terms and the background, and the clear factors."""
    design = BesideDesign(problem) if problem.is_experiment else None
    rotation, data, pilot = _prepared(problem, options, progress, design)
    data = data if is_kinship else with_replicated_background(data, problem)
    predictors = np.flatnonzero(problem.predictors.usable)
    responses = np.flatnonzero(problem.responses.usable)
    left = residuals_of(data, pilot) if design is None else design.rotated(rotation)
    if problem.is_windowed:  # the factors of all stretches are among the covariates
        n_clear = 0
    elif data.covariance.terms is not None:
        n_clear = clear_factors_beside_terms(left, data.covariance)
    else:
        n_clear = clear_factors(left) if design is None else design.clear_factors()
    n_factors = default_factors(n_clear, *data.y.shape)
    if design is not None:  # a factor to spare would take the design's own effect
        n_clear = min(n_clear, design.most_factors)
        n_factors = min(n_clear, n_factors)
    if options.factors != "auto":
        n_factors = int(options.factors)
    if design is not None and n_factors:
        data = design.sharing_variances(data, n_factors)
    chains = starting_chains(data, pilot, left, options.chains, n_factors, design is None)
    del left
    with sharing(data) as run:
        sampler = Sampler(data, options.seed, run, progress)
        if options.sweeps is None:
            found = sampler.settle(chains, options.fdr)
        else:
            found = sampler.sample(chains, options.sweeps)
        del chains, pilot  # their tokens and shortlists are large
        runs = [(found.draws, found.sums)]
        if data.geometry is not data.whole_geometry:
            runs.append(sampler.to_predict(found.chains))
    sums, x = found.sums, data.geometry.x
    factors, loadings = _mean_factors(found, rotation)
    weights = problem.predictors.background_weights
    posterior = Posterior(
        predictors=predictors,
        responses=responses,
        draws=found.draws,
        excess=found.excess,
        x=x,
        background=None,
        covariance=data.covariance,
        variance=sums.variance / sums.n_splits,
        parts=sums.parts[:, :4] / sums.parts.sum(axis=1, keepdims=True),
        loadings=loadings,
        factors=factors,
        sweeps=found.chains[0].sweeps,
        agreement=found.agreement,
        fragile=IndexGroups.empty(len(responses)),
        weights=None if weights is None else weights[predictors],
        chromosomes=problem.predictors.usable_chromosomes,
        scan=_scan_of(data, sums.variance.argmax(axis=1)),
        coding=problem.predictors.coding.take(predictors),
        given_terms=data.terms,
    )
    if data.has_background:
        duals = [each.dual / np.float32(draws.n_draws * len(x)) for draws, each in runs]
        basis = posterior.coding.coded_effects(posterior.basis.T).T
        background = FactoredMatrix.of(basis, np.mean(duals, axis=0))
        posterior = replace(posterior, background=background)
    effects = posterior.coding.coded_effects(mean_effects([draws for draws, _ in runs], len(x)))
    return _without_terms(posterior), effects, _ratios(sums.parts, rotation), n_clear


def _ratios(parts: Floats, rotation: Rotation) -> Floats:
    """From sums of squares, which lack what the covariates take of each kernel."""
    kernels = np.roll(rotation.diagonals.sum(axis=1), -1) / rotation.dimension
    own = np.hstack([parts[:, 4:], parts[:, 1:2]]) / parts[:, 2:4].sum(axis=1, keepdims=True)
    return np.asarray(own / np.where(kernels > _NEGLIGIBLE, kernels, np.inf))


def _prepared(
    problem: Problem, options: Options, progress: Progress, design: BesideDesign | None
) -> tuple[Rotation, Data, Chain]:
    """The pilot has no factors and no background, so it takes all clear effects as entries.

    Its seed is fixed, since its residuals decide on the model: the number of factors, and with
    random terms the basis and the prior.
    """

    def piloted(data: Data) -> Chain:
        with IN_TURN.sharing(data) as run:
            return Sampler(data, 0, run, progress).pilot(empty_chain(data, data.y))

    def data_in(rotation: Rotation, prior: Prior) -> Data:
        prior = prior if problem.is_windowed else for_few_hypotheses(prior, problem.n_cells)
        data = rotated(problem, rotation, prior)
        return data if design is None else design.sharing_variances(data, 0)

    if problem.noise.n_terms:
        rotation = first_rotation(problem, options.background)
        y = rotation.rotate(problem.responses.values[problem.responses.usable])
        data = data_in(rotation, mixed_prior(problem, rotation, y, False)[0])
        pilot = piloted(data)
        prior, mix = mixed_prior(problem, rotation, residuals_of(data, pilot), options.background)
        data = data_in(rotation := Rotation.of(problem, mix), prior)
    else:
        p, prior = problem.predictors.n_usable, Prior(backgrounds=(0,))
        rotation = Rotation.of(problem, plain=not options.background and p >= problem.dimension)
        if options.background:
            prior = prior_for(rotation.eigenvalues, p, int(problem.predictors.is_candidate.sum()))
        data = data_in(rotation, prior)
        pilot = piloted(replace(data, prior=replace(data.prior, backgrounds=(0,))))
    return rotation, data, pilot


def _is_designed(problem: Problem) -> bool:
    """The background of a few terms would be their own effects, which it would then hide."""
    is_lone = problem.predictors.n_in_all == 1 and problem.n_cells < FEW_HYPOTHESES
    return is_lone or problem.is_experiment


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
    k, shared = found.draws.loadings.shape[1], found.sums.shared / found.sums.n_splits
    left, sizes, right = np.linalg.svd(shared if k else shared[:1], full_matrices=False)
    factors = rotation.restore(right[:k])
    root_n = np.sqrt(factors.shape[1])
    loadings = (left[:, :k] * sizes[:k]).T.reshape(k, len(shared)) / root_n
    signs = np.where(loadings.sum(axis=1, keepdims=True) < 0, -1, 1)
    return signs * root_n * factors, signs * loadings
