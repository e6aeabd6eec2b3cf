"""Which members carry a finding, and whether those only repeat another."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from grpmulti.base.arrays import Indices
from grpmulti.engines.inference.sets.evidence import Evidence
from grpmulti.engines.inference.sets.record import MOST_LEADING, SetFindings
from grpmulti.engines.inference.sets.sides import Sets

_MOST_OF_IT = 2 / 3  # of the excess of z² over chance


def carriers(
    evidence: Evidence, side: Sets, other: Sets, groups: Indices, rows: Indices
) -> Iterator[tuple[Indices, list[int]]]:
    """For each: its leading members on this side, and the groups that hold most of its evidence."""
    if not side.is_grouped:
        yield from ((groups[:0], [group]) for group in groups.tolist())
        return
    sizes, holders = evidence.scores(side, other)[1], side.groups.by_column(len(side.members))
    for group, row in zip(groups.tolist(), rows.tolist(), strict=True):
        members = side.groups[group]
        excess = np.square(sizes[row, members]) - other.groups.sizes[row]
        order = np.argsort(-excess, kind="stable")
        running = np.cumsum(excess[order].clip(0))
        size = min(1 + int(np.searchsorted(running, _MOST_OF_IT * excess.sum())), MOST_LEADING)
        place, holder = holders.pairs(members)
        holds = np.bincount(holder, excess[place]) >= max(_MOST_OF_IT * excess.sum(), 1e-9)
        yield members[order[:size]], [group, *np.flatnonzero(holds).tolist()]


def repeated(rows: SetFindings, holders: list[tuple[list[int], list[int]]], fdr: float) -> Indices:
    """For each linked row: another that holds its evidence on both sides, or else −1.

    An enriched row takes precedence, and then one with denser evidence, so that a pathway is not
    taken for a repeat of the broad class that it lies in.
    """
    order = np.where(rows.enrichment_qvalue <= fdr, rows.enrichment_pvalue, 1)
    density = -rows.explained / rows.n_predictors
    distinct, found = dict[tuple[int, int], int](), np.full(len(rows), -1)
    for row in np.lexsort((density, order)).tolist():
        if earlier := [distinct[each] for each in product(*holders[row]) if each in distinct]:
            found[row] = min(earlier)
        else:
            distinct[rows.left[row], rows.right[row]] = row
    return found
