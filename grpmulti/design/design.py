"""The complete, encoded data of a model."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from grpmulti.base.arrays import NONE, Flags, Floats, Indices
from grpmulti.base.errors import GrpmultiError, count
from grpmulti.base.index_groups import IndexGroups
from grpmulti.base.notes import Note
from grpmulti.base.places import Places
from grpmulti.base.terms import Terms
from grpmulti.design.columns.encoding import Encoder
from grpmulti.design.responses.offsets import offsets_in
from grpmulti.design.responses.transform import ResponseTransform
from grpmulti.design.samples.relations import Relations, roots_of
from grpmulti.design.standardize import Scaling, Standardizer, measured_means
from grpmulti.design.tables.labels import label_array, name_order
from grpmulti.design.tables.table import Table, table_of
from grpmulti.stats.coding import AS_CODED
from grpmulti.stats.families import Families
from grpmulti.stats.moderation import FEWEST_SHARING
from grpmulti.stats.nearness import Nearness
from grpmulti.stats.noise.dependence import Dependence
from grpmulti.stats.noise.noise import Noise
from grpmulti.stats.problem import Columns, Outsiders, Problem

FEW_TERMS = 10
_FEW_ROWS = 60


@dataclass(frozen=True, eq=False)
class Layout:
    """The columns of the responses, the predictors or the covariates, without any rows."""

    encoder: Encoder
    group_names: list[Hashable]
    groups: IndexGroups
    places: Places | None = None
    given_terms: Terms | None = None  # None for plain numbers, and for fits that judged each column

    @cached_property
    def terms(self) -> Terms:
        return self.given_terms or Terms.plain(len(self.names))

    def term_name(self, column: int) -> Hashable:
        if self.given_terms is None:
            return self.names[column]
        return self.encoder.term_name(int(self.given_terms.head[column]))

    def label(self, head: int) -> Hashable:
        """For a table whose rows are terms. One of a single column goes by that column's name."""
        return (
            self.term_name(head) if self.terms.df[self.terms.head[head]] > 1 else self.names[head]
        )

    @cached_property
    def marker(self) -> Indices:
        """(columns,): for an interaction with a place, its lower term there; or else the head."""
        terms, markers = self.terms, self.terms.head.copy()
        if self.places is not None:
            upper, lower, placed = terms.lower.owners, terms.lower.members, self.places.placed
            own = placed[upper] & placed[lower] & ~terms.is_interaction[lower]
            markers[upper[own]] = lower[own]
        return markers[terms.head]

    def name_order(self) -> Indices:
        """By term, so that a term's columns stay together, and their coding breaks no tie."""
        if self.given_terms is None:
            return name_order(self.names)
        heads = np.flatnonzero(self.terms.is_head)
        order = name_order([self.term_name(head) for head in heads.tolist()])
        return self.terms.columns.pairs(heads[order])[1]

    @classmethod
    def plain(cls, names: list[Hashable]) -> "Layout":
        """Of plain numbers, in no group."""
        return cls(Encoder(names, {}, [], frozenset(), {}), [], IndexGroups.empty(0))

    @property
    def names(self) -> list[Hashable]:
        return self.encoder.names

    @cached_property
    def is_grouped(self) -> bool:
        """Whether any group holds more than the dummies, or the basis, of a single term."""
        sources, head = self.encoder.sources, self.terms.head
        for group in np.flatnonzero(self.groups.sizes > 1).tolist():
            first, *others = self.groups[group].tolist()
            others = [other for other in others if head[other] != head[first]]
            if any(sources([other]) != sources([first]) for other in others):
                return True
        return False

    @cached_property
    def given_groups(self) -> Indices:
        """All but those that were made up for a term in no group, and named after it."""
        groups, terms = self.groups, self.terms
        firsts = groups.members[groups.starts[:-1]]
        is_one_term = groups.sizes == terms.df[terms.head[firsts]]
        is_given = ~is_one_term & self.is_grouped
        for group in np.flatnonzero(is_one_term).tolist():
            name, own = self.group_names[group], self.term_name(firsts[group])
            is_given[group] = name != own and not str(name).startswith(f"{own} (ungrouped)")
        return np.flatnonzero(is_given)

    @cached_property
    def _groups_by_column(self) -> IndexGroups:
        return self.groups.by_column(len(self.names))

    def take(self, columns: Indices, name_rank: Indices) -> tuple[Indices, "Layout"]:
        """The groups that hold any of some columns, and the layout of those.

        Its columns are plain numbers, apart from the products of any `Crossing`.
        """
        numbers, groups = self._groups_by_column.among(columns, name_rank)
        encoder = Layout.plain([self.names[at] for at in columns.tolist()]).encoder
        if self.encoder.crossing:
            encoder = replace(encoder, crossing=self.encoder.crossing.take(columns))
        names = [self.group_names[at] for at in numbers.tolist()]
        places, terms = self.places and self.places.take(columns), self.given_terms
        return numbers, Layout(encoder, names, groups, places, terms and terms.take(columns))

    def sizes_text(self) -> str:
        groups = f" in {count(len(self.groups), 'group')}" if self.is_grouped else ""
        return f"{len(self.names):,}{groups}"

    def groups_by_name(self) -> dict[Hashable, list[Hashable]]:
        """Each group's columns, with groups and columns in the order of the data."""
        names = label_array(self.names)
        return {
            self.group_names[group]: names[sorted(self.groups[group])].tolist()
            for group in self.display_order()
        }

    def display_order(self) -> list[int]:
        return sorted(range(len(self.groups)), key=lambda group: self.groups[group].min())


@dataclass(frozen=True, eq=False)
class Side:
    """A layout with its training rows."""

    layout: Layout
    table: Table
    values: Floats  # (n, columns), in the user's units
    name_order: Indices

    def take(self, rows: Indices) -> "Side":
        table = self.table.take(rows)
        encoder = self.layout.encoder.relearned(table)
        layout = replace(self.layout, encoder=encoder)
        return Side(layout, table, encoder.encode(table), self.name_order)


@dataclass(frozen=True, eq=False)
class StoredSide:
    """Predictors that stay in their source. Only a working set of them can be standardised."""

    layout: Layout
    table: Table
    name_order: Indices
    fills_gaps: bool
    is_resample: bool = False
    outsiders: Outsiders | None = None  # where the columns are a working set
    learned: dict[str, Any] = field(default_factory=dict)  # from a pass, to spare the next

    def take(self, rows: Indices) -> "StoredSide":
        return replace(self, table=self.table.take(rows), is_resample=True, learned={})


@dataclass(frozen=True, eq=False)
class Standardized:
    """A problem, with what it takes to return to the user's units."""

    problem: Problem
    predictors: Scaling
    responses: Scaling
    standardizer: Standardizer

    def with_unit_variances(self) -> "Standardized":
        """With responses whose *measured* values have a mean square of 1."""
        if not len(self.problem.gaps.rows):
            return self
        roots, y = np.sqrt(self.problem.noise.measured_shares), self.responses
        scaling = replace(y, spreads=y.spreads / roots, scales=y.scales / roots)
        return replace(self, problem=self.problem.with_unit_variances(), responses=scaling)

    def units(self, predictor: Indices, response: Indices) -> Floats:
        """What a standardised coefficient of 1 is in the user's units."""
        return self.responses.scales[response] / self.predictors.scales[predictor]


@dataclass(frozen=True, eq=False)
class Design:
    responses: Side
    predictors: Side | StoredSide
    covariates: Side
    weights: Floats | None
    given_index: pd.Index  # of every row that the user gave
    kept_rows: Flags  # which of those the sides hold
    formula: str | None
    separate_covariates: bool  # some share a label, but not their values, with a predictor
    notes: tuple[Note, ...]
    untransformed: Floats  # the responses' values, before the next
    response_transform: ResponseTransform | None
    families: Families
    relations: Relations | None = None
    exposure: Floats | None = None
    nearness: Nearness | None = None
    offset: Encoder | None = (
        None  # it reads the covariates' table. Counts have it as their exposure
    )

    @property
    def offsets(self) -> Floats | float:
        """(n, 1): the known part of Gaussian responses."""
        if self.offset is None or not self.families.are_gaussian:
            return 0.0
        return offsets_in(self.offset, self.covariates.table)[:, None]

    @property
    def to_explain(self) -> Floats:
        """The responses, less any offset."""
        return self.responses.values - self.offsets if self.offset else self.responses.values

    @cached_property
    def index(self) -> pd.Index:
        return self.given_index if self.kept_rows.all() else self.given_index[self.kept_rows]

    @property
    def dropped_rows(self) -> pd.Index:
        return self.given_index[~self.kept_rows]

    @property
    def weights_by_row(self) -> pd.Series:
        weights = 1.0 if self.weights is None else self.weights.copy()
        return pd.Series(weights, self.index, name="weight")

    def weighted(self, weights: Floats) -> "Design":
        relations = self.relations and replace(self.relations, roots=roots_of(weights))
        return replace(self, weights=weights, relations=relations)

    @property
    def dependence(self) -> Dependence | None:
        return None if self.relations is None else self.relations.dependence

    @property
    def cis(self) -> float | None:
        return None if self.nearness is None else self.nearness.cis

    @property
    def shape(self) -> tuple[int, int]:
        """Of the predictors."""
        return len(self.index), len(self.predictors.layout.names)

    @property
    def is_small_experiment(self) -> bool:
        return self.is_experiment and is_small(*self.responses.values.shape)

    @property
    def is_experiment(self) -> bool:
        """Whether it has only a few terms, and is small or has a factor or an interaction."""
        side = self.predictors
        if not isinstance(side, Side) or self.cis is not None:
            return False
        terms, small = side.layout.terms, is_small(*self.responses.values.shape)
        return 0 < terms.is_head.sum() < FEW_TERMS and (small or not terms.are_plain)

    @property
    def some_predictors(self) -> Floats:
        """The values of all, or of a sample of those that stay in their source."""
        side = self.predictors
        return side.values if isinstance(side, Side) else side.table.sample().numbers

    def take(self, rows: Indices) -> "Design":
        """Some of the rows, with every transform learned from them alone."""
        part = replace(
            self,
            responses=(responses := self._responses_in(rows)),
            untransformed=responses.values,
            predictors=self.predictors.take(rows),
            covariates=self.covariates.take(rows),
            weights=None if self.weights is None else self.weights[rows],
            exposure=None if self.exposure is None else self.exposure[rows],
            relations=self.relations and self.relations.take(rows),
            given_index=self.index[rows],
            kept_rows=np.ones(len(rows), dtype=bool),
        )
        return part.transformed(self.response_transform.kind) if self.response_transform else part

    def with_covariates(self, names: Sequence[str], values: Floats) -> "Design":
        """With these (n, names) after its own."""
        side = self.covariates
        table, encoder = side.table, side.layout.encoder
        places = {name: at for at, name in enumerate(names, table.numbers.shape[1])}
        numbers = np.hstack([table.numbers, values])
        covariates = Side(
            replace(side.layout, encoder=replace(encoder, names=[*encoder.names, *names])),
            replace(table, positions=table.positions | places, numbers=numbers),
            np.hstack([side.values, values]),
            np.append(side.name_order, len(side.name_order) + np.arange(len(names))),
        )
        return replace(self, covariates=covariates)

    def without_predictors(self) -> "Design":
        layout, values = Layout.plain([]), np.empty((len(self.index), 0))
        return replace(self, predictors=Side(layout, table_of([], values), values, NONE))

    def transformed(self, kind: str) -> "Design":
        """With the responses on another scale, which is learned from these rows."""
        ResponseTransform(kind).check(self.untransformed, self.responses.layout.names)
        transform = ResponseTransform.learned(kind, self.untransformed)
        responses = replace(self.responses, values=transform.apply(self.untransformed))
        return replace(self, responses=responses, response_transform=transform)

    @property
    def response_means(self) -> Floats:
        return measured_means(self.responses.values, self.weights)

    def _responses_in(self, rows: Indices) -> Side:
        """Responses keep the whole data's scale, so that resamples can be compared and averaged.

        Nothing leaks, since a fit does not depend on a response's origin or units. A learned
        transform that does more than change those has no common scale, and is refused.
        """
        part, values = self.responses.take(rows), self.untransformed[rows]
        for column in part.layout.encoder.recipes:
            measured = ~np.isnan(values[:, column])
            ours, whole = part.values[measured, column], values[measured, column]
            if not np.array_equal(ours, whole) and abs(np.corrcoef(ours, whole)[0, 1]) < 1 - 1e-9:
                raise GrpmultiError(
                    f"The response {part.layout.names[column]} would mean something else in each "
                    "resample. Compute it as a column of the frame first."
                )
        return replace(part, layout=self.responses.layout, values=values)

    def standardizer(self) -> Standardizer:
        """Refuses too few rows: a search needs two dimensions beyond the covariates."""
        n_rows, n_covariates = self.covariates.values.shape
        if n_rows >= 3:
            found = Standardizer(self.covariates.values, self.weights, self.covariates.name_order)
            if n_rows >= found.rank + 2:
                return found
        raise too_few_rows(n_rows, n_covariates)

    def standardized(self) -> Standardized:
        standardizer = self.standardizer()
        side, outsiders = self.predictors, None
        if isinstance(side, Side):
            x, x_scaling = standardizer.standardize(side.values)
        else:
            outsiders = side.outsiders
            fresh = side.layout.encoder.encode(side.table, range(len(side.layout.names)))
            x, x_scaling = standardizer.standardize(fresh, overwrite=True)
        y, y_scaling, gaps = standardizer.standardize_responses(self.to_explain)
        terms, coding = side.layout.terms, AS_CODED
        if not terms.are_plain:
            from grpmulti.stats.term_bases import to_bases  # numba is slow to import

            usable, coding = to_bases(
                x, x_scaling.usable, terms, len(self.index) - standardizer.rank
            )
            x_scaling = replace(x_scaling, scales=x_scaling.scales * usable)
            terms = terms.restricted_to(usable)
        x_groups = side.layout.groups.restricted_to(x_scaling.usable & terms.is_head)
        y_groups = self.responses.layout.groups.restricted_to(y_scaling.usable)
        chromosomes = None if side.layout.places is None else side.layout.places.chromosome
        predictors = Columns(
            x, x_scaling.usable, x_groups, side.name_order, outsiders, chromosomes, terms, coding
        )
        responses = Columns(y, y_scaling.usable, y_groups, self.responses.name_order)
        noise, discrete = Noise(gaps, self.dependence), self.families.stand_ins
        origins = np.array([y_scaling.means, y_scaling.scales]) if self.is_experiment else None
        problem = Problem(predictors, responses, noise, discrete, self.nearness, origins)
        return Standardized(problem, x_scaling, y_scaling, standardizer)


def is_small(n_rows: int, n_responses: int) -> bool:
    """Whether the rows are so few, and the responses so many, that those gain by sharing."""
    return n_rows <= _FEW_ROWS and n_responses >= FEWEST_SHARING


def too_few_rows(n_rows: int, n_covariates: int) -> GrpmultiError:
    covariates = f" with {count(n_covariates, 'covariate column')}" if n_covariates else ""
    return GrpmultiError(
        f"The data have {count(n_rows, 'usable row')}, and a fit{covariates} needs at least "
        f"n = {n_covariates + 3}. Add samples{', or use fewer covariates' if covariates else ''}."
    )
