"""Runs the tests by group, beside whatever a model's single tests were made beside."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from grpmulti.base.arrays import NONE, Floats, Indices, starts_from_sizes
from grpmulti.base.errors import GrpmultiError, Message, message_of
from grpmulti.base.index_groups import IndexGroups
from grpmulti.base.memory import require_memory
from grpmulti.base.threads import blas_threads_for
from grpmulti.design.design import FEW_TERMS, Design, Layout
from grpmulti.design.samples.kinship import kinship_between
from grpmulti.engines.inference.bases import basis_of
from grpmulti.engines.inference.scan import NullModel, TermBlocks, null_model
from grpmulti.engines.inference.sets.evidence import Evidence
from grpmulti.engines.inference.sets.leading import carriers, repeated
from grpmulti.engines.inference.sets.record import N_SHUFFLES, SetFindings, SetTable, SetVerdicts
from grpmulti.engines.inference.sets.shuffles import totals_beside_shuffles
from grpmulti.engines.inference.sets.sides import FEWEST_TO_DECORRELATE, Members, Sets, decorrelated
from grpmulti.engines.inference.sets.space import Space, space_of, trimmed, unit
from grpmulti.findings.placing import within
from grpmulti.fitted.tested import Beside, TestedModel
from grpmulti.fitted.tested_groups import Level, TestedGroups
from grpmulti.fitting.plans.scanned import (
    adds_background,
    fixed_columns,
    in_background,
    measured_in,
    term_blocks,
)
from grpmulti.fitting.testing import hypotheses_of

_MOST_ROWS = 250_000
_MOST_UNASKED = 3e8  # values, which take a few minutes
_TOO_LARGE: Message = (
    "The groups were not tested, since that takes long in so large a study. The model's test does "
    "it.",
)
_IN_WINDOWS: Message = (
    "The groups are not tested, since that needs every predictor with every response, and the "
    "cis windows leave most pairs out.",
)
_DETAILED = 1000, 5000  # the fewest and the most rows that get their leading members


class _Frame(NamedTuple):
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


def _values_needed(design: Design, n_terms: int) -> float:
    """Numbers of eight bytes."""
    (n, q), x, y = design.responses.values.shape, design.predictors.layout, design.responses.layout
    n_x, n_y, members = len(x.given_groups), len(y.given_groups), y.groups.sizes[y.given_groups]
    return n_terms * (n + 1.5 * q + 4 * n_y) + 2 * n_x * (q + n_y) + n * float(members.sum())


def reported_groups(
    design: Design, fdr: float, run: Callable[[], TestedGroups]
) -> TestedGroups | None:
    """Those that a fit reports unasked. Chromosomes are groups only to guide the fit."""
    x, y = design.predictors.layout, design.responses.layout
    chromosomes = set(map(str, x.places.chromosome_names)) if x.places else set()
    if not y.is_grouped and not (
        x.is_grouped and any(str(x.group_names[at]) not in chromosomes for at in x.given_groups)
    ):
        return None
    nothing = TestedGroups(x, y, [], fdr, {})
    if design.cis is not None:
        return replace(nothing, omitted=_IN_WINDOWS)
    if _values_needed(design, design.shape[1]) + len(design.index) ** 3 / 200 > _MOST_UNASKED:
        return replace(nothing, omitted=_TOO_LARGE)
    try:
        return run().as_reported()
    except GrpmultiError as error:
        return replace(nothing, omitted=("The groups could not be tested. ", *message_of(error)))


def tested_groups(found: TestedModel) -> TestedGroups:
    design, names = found.design, [each.name for each in found.comparisons]
    x, y = design.predictors.layout, design.responses.layout
    levels = [
        level
        for level in Level
        if (len(x.given_groups) and len(found.heads)) or not level.groups_predictors
        if len(y.given_groups) or not level.groups_responses
    ]
    nothing = TestedGroups(x, y, names, found.fdr, {})
    if not levels or design.cis is not None:
        return replace(nothing, omitted=_IN_WINDOWS * bool(levels))
    try:
        remedy = "Test fewer terms at a time, or fewer responses."
        require_memory(_values_needed(design, len(found.heads)), "A test by group", remedy)
        with blas_threads_for(len(found.heads) * design.responses.values.size):
            frames = _frames(found, levels)
            tables = {level: _table(level, own, found.fdr) for level, own in frames.items() if own}
    except GrpmultiError as error:  # which must not keep a summary from showing the rest
        return replace(nothing, omitted=message_of(error))
    return replace(nothing, tables=tables)


def _frames(found: TestedModel, levels: list[Level]) -> dict[Level, list[_Frame]]:
    """A comparison, or one of a few terms, gets a space that is free of the other terms' effects.

    Many terms share one. Their effects then count as noise to each other, which is cautious.
    """
    design, fixed, n_terms = found.design, fixed_columns(found.design), len(found.heads)
    if found.beside is not Beside.TERMS:
        return _by_level(levels, [_frame(found, fixed, None)], [])
    roots = measured_in(design).roots
    basis = basis_of(np.vstack([fixed, design.some_predictors.T]), roots)
    hypotheses = hypotheses_of(found, np.arange(design.shape[1]), found.heads)
    is_few = design.predictors.layout.terms.is_head.sum() < FEW_TERMS
    together, apart = [], []
    for at, (number, hypothesis) in enumerate(zip(found.hypotheses, hypotheses, strict=True)):
        absent, tested, null = basis.split(hypothesis)
        if not len(tested):
            continue
        blocks = TermBlocks(number[None], (tested * roots)[None], len(tested), np.ones(1))
        together += [blocks] * (at < n_terms)
        if Level.BY_RESPONSE_GROUP in levels and (is_few or at >= n_terms):
            apart.append(_frame(found, np.vstack([fixed[:1], absent, null]), [blocks], True))
    is_needed = together and (not is_few or Level.BY_PREDICTOR_GROUP in levels)
    frames = _by_level(levels, [_frame(found, fixed, together)] if is_needed else [], apart)
    return frames | ({Level.BY_RESPONSE_GROUP: [*filter(None, apart)]} if is_few else {})


def _by_level(
    levels: list[Level], shared: list[_Frame | None], apart: list[_Frame | None]
) -> dict[Level, list[_Frame]]:
    return {
        level: [
            each
            for each in shared + apart * (not level.groups_predictors)
            if each and all(map(len, each.sides(level)))
        ]
        for level in levels
    }


def _frame(
    found: TestedModel, columns: Floats, blocks: Iterable[TermBlocks] | None, is_apart: bool = False
) -> _Frame | None:
    """`columns` are the null model's. Without `blocks`, each term is tested alone."""
    design = found.design
    nulls = list(_null_models(design, columns))
    responses = np.concatenate([own for _, own in nulls])
    y = np.vstack([null.residuals * np.sqrt(null.y.weights) for null, _ in nulls])
    responses, y = responses[y.any(axis=1)], y[y.any(axis=1)]
    fixed = nulls[0][0].fixed * nulls[0][0].measured.roots
    if not len(y) or fixed.shape[1] - len(fixed) < 2:
        return None
    # Under ratios of their own, the responses would let one term's effect into another's test.
    space = space_of(
        fixed, _random_terms(found), y := trimmed(y), blocks is not None and not is_apart
    )
    rotated = unit(space.rotation.rotate(y))
    x, hypotheses = _terms(space, blocks or term_blocks(design, found.heads, nulls[0][0]))
    if not len(x):
        return None
    members = Members.of(space, space.evened(rotated).astype(np.float32))
    x_numbers, x_groups = _given(design.predictors.layout, NONE if is_apart else hypotheses, x)
    y_numbers, y_groups = _given(design.responses.layout, responses, members)
    is_large = space.dimension >= FEWEST_TO_DECORRELATE and len(y_groups)
    white = decorrelated(rotated, y_groups.groups, space) if is_large else None
    inverses = _inverses(found, hypotheses, responses)
    evidence = Evidence(
        x, replace(y_groups, effects=x.vectors if is_apart else None), white, inverses
    )
    return _Frame(evidence, hypotheses, responses, x_numbers, y_numbers, x_groups)


def _random_terms(found: TestedModel) -> list[Floats]:
    """The Zᵀ of each, and of any background.

    That holds all chromosomes, since a group may span them. It stands beside a kinship too, which
    need not be that of the predictors. Or else their tiny effects would link every block.
    """
    design, terms = found.design, list[Floats]()
    if (dependence := design.dependence) is not None:
        size = 5 * int(dependence.n_levels.sum()) * len(design.index)
        require_memory(size, "A test by group with these random terms", "Use fewer levels.")
        terms += map(dependence.factor, range(len(dependence.sizes)))
    if found.beside is Beside.BACKGROUND:
        side, roots = design.predictors, measured_in(design).roots
        kernel = kinship_between(side.layout.encoder, in_background(design), side.table, None)[0]
        sizes, axes = np.linalg.eigh(kernel * np.outer(roots, roots))
        terms.append((axes * np.sqrt(sizes.clip(0))).T[-design.shape[1] :])
    return terms


def _null_models(design: Design, columns: Floats) -> Iterator[tuple[NullModel, Indices]]:
    measured = replace(measured_in(design), dependence=None)
    for kind in measured.kinds():
        yield null_model(measured.take(kind), columns, np.empty((len(kind), 0))), kind


def _terms(space: Space, blocks: Iterable[TermBlocks]) -> tuple[Members, Indices]:
    """Those of which anything is left, with their numbers."""
    numbers, widths, parts = [NONE], [NONE], [np.empty((0, space.dimension), np.float32)]
    for each in blocks:
        vectors = space.of_terms(each.rows, each.width)
        kept = vectors.any(axis=(1, 2))
        numbers.append(each.heads[kept])
        widths.append(np.full(kept.sum(), each.width))
        parts.append(vectors[kept].reshape(-1, space.dimension))
    starts = starts_from_sizes(np.concatenate(widths))
    rows = IndexGroups(starts, np.arange(starts[-1]))
    return Members(space, np.vstack(parts), rows, rows.sizes == 1), np.concatenate(numbers)


def _given(layout: Layout, columns: Indices, members: Members) -> tuple[Indices, Sets]:
    """The user's groups that hold any of these columns, with places among those."""
    groups = layout.groups.take(layout.given_groups)
    groups = groups.restricted_to(np.isin(np.arange(len(layout.names)), columns))
    kept = np.flatnonzero(groups.sizes)
    groups = groups.take(kept)
    placed = IndexGroups(groups.starts, within(groups.members, columns))
    return layout.given_groups[kept], Sets(members, placed)


def _inverses(found: TestedModel, hypotheses: Indices, responses: Indices) -> csr_array | None:
    if found.beside is Beside.BACKGROUND and not adds_background(found.design):
        return None  # the single tests had only the kinship
    verdicts = found.verdicts
    row, column = within(verdicts.hypothesis, hypotheses), within(verdicts.response, responses)
    own = (row >= 0) & (column >= 0) & (verdicts.pvalue > 0)
    cells = 1 / verdicts.pvalue[own], (row[own], column[own])
    return csr_array(cells, (len(hypotheses), len(responses)))


def _table(level: Level, frames: list[_Frame], fdr: float) -> SetTable:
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
    return SetTable(
        rows, n_tests, n_linked, n_enriched, n_linked > 0 and _beats_shuffles(level, frames)
    )


def _beats_shuffles(level: Level, frames: list[_Frame]) -> bool:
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
