"""Finds out which subjects or relatives of a model some new rows are."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from grpmulti.base.errors import GrpmultiError, Option, examples
from grpmulti.design.design import Design
from grpmulti.design.samples.kinship import kinship_between, places_among
from grpmulti.design.samples.random_terms import labels_in
from grpmulti.design.samples.relations import NewRows, Relations, RowLabels
from grpmulti.design.tables.foreign import as_pandas
from grpmulti.design.tables.frames import aligned_frames, rows_for
from grpmulti.design.tables.labels import Labels
from grpmulti.design.tables.table import Table
from grpmulti.fitted.fit import Fit


def sources_to_predict(fit: Fit, design: Design | None) -> list[Hashable]:
    """Of the predictors. A kinship that was computed from them needs them for new rows too."""
    kinship = design.relations.kinship if design and design.relations else None
    sources = fit.equations.predictor_sources
    if kinship is None or kinship.predictors is None:
        return sources
    return list(
        dict.fromkeys(sources + fit.predictors.encoder.sources(kinship.predictors.tolist()))
    )


def related_rows(
    design: Design, index: pd.Index, predictors: Table, tables: list[Any], random: Any
) -> NewRows:
    """Their labels come from `random`, or else from `tables`, or else by the rows' names."""
    relations = design.relations
    assert relations is not None
    # Row numbers from zero name nobody, and would match the first training rows.
    unnamed = isinstance(index, pd.RangeIndex) and index.start == 0
    names = [None] * len(index) if unnamed else index.tolist()
    labels = _by_row_name(design, relations, names)
    for table in reversed(tables):
        labels |= _columns_of(table, index, list(labels), required=False)
    if random is not None:
        labels |= _columns_of(random, index, list(labels), required=True)
    if (kinship := relations.kinship) is None:
        return NewRows(labels)
    if kinship.predictors is not None:
        encoder, training = design.predictors.layout.encoder, design.predictors.table
        return NewRows(labels, *kinship_between(encoder, kinship.predictors, training, predictors))
    samples = names if kinship.through is None else labels[kinship.through].tolist()
    return relations.with_kinship(labels, places_among(kinship.samples, samples))


def _by_row_name(design: Design, relations: Relations, names: list[Hashable | None]) -> RowLabels:
    """A name that the training rows repeat with different labels says nothing."""
    found = {}
    for column, labels in relations.labels.items():
        known: dict[Hashable, str | None] = {}
        for name, label in zip(design.index.tolist(), labels.tolist(), strict=True):
            known[name] = label if known.get(name, label) == label else None
        found[column] = np.array([known.get(name) for name in names], dtype=object)
    return found


def _columns_of(given: Any, index: pd.Index, wanted: list[Hashable], required: bool) -> RowLabels:
    given, rows = as_pandas(given, "random") if required else given, pd.DataFrame(index=index)
    if not required:
        if isinstance(given, pd.Series):  # one row
            given = given.to_frame().T
        if not isinstance(given, pd.DataFrame):
            return {}
        in_index = [name for name in given.index.names if name in wanted]
        given = given[[name for name in wanted if name in given.columns]].copy()
        for name in in_index:
            given[name] = given.index.get_level_values(name)
        if not given.shape[1]:
            return {}
    elif isinstance(given, str):
        raise GrpmultiError(f"Pass the column itself, as in random=frame[{given!r}].")
    frame = aligned_frames(
        {"new data": (rows, None), "random": (rows_for(given, rows), "cluster")}
    )["random"]
    if required and frame.shape[1] == len(wanted) == 1:
        frame = frame.set_axis(wanted, axis=1)
    columns = Labels(frame.columns.tolist())
    found = {name: own for name in wanted if (own := columns.find(name)) is not None}
    if required and not found:
        has = f"labels {examples(wanted)}" if wanted else "only a kinship, which goes by row name"
        raise GrpmultiError(
            Option("random"), f" holds {examples(frame.columns)}, but the model has {has}."
        )
    return dict(zip(found, labels_in(frame, list(found.values())).values(), strict=True))
