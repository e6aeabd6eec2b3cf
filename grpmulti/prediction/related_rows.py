"""Finds out which subjects or relatives of a model some new rows are."""

from collections.abc import Hashable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from grpmulti.base.errors import GrpmultiError, Option, count, examples
from grpmulti.design.design import Design
from grpmulti.design.samples.kinship import kinship_between, places_among
from grpmulti.design.samples.random_terms import labels_in
from grpmulti.design.samples.relations import NewRows, Relations, RowLabels
from grpmulti.design.samples.times import read_times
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
    """Their labels and times come from `random`, or else from `tables`, or else by their names."""
    relations = design.relations
    assert relations is not None
    names = [None] * len(index) if _are_numbers(index, design.given_index) else index.tolist()
    labels, times = (
        _by_row_name(design, own, names) for own in (relations.labels, relations.times)
    )
    times = {name: values.astype(float) for name, values in times.items()}
    given = [(table, False) for table in reversed(tables)] + [(random, True)] * (random is not None)
    for table, is_required in given:
        for name, column in _columns_of(table, index, [*labels], [*times], is_required).items():
            if name in labels:
                labels |= labels_in(column.to_frame(name), [name])
            if name in times:
                times[name] = read_times(column, name)
    _check_times(relations, new := NewRows(len(index), labels, times))
    if (kinship := relations.kinship) is None:
        return new
    if kinship.predictors is not None:
        encoder, training = design.predictors.layout.encoder, design.predictors.table
        between, rows = partial(kinship_between, encoder, kinship.predictors), np.arange(new.size)
        return new._replace(kinship=lambda part: between(training, predictors.take(rows[part])))
    samples = names if kinship.through is None else labels[kinship.through].tolist()
    return relations.with_kinship(new, places_among(kinship.samples, samples))


def _are_numbers(index: pd.Index, training: pd.Index) -> bool:
    """Row numbers name nobody, even after a filter, and would match the training rows' numbers.

    Numbers that go on from those, as after a split, may name samples of a kinship.
    """
    if isinstance(index, pd.RangeIndex) and index.start == 0:
        return True
    are_unnamed = all(each.name is None and each.dtype.kind == "i" for each in (index, training))
    return bool(are_unnamed and training.min() < len(training) and index.isin(training).any())


def _check_times(relations: Relations, new: NewRows) -> None:
    for term in relations.over_time:
        is_known = relations.memberships(term.labels, new)[0].sum(axis=1) > 0
        if n_lacking := int(np.sum(is_known & np.isnan(new.times[term.column]))):
            raise GrpmultiError(
                f"A known subject's prediction depends on its time, but {examples([term.column])} "
                f"is missing for {count(n_lacking, 'new row')}. Give that column among the new "
                "rows, or beside the labels in ",
                Option("random"),
                ".",
            )


def _by_row_name(design: Design, columns: RowLabels, names: list[Hashable | None]) -> RowLabels:
    """A name that the training rows repeat with different labels says nothing."""
    found = {}
    for column, labels in columns.items():
        known: dict[Hashable, str | None] = {}
        for name, label in zip(design.index.tolist(), labels.tolist(), strict=True):
            known[name] = label if known.get(name, label) == label else None
        found[column] = np.array([known.get(name) for name in names], dtype=object)
    return found


def _columns_of(
    given: Any, index: pd.Index, labels: list[Hashable], times: list[Hashable], required: bool
) -> dict[Hashable, pd.Series]:
    wanted = list(dict.fromkeys([*labels, *times]))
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
    if required and frame.shape[1] == len(labels) == 1 and frame.columns[0] not in times:
        frame = frame.set_axis(labels, axis=1)
    columns = Labels(frame.columns.tolist())
    found = {name: own for name in wanted if (own := columns.find(name)) is not None}
    if required and not found:
        has = f"labels {examples(wanted)}" if wanted else "only a kinship, which goes by row name"
        raise GrpmultiError(
            Option("random"), f" holds {examples(frame.columns)}, but the model has {has}."
        )
    return {name: frame[own] for name, own in found.items()}
