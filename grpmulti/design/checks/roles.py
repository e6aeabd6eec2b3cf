"""Checks that each column can play the role that it was given."""

from collections.abc import Hashable
from itertools import combinations

import numpy as np
import pandas as pd

from grpmulti.base.errors import GrpmultiError, Option, examples
from grpmulti.base.notes import Note, doubt
from grpmulti.design.columns.groups import TermGroups
from grpmulti.design.formulas.terms import Term, sources_of, term_key, term_name
from grpmulti.design.samples.relations import KINSHIP, Relations
from grpmulti.design.tables.table import Table

_MOST_ARMS = 3  # more levels are likelier to be sites
_RESERVED = (KINSHIP, "covariates", "entries", "background", "factors", "noise")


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


def notes_on_lost_factors(random: list[Term], predictors: pd.DataFrame) -> list[Note]:
    """A column that `random` names is no predictor, which may surprise if it is a treatment."""
    most = {term[-1]: 2 for term in random}
    most |= {name: _MOST_ARMS for term in random for name in term[:-1]}
    return [
        doubt(
            f"{examples([name])} is part of a random term, and so is no longer a predictor. Its "
            "effect is not estimated.",
            "If it is a treatment, leave it out of ",
            Option("random"),
            ", and give each unit within it a label of its own.",
        )
        for name in most
        if name in predictors.columns and 1 < predictors[name].nunique() <= most[name]
    ]


def refuse_uninformed_terms(relations: Relations) -> None:
    names, n_rows = list(map(term_name, relations.groupings)), len(relations.roots)
    sizes = relations.n_clusters
    for name, size in zip(names, sizes, strict=True):
        term = f"The random term {examples([name])}"
        if name in _RESERVED:
            raise GrpmultiError(f"{term} has a name that the results use. Rename its column.")
        if size == n_rows:
            raise GrpmultiError(
                f"{term} has a different label in each of the {n_rows:,} rows, so it cannot be "
                "told from the noise. Give the label that repeats, such as the subject and not the "
                "sample, or leave the term out."
            )
        if size == 1:
            raise GrpmultiError(
                f"{term} has the same label in all {n_rows:,} rows, so it cannot be told from the "
                "intercept. Give a label that differs between clusters, or leave the term out."
            )
    for (a, one), (b, other) in combinations(
        enumerate(relations.clusters[: len(relations.terms)]), 2
    ):
        if sizes[a] == sizes[b] == len(np.unique(one * sizes[b] + other)):
            raise GrpmultiError(
                f"The random terms {examples([names[a], names[b]])} divide the rows in the same "
                "way, so they cannot be told apart. Keep one of them."
            )
