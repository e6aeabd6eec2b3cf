"""Credible sets: linked predictors of which at least one acts on a response."""

from collections import defaultdict
from itertools import compress

import numpy as np
from scipy.sparse import csr_array

from grpmulti.base.arrays import Indices
from grpmulti.base.index_groups import IndexGroups
from grpmulti.engines.mcmc.record import ONLY_INHERITED, CredibleSet, Draws, Posterior
from grpmulti.engines.mcmc.summaries.effects import Visits, by_response, times_as_driver
from grpmulti.engines.mcmc.summaries.growth import PURITY, Seen, grown_sets
from grpmulti.engines.mcmc.summaries.linkage import ROUNDING, Linkage, linkage_of

_PREDICTORS_PER_RESPONSE = 4
_DIFFUSE = 0.05  # a lead's probability, below which chance decides on the last members


def sets_of(
    posterior: Posterior, level: float, responses: Indices | None = None
) -> list[CredibleSet]:
    if responses is not None and not len(responses):
        return []
    chromosomes, linkage = posterior.chromosomes, linkage_of(posterior)
    if chromosomes is None:
        chromosomes = np.zeros(len(posterior.predictors), dtype=np.int64)
    draws, excess, left_out = posterior.draws, posterior.excess, posterior.fragile
    sets = credible_sets(draws, excess, linkage, level, left_out, chromosomes, responses)
    return borne_out_sets(posterior, sets)


def borne_out_sets(posterior: Posterior, sets: list[CredibleSet]) -> list[CredibleSet]:
    """Without those that act only through factors, and have no member whose own test passes."""
    if (passing := posterior.borne_out) is None:
        return sets
    doubtful = defaultdict(list)
    for at, each in enumerate(sets):
        if set(passing[each.response].tolist()).isdisjoint(each.members):
            doubtful[each.response].append(at)

    def inherited(own: Visits) -> list[int]:
        rows = (np.isin(own.predictors, sets[at].members) for at in doubtful[own.response])
        direct = [own.direct_probability(np.flatnonzero(each)).sum() for each in rows]
        return list(compress(doubtful[own.response], np.less(direct, ONLY_INHERITED)))

    found = by_response(inherited, posterior.draws, posterior.excess, np.array([*doubtful], int))
    left_out = set().union(*found)
    return [each for at, each in enumerate(sets) if at not in left_out]


def credible_sets(
    draws: Draws,
    excess: csr_array | None,
    linkage: Linkage,
    level: float,
    left_out: IndexGroups,
    chromosomes: Indices,
    responses: Indices | None = None,
) -> list[CredibleSet]:
    """`left_out` is by response.

    A set keeps to its lead's chromosome, since ancestry also correlates predictors that lie apart.

    Earlier releases saved no `excess`. Their sets rest on counts, which both choose the members and
    vouch for them, and so stay as they were: with the proxies that trail by no more than chance.
    """
    times, is_counted, needed = (
        times_as_driver(draws.by_term()),
        excess is None,
        level * draws.n_draws,
    )
    if responses is None and _PREDICTORS_PER_RESPONSE * len(left_out) > len(chromosomes):
        times = 1 + np.pad(times, (0, len(chromosomes) - len(times)))  # all will be asked for
    linkage.remember(np.argsort(-times, kind="stable")[: np.count_nonzero(times)])

    def sets_in(own: Visits) -> list[CredibleSet]:
        masses, skipped = np.maximum(own.mass[:, 0], own.mass[:, 1]), left_out[own.response]
        if len(skipped):
            masses[np.isin(own.predictors, skipped)] = 0
        if masses.sum() < needed:
            return []
        order = np.argsort(-masses, kind="stable")[: np.count_nonzero(masses)]
        seen, pips, hits, found = own.predictors[order], own.pip[order], own.hits[order], []
        facts = linkage.among(seen), chromosomes[seen], own.bits[order], hits, own.mass[order]
        for members, probability, purity in grown_sets(
            Seen(*facts, needed, is_counted), draws.n_draws
        ):
            if hits[members].any():  # or there are so few draws that none has its effect
                ranked = sorted(members, key=lambda member: -pips[member])
                fields = seen[ranked].tolist(), probability, purity, pips[ranked].tolist()
                found.append(CredibleSet(own.response, *fields))
        taken = {*skipped.tolist(), *(x for each in found for x in each.members)}
        for at, each in enumerate(found):
            if added := sorted(_overlooked(each, linkage, chromosomes) - taken):
                taken.update(added)
                by_predictor = dict(zip(seen.tolist(), pips.tolist(), strict=True))
                found[at] = _with_members(each, np.array(added), linkage, by_predictor)
        return found

    return [each for own in by_response(sets_in, draws, excess, responses) for each in own]


def _overlooked(found: CredibleSet, linkage: Linkage, chromosomes: Indices) -> set[int]:
    """Members that a set lacks only because a shortlist cannot hold hundreds of proxies.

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
