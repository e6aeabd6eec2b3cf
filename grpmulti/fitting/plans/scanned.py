"""Scans the predictors a stretch at a time: in memory, on disk, or in each response's window."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from grpmulti.base.arrays import NONE, Flags, Floats, Indices, evenly_spaced, slabs
from grpmulti.base.progress import Progress
from grpmulti.base.threads import blas_threads_for
from grpmulti.base.workers import IN_TURN, Workers
from grpmulti.data.sources.matrix import Matrix
from grpmulti.design.design import Design
from grpmulti.design.samples.kinship import kinship_between
from grpmulti.design.samples.relations import Kinship, Relations, roots_of
from grpmulti.design.tables.stored import StoredTable
from grpmulti.engines.inference.record import Measured
from grpmulti.engines.inference.scan import (
    NullModel,
    Scanned,
    TermBlocks,
    blocks_of,
    null_model,
    scanned,
    sparse_shares,
)
from grpmulti.fitting.plans.stretches import Genome, Stretch, Study
from grpmulti.stats.noise.dependence import Dependence
from grpmulti.stats.products import Span

_JOB_VALUES, _JOB_CELLS = 2_000_000, 2_000_000
_IN_WINDOWS = 16  # responses, whose windows are multiplied at once
_MOST_IN_BACKGROUND = 20_000  # predictors
# Each background takes an eigendecomposition, so among many samples the chromosomes share them.
_FEWEST_BACKGROUNDS, _MOST_CUBES = 4, 2e10

# Of some cells, with flags for those that are wanted, and all the null model's responses.
Summarize = Callable[[NullModel, Scanned, Flags, Indices], Any]


class Scan(NamedTuple):
    heads: Indices
    responses: Indices
    has_background: bool = False
    ratios: Floats | None = None  # of all responses; by default REML's


class _Job(NamedTuple):
    stretch: Stretch
    heads: Indices  # among its columns
    responses: Indices


def measured_in(design: Design) -> Measured:
    roots = roots_of(design.weights, len(design.index))
    return Measured(design.to_explain.T, design.families, design.exposure, roots, design.dependence)


def fixed_columns(design: Design) -> Floats:
    return np.vstack([np.ones(len(design.index)), design.covariates.values.T])


def scan_results(
    design: Design, scan: Scan, summarize: Summarize, workers: Workers, progress: Progress
) -> Iterator[Any]:
    """In any order. Heads and responses reach `summarize` as positions among all."""
    if not len(scan.responses):
        return
    genome = Genome(design)
    for heads, dependence in _backgrounds(design, scan):
        if not (jobs := list(_jobs(genome, heads, scan.responses))):
            continue
        wanted = np.unique(np.concatenate([job.responses for job in jobs]))
        nulls = _null_models(design, wanted, dependence, scan.ratios)
        progress.stage("Testing", "stretches", len(jobs))
        with workers.sharing((genome.study, nulls)) as run:
            for _, results in run(partial(_scan_stretch, summarize), jobs):
                if isinstance(results, Exception):
                    raise results
                progress.advance()
                yield from results


def spans_of(design: Design, scan: Scan) -> Iterator[Span]:
    table, encoder = design.predictors.table, design.predictors.layout.encoder
    is_plain = not (encoder.crossing or design.relations or design.cis or scan.has_background)
    if not (is_plain and isinstance(table, StoredTable) and table.matrix.store.is_sparse):
        return scan_results(design, scan, _as_span, IN_TURN, Progress(False))
    return _sparse_spans(design, scan, table.matrix)


def _sparse_spans(design: Design, scan: Scan, matrix: Matrix) -> Iterator[Span]:
    nulls = _null_models(design, scan.responses, None, scan.ratios)
    for heads in slabs(scan.heads, 1 + _JOB_CELLS // max(len(scan.responses), 100)):
        x = matrix.only(heads).sparse_columns()
        if np.isnan(x.data).any():  # the gaps must be filled
            yield from scan_results(
                design, scan._replace(heads=heads), _as_span, IN_TURN, Progress(False)
            )
            continue
        for null, responses in nulls:
            shares = sparse_shares(null, x)
            df = np.ones(shares.shape, np.int64)
            yield Span(responses, heads, shares, df, null.freedom[:, None] - df)


def term_blocks(design: Design, heads: Indices, null: NullModel) -> Iterator[TermBlocks]:
    """Of all these terms, a few at a time."""
    genome = Genome(design)
    for job in _jobs(genome, heads, np.zeros(1, np.int64)):
        side, x = job.stretch.predictors, genome.study.load(job.stretch).design.some_predictors
        for blocks in blocks_of(x, side.layout.terms, job.heads, null):
            yield blocks._replace(heads=side.columns[blocks.heads])


def _null_models(
    design: Design, wanted: Indices, dependence: Dependence | None, ratios: Floats | None
) -> list[tuple[NullModel, Indices]]:
    """One for each kind of response, with its responses."""
    own, nulls = replace(measured_in(design).take(wanted), dependence=dependence), []
    with blas_threads_for(own.values.size):
        for kind in own.kinds():
            given = None if ratios is None else ratios[wanted[kind]]
            nulls.append((null_model(own.take(kind), fixed_columns(design), given), wanted[kind]))
    return nulls


def _as_span(_: NullModel, found: Scanned, wanted: Flags, responses: Indices) -> Span:
    shares = np.where(wanted, found.shares, np.nan)
    return Span(responses[found.responses], found.blocks.heads, shares, found.df, found.freedom)


def _scan_stretch(
    summarize: Summarize, data: tuple[Study, list[tuple[NullModel, Indices]]], job: _Job
) -> list[Any]:
    (study, nulls), side, results = data, job.stretch.predictors, []
    x, nearness = study.load(job.stretch).design.some_predictors, study.windows
    for null, responses in nulls:
        places = np.flatnonzero(np.isin(responses, job.responses))
        for blocks in blocks_of(x, side.layout.terms, job.heads, null) if len(places) else ():
            blocks = blocks._replace(heads=side.columns[blocks.heads])
            if nearness is None:
                for found in scanned(null, places, blocks):
                    results.append(
                        summarize(null, found, np.ones(found.left.shape, bool), responses)
                    )
                continue
            xs, ys = nearness.x[blocks.heads], nearness.y[responses]
            for own in slabs(places[np.argsort(ys[places], kind="stable")], _IN_WINDOWS):
                near = np.flatnonzero((np.abs(xs - ys[own, None]) <= nearness.reach).any(axis=0))
                for found in scanned(null, own, blocks.take(near)) if len(near) else ():
                    inside = np.abs(xs[near] - ys[found.responses, None]) <= nearness.reach
                    results.append(summarize(null, found, inside, responses))
    return results


def _jobs(genome: Genome, heads: Indices, responses: Indices) -> Iterator[_Job]:
    design, layout = genome.design, genome.design.predictors.layout
    if design.cis is None:
        width = np.mean(1 + layout.terms.lower.sizes[heads]) * layout.terms.df.max()
        step = min(_JOB_VALUES / len(design.index) / width, _JOB_CELLS / len(responses))
        parts = [(own, responses) for own in slabs(heads, max(16, int(step)))]
    else:
        parts = [
            (
                np.intersect1d(each.predictors.columns, heads),
                np.intersect1d(each.responses.columns, responses),
            )
            for each in genome.stretches
        ]
    for own, theirs in parts:
        if len(own) and len(theirs):
            columns = genome.with_companions(own)
            yield _Job(genome.stretch(columns, NONE), np.searchsorted(columns, own), theirs)


def adds_background(design: Design) -> bool:
    """A kinship of the model's own stands for it."""
    return design.relations is None or design.relations.kinship is None


def in_background(design: Design) -> Indices:
    mains = np.flatnonzero(~design.predictors.layout.terms.is_interaction)
    return mains[evenly_spaced(len(mains), _MOST_IN_BACKGROUND)]


def _backgrounds(design: Design, scan: Scan) -> Iterator[tuple[Indices, Dependence | None]]:
    """Some of the terms, with the random terms that they are tested beside."""
    if not (scan.has_background and adds_background(design)):
        yield scan.heads, design.dependence
        return
    n = len(design.index)
    sample, fold = in_background(design), _folds(design)
    relations = design.relations or Relations([], {}, None, roots_of(design.weights, n))

    total = partial(kernel_of, design)
    whole = total(sample)
    for own in np.unique(fold[scan.heads]).tolist():
        left_out = sample[(fold[sample] == own) & (own >= 0)]
        matrix, dependence = whole - total(left_out), design.dependence
        if len(left_out) < len(sample) and matrix.trace() > 1e-9 * whole.trace():
            kinship = Kinship(matrix * n / matrix.trace(), [], np.arange(n))
            dependence = replace(relations, kinship=kinship).dependence
        yield scan.heads[fold[scan.heads] == own], dependence


def kernel_of(design: Design, columns: Indices) -> Floats:
    """Their summed products. A factor has an orthonormal basis, so its baseline does not matter."""
    side, n, terms = design.predictors, len(design.index), design.predictors.layout.terms
    is_plain = terms.df[terms.head[columns]] == 1
    plain, heads = columns[is_plain], np.unique(terms.head[columns[~is_plain]])
    kernel = kinship_between(side.layout.encoder, plain, side.table, None)[0] * len(plain)
    for width in np.unique(terms.df[heads]).tolist():
        own = design.some_predictors.T[heads[terms.df[heads] == width, None] + np.arange(width)]
        _, sizes, rows = np.linalg.svd(own - own.mean(axis=2, keepdims=True), full_matrices=False)
        rows = rows[sizes > 1e-9 * sizes[:, :1]]
        kernel += n * rows.T @ rows
    return kernel


def _folds(design: Design) -> Indices:
    """For each column, the chromosomes that are left out with its own; or -1 for none."""
    if (places := design.predictors.layout.places) is None:
        return np.full(design.shape[1], -1)
    most = max(_FEWEST_BACKGROUNDS, int(_MOST_CUBES / len(design.index) ** 3))
    return np.where(places.chromosome < 0, -1, places.chromosome % most)
