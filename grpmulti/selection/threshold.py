"""The screening of small coefficients that follows a search."""

import math
from dataclasses import replace

import numpy as np

from grpmulti.core.problem import Problem
from grpmulti.selection.record import Action, Search, Steps
from grpmulti.selection.regression.estimates import estimate


def apply_threshold(problem: Problem, search: Search, threshold: float) -> Search:
    """Drop each entry with |t| below threshold × √(2 ln p). The drops become steps."""
    entries = search.entries
    if not threshold or not len(entries):
        return search
    estimates = estimate(problem, entries)
    cutoff = threshold * math.sqrt(2 * math.log(problem.predictors.n_in_all))
    weak = np.abs(estimates.coef) < cutoff * estimates.std_err
    if not weak.any():
        return search
    kept, dropped = entries[~weak], entries[weak]

    # Dropping latest first retraces one regression per response that takes the weak entries last.
    ordered = kept + dropped
    rss = np.full(len(estimates.rss), float(problem.n_rows))
    rss_before = np.empty(len(ordered))
    running_rss = estimate(problem, ordered).running_rss.tolist()
    for index, response in enumerate(ordered.response.tolist()):
        rss_before[index], rss[response] = rss[response], running_rss[index]
    latest_first = np.arange(len(ordered) - 1, len(kept) - 1, -1)
    drops = Steps.of(ordered[latest_first], Action.THRESHOLD, rss_before[latest_first])
    return replace(search, entries=kept, steps=search.steps + drops)
