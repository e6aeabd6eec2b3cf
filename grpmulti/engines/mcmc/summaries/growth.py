"""Grows one response's credible sets, each from a lead through its proxies."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from grpmulti.base.arrays import Flags, Floats, Indices, Singles
from grpmulti.base.jit import bare_kernel, inline_kernel
from grpmulti.engines.mcmc.summaries.linkage import Among

PURITY = 0.5  # the least correlation between two members
LEAST_LEAD = 0.01  # the probability from which a predictor is always tried as the lead of a set
_FAINT_LEADS = 3  # that are tried too, since hundreds of proxies may share one signal
_FEW_HITS = 10  # draws, which are too few to show that two predictors act together
_ALIKE = 0.95  # a correlation at which a predictor may join from another chromosome
_MOST_FAILURES = 3  # of sets that held a predictor, before it is no longer tried as a lead
_N_BITS = np.array([byte.bit_count() for byte in range(256)])


class _Seen(NamedTuple):
    """The predictors that one response's draws have, from the most probable down."""

    linkage: Among
    chromosomes: Indices  # (m,)
    draws: np.ndarray  # (m, 2, bytes): a bit for each draw, by the sign of the effect
    hits: Indices  # (m, 2): how many those are
    free: Flags  # (m,): not yet in a set
    needed: float  # draws, in which some member must act


class _Proxies(NamedTuple):
    """Those that may join one lead. Each array has room for all m."""

    predictor: Indices
    sign: Indices  # that the lead's implies
    hits: Indices  # 0 once it cannot join
    purity: Floats


def signs_by_draw(effects: Singles) -> tuple[np.ndarray, Indices]:
    """The fields `draws` and `hits` of a `_Seen`."""
    bits = np.stack([np.packbits(flags, axis=1) for flags in (effects < 0, effects > 0)], axis=1)
    return bits, _N_BITS[bits].sum(axis=2)


def grown_sets(
    linkage: Among,
    chromosomes: Indices,
    bits: np.ndarray,
    hits: Indices,
    n_draws: int,
    level: float,
) -> Iterator[tuple[list[int], float, float]]:
    """Members, probability and purity."""
    size = len(hits)
    seen = _Seen(linkage, chromosomes, bits, hits, np.ones(size, dtype=bool), level * n_draws)
    (predictor, sign, left, members, failures), numbers = (
        np.zeros((5, size), np.int64),
        np.zeros((4, size)),
    )
    proxies, found = _Proxies(predictor, sign, left, numbers[0]), numbers[1:]
    scratch = failures, np.zeros(size, dtype=bool), np.zeros(bits.shape[2], np.uint8)
    n_sets, first = _grow_all(seen, proxies, *scratch, LEAST_LEAD * n_draws, members, found), 0
    for end, n_covered, purity in found[:, :n_sets].T.tolist():
        yield members[first : (first := int(end))].tolist(), n_covered / n_draws, purity


@bare_kernel
def _grow_all(
    seen: _Seen,
    proxies: _Proxies,
    failures: Indices,
    is_hopeless: Flags,
    covered: np.ndarray,
    faint: float,
    members: Indices,
    found: Floats,
) -> int:
    """Lays the sets end to end in `members`. `found` gets their ends, draws and purities.

    Where a locus is often two entries, it has no set that keeps such pairs apart. So a second pass
    tries without that rule.
    """
    n_sets, end, free_hits = 0, 0, 0
    for other in range(len(members)):
        free_hits += max(seen.hits[other, 0], seen.hits[other, 1])
    for turn in range(2):
        n_faint = 0
        for lead in range(len(members)):
            failures[lead] = 0
        for lead in range(len(members)):
            if not seen.free[lead] or failures[lead] >= _MOST_FAILURES:
                continue
            n_faint += max(seen.hits[lead, 0], seen.hits[lead, 1]) < faint
            if n_faint > _FAINT_LEADS or free_hits < seen.needed:
                break
            n_proxies = -1 if is_hopeless[lead] else _gather(seen, proxies, lead)
            is_hopeless[lead] = n_proxies < 0
            if n_proxies < 0:
                continue
            members[end] = lead
            size, n_covered, purity = _grow(
                seen, proxies, n_proxies, turn == 0, covered, members[end:]
            )
            for member in members[end : end + size]:
                failures[member] += 1
                if n_covered >= seen.needed:
                    seen.free[member] = False
                    free_hits -= max(seen.hits[member, 0], seen.hits[member, 1])
            if n_covered >= seen.needed:
                end, n_faint = end + size, 0
                found[0, n_sets], found[1, n_sets], found[2, n_sets] = end, n_covered, purity
                n_sets += 1
    return n_sets


@bare_kernel
def _gather(seen: _Seen, proxies: _Proxies, lead: int) -> int:
    """How many predictors may join the lead; or -1 if all together have too few draws."""
    is_positive, size = int(seen.hits[lead, 1] >= seen.hits[lead, 0]), 0
    total = seen.hits[lead, is_positive]
    for other in range(len(seen.free) if total < seen.needed else 0):
        if other == lead or not seen.free[other]:
            continue
        correlation = _correlation(seen.linkage, lead, other)
        if abs(correlation) < PURITY:
            continue
        ours, theirs = seen.chromosomes[lead], seen.chromosomes[other]
        if ours == theirs or min(ours, theirs) < 0 or abs(correlation) >= _ALIKE:
            sign = is_positive if correlation > 0 else 1 - is_positive
            proxies.predictor[size], proxies.sign[size] = other, sign
            proxies.hits[size], proxies.purity[size] = seen.hits[other, sign], abs(correlation)
            total, size = total + seen.hits[other, sign], size + 1
    return size if total >= seen.needed else -1


@bare_kernel
def _grow(
    seen: _Seen,
    proxies: _Proxies,
    size: int,
    keeps_apart: bool,
    covered: np.ndarray,
    members: Indices,
) -> tuple[int, int, float]:
    """Add the most probable proxies of the lead, until some member acts in enough of the draws.

    The lead is the first of `members`. Another counts only where its effect has the implied sign.
    """
    lead, hits, n_members, purity, least_hits = members[0], proxies.hits, 1, 1.0, 0.0
    is_positive = int(seen.hits[lead, 1] >= seen.hits[lead, 0])
    n_covered = seen.hits[lead, is_positive]
    for at in range(len(covered)):
        covered[at] = seen.draws[lead, is_positive, at]
    while True:
        best, left = 0, 0
        for place in range(size):
            left += hits[place]
            best = place if hits[place] > hits[best] else best
        is_enough, n_hits = n_covered >= seen.needed, hits[best]
        if not left or n_covered + left < seen.needed or (is_enough and n_hits < least_hits):
            return n_members, n_covered, purity
        proxy = proxies.predictor[best]
        own, n_shared, hits[best] = seen.draws[proxy, proxies.sign[best]], 0, 0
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
        n_covered, purity = n_covered + n_hits - n_shared, min(purity, proxies.purity[best])
        for place in range(size):
            if hits[place]:
                near = abs(_correlation(seen.linkage, proxy, proxies.predictor[place]))
                proxies.purity[place] = min(proxies.purity[place], near)
                hits[place] *= near >= PURITY


@inline_kernel
def _correlation(linkage: Among, first: int, second: int) -> float:
    if linkage.slot[first] >= 0 and linkage.slot[second] >= 0:
        return float(linkage.table[linkage.slot[first], linkage.slot[second]])
    total, one, other = np.float32(0), linkage.units[first], linkage.units[second]
    for at in range(len(one)):
        total += one[at] * other[at]
    return float(total)
