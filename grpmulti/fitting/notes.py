"""Remarks on the columns of a fit."""

from collections.abc import Hashable

import numpy as np

from grpmulti.core.arrays import Flags, Indices
from grpmulti.core.errors import count, examples
from grpmulti.core.notes import Note
from grpmulti.design.design import Design, Side, Standardized, StoredSide


def _names(names: list[Hashable], flags: Flags) -> str:
    return examples([names[position] for position in np.flatnonzero(flags)])


def _listed(side: Side | StoredSide, kept: Flags, text: str) -> list[Note]:
    return [] if kept.all() else [Note(f"{text}: {_names(side.layout.names, ~kept)}.")]


def _spent(design: Design) -> str:
    return "constant" + " or explained by the covariates" * bool(design.covariates.layout.names)


def notes_on_spent_predictors(design: Design, usable: Flags) -> list[Note]:
    text = f"Predictors that are {_spent(design)}, so never selected"
    return _listed(design.predictors, usable, text)


def notes_on_columns(
    design: Design, scaled: Standardized, usable: Flags | None = None
) -> list[Note]:
    """`usable` tells of all predictors, where `scaled` does not hold them."""
    gaps, responses = scaled.problem.gaps, design.responses
    measured = gaps.dimensions >= 2
    kept_covariates = scaled.standardizer.kept_covariates
    return [
        *_listed(design.covariates, kept_covariates, "Covariates set aside as redundant"),
        *notes_on_spent_predictors(design, scaled.predictors.usable if usable is None else usable),
        *_listed(
            responses,
            scaled.responses.usable | ~measured,
            f"Responses that are {_spent(design)}, so given no predictors",
        ),
        *_listed(responses, measured, "Responses measured too rarely to be given predictors"),
        *_listed(
            responses,
            (gaps.n_measured() - gaps.dimensions == len(gaps.fixed)) | ~measured,
            "Responses whose measured rows do not tell the covariates apart, as when a whole batch "
            "is missing, so that predictions for such rows are guesses",
        ),
    ]


def notes_on_limits(design: Design, exact: Flags, full: Flags, dimensions: Indices) -> list[Note]:
    text = "Responses fitted exactly, whose standard errors and t values mean nothing"
    notes = (
        [Note(f"{text}: {_names(design.responses.layout.names, exact)}.")] if exact.any() else []
    )
    for limit in np.unique(dimensions[full & ~exact] // 2).tolist():
        notes += notes_on_full_responses(design, full & ~exact & (dimensions // 2 == limit), limit)
    return notes


def notes_on_full_responses(design: Design, full: Flags, limit: int) -> list[Note]:
    text = f"Responses that reached the limit of {count(limit, 'predictor')}"
    return [Note(f"{text}: {_names(design.responses.layout.names, full)}.")] if full.any() else []


def notes_on_twins(names: list[Hashable], twins: dict[int, list[int]]) -> list[Note]:
    most = 10
    notes = [
        Note(
            f"The data cannot tell the selected predictor {examples([names[predictor]])} from "
            f"{examples([names[other] for other in others])}: they are exact twins."
        )
        for predictor, others in list(twins.items())[:most]
    ]
    if len(twins) > most:
        rest = [names[predictor] for predictor in list(twins)[most:]]
        notes.append(Note(f"Other selected predictors with exact twins: {examples(rest)}."))
    return notes


def notes_on_factors(n_clear: int, n_fitted: int) -> list[Note]:
    if n_clear <= n_fitted:
        return []
    return [
        Note(
            f"The responses share at least {count(n_clear, 'hidden factor')}, and the fit has "
            f"{n_fitted}. A predictor that resembles one of the rest by chance can get many false "
            f"entries. Fit {n_clear} with the argument factors, or add known causes, such as the "
            "batch, as covariates.",
            is_doubt=True,
        )
    ]
