"""The findings by group of all three levels, each once, at the level where its evidence is."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from grpmulti.base.arrays import Indices
from grpmulti.engines.inference.sets.record import Level, rank_of
from grpmulti.fitted.fit import Fit
from grpmulti.fitted.tested_groups import TestedGroups
from grpmulti.reporting.tables.group_tables import DIRECTIONS, leading_of


class Finding(NamedTuple):
    level: Level
    left: int
    right: int
    names: tuple[Hashable, Hashable]
    sizes: tuple[int, int]
    direction: str
    explained: float
    qvalue: float
    rank: float
    enrichment_qvalue: float
    is_enriched: bool
    leading: tuple[list[Hashable], list[Hashable]]
    repeated_by: tuple[list[Hashable], list[Hashable]]  # overlapping groups that add nothing

    @property
    def is_of_groups(self) -> bool:
        """Otherwise one member carries a side, and the finding belongs to a lower level."""
        is_grouped = self.level.groups_predictors, self.level.groups_responses
        pairs = zip(is_grouped, self.leading, strict=True)
        return self.is_enriched or all(len(own) > 1 for is_group, own in pairs if is_group)


def findings_at(groups: TestedGroups, level: Level) -> list[Finding]:
    """The linked rows that repeat no other, in the table's order."""
    if level not in groups.tables:
        return []
    rows, found = groups.as_reported().tables[level].rows, dict[int, Finding]()
    is_enriched = rows.enrichment_qvalue <= groups.fdr
    ranks = rank_of(rows, is_enriched)
    for row in np.argsort(rows.repeats >= 0, kind="stable").tolist():
        left, right = int(rows.left[row]), int(rows.right[row])
        names = groups.left_name(level, left), groups.right_name(level, right)
        if first := found.get(rows.repeats[row]):
            for name, theirs, others in zip(names, first.names, first.repeated_by, strict=True):
                others += [name] * (name != theirs and name not in others)
            continue
        found[row] = Finding(
            level,
            left,
            right,
            names,
            (int(rows.n_predictors[row]), int(rows.n_responses[row])),
            DIRECTIONS[rows.direction[row]],
            rows.explained[row],
            rows.qvalue[row],
            ranks[row],
            rows.enrichment_qvalue[row],
            bool(is_enriched[row]),
            leading_of(groups, rows, row),
            ([], []),
        )
    return list(found.values())


def distinct_findings(groups: TestedGroups) -> list[Finding]:
    """The enriched first, and then the level of the leading one. No row merely restates a block."""
    blocks, *parts = (
        [each for each in findings_at(groups, at) if each.is_of_groups] for at in Level
    )
    covered: dict[tuple[Level, int, int], bool] = {}
    for each in reversed(blocks):
        for head in groups.predictors.groups[each.left].tolist():
            covered[Level.BY_RESPONSE_GROUP, head, each.right] = each.is_enriched
        for response in groups.responses.groups[each.right].tolist():
            covered[Level.BY_PREDICTOR_GROUP, each.left, response] = each.is_enriched
    apart = [
        each for part in parts for each in part if each.is_enriched > covered.get(each[:3], -1)
    ]
    found = sorted([*blocks, *apart], key=_importance)
    top = found[0].level if found else None
    return sorted(found, key=lambda each: (not each.is_enriched, each.level is not top))


def _importance(finding: Finding) -> tuple[int, float]:
    return -finding.is_enriched * (1 + (finding.level is Level.BLOCKS)), finding.rank


class LinkCounts(NamedTuple):
    """The pairs of groups that hold any entries, most first. A link counts for all that hold it."""

    left: Indices
    right: Indices
    links: Indices


def links_by_block(fit: Fit, pools: bool = False) -> LinkCounts:
    """With `pools`, a side without groups counts as one."""
    entries, x, y = fit.entries.by_term, fit.predictors, fit.responses
    link, left = x.groups.by_column(len(x.names)).pairs(entries.predictor)
    place, right = y.groups.by_column(len(y.names)).pairs(entries.response[link])
    left, right = left * (x.is_grouped or not pools), right * (y.is_grouped or not pools)
    keys, counts = np.unique(left[place] * len(y.groups) + right, return_counts=True)
    order = np.argsort(-counts, kind="stable")
    return LinkCounts(*np.divmod(keys[order], len(y.groups)), counts[order])
