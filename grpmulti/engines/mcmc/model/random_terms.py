"""Random terms, as more parts of the background.

The chains need one basis in which every response's covariance is diagonal. It is that of the mix of
the predictors' kernel and the terms which suits the responses on average. Each response has its own
amount of that mix, of one that has more of a single term, or of one that has little else. The last
two are only nearly diagonal.
"""

import numpy as np

from grpmulti.base.arrays import Floats, evenly_spaced
from grpmulti.engines.mcmc.model.prior import Prior, prior_for
from grpmulti.stats.problem import Problem
from grpmulti.stats.rotation import Rotation, pooled_mix

_MOST_RESPONSES = 300  # that the mix is learned from
_LEAST_IN_BASIS = 1e-3  # the predictors' weight, without which the basis would not span them
_LEAST_TERM = 0.05  # a term's weight, so that the basis tells its directions from the others'
_LEANING = 0.9
_OTHER = 0.15  # a mix whose weights differ by less is not worth its cost
_STEP = 2**0.5  # from one h to the next
_MOST_STEPS = 24
_FAINTEST = 0.2  # h times a typical eigenvalue
_LEAST_TOP = 12.0
_PROBES = 30  # random vectors, on which two kernels are compared
_SAME = 0.95  # the cosine between them
_TILT = 2.5  # of one term's weight, from that of the pooled mix


def is_background(problem: Problem) -> bool:
    """Whether the last term has the predictors' own kernel, beside any multiple of the noise."""
    assert problem.noise.dependence is not None
    fixed, z = problem.gaps.fixed, problem.noise.dependence.factor(problem.noise.n_terms - 1)
    probes = np.random.default_rng(0).standard_normal((_PROBES, problem.n_rows))
    probes -= probes @ fixed.T @ fixed
    images = np.array([probes @ each.T @ each for each in (problem.predictors.values, z)])
    images = (images - images @ fixed.T @ fixed).reshape(2, -1)
    images -= np.outer(images @ probes.ravel(), probes) / np.vdot(probes, probes)
    return bool(images[0] @ images[1] > _SAME * np.prod(np.linalg.norm(images, axis=1)))


def first_rotation(problem: Problem, background: bool) -> Rotation:
    """Of an even mix."""
    weights = np.append(1 if background else _LEAST_IN_BASIS, np.ones(problem.noise.n_terms))
    return Rotation.of(problem, weights)


def mixed_prior(
    problem: Problem, rotation: Rotation, residuals: np.ndarray, background: bool
) -> tuple[Prior, Floats]:
    """With the mix whose basis suits it. `residuals` are those of a first model, rotated."""
    assert problem.noise.dependence is not None
    sizes = problem.noise.dependence.sizes
    some = residuals[evenly_spaced(len(residuals), _MOST_RESPONSES)].astype(float)
    first, mix = int(not background), np.zeros(1 + len(sizes))
    mix[first:], amounts = pooled_mix(some, rotation.diagonals[first:])
    mix[1:] = np.maximum(mix[1:], _LEAST_TERM)
    mix /= mix.sum()
    top = max(_LEAST_TOP, 3 * min(amounts.max(), _highest_amount(problem, mix)))
    # The limit that keeps the background of a few predictors from taking glaring effects.
    p = problem.predictors.n_usable
    typical = np.full(min(p, problem.dimension), problem.n_rows / min(p, problem.dimension))
    usual = prior_for(typical, p, int(problem.predictors.is_candidate.sum())).backgrounds
    if usual[-1] < Prior.backgrounds[-1]:
        mix[0] = min(mix[0], usual[-1] / top * mix[1:].sum())
    mix /= mix.sum()
    terms = np.append(0, mix[1:]) / mix[1:].sum()
    leaning = [_LEANING * own + (1 - _LEANING) * terms for own in np.eye(len(mix))[1:]]
    leaning = [
        each for each in leaning if mix[0] > _LEAST_IN_BASIS or abs(each - mix).max() > _OTHER
    ]
    if len(sizes) > 1:
        leaning += [each / each.sum() for each in mix * (1 + (_TILT - 1) * np.eye(len(mix))[1:])]
    lowest = min(Prior.backgrounds[1], _FAINTEST / max(sizes.max(), typical[0] * mix[0]))
    n_steps = min(_MOST_STEPS, round(np.log(top / lowest) / np.log(_STEP)))
    prior = Prior(
        backgrounds=(0, *np.geomspace(lowest, top, n_steps + 1).tolist()),
        widths=tuple(2 * width for width in Prior.widths),
        mixes=tuple(tuple(each.tolist()) for each in (*leaning, mix)),
    )
    return prior, np.maximum(mix, _LEAST_IN_BASIS)


def _highest_amount(problem: Problem, mix: Floats) -> float:
    assert problem.noise.dependence is not None
    return float(np.min(problem.noise.dependence.bounds[1] / mix[1:])) / 10
