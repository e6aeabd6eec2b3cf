"""Which members carry a finding, and whether those only repeat an earlier one."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from grpmulti.base.arrays import Indices
from grpmulti.engines.inference.sets.evidence import Evidence
from grpmulti.engines.inference.sets.record import MOST_LEADING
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


def repeated(pairs: list[tuple[int, int]], holders: list[tuple[list[int], list[int]]]) -> list[int]:
    """For findings in order: the first that holds its evidence on both sides, or else −1."""
    distinct: dict[tuple[int, int], int] = {}
    found = []
    for row, (pair, own) in enumerate(zip(pairs, holders, strict=True)):
        found.append(
            min((distinct[each] for each in product(*own) if each in distinct), default=-1)
        )
        if found[-1] < 0:
            distinct[pair] = row
    return found
