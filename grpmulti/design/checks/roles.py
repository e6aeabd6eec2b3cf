"""Checks that each column can play the role that it was given."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from grpmulti.base.errors import GrpmultiError, Option, examples
from grpmulti.design.columns.groups import TermGroups
from grpmulti.design.formulas.terms import sources_of, term_key, term_name
from grpmulti.design.tables.table import Table


def compare_columns(
    labels: list[Hashable], first: Table, second: Table, same: bool
) -> list[Hashable]:
    """The labels that both tables have, over the same values or over different ones."""
    shared = [label for label in labels if label in second]
    second = second.holding(shared)
    return [label for label in shared if _equal(first[label], second[label]) == same]


def _equal(first: np.ndarray, second: np.ndarray) -> bool:
    return bool(((first == second) | (pd.isna(first) & pd.isna(second))).all())


def refuse_responses_on_the_right(matched: list[TermGroups], tables: list[Table]) -> None:
    responses, predictors, covariates = tables

    if both := compare_columns(responses.labels, responses, predictors, same=True):
        raise GrpmultiError(
            f"Among both the responses and the predictors: {examples(both)}. "
            "A column would predict itself; keep each on one side only."
        )
    # A response's source may be a covariate, as in I(after - before) ~ . | before.
    always_in = set(map(term_key, matched[2].terms))
    twice = [term for term in matched[0].terms if term_key(term) in always_in]
    if compare_columns(sources_of(twice), responses, covariates, same=True):
        raise GrpmultiError(
            "Among both the responses and the covariates: "
            f"{examples([term_name(term) for term in twice])}. Keep each on one side only."
        )


def refuse_categorical_responses(names: list[Hashable]) -> None:
    if names:
        raise GrpmultiError(
            f"Responses must be numeric, but these are text or categorical: {examples(names)}. "
            "Convert them to numbers, or leave them out; sample names belong in the index. For "
            "two labels, use ",
            Option("family", "binomial"),
            ".",
        )
