"""Joins the hypotheses of several spaces into one table, with its q-values."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from grpmulti.base.arrays import Indices
from grpmulti.engines.inference.sets.evidence import Evidence
from grpmulti.engines.inference.sets.leading import carriers, repeated
from grpmulti.engines.inference.sets.record import (
    N_SHUFFLES,
    Level,
    SetFindings,
    SetTable,
    SetVerdicts,
)
from grpmulti.engines.inference.sets.shuffles import totals_beside_shuffles
from grpmulti.engines.inference.sets.sides import Sets
from grpmulti.findings.placing import within

_MOST_ROWS = 250_000
_DETAILED = 1000, 5000  # the fewest and the most rows that get their leading members


class Frame(NamedTuple):
    """Hypotheses that are tested in one space."""

    evidence: Evidence
    hypotheses: Indices  # of its terms, like the next three of its sets
    responses: Indices
    predictor_groups: Indices
    response_groups: Indices
    x_groups: Sets

    def sides(self, level: Level) -> tuple[Sets, Sets]:
        evidence = self.evidence
        return (
            self.x_groups if level.groups_predictors else evidence.x.alone,
            evidence.y if level.groups_responses else evidence.y.members.alone,
        )

    def numbers(self, level: Level) -> tuple[Indices, Indices]:
        return (
            self.predictor_groups if level.groups_predictors else self.hypotheses,
            self.response_groups if level.groups_responses else self.responses,
        )


def table_of(level: Level, frames: list[Frame], fdr: float) -> SetTable:
    parts, n_tests = [], 0
    for frame in frames:
        (left, right), (lefts, rights) = frame.sides(level), frame.numbers(level)
        own = frame.evidence.verdicts(left, right, _MOST_ROWS)
        parts.append(replace(own, left=lefts[own.left], right=rights[own.right]))
        n_tests += len(left) * len(right)
    rows = SetFindings.ranked(SetVerdicts.joined(parts), n_tests, fdr)
    n_linked, n_enriched = (int(np.sum(q <= fdr)) for q in (rows.qvalue, rows.enrichment_qvalue))
    first = rows[np.arange(min(len(rows), np.clip(n_linked, *_DETAILED)))]
    holders = [(list[int](), list[int]())] * len(first)
    for frame in frames:
        (left, right), (lefts, rights) = frame.sides(level), frame.numbers(level)
        at = np.flatnonzero(np.isin(first.left, lefts))
        x, y = within(first.left[at], lefts), within(first.right[at], rights)
        found = (
            carriers(frame.evidence, left, right, x, y),
            carriers(frame.evidence, right, left, y, x),
        )
        for row, (terms, x_holders), (responses, y_holders) in zip(at, *found, strict=True):
            rows.leading_predictors[row, : len(terms)] = frame.hypotheses[terms]
            rows.leading_responses[row, : len(responses)] = frame.responses[responses]
            holders[row] = lefts[x_holders].tolist(), rights[y_holders].tolist()
    linked = first[first.qvalue <= fdr]
    rows.repeats[: len(linked)] = repeated(linked, holders, fdr)
    helps = n_enriched > 0 or _beats_shuffles(level, frames)
    return SetTable(rows, n_tests, n_linked, n_enriched, helps)


def _beats_shuffles(level: Level, frames: list[Frame]) -> bool:
    """Against the other side's single members, or against its groups."""
    if level is Level.BLOCKS:
        return False
    order = 1 if level.groups_predictors else -1
    for kind in (level, Level.BLOCKS):
        totals = np.zeros(1 + N_SHUFFLES)
        for frame in frames:
            if all(map(len, sides := frame.sides(kind))):
                totals += totals_beside_shuffles(frame.evidence, *sides[::order])
        if totals[0] > totals[1:].max():
            return True
    return False
