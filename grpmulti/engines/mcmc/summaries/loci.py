"""Credible sets as loci: the effect of each, and which of them are one signal."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from grpmulti.base.arrays import Floats, Indices
from grpmulti.engines.mcmc.record import CredibleSet, Draws
from grpmulti.engines.mcmc.summaries.effects import Visits, by_response
from grpmulti.engines.mcmc.summaries.growth import PURITY
from grpmulti.engines.mcmc.summaries.linkage import Linkage
from grpmulti.engines.mcmc.summaries.marginals import INTERVAL

_ONE_SIGNAL = 0.9  # the correlation of two leads
_BATCH = 512


def lead_effects(draws: Draws, linkage: Linkage, sets: Sequence[CredibleSet]) -> Floats:
    """(sets, 4): the effect's mean and limits where the set acts, and the variance it explains.

    Where a member acts in the lead's place, its effect counts, with the sign of their correlation.
    A proxy in no set may take a part of the effect for a while, so it counts by that correlation.
    Correlated leads divide their joint variance by Pratt's rule, so that the shares add up.
    """
    sets_of, found = defaultdict(list), np.zeros((len(sets), 4))
    for at, each in enumerate(sets):
        sets_of[each.response].append(at)

    df = np.bincount(draws.head)

    def fill(visits: Visits) -> None:
        rows, seen = sets_of[visits.response], np.flatnonzero(visits.hits.any(axis=1))
        predictors, effects = visits.predictors[seen], visits.effects(seen)
        in_any = np.isin(predictors, [member for at in rows for member in sets[at].members])
        leads = np.array([sets[at].members[0] for at in rows])
        for at, r in zip(rows, linkage.between(leads, predictors), strict=True):
            own = np.isin(predictors, sets[at].members)
            weights = np.where(own, np.sign(r), r * (np.abs(r) >= PURITY) * ~in_any)
            total = (weights @ effects)[effects[own].any(axis=0)]
            found[at, :3] = total.mean(dtype=float), *np.quantile(total, INTERVAL)
        correlations = linkage.between(leads, leads)
        # The effects of wide terms have directions of their own, so their shares are not divided.
        if len(draws.head):
            correlations[df[leads] > 1] = np.eye(len(leads))[df[leads] > 1]
        shared = correlations @ found[rows, 0]
        found[rows, 3] = np.clip(found[rows, 0] * shared, 0, 1)

    by_response(fill, draws, None, np.array(list(sets_of), dtype=np.int64))
    return found


def locus_leads(linkage: Linkage, sets: Sequence[CredibleSet]) -> Indices:
    """For each set, the lead of its locus.

    The predictor with the highest sum of probabilities leads a locus. That takes the sets which
    hold it or whose leads are nearly the same, at most one of each response. The rest do likewise.
    """
    holders, led = defaultdict(list), defaultdict(list)
    support: dict[int, float] = defaultdict(float)
    for at, each in enumerate(sets):
        led[each.members[0]].append(at)
        for member, pip in zip(each.members, each.pips, strict=True):
            holders[member].append(at)
            support[member] += pip
    leads = np.array(sorted(led, key=lambda lead: -support[lead]), dtype=np.int64)
    found = np.full(len(sets), -1)
    for start in range(0, len(leads), _BATCH):
        alike = np.abs(linkage.between(leads[start : start + _BATCH], leads)) >= _ONE_SIGNAL
        for lead, flags in zip(leads[start:].tolist(), alike, strict=False):
            if all(found[at] >= 0 for at in led[lead]):
                continue
            taken = set()
            for at in [
                *holders[lead],
                *(at for other in leads[flags].tolist() for at in led[other]),
            ]:
                if found[at] < 0 and sets[at].response not in taken:
                    found[at] = lead
                    taken.add(sets[at].response)
    return found
