"""Reads and checks the labels that say which samples belong together."""

from collections.abc import Hashable, Sequence
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from grpmulti.base.errors import GrpmultiError, Option, count, examples, suggestion
from grpmulti.base.notes import Note
from grpmulti.design.formulas.terms import Term, term_name
from grpmulti.design.samples.relations import KINSHIP, Relations, RowLabels
from grpmulti.design.tables.labels import Labels, as_text, label_array

_RESERVED = (KINSHIP, "covariates", "entries", "background", "factors", "noise")
_FEWEST_FOR_A_SHARE = 5  # levels, without a note


def is_by_name(random: Any) -> bool:
    """Whether it names columns. A list of labels would repeat some."""
    if isinstance(random, list | tuple) and all(isinstance(each, str) for each in random):
        return len(set(random)) == len(random)
    return isinstance(random, str)


def index_names(frame: pd.DataFrame) -> list[Hashable]:
    """Row names may be labels too."""
    return [name for name in frame.index.names if name is not None]


def terms_named(random: str | Sequence[str], columns: Sequence[Hashable]) -> list[Term]:
    """A name may also be "site/subject" or "site:subject", as in a formula."""
    labels = Labels(columns)

    def column(name: str) -> Hashable:
        if (found := labels.find(name.strip())) is None:
            hint = (
                suggestion(name, columns)
                or f" Name a column of the tables, such as {examples(columns, 3)}."
            )
            raise GrpmultiError(Option("random", name), f" is not a column.{hint}")
        return found

    terms: list[Term] = []
    for name in [random] if isinstance(random, str) else random:
        outer: Term = ()
        for level in name.split("/") if labels.find(name) is None else [name]:
            parts = level.split(":") if labels.find(level) is None else [level]
            terms.append(outer := (*outer, *map(column, parts)))
    return terms


def labels_in(frame: pd.DataFrame, columns: Sequence[Hashable]) -> RowLabels:
    """As text, so that 7 and 7.0 are one subject."""
    found = {}
    for column in columns:
        codes, levels = pd.factorize(frame.iloc[:, frame.columns.tolist().index(column)])
        texts = [as_text(level).strip() or None for level in levels]
        found[column] = label_array([*texts, None])[codes]
    return found


def check_terms(relations: Relations) -> list[Note]:
    """Refuse terms that the data cannot inform, and return notes on the others."""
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
    return [
        Note(
            f"The random term {examples([name])} has only {count(size, 'level')}, so its share is "
            "very uncertain. As a covariate it would be safer."
        )
        for name, size in zip(names, sizes, strict=True)
        if size < _FEWEST_FOR_A_SHARE
    ]
