"""Credible sets: linked predictors of which at least one acts on a response."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from grpmulti.averaging.summaries.effects import effects_by_response
from grpmulti.core.arrays import Indices, Singles
from grpmulti.core.draws import Draws
from grpmulti.core.index_groups import IndexGroups

PURITY = 0.5  # the least correlation between two members
LEAST_LEAD = 0.01  # the probability from which a predictor may lead a set


class CredibleSet(NamedTuple):
    response: int
    members: list[int]  # most probable first
    probability: float
    purity: float


def credible_sets(
    draws: Draws, x: Singles, level: float, left_out: IndexGroups, responses: Indices | None = None
) -> Iterator[CredibleSet]:
    """The rows of `x` have the predictors' correlations. `left_out` is by response."""
    for response, predictors, effects, _ in effects_by_response(draws, 0, responses):
        if left_out.sizes[response]:
            kept = ~np.isin(predictors, left_out[response])
            predictors, effects = predictors[kept], effects[kept]
        signs = np.sign(effects).astype(np.int8)
        counts = np.maximum(np.sum(signs > 0, axis=1), np.sum(signs < 0, axis=1))
        order = np.argsort(-counts, kind="stable")
        predictors, signs, counts = predictors[order], signs[order], counts[order]
        columns = x[predictors] / np.linalg.norm(x[predictors], axis=1, keepdims=True)
        free = np.ones(len(predictors), dtype=bool)
        for lead in np.flatnonzero(counts >= LEAST_LEAD * draws.n_draws).tolist():
            if free[lead] and (found := _grow(lead, columns, signs, counts, free, level)):
                members, probability, purity = found
                free[members] = False
                yield CredibleSet(response, predictors[members].tolist(), probability, purity)


def _grow(
    lead: int,
    columns: Singles,
    signs: np.ndarray,
    counts: np.ndarray,
    free: np.ndarray,
    level: float,
) -> tuple[list[int], float, float] | None:
    """Add the most probable proxies of the lead, until some member acts in enough of the draws.

    A member counts only where its effect has the sign that the lead's implies.
    """
    with_lead = columns @ columns[lead]
    proxies = np.flatnonzero(free & (np.abs(with_lead) >= PURITY))
    needed = level * signs.shape[1]
    if counts[proxies].sum() < needed:
        return None
    expected = np.sign(with_lead[proxies]) * (1 if signs[lead].sum() >= 0 else -1)
    acts = signs[proxies] == expected[:, None]
    hits, purities = acts.sum(axis=1), np.abs(with_lead[proxies])
    members, covered, purity, least_hits = [lead], acts[proxies == lead][0], 1.0, np.inf
    if covered.sum() >= needed:
        return members, float(covered.mean()), purity
    for place in np.argsort(-hits, kind="stable").tolist():
        if covered.sum() >= needed and hits[place] < least_hits:
            break
        # A predictor that mostly acts together with a member is another signal.
        is_apart = hits[place] > 10 and 2 * np.sum(acts[place] & covered) > hits[place]
        if proxies[place] == lead or purities[place] < PURITY or is_apart or not hits[place]:
            continue
        if covered.sum() < needed:
            # The draws both choose the members and vouch for them, which flatters the set. So it
            # also takes the proxies that trail its last member by no more than chance.
            least_hits = hits[place] - np.sqrt(hits[place])
        members.append(int(proxies[place]))
        covered, purity = covered | acts[place], min(purity, float(purities[place]))
        purities = np.minimum(purities, np.abs(columns[proxies] @ columns[proxies[place]]))
    return (members, float(covered.mean()), purity) if covered.sum() >= needed else None
