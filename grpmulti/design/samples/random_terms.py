"""Reads and checks the labels that say which samples belong together."""

from collections.abc import Hashable, Sequence
from typing import Any

import pandas as pd

from grpmulti.base.errors import GrpmultiError, Option, examples, suggestion
from grpmulti.design.formulas.terms import Term
from grpmulti.design.samples.relations import RowLabels
from grpmulti.design.tables.labels import Labels, as_text, label_array

_MOST_NAMES = 3  # in a list that repeats one; two clusters of two need four rows


def is_by_name(random: Any) -> bool:
    """Whether it names columns. A list of labels would repeat some, and be longer."""
    if isinstance(random, list | tuple) and all(isinstance(each, str) for each in random):
        return len(set(random)) == len(random) or len(random) <= _MOST_NAMES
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
