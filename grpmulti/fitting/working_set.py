"""The predictors that a fit holds in memory, out of a source with too many."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from grpmulti.core.arrays import Flags, Floats, Indices, evenly_spaced
from grpmulti.core.index_groups import IndexGroups
from grpmulti.core.mixed_problem import MixedProblem
from grpmulti.core.notes import Note
from grpmulti.core.problem import Columns, Outsiders, Problem
from grpmulti.core.progress import Progress
from grpmulti.core.threads import n_blas_threads
from grpmulti.design.design import Design, Layout, StoredSide
from grpmulti.design.rows import notes_on_fills
from grpmulti.design.stored import StoredTable, refuse_unusable
from grpmulti.execution.workers import Workers
from grpmulti.fitting.notes import notes_on_spent_predictors
from grpmulti.screening.passes import Passes, Question, Screened
from grpmulti.screening.probes import Probes, Target, probes_for
from grpmulti.screening.survey import Survey
from grpmulti.selection.adaptive.prices import Tariff
from grpmulti.selection.record import Standing

_MOST_THREADS = 8  # each holds a span's products


@dataclass(frozen=True, eq=False)
class Narrowed:
    """A design of the held predictors, and their places in the whole."""

    design: Design
    columns: Indices
    groups: Indices
    whole: Layout
    whole_sizes: Indices  # of all groups, without the columns that cannot be selected
    n_left_out: int


@contextmanager
def working_set_of(
    design: Design, progress: Progress, client: object = None
) -> Iterator["WorkingSet"]:
    """An empty one. Its passes run on the client, or in as many threads as BLAS may use."""
    side = design.predictors
    assert isinstance(side, StoredSide) and isinstance(side.table, StoredTable)
    workers = Workers(min(n_blas_threads(), _MOST_THREADS), client, threads=True)
    with workers.sharing(side.table.matrix) as run:
        yield WorkingSet(design, side, side.table, Passes(side.table.matrix, run, progress))


class WorkingSet:
    def __init__(
        self, design: Design, side: StoredSide, table: StoredTable, passes: Passes
    ) -> None:
        self._design, self._side, self._table, self.passes = design, side, table, passes
        weights = np.ones(len(table)) if design.weights is None else design.weights
        self._shares = weights / weights.sum()
        if "survey" not in side.learned:
            side.learned["survey"] = passes.survey(self._shares)
        self.survey: Survey = side.learned["survey"]
        finite = np.isfinite(self.survey.sizes)
        refuse_unusable(side.layout.names, finite, self.survey.n_missing, side.fills_gaps)
        self.usable: Flags = self.survey.sizes > 0
        self.held: Flags = np.zeros(len(self.usable), dtype=bool)
        self._represented: Floats | None = None

    @property
    def room(self) -> int:
        return max(0, self._table.capacity - int(np.count_nonzero(self.held)))

    @cached_property
    def _all(self) -> Columns:
        """Every predictor's groups, without its values."""
        groups = self._side.layout.groups.restricted_to(self.usable)
        return Columns(np.empty((0, len(self._table))), self.usable, groups, self._side.name_order)

    def tariff(self, problem: Problem, standing: Standing, columns: Indices) -> Tariff:
        """The prices of a model of the held `columns`, for all predictors."""
        predictor, response, sizes = standing.evidence
        return Tariff(replace(problem, predictors=self._all), columns[predictor], response, sizes)

    def responses_alone(self, ratios: Floats | None = None) -> Problem:
        """A problem without predictors. It is whitened, by these ratios or else by REML's."""
        design, none = self._design, np.empty(0, np.int64)
        y, scaling, gaps = design.standardizer().standardize_responses(design.responses.values)
        problem = Problem(
            Columns(y[:0], none.astype(bool), IndexGroups.empty(0), none),
            Columns(y, scaling.usable, design.responses.layout.groups, design.responses.name_order),
            gaps,
            design.dependence,
        )
        if problem.dependence is None:
            return problem
        mixed = MixedProblem(problem)
        return mixed.whitened(mixed.ratios() if ratios is None else ratios)

    def probes(self, targets: Sequence[Target], problem: Problem) -> Probes:
        x = problem.predictors.values
        return probes_for(targets, x, problem.gaps, self._shares, problem.whitening)

    def screen(
        self, targets: Sequence[Target], problem: Problem, prices: Tariff | float, reach: float
    ) -> Screened:
        """One pass over the predictors that are not held."""
        responses = np.array([target.response for target in targets], dtype=np.int64)
        question = Question(self.probes(targets, problem), responses, prices, reach)
        wanted, groups = self.usable & ~self.held, IndexGroups.empty(len(self.held))
        if isinstance(prices, Tariff):
            groups = self._all.groups_by_column
        screened = self.passes.screen(question, self.survey, wanted, groups)
        self._judge_exactly(screened.too_faint)
        return screened

    def _judge_exactly(self, columns: Indices) -> None:
        """Hold those of which the covariates leave anything, since a pass cannot judge them."""
        for start in range(0, len(columns), self._table.capacity):
            part = columns[start : start + self._table.capacity]
            values = self._table.matrix.only(part).dense()
            values = np.where(np.isnan(values), self.survey.fills[part], values)
            usable = self._design.standardizer().standardize(values)[1].usable
            self.held[part] = self.usable[part] = usable
            vars(self).pop("_all", None)

    def add_while_room(self, predictors: Indices) -> None:
        """In the order given."""
        new = predictors[~self.held[predictors]]
        self.held[new[np.sort(np.unique(new, return_index=True)[1])][: self.room]] = True

    def complete(self, groups: Indices) -> bool:
        """Hold all of each group that there is room for, the smallest first. Say if any grew."""
        lists, before = self._all.groups, self.room
        for group in groups[np.argsort(lists.sizes[groups], kind="stable")].tolist():
            if np.count_nonzero(~self.held[lists[group]]) <= self.room:
                self.held[lists[group]] = True
        return self.room < before

    def fill_with_sample(self) -> None:
        """Evenly spaced predictors, which stand for all that were not held for their own sake."""
        rest = np.flatnonzero(self.usable & ~self.held)
        if size := min(len(rest), max(self.room, self._table.capacity // 2)):
            sample = rest[evenly_spaced(len(rest), size)]
            self.held[sample], self._represented = True, np.ones(len(self.held))
            self._represented[sample] = len(rest) / size

    def narrowed(self) -> Narrowed:
        if not self.held.any():  # a design needs a predictor
            self.held[self.usable.argmax()] = True
        layout, sizes = self._side.layout, self._all.groups.sizes
        columns = np.flatnonzero(self.held)
        groups, own = layout.take(columns, self._all.name_rank)
        outside = sizes - layout.groups.restricted_to(self.held & self.usable).sizes
        others = np.delete(outside, groups)
        outsiders = Outsiders(
            int(np.count_nonzero(self.usable & ~self.held)),
            outside[groups],
            others[others > 0],
            None if self._represented is None else self._represented[columns],
        )
        own = replace(own, encoder=replace(own.encoder, fills=self.survey.fills[columns]))
        positions = dict(zip(own.names, range(len(columns)), strict=True))
        table = replace(self._table, positions=positions, matrix=self._table.matrix.only(columns))
        order = np.argsort(self._all.name_rank[columns])
        side = StoredSide(own, table, order, fills_gaps=True, outsiders=outsiders)
        design = replace(
            self._design,
            predictors=side,
            notes=(*self._design.notes, *self._notes()),
            nearness=self._design.nearness and self._design.nearness.take(columns, slice(None)),
        )
        if self._side.fills_gaps:
            layout = replace(layout, encoder=replace(layout.encoder, fills=self.survey.fills))
        return Narrowed(design, columns, groups, layout, sizes, outsiders.n_columns)

    def _notes(self) -> list[Note]:
        names, notes = self._side.layout.names, []
        if not self._side.is_resample:
            notes = notes_on_fills(names, self.survey.n_missing, len(self._table))
        return notes + notes_on_spent_predictors(self._design, self.usable | self.held)
