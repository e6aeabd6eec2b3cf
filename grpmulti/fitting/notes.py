"""Remarks on the columns of a fit."""

import numpy as np

from grpmulti.base.arrays import Flags, Indices
from grpmulti.base.errors import Option, count, examples
from grpmulti.base.notes import Note
from grpmulti.design.design import Design, Layout, Side, Standardized, StoredSide
from grpmulti.findings.records import Remarks

_MOST_TWINS = 10  # that get a note of their own


def _listed(side: Side | StoredSide, which: Flags | Indices, text: str) -> list[Note]:
    positions = np.flatnonzero(which) if which.dtype == bool else np.sort(which)
    names = [side.layout.names[position] for position in positions.tolist()]
    return [Note(f"{text}: {examples(names)}.")] if names else []


def notes_on_columns(design: Design, scaled: Standardized, usable: Flags) -> list[Note]:
    """`usable` tells of the predictors."""
    gaps, responses = scaled.problem.gaps, design.responses
    redundant, constant = ~scaled.standardizer.kept_covariates, ~scaled.responses.usable
    spent = "constant" + " or explained by the covariates" * bool(design.covariates.layout.names)
    measured, layout = gaps.dimensions >= 2, design.predictors.layout
    is_term = (layout.terms.df != 1) | layout.terms.is_interaction | (layout.terms.lower.sizes > 0)
    return [
        *_listed(design.covariates, redundant, "Covariates set aside as redundant"),
        *_listed(
            design.predictors, ~usable & ~is_term, f"Predictors that are {spent}, so never selected"
        ),
        *_on_aliased(layout, usable | ~is_term),
        *_listed(
            responses, measured & constant, f"Responses that are {spent}, so given no predictors"
        ),
        *_listed(responses, ~measured, "Responses measured too rarely to be given predictors"),
        *_listed(
            responses,
            measured & (gaps.n_measured() - gaps.dimensions != len(gaps.fixed)),
            "Responses whose measured rows do not tell the covariates apart, as when a whole batch "
            "is missing, so that predictions for such rows are guesses",
        ),
    ]


def _on_aliased(layout: Layout, usable: Flags) -> list[Note]:
    terms, lost = layout.terms, np.flatnonzero(~usable)
    is_partly = terms.summed(usable.astype(np.int64))[terms.head[lost]] > 0
    whole, parts = (
        dict.fromkeys(map(layout.term_name, lost[own].tolist())) for own in (~is_partly, is_partly)
    )
    columns = examples([layout.names[column] for column in lost[is_partly].tolist()])
    texts = [
        f"Terms that cannot be estimated, and so are never selected: {examples(whole)}. The "
        "covariates and its lower terms explain all of such a term, or it has no replicates.",
        f"Terms that can be estimated only in part: {examples(parts)}. A combination of levels has "
        f"no rows, or the covariates determine a level. These columns are left out: {columns}.",
    ]
    return [Note(text) for text, names in zip(texts, (whole, parts), strict=True) if names]


def notes_on_remarks(design: Design, remarks: Remarks) -> list[Note]:
    text = "Responses fitted exactly, whose standard errors and t values mean nothing"
    notes, name = _listed(design.responses, remarks.exact, text), design.predictors.layout.term_name
    for limit in sorted(set(remarks.limits.tolist())):
        text = f"Responses that reached the limit of {count(limit, 'predictor')}"
        notes += _listed(design.responses, remarks.full[remarks.limits == limit], text)
    twinned = list(dict.fromkeys(remarks.twinned.tolist()))
    for predictor in twinned[:_MOST_TWINS]:
        twins = dict.fromkeys(name(at) for at in remarks.twins[remarks.twinned == predictor])
        selected = f"the selected predictor {examples([name(predictor)])}"
        notes.append(
            Note(f"The data cannot tell {selected} from {examples(twins)}: they are exact twins.")
        )
    if rest := [name(predictor) for predictor in twinned[_MOST_TWINS:]]:
        notes.append(Note(f"Other selected predictors with exact twins: {examples(rest)}."))
    return notes


def notes_on_factors(n_clear: int, n_fitted: int) -> list[Note]:
    if n_clear <= n_fitted:
        return []
    return [
        Note(
            f"The responses share at least {count(n_clear, 'hidden factor')}, and the fit has "
            f"{n_fitted}. A predictor that resembles one of the rest by chance can get many false "
            f"entries. Use {Option('factors', n_clear)}, or add known causes, such as the batch, "
            "as covariates.",
            is_doubt=True,
        )
    ]
