"""The predictors that a fit holds in memory, out of a source with too many."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property

import numpy as np

from grpmulti.base.arrays import Flags, Floats, Indices, evenly_spaced, slabs
from grpmulti.base.index_groups import IndexGroups
from grpmulti.base.progress import Progress
from grpmulti.base.threads import allowed_threads
from grpmulti.base.workers import Workers
from grpmulti.design.design import Design, StoredSide
from grpmulti.design.tables.rows import notes_on_fills
from grpmulti.design.tables.stored import StoredTable, refuse_unusable
from grpmulti.engines.screening.moderators import moderators_for
from grpmulti.engines.screening.passes import Passes, Question, Screened
from grpmulti.engines.screening.probes import Probes, Target, probes_for
from grpmulti.engines.screening.survey import Survey
from grpmulti.engines.search.adaptive.prices import Tariff
from grpmulti.engines.search.record import Standing
from grpmulti.findings.placing import Place
from grpmulti.stats.mixed_problem import MixedProblem
from grpmulti.stats.problem import Columns, Outsiders, Problem

_MOST_THREADS = 8  # each holds a span's products


@contextmanager
def working_set_of(
    design: Design, progress: Progress, client: object = None
) -> Iterator["WorkingSet"]:
    """An empty one. Its passes run on the client, or in as many threads as BLAS may use."""
    side = design.predictors
    assert isinstance(side, StoredSide) and isinstance(side.table, StoredTable)
    workers = Workers(min(allowed_threads(), _MOST_THREADS), client, threads=True)
    with workers.sharing(side.table.matrix) as run:
        stride = design.shape[1] // side.table.matrix.shape[1]
        yield WorkingSet(design, side, side.table, Passes(side.table.matrix, run, progress, stride))


class WorkingSet:
    """It holds each column of the source with all of its interactions, which follow that one."""

    def __init__(
        self, design: Design, side: StoredSide, table: StoredTable, passes: Passes
    ) -> None:
        self._design, self._side, self._table, self.passes = design, side, table, passes
        weights = np.ones(len(table)) if design.weights is None else design.weights
        self._shares = weights / weights.sum()
        if "survey" not in side.learned:
            side.learned["survey"] = passes.survey(self._shares)
        self.survey: Survey = side.learned["survey"]  # of the source's own columns
        finite, encoder = np.isfinite(self.survey.sizes), side.layout.encoder
        refuse_unusable(encoder.main_names, finite, self.survey.n_missing, side.fills_gaps)
        self.usable: Flags = encoder.from_main(self.survey.sizes > 0)
        self.fills, self._stride = encoder.from_main(self.survey.fills), passes.stride
        self.n_missing = encoder.from_main(self.survey.n_missing) * encoder.is_main
        self.n_terms = int(np.count_nonzero(side.layout.terms.is_head))
        self.held: Flags = np.zeros(len(self.usable), dtype=bool)
        self._represented: Floats | None = None

    @property
    def room(self) -> int:
        return max(0, self._table.capacity - int(np.count_nonzero(self.held)))

    @cached_property
    def _all(self) -> Columns:
        """Every predictor's groups, without its values."""
        terms, nothing = self._side.layout.terms, np.empty((0, len(self._table)))
        groups = self._side.layout.groups.restricted_to(self.usable & terms.is_head)
        return Columns(nothing, self.usable, groups, self._side.name_order, given_terms=terms)

    def _with_siblings(self, columns: Indices) -> Indices:
        firsts = columns - columns % self._stride
        return (firsts[:, None] + np.arange(self._stride)).ravel()

    def hold(self, columns: Indices) -> None:
        self.held[self._with_siblings(columns)] = True

    def tariff(self, problem: Problem, standing: Standing, columns: Indices) -> Tariff:
        """The prices of a model of the held `columns`, for all predictors."""
        predictor, response, sizes = standing.evidence
        return Tariff(replace(problem, predictors=self._all), columns[predictor], response, sizes)

    def responses_alone(self, ratios: Floats | None = None) -> Problem:
        """A problem without predictors. It is whitened, by these ratios or else by REML's."""
        return MixedProblem(self._design.without_predictors().standardized().problem).whitened(
            ratios
        )

    def probes(self, targets: Sequence[Target], problem: Problem) -> Probes:
        probes, moderators = probes_for(targets, problem, self._shares), self._table.moderators
        if moderators is None:
            return probes
        terms = self._side.layout.terms.take(np.arange(self._stride))
        return replace(probes, moderators=moderators_for(moderators, terms, self._shares, problem))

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
        for part in slabs(
            columns[columns % self._stride == 0] // self._stride, self._table.capacity
        ):
            values = self._table.matrix.only(part).dense()
            values = np.where(np.isnan(values), self.survey.fills[part], values)
            usable = self._design.standardizer().standardize(values)[1].usable
            own = self._with_siblings(part * self._stride)
            self.held[own] = self.usable[own] = np.repeat(usable, self._stride)
            vars(self).pop("_all", None)

    def add_while_room(self, predictors: Indices) -> None:
        """In the order given."""
        new = (predictors - predictors % self._stride)[~self.held[predictors]]
        self.hold(new[np.sort(np.unique(new, return_index=True)[1])][: self.room // self._stride])

    def complete(self, groups: Indices) -> bool:
        """Hold all of each group that there is room for, the smallest first. Say if any grew."""
        lists, before = self._all.groups, self.room
        for group in groups[np.argsort(lists.sizes[groups], kind="stable")].tolist():
            if (
                np.count_nonzero(~self.held[np.unique(self._with_siblings(lists[group]))])
                <= self.room
            ):
                self.hold(lists[group])
        return self.room < before

    def fill_with_sample(self) -> None:
        """Evenly spaced predictors, which stand for all that were not held for their own sake."""
        rest = np.flatnonzero(self.usable & ~self.held)[:: self._stride]
        if size := min(len(rest), max(self.room, self._table.capacity // 2) // self._stride):
            sample = self._with_siblings(rest[evenly_spaced(len(rest), size)])
            self.held[sample], self._represented = True, np.ones(len(self.held))
            self._represented[sample] = len(rest) / size

    @property
    def n_left_out(self) -> int:
        return int(np.count_nonzero(self._all.is_candidate & ~self.held))

    def narrowed(self) -> tuple[Design, Place]:
        """A design of the held predictors, and their place in the whole."""
        if not self.held.any():  # a design needs a predictor
            self.hold(np.array([self.usable.argmax()]))
        layout, sizes = self._side.layout, self._all.groups.sizes
        columns = np.flatnonzero(self.held)
        groups, own = layout.take(columns, self._all.name_rank)
        outside = sizes - layout.groups.restricted_to(self.held & self._all.is_candidate).sizes
        others = np.delete(outside, groups)
        outsiders = Outsiders(
            self.n_left_out,
            outside[groups],
            others[others > 0],
            None if self._represented is None else self._represented[columns],
        )
        own = replace(own, encoder=replace(own.encoder, fills=self.fills[columns]))
        positions = {name: at for at, name in enumerate(own.encoder.main_names)}
        matrix = self._table.matrix.only(columns[:: self._stride] // self._stride)
        table = replace(self._table, positions=positions, matrix=matrix)
        order = np.argsort(self._all.name_rank[columns])
        side = StoredSide(own, table, order, fills_gaps=True, outsiders=outsiders)
        nearness = self._design.nearness and self._design.nearness.take(columns, slice(None))
        return replace(self._design, predictors=side, nearness=nearness), Place(columns, groups)


def with_fills(design: Design, fills: Floats, n_missing: Indices) -> Design:
    """With what was learned of the predictors' gaps, once they were read."""
    if not isinstance(side := design.predictors, StoredSide) or not side.fills_gaps:
        return design
    layout = replace(side.layout, encoder=replace(side.layout.encoder, fills=fills))
    notes = [] if side.is_resample else notes_on_fills(layout.names, n_missing, len(design.index))
    return replace(design, predictors=replace(side, layout=layout), notes=(*design.notes, *notes))
