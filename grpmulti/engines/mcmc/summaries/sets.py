"""Credible sets: linked predictors of which at least one acts on a response."""

from collections.abc import Iterator

import numpy as np

from grpmulti.base.arrays import Indices
from grpmulti.base.index_groups import IndexGroups
from grpmulti.engines.mcmc.record import CredibleSet, Draws, Posterior
from grpmulti.engines.mcmc.summaries.effects import effects_by_response, times_as_driver
from grpmulti.engines.mcmc.summaries.growth import PURITY, grown_sets, signs_by_draw
from grpmulti.engines.mcmc.summaries.linkage import ROUNDING, Linkage, linkage_of

_DIFFUSE = 0.05  # a lead's probability, below which chance decides on the last members


def sets_of(
    posterior: Posterior, level: float, responses: Indices | None = None
) -> list[CredibleSet]:
    chromosomes, linkage = posterior.chromosomes, linkage_of(posterior)
    if chromosomes is None:
        chromosomes = np.zeros(len(posterior.predictors), dtype=np.int64)
    draws, left_out = posterior.draws, posterior.fragile
    return list(credible_sets(draws, linkage, level, left_out, chromosomes, responses))


def credible_sets(
    draws: Draws,
    linkage: Linkage,
    level: float,
    left_out: IndexGroups,
    chromosomes: Indices,
    responses: Indices | None = None,
) -> Iterator[CredibleSet]:
    """`left_out` is by response.

    A set keeps to its lead's chromosome, since ancestry also correlates predictors that lie apart.
    """
    times = times_as_driver(draws)
    linkage.remember(np.argsort(-times, kind="stable")[: np.count_nonzero(times)])
    for response, predictors, effects, _ in effects_by_response(draws, 0, responses):
        bits, hits = signs_by_draw(effects)
        counts = hits.max(axis=1)
        if len(left_out[response]):
            counts[np.isin(predictors, left_out[response])] = 0
        if counts.sum() < level * draws.n_draws:
            continue
        order = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
        seen, pips = predictors[order], hits[order].sum(axis=1) / draws.n_draws
        found = []
        for members, probability, purity in grown_sets(
            linkage.among(seen), chromosomes[seen], bits[order], hits[order], draws.n_draws, level
        ):
            ranked = sorted(members, key=lambda member: -pips[member])
            own = seen[ranked].tolist(), probability, purity, pips[ranked].tolist()
            found.append(CredibleSet(response, *own))
        if not found:
            continue
        taken = {*left_out[response].tolist(), *(x for each in found for x in each.members)}
        by_predictor = dict(zip(seen.tolist(), pips.tolist(), strict=True))
        for each in found:
            added = sorted(_overlooked(each, linkage, chromosomes) - taken)
            taken.update(added)
            yield _with_members(each, np.array(added), linkage, by_predictor) if added else each


def _overlooked(found: CredibleSet, linkage: Linkage, chromosomes: Indices) -> set[int]:
    """Members that a set lacks only because the draws were too few to visit them all.

    Those are the members' twins; and for a diffuse set, all as near its lead as most members are.
    """
    if len(members := np.array(found.members)) == 1:
        return set()
    added = linkage.twins(members)
    if found.pips[0] < _DIFFUSE:
        near = np.abs(linkage.with_all(members[:1])[0])
        is_near = near >= max(np.median(near[members]), PURITY) - ROUNDING
        added.update(np.flatnonzero(is_near & np.isin(chromosomes, chromosomes[members])).tolist())
    return added


def _with_members(
    found: CredibleSet, added: Indices, linkage: Linkage, pips: dict[int, float]
) -> CredibleSet:
    purities = np.abs(linkage.between(added, np.array(found.members))).min(axis=1)
    members = found.members + added[purities >= PURITY].tolist()
    members.sort(key=lambda member: -pips.get(member, 0))
    return found._replace(
        members=members,
        purity=float(purities[purities >= PURITY].min(initial=found.purity)),
        pips=[pips.get(member, 0.0) for member in members],
    )
