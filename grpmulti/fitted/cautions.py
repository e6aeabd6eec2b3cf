"""Reasons to doubt a fit of any kind."""

import math
from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from grpmulti.base.arrays import Indices
from grpmulti.base.errors import Message, Option, count, examples
from grpmulti.base.notes import Note

_HIGHEST_BY_CHANCE = 0.85  # correlation, without a warning
_FEWEST_DIMENSIONS = 5


def caution(brief: str, fact: str, advice: Message, on_samples: str = "") -> Note:
    return Note(fact, is_doubt=True, advice=advice, brief=brief, on_samples=on_samples)


def few_rows(names: list[Hashable], sizes: Indices, n_fixed: int, n_predictors: int) -> list[Note]:
    """`sizes` are the responses' numbers of rows, and `n_fixed` the rank of the covariates."""
    n_cells = max(2, n_predictors * len(names))
    freedom = np.maximum(sizes - n_fixed - 1, 1e-3)
    by_chance = np.sqrt(-np.expm1(-2 * math.log(n_cells) / freedom))
    short = (by_chance > _HIGHEST_BY_CHANCE) | (sizes - n_fixed < _FEWEST_DIMENSIONS)
    if not short.any():
        return []
    worst = np.flatnonzero(short)[sizes[short].argmax()]
    rows = count(int(sizes[worst]), "row") + (f" and {count(n_fixed - 1, 'covariate')}") * (
        n_fixed > 1
    )
    subject = f"There are only {rows}"
    if sizes.min() < sizes.max():
        subject = f"{examples([names[j] for j in np.flatnonzero(short)])} have at most {rows}"
    fact = (
        f"{subject}, and so few rows fit anything: among this many links, noise reaches a "
        f"correlation of about {min(by_chance[worst], 0.99):.2f} by chance. Only near-perfect "
        "links can be found, and R-squared overstates the fit."
    )
    advice = ("Add samples, or use fewer columns.",)
    return [caution("There were so few rows that noise fits well.", fact, advice)]


def fragile_links(
    finding: str, samples: Sequence[Hashable], option: Option | None, by_events: bool
) -> Note:
    """`samples` are those that the links rest on, the most often involved first."""
    named = f" The samples are {examples(samples)}." if samples else ""
    remedy: Message = ("Check those samples, and leave out very rare predictors.",)
    if option is not None:
        verb = "test rare events properly" if option.name == "family" else "limit outliers"
        opening = f"Check those samples, leave out very rare predictors, or {verb} with "
        remedy = (opening, option, ".")
    few = "a few samples or events" if by_events else "one or two samples"
    fact = (
        f"{finding} the evidence rests on {few}. An outlier or a skewed response gives such links "
        "by chance, mostly with predictors that few samples have."
    )
    return caution(f"Some links were fragile: they rested on {few}.", fact, remedy, named)


def most_involved(rows: Indices, index: pd.Index) -> tuple[Hashable, ...]:
    """The labels of some rows, which may repeat or be -1 for none; the most frequent first."""
    found, times = np.unique(rows[rows >= 0], return_counts=True)
    return tuple(index[found[np.argsort(-times, kind="stable")]].tolist()) if len(found) else ()
