"""Shrinks the selected entries towards zero, the weakest the most."""

import math
from dataclasses import replace

import numpy as np

from grpmulti.engines.search.record import Estimates
from grpmulti.engines.search.regression.estimates import Models
from grpmulti.stats.problem import Problem


def shrink(problem: Problem, models: Models, estimates: Estimates, amount: float) -> Estimates:
    """Minimise RSS + k σ̂² Σ (β / β̂)², with k = amount × 2 ln p and β̂ from least squares.

    A lone coefficient is multiplied by t² / (t² + k). The best of p noise predictors has t² near
    2 ln p, so an entry that luck alone could have selected is halved, and a clear one barely moves.
    """
    strength = amount * 2 * math.log(max(2, problem.predictors.n_in_all))
    coef, rss = estimates.coef.copy(), estimates.rss.copy()
    by_response: dict[int, list[int]] = {}
    for entry, response in enumerate(models.response.tolist()):
        by_response.setdefault(response, []).append(entry)
    for response, own in by_response.items():
        columns = models.gaps.confined(models.x[models.predictor[own]], response)
        target = models.y[response]
        parts = columns * coef[own, None]
        penalty = strength * rss[response] / (problem.gaps.dimensions[response] - len(own))
        coef[own] *= np.linalg.solve(parts @ parts.T + penalty * np.eye(len(own)), parts @ target)
        rss[response] = np.sum((target - coef[own] @ columns) ** 2)
    return replace(estimates, coef=coef, rss=rss)
