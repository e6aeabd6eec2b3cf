"""Credible sets: linked predictors of which at least one acts on a response."""

from collections.abc import Iterator

import numpy as np

from grpmulti.averaging.record import CredibleSet, Posterior
from grpmulti.averaging.summaries.effects import effects_by_response
from grpmulti.averaging.summaries.growth import PURITY, grown_sets
from grpmulti.averaging.summaries.overlooked import Overlooked
from grpmulti.core.arrays import Indices, Singles
from grpmulti.core.draws import Draws
from grpmulti.core.index_groups import IndexGroups


def unit_rows(rows: Singles) -> Singles:
    return rows / np.linalg.norm(rows, axis=1, keepdims=True)


def sets_of(
    posterior: Posterior, level: float, responses: Indices | None = None
) -> list[CredibleSet]:
    draws, x, left_out = posterior.draws, posterior.x, posterior.fragile
    return list(credible_sets(draws, x, level, left_out, responses, posterior.chromosomes))


def credible_sets(
    draws: Draws,
    x: Singles,
    level: float,
    left_out: IndexGroups,
    responses: Indices | None = None,
    chromosomes: Indices | None = None,
) -> Iterator[CredibleSet]:
    """The rows of `x` have the predictors' correlations. `left_out` is by response.

    A set keeps to its lead's chromosome, since ancestry also correlates predictors that lie apart.
    """
    chromosomes = np.zeros(len(x), dtype=np.int64) if chromosomes is None else chromosomes
    overlooked = Overlooked(x, chromosomes)
    for response, predictors, effects, _ in effects_by_response(draws, 0, responses):
        positive, negative = (np.count_nonzero(f, axis=1) for f in (effects > 0, effects < 0))
        counts = np.maximum(positive, negative)
        counts[np.isin(predictors, left_out[response])] = 0
        if counts.sum() < level * draws.n_draws:
            continue
        order = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
        seen, pips = predictors[order], (positive + negative)[order] / draws.n_draws
        found = []
        for members, probability, purity in grown_sets(
            unit_rows(x[seen]), chromosomes[seen], effects[order], level
        ):
            ranked = sorted(members, key=lambda member: -pips[member])
            own = seen[ranked].tolist(), probability, purity, pips[ranked].tolist()
            found.append(CredibleSet(response, *own))
        taken = {*left_out[response].tolist(), *(x for each in found for x in each.members)}
        by_predictor = dict(zip(seen.tolist(), pips.tolist(), strict=True))
        for each in found:
            added = [member for member in overlooked(each) if member not in taken]
            taken.update(added)
            yield _with_members(each, added, x, by_predictor) if added else each


def _with_members(
    found: CredibleSet, added: list[int], x: Singles, pips: dict[int, float]
) -> CredibleSet:
    purities = np.abs(unit_rows(x[added]) @ unit_rows(x[found.members]).T).min(axis=1)
    members = found.members + np.array(added)[purities >= PURITY].tolist()
    members.sort(key=lambda member: -pips.get(member, 0))
    return found._replace(
        members=members,
        purity=float(purities[purities >= PURITY].min(initial=found.purity)),
        pips=[pips.get(member, 0.0) for member in members],
    )
