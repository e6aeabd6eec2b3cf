"""A first look at every window: what the responses share, before any stretch is fitted."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from grpmulti.base.arrays import Floats, Indices, Singles
from grpmulti.design.design import Design
from grpmulti.engines.mcmc.chains.factors import clear_factors, default_factors, leading_factors
from grpmulti.engines.mcmc.model.falloff import BandEvidence, evidence_in, learned_by_kind
from grpmulti.fitting.plans.stretches import Stretch, Study
from grpmulti.stats.mixed_problem import MixedProblem
from grpmulti.stats.nearness import LearnedPrior
from grpmulti.stats.problem import Problem
from grpmulti.stats.products import HeldProducts
from grpmulti.stats.rotation import Rotation

Mapping = Callable[[Callable[[Study, Stretch], Any], str], list[Any]]
_BATCH = 16  # responses, whose windows are multiplied at once
_CLEAR = 4.0  # a χ² beyond twice the logarithm of a window's size


class Shared(NamedTuple):
    prior: LearnedPrior | None
    factors: Floats  # (k, n): standardised as the responses are
    n_clear: int  # the number of factors that the data show


def shared_by(
    problem: Problem, stretches: list[Stretch], each: Mapping, factors: int | str
) -> Shared:
    """Each response's clearest link is taken out first, or neighbours' would look like a factor."""
    looks = each(partial(_look, np.empty((0, problem.n_rows))), "Scanning the windows")
    has_interactions = any(own.predictors.layout.terms.is_interaction.any() for own in stretches)
    residuals = _whitened(MixedProblem(problem).whitened(), problem.responses.values)
    for stretch, (_, own) in zip(stretches, looks, strict=True):
        residuals[stretch.responses.columns] = own
    rotation = Rotation.of(problem, plain=True)
    rotated = rotation.rotate(residuals[problem.responses.usable].astype(float)).astype(np.float32)
    n_clear = clear_factors(rotated)
    k = (
        min(n_clear, default_factors(n_clear, *rotated.shape))
        if factors == "auto"
        else int(factors)
    )
    values = rotation.restore(leading_factors(rotated, k).values.astype(float))
    values *= np.sqrt(problem.n_rows / problem.dimension)
    if k:
        looks = each(partial(_look, values), "Scanning beside the hidden factors")
    kinds = zip(*(evidence for evidence, _ in looks), strict=True)
    return Shared(learned_by_kind(list(kinds)[: 1 + has_interactions]), values, n_clear)


def with_factors(design: Design, factors: Floats) -> Design:
    """As its last covariates."""
    if design.weights is not None:
        factors = factors / np.sqrt(design.weights / design.weights.mean())
    return design.with_covariates([f"(factor {at})" for at in range(len(factors))], factors.T)


def _squared_t(problem: Problem, responses: Indices, window: slice) -> Floats:
    shares = np.minimum(HeldProducts(problem).shares(responses, window), 1 - 1e-9)
    return np.log1p(-shares) * -problem.noise.dimensions_of(responses)


def _look(factors: Floats, study: Study, stretch: Stretch) -> tuple[list[BandEvidence], Singles]:
    """The evidence on main effects and on interactions, and what the clearest links leave."""
    plain = with_factors(study.load(stretch).design, factors).standardized().problem
    problem, x = MixedProblem(plain).whitened(), plain.predictors.values
    left = plain.responses.values.copy()
    assert problem.nearness is not None
    bounds, terms = problem.nearness.bounds(), plain.predictors.terms
    found: list[list[tuple[Floats, float, Floats]]] = [[], []]
    usable = np.flatnonzero(problem.responses.usable)
    for own in np.split(usable, range(_BATCH, len(usable), _BATCH)) if len(usable) else ():
        window = slice(int(bounds[own[0], 0]), int(bounds[own[-1], -1]))
        squares = np.where(
            problem.predictors.is_candidate[window], _squared_t(problem, own, window), np.nan
        )
        for response, in_batch in zip(own.tolist(), squares, strict=True):
            first, end = bounds[response, [0, -1]]
            row = in_batch[first - window.start : end - window.start]
            for kind, rows in enumerate(found[: 1 + terms.is_interaction.any()]):
                of_kind = np.where(terms.is_interaction[first:end] == kind, row, np.nan)
                rows.append(evidence_in(of_kind, bounds[response] - first))
            if np.fmax.reduce(row) > 2 * np.log(len(row)) + _CLEAR:
                lead = plain.gaps.confined(
                    x[terms.columns[first + int(np.nanargmax(row))]], response
                )
                lead = lead[0] if len(lead) == 1 else (lead @ left[response]) @ lead
                left[response] -= lead * (lead @ left[response]) / max(lead @ lead, 1e-9)
    evidence = [BandEvidence.stacked(rows, len(problem.nearness.edges)) for rows in found]
    return evidence, _whitened(problem, left)


def _whitened(problem: Problem, rows: Floats) -> Singles:
    """A row for each response. Otherwise a few clusters would pass for as many factors."""
    white = problem.noise.whiten(problem.noise.rotate(rows), np.arange(len(rows)))
    return white.astype(np.float32)
