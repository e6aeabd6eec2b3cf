"""Prepares the tests by group, beside whatever a model's single tests were made beside."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from grpmulti.base.arrays import NONE, Floats, Indices, starts_from_sizes
from grpmulti.base.index_groups import IndexGroups
from grpmulti.base.memory import require_memory
from grpmulti.design.design import FEW_TERMS, Design, Layout
from grpmulti.engines.inference.bases import basis_of
from grpmulti.engines.inference.scan import NullModel, TermBlocks, null_model
from grpmulti.engines.inference.sets.evidence import Evidence
from grpmulti.engines.inference.sets.record import (
    Level,
)
from grpmulti.engines.inference.sets.sides import FEWEST_TO_DECORRELATE, Members, Sets, decorrelated
from grpmulti.engines.inference.sets.space import Space, space_of, trimmed, unit
from grpmulti.engines.inference.sets.tables import Frame
from grpmulti.findings.placing import within
from grpmulti.fitted.tested import Beside, TestedModel
from grpmulti.fitting.plans.scanned import (
    adds_background,
    fixed_columns,
    in_background,
    kernel_of,
    measured_in,
    term_blocks,
)
from grpmulti.fitting.testing import hypotheses_of


def frames_of(found: TestedModel, levels: list[Level]) -> dict[Level, list[Frame]]:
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
    levels: list[Level], shared: list[Frame | None], apart: list[Frame | None]
) -> dict[Level, list[Frame]]:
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
) -> Frame | None:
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
    return Frame(evidence, hypotheses, responses, x_numbers, y_numbers, x_groups)


def _random_terms(found: TestedModel) -> list[Floats]:
    """The Zᵀ of each, and of any background.

    That holds all chromosomes, since a group may span them. It stands beside a given kinship too,
    which need not be that of the predictors. Or else their tiny effects would link every block.
    """
    design, terms = found.design, list[Floats]()
    if (dependence := design.dependence) is not None:
        size = 5 * dependence.n_columns * len(design.index)
        require_memory(size, "A test by group with these random terms", "Use fewer levels.")
        terms += map(dependence.factor, range(len(dependence.sizes)))
    is_entered = design.relations is not None and design.relations.has_kinship_of_predictors
    if found.beside is Beside.BACKGROUND and not is_entered:
        roots = measured_in(design).roots
        kernel = kernel_of(design, columns := in_background(design)) / len(columns)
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
