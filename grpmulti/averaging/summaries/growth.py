"""Grows one response's credible sets, each from a lead through its proxies."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from grpmulti.averaging.summaries.linkage import Among
from grpmulti.core.arrays import Flags, Indices, Singles
from grpmulti.core.jit import kernel

PURITY = 0.5  # the least correlation between two members
LEAST_LEAD = 0.01  # the probability from which a predictor is always tried as the lead of a set
_FAINT_LEADS = 3  # that are tried too, since hundreds of proxies may share one signal
_FEW_HITS = 10  # draws, which are too few to show that two predictors act together
_ALIKE = 0.95  # a correlation at which a predictor may join from another chromosome
_MOST_FAILURES = 3  # of sets that held a predictor, before it is no longer tried as a lead
_REMEMBERED = 20_000_000  # correlations
_N_BITS = np.array([byte.bit_count() for byte in range(256)])


class _Seen(NamedTuple):
    """The predictors that one response's draws have, from the most probable down."""

    linkage: Among
    chromosomes: Indices  # (m,)
    draws: np.ndarray  # (m, 2, bytes): a bit for each draw, by the sign of the effect
    hits: Indices  # (m, 2): how many those are
    free: Flags  # (m,): not yet in a set
    correlations: Singles  # (m, m), or one row for all: NaN first in a row that is not yet known
    needed: float  # draws, in which some member must act


def grown_sets(
    linkage: Among, chromosomes: Indices, effects: Singles, level: float
) -> Iterator[tuple[list[int], float, float]]:
    """Members, probability and purity.

    Where a locus is often two entries, it has no set that keeps such pairs apart. So a second pass
    tries without that rule.
    """
    (size, n_draws), flags = effects.shape, np.stack([effects < 0, effects > 0], axis=1)
    hits, free = np.count_nonzero(flags, axis=2), np.ones(size, dtype=bool)
    correlations = np.empty((size if size**2 <= _REMEMBERED else 1, size), dtype=np.float32)
    correlations[:, 0] = np.nan
    seen = _Seen(
        linkage, chromosomes, np.packbits(flags, axis=2), hits, free, correlations, level * n_draws
    )
    counts = hits.max(axis=1)
    for keeps_apart in (True, False):
        n_faint, failures = 0, np.zeros(size, dtype=np.int64)
        for lead in range(size):
            if not free[lead] or failures[lead] >= _MOST_FAILURES:
                continue
            n_faint += counts[lead] < LEAST_LEAD * n_draws
            if n_faint > _FAINT_LEADS or counts @ free < seen.needed:
                break
            members, n_covered, purity = _grow(seen, lead, keeps_apart)
            if n_covered < seen.needed:
                failures[members] += 1
            else:
                free[members], n_faint = False, 0
                yield members.tolist(), n_covered / n_draws, purity


@kernel
def _grow(seen: _Seen, lead: int, keeps_apart: bool) -> tuple[Indices, int, float]:
    """Add the most probable proxies of the lead, until some member acts in enough of the draws.

    A member counts only where its effect has the sign that the lead's implies.
    """
    size, is_positive = len(seen.free), int(seen.hits[lead, 1] >= seen.hits[lead, 0])
    members, n_members, purity = np.full(size, lead), 1, 1.0
    covered, n_covered = seen.draws[lead, is_positive].copy(), seen.hits[lead, is_positive]
    if n_covered >= seen.needed:
        return members[:1], n_covered, purity
    purities, signs = np.ones(size), np.zeros(size, dtype=np.int64)
    hits, least_hits = np.zeros(size, dtype=np.int64), 0.0  # hits are 0 unless it may still join
    row = _correlations(seen, lead)
    for other in range(size):
        signs[other] = is_positive if row[other] > 0 else 1 - is_positive
        ours, theirs = seen.chromosomes[lead], seen.chromosomes[other]
        is_near = ours == theirs or min(ours, theirs) < 0 or abs(row[other]) >= _ALIKE
        hits[other] = seen.hits[other, signs[other]] * (
            is_near and seen.free[other] and other != lead
        )
    while True:
        proxy, left = lead, 0
        for other in range(size):
            purities[other] = min(purities[other], abs(row[other]))
            hits[other] *= purities[other] >= PURITY
            left += hits[other]
            proxy = other if hits[other] > hits[proxy] else proxy
        is_enough, n_hits = n_covered >= seen.needed, hits[proxy]
        if not n_hits or n_covered + left < seen.needed or (is_enough and n_hits < least_hits):
            return members[:n_members], n_covered, purity
        own, n_shared, hits[proxy] = seen.draws[proxy, signs[proxy]], 0, 0
        for at in range(len(own)):
            n_shared += _N_BITS[own[at] & covered[at]]
        if keeps_apart and _FEW_HITS < n_hits < 2 * n_shared:
            continue  # it mostly acts together with a member, so it is another signal
        if not is_enough:
            # The draws both choose the members and vouch for them, which flatters the set. So it
            # also takes the proxies that trail its last member by no more than chance.
            least_hits = n_hits - np.sqrt(n_hits)
        for at in range(len(own)):
            covered[at] |= own[at]
        members[n_members], n_members = proxy, n_members + 1
        n_covered, purity = n_covered + n_hits - n_shared, min(purity, purities[proxy])
        row = _correlations(seen, proxy)


@kernel
def _correlations(seen: _Seen, predictor: int) -> Singles:
    is_kept = len(seen.correlations) == len(seen.free)
    row = seen.correlations[predictor if is_kept else 0]
    units, starts, others, known = seen.linkage
    if is_kept and not np.isnan(row[0]):
        return row
    if len(starts):
        row[:] = 0
        for at in range(starts[predictor], starts[predictor + 1]):
            row[others[at]] = known[at]
        return row
    own = units[predictor]
    for other in range(len(row)):
        total, unit = np.float32(0), units[other]
        for at in range(len(own)):
            total += own[at] * unit[at]
        row[other] = total
    return row
