"""Whether one side's groups, taken together, hold more of the evidence than shuffled ones."""

import numpy as np

from grpmulti.base.arrays import Floats
from grpmulti.base.index_groups import IndexGroups
from grpmulti.engines.inference.sets.evidence import Evidence
from grpmulti.engines.inference.sets.record import N_SHUFFLES
from grpmulti.engines.inference.sets.sides import Sets
from grpmulti.stats.enrichment import Contest, SharedNoise

_MOST_ROWS, _MOST_TESTS = 100, 10_000
_NOTABLE = 0.05  # a p-value


def totals_beside_shuffles(evidence: Evidence, side: Sets, other: Sets) -> Floats:
    """The evidence of enrichment in the real groups, and then in each shuffle of their members.

    Only the other side's sets with the most signal count. Shuffling cannot change which those
    are, and it keeps the groups' sizes and overlaps.
    """
    signed, sizes = evidence.scores(side, other)
    strength = np.einsum("ij,ij->i", sizes, sizes) / sizes.shape[1]
    rows = np.argsort(-strength, kind="stable")[: min(_MOST_ROWS, 1 + _MOST_TESTS // len(side))]
    signed, sizes = signed[rows], sizes[rows]
    row, group = np.divmod(np.arange(len(rows) * len(side)), len(side))

    def total(groups: IndexGroups, shared: SharedNoise) -> float:
        pvalues = Contest(groups, row, group).pvalues(signed, sizes, shared)
        return float(np.log(np.maximum(_NOTABLE / pvalues, 1)).sum())

    shared = side.shared_noise(other.groups.sizes[rows] / np.maximum(strength[rows], 1e-9))
    totals, random = [total(side.groups, shared)], np.random.default_rng(0)
    # By rank, so that the order of the user's columns does not matter.
    order = np.argsort(sizes[0], kind="stable")
    ranks = np.argsort(order)[side.groups.members]
    for _ in range(N_SHUFFLES):
        shuffled = IndexGroups(side.groups.starts, random.permutation(order)[ranks])
        totals.append(total(shuffled, shared._replace(coherence=0 * shared.coherence)))
    return np.array(totals)
