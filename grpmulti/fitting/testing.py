"""Runs `model.test`: decides what each term is tested beside, and joins the verdicts."""

from dataclasses import replace
from functools import partial

import numpy as np

from grpmulti.base.arrays import NONE, Flags, Floats, Indices
from grpmulti.base.errors import GrpmultiError, Option, count, examples
from grpmulti.base.notes import Note
from grpmulti.base.progress import Progress
from grpmulti.base.threads import blas_threads_for
from grpmulti.base.workers import Workers
from grpmulti.data.io.tables.kinship import MOST_SAMPLES
from grpmulti.design.comparisons import Comparer
from grpmulti.design.design import FEW_TERMS, Design, Side
from grpmulti.engines.inference.bases import Basis, basis_of
from grpmulti.engines.inference.joint import jointly_tested
from grpmulti.engines.inference.record import Hypothesis, Verdicts
from grpmulti.engines.inference.scan import NullModel, Scanned, verdicts_of
from grpmulti.fitted.tested import Beside, TestedModel
from grpmulti.fitting.plans.scanned import (
    Scan,
    adds_background,
    fixed_columns,
    measured_in,
    scan_results,
)

MOST_ROWS = 1_000_000
_MOST_COLUMNS = 500  # that "auto" fits together
_EVENTS_PER_COLUMN = 10
_MOST_INFLATION = 50  # of a typical variance, by the other predictors
_UNEVEN_DEPTH, _MANY_ZEROS = 0.35, 0.1  # the first is a twofold difference between two arms


def tested(
    design: Design,
    heads: Indices,
    compare: object,
    beside: str,
    fdr: float,
    workers: Workers,
    progress: Progress,
) -> TestedModel:
    chosen = _chosen(design, beside, compare is not None)
    if chosen is Beside.TERMS and design.relations and design.relations.has_kinship_of_predictors:
        design = replace(design, relations=design.relations.without_kinship())  # the terms span it
    comparisons = [] if compare is None else Comparer(design).read(compare)
    n_terms = 0 if design.relations is None else len(design.relations.names)
    ratios = np.zeros((len(design.responses.layout.names), n_terms))
    nothing = Verdicts.untested(NONE, NONE)
    found = TestedModel(
        design, heads, comparisons, chosen, fdr, nothing, 0, ratios, 0.0, design.notes
    )
    is_few = len(heads) < FEW_TERMS and isinstance(design.predictors, Side) and design.cis is None
    terms = design.predictors.layout.terms
    if chosen is Beside.TERMS:
        found = _together(found, [(np.arange(design.shape[1]), heads)])
    elif chosen is Beside.NOTHING and is_few:
        found = _together(found, [(terms.whole(each), each) for each in heads[:, None]])
    else:
        found = _one_by_one(found, workers, progress)
    verdicts = found.verdicts
    order = np.lexsort(
        (verdicts.response, verdicts.hypothesis, -verdicts.statistic, verdicts.pvalue)
    )
    if not found.n_tests:
        raise GrpmultiError(
            "Nothing can be tested: every response or every term is constant, or is explained by "
            "the covariates and the other terms. Check them, or use ",
            Option("beside", "nothing"),
            ".",
        )
    return replace(found, verdicts=verdicts[order], notes=(*found.notes, *_on_untested(found)))


def _chosen(design: Design, beside: str, compares: bool) -> Beside:
    (n, p), layout = design.shape, design.predictors.layout
    is_held = isinstance(design.predictors, Side) and design.cis is None
    if compares and not (is_held and beside in ("auto", Beside.TERMS)):
        raise GrpmultiError(
            Option("compare"),
            " needs one model with all the terms. So the predictors must be in memory, without ",
            Option("cis"),
            ", and ",
            Option("beside"),
            " must be left as it is.",
        )
    if beside == Beside.TERMS and not is_held:
        raise GrpmultiError(
            Option("beside", "terms"),
            " needs all the predictors in one model, but they are on disk or in windows. Use ",
            Option("beside", "background"),
            ".",
        )
    if beside == "auto":
        room = min((n - 1 - design.covariates.values.shape[1]) / 2, _MOST_COLUMNS)
        if len(events := design.responses.values.T[design.families.binary]):
            rarer = np.minimum(np.sum(events == 1, axis=1), np.sum(events == 0, axis=1))
            room = min(room, np.median(rarer) / _EVENTS_PER_COLUMN)
        is_few = layout.terms.is_head.sum() < FEW_TERMS
        # The neighbours of a marker would leave nothing of it.
        has_room = p <= room and layout.places is None
        fits = is_held and (compares or is_few or (has_room and not _are_collinear(design)))
        beside = Beside.TERMS if fits else Beside.BACKGROUND
    if beside == Beside.BACKGROUND and n > MOST_SAMPLES and adds_background(design):
        raise GrpmultiError(
            f"A background can have at most {MOST_SAMPLES:,} samples, and there are {n:,}. Use ",
            Option("beside", "nothing"),
            ", with principal components as covariates.",
        )
    return Beside(beside)


def _are_collinear(design: Design) -> bool:
    """Whether the others leave next to nothing of most predictors, as with shares or log ratios."""
    x = design.some_predictors[:, ~design.predictors.layout.terms.is_interaction]
    x = (x - x.mean(axis=0))[:, np.ptp(x, axis=0) > 0]
    x /= np.linalg.norm(x, axis=0)
    inflation = np.linalg.inv(x.T @ x + 1e-9 * np.eye(x.shape[1])).diagonal()
    return bool(len(inflation)) and bool(np.median(inflation) > _MOST_INFLATION)


def _together(found: TestedModel, models: list[tuple[Indices, Indices]]) -> TestedModel:
    """Each model has some columns, and the heads of the terms that it tests."""
    design, parts, priors = found.design, [], [np.empty(0)]
    assert isinstance(design.predictors, Side)
    measured, fixed, ratios = measured_in(design), fixed_columns(design), found.ratios.copy()
    everyone, kinds, notes = np.arange(len(ratios)), measured.kinds(), list(found.notes)
    constant = np.setdiff1d(everyone, np.concatenate([NONE, *kinds]))
    for held, heads in models:
        columns = np.vstack([fixed, design.predictors.values.T[held]])
        hypotheses = hypotheses_of(found, held, heads)
        numbers = np.append(heads, found.hypotheses[len(found.heads) :])
        with blas_threads_for(columns.size * len(columns)):
            basis = basis_of(columns, measured.roots)
            notes += _check(found, basis, dict(zip(numbers.tolist(), hypotheses, strict=True)))
            notes += [each for each in _on_depth(design, basis) if each not in notes]
            for kind in kinds:
                verdicts, ratios[kind], prior = jointly_tested(
                    measured.take(kind), columns, hypotheses
                )
                cells = numbers[verdicts.hypothesis], kind[verdicts.response]
                parts.append(replace(verdicts, hypothesis=cells[0], response=cells[1]))
                priors.append(prior[prior > 0])
        parts.append(
            Verdicts.untested(np.repeat(numbers, len(constant)), np.tile(constant, len(numbers)))
        )
    verdicts, shared = Verdicts.joined(parts), np.concatenate(priors)
    return replace(
        found,
        verdicts=verdicts.strongest(MOST_ROWS),
        n_tests=int(np.count_nonzero(~np.isnan(verdicts.pvalue))),
        ratios=ratios,
        prior_freedom=float(np.median(shared)) if len(shared) else 0.0,
        notes=tuple(notes),
    )


def hypotheses_of(found: TestedModel, held: Indices, heads: Indices) -> list[Hypothesis]:
    """Some terms and then all comparisons, in the model of the covariates and the held columns.

    A term is tested beside those that do not contain it, as in an analysis of variance of type II.
    """
    terms, n_fixed = (
        found.design.predictors.layout.terms,
        1 + found.design.covariates.values.shape[1],
    )
    rows, hypotheses = np.eye(n_fixed + len(held))[n_fixed:], []
    for head in heads.tolist():
        own, absent = (np.isin(terms.head[held], each) for each in (head, terms.higher(head)))
        hypotheses.append(Hypothesis(rows[own], rows[absent], is_term=True))
    return hypotheses + [Hypothesis(each.rows, each.rows[:0], False) for each in found.comparisons]


def _check(found: TestedModel, basis: Basis, hypotheses: dict[int, Hypothesis]) -> list[Note]:
    rank, n = basis.rows.shape
    if rank >= n:
        raise GrpmultiError(
            f"The design has no replicates: its {count(n, 'sample')} are fitted exactly by as many "
            "coefficients, so nothing is left to estimate the noise from. Add replicates, leave "
            "out the highest interaction or a covariate, or fit a dose or a time as a number. With "
            "many predictors, test each alone, with ",
            Option("beside", "background"),
            ".",
        )
    sizes = {number: basis.resolved(each)[1] for number, each in hypotheses.items()}
    lost = [number for number, size in sizes.items() if not size]
    if compared := [found.name(number) for number in lost if found.comparison(number)]:
        possible = [found.name(at) for at in sizes if sizes[at] and found.comparison(at)]
        raise GrpmultiError(
            f"These comparisons cannot be estimated: {examples(compared)}. A combination of levels "
            "that they set or average over has no samples, or a covariate determines it. Set every "
            "factor to levels that occur together, leave out the interaction, or make a covariate "
            "such as the subject a random term."
            + f" These can be: {examples(possible)}."
            * bool(possible)
        )
    partly = [at for at, size in sizes.items() if 0 < size < len(hypotheses[at].rows)]
    none, part = (examples([*map(found.name, each)]) for each in (lost, partly))
    on_lost = f"Terms that cannot be tested, since the rest of the model explains them: {none}."
    on_part = (
        "Terms that are tested only in part, since a combination of levels has no samples, or "
        f"other terms determine it: {part}."
    )
    return [Note(on_lost, is_doubt=True)] * bool(lost) + [Note(on_part)] * bool(partly)


def _on_depth(design: Design, basis: Basis) -> list[Note]:
    """The logarithm of a low count depends on the depth, whatever it is divided by."""
    if design.exposure is None:
        return []
    logs, counts = np.log(design.exposure), design.responses.values[:, design.families.counts]
    whole, plain = (
        rows.T @ np.linalg.lstsq(rows.T, logs, rcond=None)[0]
        for rows in (basis.rows, fixed_columns(design))
    )
    if np.std(whole - plain) < _UNEVEN_DEPTH or np.mean(counts == 0) < _MANY_ZEROS:
        return []
    fact = (
        "The samples' depth follows the predictors, and many counts are zero. Responses with low "
        "counts can then pass too often."
    )
    advice = ("Leave those out, or add the logarithm of the depth as a covariate.",)
    return [Note(fact, is_doubt=True, advice=advice)]


def _one_by_one(found: TestedModel, workers: Workers, progress: Progress) -> TestedModel:
    design, responses = found.design, np.arange(len(found.ratios))
    scan = Scan(found.heads, responses, found.beside is Beside.BACKGROUND)
    n_cells = len(found.heads) * len(responses)
    if design.nearness is not None and design.cis is not None:
        x, y = np.sort(design.nearness.x[found.heads]), design.nearness.y
        n_cells = int(np.diff(replace(design.nearness, x=x, y=y).windows()).sum())
    summarize = partial(_placed_verdicts, MOST_ROWS / max(n_cells, 1))
    parts, size, n_tests, shared, ratios = [found.verdicts], 0, 0, 0.0, found.ratios.copy()
    for verdicts, number, own, theirs, prior in scan_results(
        design, scan, summarize, workers, progress
    ):
        parts.append(verdicts)
        size, n_tests, shared = size + len(verdicts), n_tests + number, max(shared, prior)
        ratios[own] = theirs[:, : ratios.shape[1]]
        if size > 2 * MOST_ROWS:
            parts, size = [Verdicts.joined(parts).strongest(MOST_ROWS)], MOST_ROWS
    verdicts = Verdicts.joined(parts).strongest(MOST_ROWS)
    return replace(found, verdicts=verdicts, n_tests=n_tests, ratios=ratios, prior_freedom=shared)


def _placed_verdicts(
    highest: float, null: NullModel, found: Scanned, wanted: Flags, responses: Indices
) -> tuple[Verdicts, int, Indices, Floats, float]:
    verdicts, n_tests = verdicts_of(null, found, wanted, highest)
    verdicts, own = replace(verdicts, response=responses[verdicts.response]), found.responses
    return verdicts, n_tests, responses[own], null.ratios[own], float(null.prior.freedom.max())


def _on_untested(found: TestedModel) -> list[Note]:
    verdicts, names = found.verdicts, found.design.responses.layout.names
    if found.is_cut:
        kept = f"the table keeps the {len(verdicts):,} with the smallest p-values"
        return [Note(f"Of {count(found.n_tests, 'test')}, {kept}. The q-values count them all.")]
    is_blank = np.isnan(verdicts.pvalue)
    lacking = [names[at] for at in np.setdiff1d(range(len(names)), verdicts.response[~is_blank])]
    causes = "are constant, were measured too rarely or are fitted exactly"
    causes += ", or have no predictor in their windows" * (found.design.cis is not None)
    on_responses = Note(f"Responses without any test, since they {causes}: {examples(lacking)}.")
    on_rows = Note(f"The table has {count(int(is_blank.sum()), 'row')} that cannot be tested.")
    return [on_responses] * bool(lacking) + [on_rows] * bool(is_blank.any())
