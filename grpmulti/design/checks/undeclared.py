"""Notices labels and numbers that describe a design which the model was not told of."""

import re
from collections.abc import Hashable, Iterator
from itertools import islice

import numpy as np
import pandas as pd

from grpmulti.base.arrays import Floats, Indices
from grpmulti.base.errors import Option, count, examples
from grpmulti.data.io.vocabulary import names_batches, names_clusters, places_of_clusters
from grpmulti.design.checks.repeats import HARM, alike_rows
from grpmulti.design.checks.study import Doubt, GivenStudy, Verdicts
from grpmulti.design.design import Design
from grpmulti.design.formulas.terms import sources_of
from grpmulti.design.standardize import scaled

_Labelled = tuple[Hashable | None, Indices]  # a column's name, and each row's cluster
_MOST_COLUMNS = 50  # that are looked at
_FEWEST_CLUSTERS = 10  # for a column whose name says nothing; fewer are the levels of a treatment
_SHARED_ROWS = 0.2  # the share of the rows that must be beyond the first of their cluster
_MOST_BATCHES = 100
_CLEAR = 1e-6  # a p-value
_COMMON = 0.1  # of the responses


def undeclared_dependence(study: GivenStudy) -> Verdicts:
    if (design := study.design).relations is not None:
        return
    index, candidates = design.given_index, list(_label_columns(design, study.frames))
    if not (index.is_unique or _are_stacked_row_numbers(index)):
        candidates.append((index.name, _codes(design.index)))
    yield from list(islice(_repeating_labels(candidates, study), 1)) or alike_rows(study)


def labels_in_sheets(study: GivenStudy) -> Verdicts:
    """For tables that the model was not given, whose rows are matched by name."""
    index = study.design.given_index
    frames = [
        sheet if sheet.index.equals(index) else sheet.reindex(index)
        for sheet in study.frames
        if sheet.shape[1] and (sheet.index.is_unique or sheet.index.equals(index))
    ]
    if study.design.relations is None:
        yield from islice(_repeating_labels(list(_label_columns(study.design, frames)), study), 1)


def _label_columns(design: Design, frames: list[pd.DataFrame]) -> Iterator[_Labelled]:
    """Columns with a telling name, and text that the model does not use."""
    for frame in frames:
        # Stored predictors have only their heading.
        if len(frame) == len(design.kept_rows) and frame.shape[1]:
            for place in _label_places(frame)[:_MOST_COLUMNS]:
                name = frame.columns[place]
                is_term = name in design.predictors.table or name in design.covariates.table
                if name not in design.responses.table and (names_clusters(name) or not is_term):
                    labels = frame.iloc[design.kept_rows, place]
                    # Fractions are measurements, such as the depth of leaf litter.
                    if labels.dtype.kind != "f" or not (labels % 1 > 0).any():
                        yield name, _codes(labels)


def _label_places(frame: pd.DataFrame) -> list[int]:
    """Those with a telling name first. Among thousands of names, one would be a gene's."""
    named = []
    if frame.shape[1] <= 20_000:
        named = places_of_clusters(frame.columns.tolist())
    dtypes = frame.dtypes.tolist()
    textual = {dtype for dtype in set(dtypes) if dtype.kind in "OUT"}
    return named + ([at for at, dtype in enumerate(dtypes) if dtype in textual] if textual else [])


def _are_stacked_row_numbers(index: pd.Index) -> bool:
    """As pandas.concat leaves them."""
    return index.name is None and index.dtype.kind == "i" and np.mean(np.diff(index) == 1) > 0.8


def _codes(labels: pd.Series | pd.Index) -> Indices:
    """Each row without a label is a cluster of its own."""
    codes = pd.factorize(labels)[0]
    return np.where(codes < 0, codes.max() + np.cumsum(codes < 0), codes)


def _repeating_labels(candidates: list[_Labelled], study: GivenStudy) -> Iterator[Doubt]:
    covariates = study.design.covariates
    factors = covariates.layout.encoder.factors
    adjusted = sources_of((factor.source,) for factor in factors if factor.levels is not None)
    for name, codes in candidates:
        size = int(codes.max()) + 1
        if not 3 <= size <= (1 - _SHARED_ROWS) * len(codes):
            continue
        if name in adjusted:
            continue
        telling = names_clusters(name)
        if telling or (
            size >= _FEWEST_CLUSTERS and _levels_matter(codes, study.y, covariates.values)
        ):
            subject = "The rows' names repeat" if name is None else f"{examples([name])} repeats"
            random = Option("random") if name is None else Option("random", name)
            yield Doubt(
                f"{subject}: {count(len(codes), 'row')} have {count(size, 'label')}, as repeated "
                "samples do.",
                HARM,
                ("Declare the labels with ", random, "."),
            )


def numbered_batches(study: GivenStudy) -> Verdicts:
    design = study.design
    covariates, declared = design.covariates, design.relations.labels if design.relations else {}
    encoder = covariates.layout.encoder
    for column, name in enumerate(encoder.names[:_MOST_COLUMNS]):
        if column in encoder.recipes or name in declared:
            continue
        levels, codes = np.unique(covariates.values[:, column], return_inverse=True)
        if not 3 <= len(levels) <= min(_MOST_BATCHES, len(codes) / 2) or (levels % 1).any():
            continue
        in_turn = levels[0] in (0, 1) and levels[-1] - levels[0] == len(levels) - 1
        if names_batches(name) or (in_turn and _levels_matter(codes, study.y, covariates.values)):
            term = name if re.fullmatch(r"\w+", str(name)) else f"`{name}`"
            as_text = Option("text", [name], f"astype(str) or C({term})")
            random = "If it is one, make it a random term with ", Option("random", name)
            yield Doubt(
                f"The covariate {examples([name])} looks like a numbered batch, with "
                f"{count(len(levels), 'level')}, but it is fitted as one slope.",
                "What else differs between the batches may then give false findings.",
                (*random, ", or a categorical with ", as_text, "."),
            )


def _levels_matter(codes: Indices, y: Floats, covariates: Floats) -> bool:
    """Whether the ranks of many responses differ between the levels, beyond the covariates."""
    from scipy.special import fdtrc

    (n_rows, q), sizes = y.shape, np.bincount(codes)
    ranks = pd.DataFrame(y).rank().to_numpy() / n_rows
    fixed = np.column_stack([np.ones(n_rows), scaled(covariates)])
    left = ranks - fixed @ np.linalg.lstsq(fixed, ranks, rcond=None)[0]
    between = sizes @ pd.DataFrame(left).groupby(codes).mean().to_numpy() ** 2
    within, freedom = np.square(left).sum(axis=0) - between, n_rows - len(sizes)
    ratios = between / (len(sizes) - 1) * freedom / np.maximum(within, 1e-12)
    return bool(np.sum(fdtrc(len(sizes) - 1, freedom, ratios) < _CLEAR) >= _COMMON * q)
