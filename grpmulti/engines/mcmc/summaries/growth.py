"""Grows one response's credible sets, each from a lead through its proxies."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from grpmulti.base.arrays import Flags, Floats, Indices
from grpmulti.base.jit import bare_kernel, inline_kernel
from grpmulti.engines.mcmc.summaries.linkage import Among

PURITY = 0.5  # the least correlation between two members
LEAST_LEAD = 0.01  # the probability from which a predictor is always tried as the lead of a set
_FAINT_LEADS = 3  # that are tried too, since hundreds of proxies may share one signal
_FEW_HITS = 10  # draws, which are too few to show that two predictors act together
_ALIKE = 0.95  # a correlation at which a predictor may join from another chromosome
_MOST_FAILURES = 3  # of sets that held a predictor, before it is no longer tried as a lead
_ROUNDING = 1e-6  # in a sum of masses
_N_BITS = np.array([byte.bit_count() for byte in range(256)])


class Seen(NamedTuple):
    """The predictors that may act on one response, from the most probable down."""

    linkage: Among
    chromosomes: Indices  # (m,)
    draws: np.ndarray  # (m, 2, bytes): a bit for each draw, by the sign of the effect
    hits: Indices  # (m, 2): how many those are
    mass: Floats  # (m, 2): their probability, times the number of draws
    needed: float  # the mass in which some member must act
    is_counted: bool  # see `sets.credible_sets`


class _Room(NamedTuple):
    """Each array has room for all m."""

    predictor: Indices  # of those that may join one lead, like the next three
    sign: Indices  # that the lead's implies
    mass: Floats  # 0 once it cannot join
    purity: Floats
    taken: Flags  # by predictor, like the next two: whether it is in a set
    is_hopeless: Flags  # as a lead
    failures: Indices
    covered: np.ndarray  # a bit for each draw


def grown_sets(seen: Seen, n_draws: int) -> Iterator[tuple[list[int], float, float]]:
    """Members, probability and purity."""
    size, covered = len(seen.hits), np.zeros(seen.draws.shape[2], np.uint8)
    (predictor, sign, members, failures), found = np.zeros((4, size), np.int64), np.zeros((3, size))
    (masses, purities), (taken, is_hopeless) = np.zeros((2, size)), np.zeros((2, size), bool)
    room = _Room(predictor, sign, masses, purities, taken, is_hopeless, failures, covered)
    n_sets, first = _grow_all(seen, room, LEAST_LEAD * n_draws, members, found), 0
    for end, mass, purity in found[:, :n_sets].T.tolist():
        yield members[first : (first := int(end))].tolist(), min(mass / n_draws, 1.0), purity


@bare_kernel
def _grow_all(seen: Seen, room: _Room, faint: float, members: Indices, found: Floats) -> int:
    """Lays the sets end to end in `members`. `found` gets their ends, masses and purities.

    Where a locus is often two entries, it has no set that keeps such pairs apart. So a second pass
    tries without that rule.
    """
    n_sets, end, free_mass = 0, 0, 0.0
    for other in range(len(members)):
        free_mass += seen.mass[other, _sign(seen, other)]
    for turn in range(2):
        n_faint = 0
        for lead in range(len(members)):
            room.failures[lead] = 0
        for lead in range(len(members)):
            if room.taken[lead] or room.failures[lead] >= _MOST_FAILURES:
                continue
            n_faint += seen.mass[lead, _sign(seen, lead)] < faint
            if n_faint > _FAINT_LEADS or free_mass < seen.needed - _ROUNDING:
                break
            n_proxies = -1 if room.is_hopeless[lead] else _gather(seen, room, lead)
            room.is_hopeless[lead] = n_proxies < 0
            if n_proxies < 0:
                continue
            members[end] = lead
            size, mass, purity = _grow(seen, room, n_proxies, turn == 0, members[end:])
            for at in range(end, end + size):
                room.failures[members[at]] += 1
                if mass >= seen.needed:
                    room.taken[members[at]] = True
                    free_mass -= seen.mass[members[at], _sign(seen, members[at])]
            if mass >= seen.needed:
                end, n_faint = end + size, 0
                found[0, n_sets], found[1, n_sets], found[2, n_sets] = end, mass, purity
                n_sets += 1
    return n_sets


@inline_kernel
def _sign(seen: Seen, predictor: int) -> int:
    """1 if a positive effect is the more likely."""
    return int(seen.mass[predictor, 1] >= seen.mass[predictor, 0])


@bare_kernel
def _gather(seen: Seen, room: _Room, lead: int) -> int:
    """How many predictors may join the lead; or -1 if all together have too little mass."""
    is_positive, size = _sign(seen, lead), 0
    total = seen.mass[lead, is_positive]
    for other in range(len(room.taken) if total < seen.needed else 0):
        if other == lead or room.taken[other]:
            continue
        correlation = _correlation(seen.linkage, lead, other)
        if abs(correlation) < PURITY:
            continue
        ours, theirs = seen.chromosomes[lead], seen.chromosomes[other]
        if ours == theirs or ours < 0 or theirs < 0 or abs(correlation) >= _ALIKE:
            sign = is_positive if correlation > 0 else 1 - is_positive
            room.predictor[size], room.sign[size] = other, sign
            room.mass[size], room.purity[size] = seen.mass[other, sign], abs(correlation)
            total, size = total + seen.mass[other, sign], size + 1
    return size if total >= seen.needed else -1


@bare_kernel
def _grow(
    seen: Seen, room: _Room, size: int, keeps_apart: bool, members: Indices
) -> tuple[int, float, float]:
    """Add the most probable proxies of the lead, until it is likely enough that some member acts.

    The lead is the first of `members`. Another counts only where its effect has the implied sign,
    and only for the share of its draws in which no earlier member acts.
    """
    lead, masses, covered, n_members, purity = members[0], room.mass, room.covered, 1, 1.0
    total, least = seen.mass[lead, _sign(seen, lead)], np.inf
    for at in range(len(covered)):
        covered[at] = seen.draws[lead, _sign(seen, lead), at]
    while True:
        best, left = 0, 0.0
        for place in range(size):
            left += masses[place]
            best = place if masses[place] > masses[best] else best
        is_enough, mass = total >= seen.needed, masses[best]
        if not left or total + left < seen.needed or (is_enough and mass < least):
            return n_members, total, purity
        proxy, masses[best] = room.predictor[best], 0
        own, n_hits, n_shared = (
            seen.draws[proxy, room.sign[best]],
            seen.hits[proxy, room.sign[best]],
            0,
        )
        for at in range(len(own)):
            n_shared += _N_BITS[own[at] & covered[at]]
        if keeps_apart and _FEW_HITS < n_hits < 2 * n_shared:
            continue  # it mostly acts together with a member, so it is another signal
        if seen.is_counted and not is_enough:
            least = mass - np.sqrt(mass)
        for at in range(len(own)):
            covered[at] |= own[at]
        members[n_members], n_members = proxy, n_members + 1
        total += mass - (n_shared * (mass / n_hits) if n_shared else 0.0)
        purity = room.purity[best] if room.purity[best] < purity else purity
        for place in range(size):
            if masses[place]:
                near = abs(_correlation(seen.linkage, proxy, room.predictor[place]))
                room.purity[place] = near if near < room.purity[place] else room.purity[place]
                masses[place] *= near >= PURITY


@bare_kernel
def _correlation(linkage: Among, first: int, second: int) -> float:
    if linkage.slot[first] >= 0 and linkage.slot[second] >= 0:
        return np.float64(linkage.table[linkage.slot[first], linkage.slot[second]])
    size, squares = linkage.df[first] if len(linkage.df) else 1, 0.0
    if len(linkage.df) and linkage.df[second] != size:
        return 0.0
    for pair in range(size * size):
        one = linkage.rows[linkage.row[first] + pair // size]
        other, total = linkage.rows[linkage.row[second] + pair % size], np.float32(0)
        for at in range(len(one)):
            total += one[at] * other[at]
        correlation = np.float64(total / (linkage.lengths[first] * linkage.lengths[second]))
        if size == 1:
            return correlation
        squares += correlation * correlation
    return np.sqrt(squares / size)
