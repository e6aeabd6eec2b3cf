"""What the user said of the samples' dependence, from the arguments to the model's `Relations`."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from grpmulti.base.arrays import Flags, Floats, Indices
from grpmulti.base.errors import GrpmultiError, Option, count, examples
from grpmulti.base.notes import Note, doubt
from grpmulti.design.checks.roles import refuse_uninformed_terms
from grpmulti.design.design import Side, StoredSide
from grpmulti.design.formulas.terms import OverTime, Term, TimeTerm, sources_of, term_key
from grpmulti.design.samples.kinship import (
    FROM_PREDICTORS,
    as_kinship_frame,
    check_spectrum,
    computed_kinship,
    matched_kinship,
    matching_column,
    places_among,
)
from grpmulti.design.samples.random_terms import labels_in
from grpmulti.design.samples.relations import (
    Relations,
    RowLabels,
    RowTimes,
    repeated_values,
    roots_of,
)
from grpmulti.design.samples.times import are_dates, first_shape, read_times
from grpmulti.design.standardize import scaled
from grpmulti.design.tables.frames import Named
from grpmulti.design.tables.labels import as_text
from grpmulti.design.tables.rows import MOST_LOST
from grpmulti.design.tables.sample_names import in_spelling_of
from grpmulti.design.tables.table import Table, table_of
from grpmulti.stats.noise.over_time import Serial, Slope


@dataclass(frozen=True, eq=False)
class Declared:
    """Of all rows that were given."""

    terms: list[Term]
    labels: RowLabels
    kinship: pd.DataFrame | str | None
    notes: list[Note]
    over_time: list[TimeTerm]  # one without labels belongs to the innermost term
    times: pd.DataFrame

    @classmethod
    def of(
        cls,
        terms: list[Term],
        frame: pd.DataFrame,
        kinship: Any,
        row_names: pd.Index,
        over_time: list[TimeTerm],
        times: pd.DataFrame,
    ) -> "Declared":
        """`frame` holds the labels, and `row_names` are the order of a kinship without names."""
        terms, notes = list({term_key(term): term for term in terms}.values()), list[Note]()
        if kinship is not None and not (isinstance(kinship, str) and kinship == FROM_PREDICTORS):
            kinship, notes = as_kinship_frame(kinship, row_names)
        groupings = [*terms, *(each.labels for each in over_time if each.labels)]
        if over_time and not groupings:
            raise GrpmultiError(
                Option("serial" if over_time[0].kind is OverTime.SERIAL else "slopes"),
                " acts within subjects. Say which samples belong to each, with ",
                Option("random"),
                ".",
            )
        labels = labels_in(frame, sources_of(groupings))
        if isinstance(kinship, pd.DataFrame):
            kinship = _spelt_as(row_names, kinship, labels)
        return cls(terms, labels, kinship, notes, over_time, times)

    @cached_property
    def _numbers(self) -> RowTimes:
        return {name: read_times(column, name) for name, column in self.times.items()}

    def table(self, n_rows: int) -> Table:
        """A row without a label or a time is as incomplete as one without a covariate."""
        numbers = np.column_stack([np.empty((n_rows, 0)), *self._numbers.values()])
        return replace(table_of(list(self._numbers), numbers), text=self.labels)

    def in_kinship(self, index: pd.Index, keep: Flags) -> tuple[Flags, list[Note]]:
        """For join="inner". Where none is, the error on lacking samples says more."""
        if not isinstance(self.kinship, pd.DataFrame):
            return keep, []
        through = matching_column(self.kinship, index, self.labels)
        names = index if through is None else self.labels[through].tolist()
        found = places_among(self.kinship.index, names) >= 0
        if not (lost := keep & ~found).any() or not found.any():
            return keep, []
        fact = f"Left out {count(int(lost.sum()), 'row')} that the kinship lacks."
        advice = "Check that it spells the samples' names as the tables do."
        is_many = lost.sum() > MOST_LOST * keep.sum()
        return keep & found, [doubt(fact, advice) if is_many else Note(fact)]

    def relations(
        self,
        index: pd.Index,
        keep: Flags,
        weights: Floats | None,
        responses: Side,
        predictors: Side | StoredSide,
    ) -> tuple[Relations | None, list[Note]]:
        if not self.labels and self.kinship is None:
            return None, []
        labels, index = {name: each[keep] for name, each in self.labels.items()}, index[keep]
        kinship = None
        if isinstance(self.kinship, pd.DataFrame):
            kinship = matched_kinship(self.kinship, index, labels)
        elif self.kinship is not None:
            kinship = computed_kinship(predictors.layout.encoder, predictors.table, index)
        relations = Relations(self.terms, labels, kinship, roots_of(weights, len(index)))
        relations = replace(relations, ranks=_ranks(responses.values, index))
        relations = self._over_time(relations, keep) if self.over_time else relations
        refuse_uninformed_terms(relations)
        check_spectrum(relations)
        return relations, self.notes

    def _over_time(self, plain: Relations, keep: Flags) -> Relations:
        times = {name: each[keep] for name, each in self._numbers.items()}
        shapes: dict[TimeTerm, Slope | Serial] = {}
        named = replace(plain, terms=[*self.terms, *(t.labels for t in self.over_time if t.labels)])
        terms = [term._replace(labels=term.labels or named.innermost) for term in self.over_time]
        for term in dict.fromkeys(terms):
            if any(term.name == other.name for other in shapes):
                raise GrpmultiError(
                    f"The random term {examples([term.name])} is given twice, in different forms. "
                    "Keep one of them."
                )
            cluster, is_date = named.clusters_of(term.labels), are_dates(self.times[term.column])
            shapes[term] = first_shape(term, cluster, times[term.column], is_date)
        return replace(plain, over_time=shapes, times=times)


def _spelt_as(samples: pd.Index, kinship: pd.DataFrame, labels: RowLabels) -> pd.DataFrame:
    """The kinship may have FID_IID where the samples have IID, or the reverse."""
    if isinstance(samples, pd.RangeIndex) or matching_column(kinship, samples, labels) is not None:
        return kinship
    names = in_spelling_of(samples, kinship.index, "kinship").map(as_text)
    return kinship.set_axis(names).set_axis(names, axis=1)


def _ranks(responses: Floats, index: pd.Index) -> Indices:
    """An order of the rows that is not the tables' own: the most ordinary first, then by name."""
    squares = np.square(scaled(responses)).sum(axis=1).round(6)
    return np.argsort(np.lexsort((pd.util.hash_pandas_object(index, categorize=False), squares)))


def without_copies(responses: Side, relations: Relations | None) -> tuple[Side, list[Note]]:
    """A response that never varies within a cluster counts once for each."""
    if relations is None or not (copies := repeated_values(responses.values, relations)).any():
        return responses, []
    names = [responses.layout.names[at] for at in np.flatnonzero(copies.any(axis=0))]
    note = (
        "These responses have only one value in each cluster, so each is fitted on the first row "
        f"of each cluster: {examples(names)}."
    )
    return replace(responses, values=np.where(copies, np.nan, responses.values)), [Note(note)]


def moved_to_labels(frames: dict[str, pd.DataFrame], columns: list[Hashable]) -> pd.DataFrame:
    """Take the named columns out of the tables, since a label is not also a term."""
    found: dict[Hashable, np.ndarray] = {}
    for role, frame in frames.items():
        own = [column for column in columns if column in frame.columns]
        for column, texts in labels_in(frame, own).items():
            if (found.setdefault(column, texts) != texts).any():
                raise GrpmultiError(
                    Option("random", column),
                    " is a column of two tables, which disagree on it. Keep it in one.",
                )
        frames[role] = frame.drop(columns=own) if own else frame
    index = next(iter(frames.values())).index
    in_index = {name: index.get_level_values(name) for name in columns if name not in found}
    return pd.DataFrame(found | in_index)


def spread_over_repeats(named: Named) -> Named:
    """Where the first table repeats each subject's name, another may have one row for each."""
    (first, _), *_ = named.values()
    if not isinstance(first, pd.DataFrame | pd.Series) or first.index.is_unique:
        return named

    def spread(data: Any) -> Any:
        is_by_subject = isinstance(data, pd.DataFrame | pd.Series) and data.index.is_unique
        return (
            data.loc[first.index] if is_by_subject and first.index.isin(data.index).all() else data
        )

    return {role: (spread(data), name) for role, (data, name) in named.items()}
