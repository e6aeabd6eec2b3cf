"""Runs the tests by group when they are asked for, or says why it cannot."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cached_property

from grpmulti.base.errors import GrpmultiError, Message, message_of
from grpmulti.base.memory import require_memory
from grpmulti.base.threads import blas_threads_for, granting, in_threads
from grpmulti.design.design import Design
from grpmulti.engines.inference.sets.record import (
    Level,
    SetTable,
)
from grpmulti.engines.inference.sets.tables import Frame, table_of
from grpmulti.fitted.tested import TestedModel
from grpmulti.fitted.tested_groups import TestedGroups
from grpmulti.fitting.group_frames import frames_of

_MOST_UNASKED = 3e8  # values, which take a few minutes
_TOO_LARGE: Message = (
    "The groups were not tested, since that takes long in so large a study. The model's test does "
    "it.",
)
_IN_WINDOWS: Message = (
    "The groups are not tested, since that needs every predictor with every response, and the "
    "cis windows leave most pairs out.",
)


class GroupTester:
    """Each table is made once. The large arrays that they share are kept until all are there."""

    def __init__(self, found: TestedModel, n_threads: int) -> None:
        self._found, self._n_threads = found, n_threads
        self._tables: dict[Level, SetTable] = {}

    def tested(self, levels: Iterable[Level] = Level) -> TestedGroups:
        """With those of these levels that the model has groups for."""
        found, design = self._found, self._found.design
        layouts = design.predictors.layout, design.responses.layout
        names = [each.name for each in found.comparisons]
        try:
            frames = self._frames
        except GrpmultiError as error:  # which must not keep a summary from showing the rest
            return TestedGroups(*layouts, names, found.fdr, {}, message_of(error))

        def make(level: Level) -> None:
            self._tables[level] = table_of(level, frames[level], found.fdr)
            del frames[level]

        wanted = [level for level in levels if level in frames]
        with granting(self._n_threads):
            if len(wanted) == 1:  # BLAS keeps its threads
                make(wanted[0])
            else:
                in_threads(make, wanted[::-1])
        tables = {level: self._tables[level] for level in levels if level in self._tables}
        return TestedGroups(*layouts, names, found.fdr, tables)

    @cached_property
    def _frames(self) -> dict[Level, list[Frame]]:
        found, design = self._found, self._found.design
        has_x = len(design.predictors.layout.given_groups) and len(found.heads)
        has_y = len(design.responses.layout.given_groups)
        levels = [
            level
            for level in Level
            if (has_x or not level.groups_predictors) and (has_y or not level.groups_responses)
        ]
        if not levels:
            return {}
        if design.cis is not None:
            raise GrpmultiError(*_IN_WINDOWS)
        remedy = "Test fewer terms at a time, or fewer responses."
        require_memory(_values_needed(design, len(found.heads)), "A test by group", remedy)
        with blas_threads_for(len(found.heads) * design.responses.values.size):
            return {level: own for level, own in frames_of(found, levels).items() if own}


def _values_needed(design: Design, n_terms: int) -> float:
    """Numbers of eight bytes."""
    (n, q), x, y = design.responses.values.shape, design.predictors.layout, design.responses.layout
    n_x, n_y, members = len(x.given_groups), len(y.given_groups), y.groups.sizes[y.given_groups]
    return n_terms * (n + 1.5 * q + 4 * n_y) + 2 * n_x * (q + n_y) + n * float(members.sum())


def reported_groups(
    design: Design, fdr: float, run: Callable[[], TestedGroups]
) -> TestedGroups | None:
    """Those that a fit reports unasked. Chromosomes are groups only to guide the fit."""
    x, y = design.predictors.layout, design.responses.layout
    chromosomes = set(map(str, x.places.chromosome_names)) if x.places else set()
    if not y.is_grouped and not (
        x.is_grouped and any(str(x.group_names[at]) not in chromosomes for at in x.given_groups)
    ):
        return None
    nothing = TestedGroups(x, y, [], fdr, {})
    if design.cis is not None:
        return replace(nothing, omitted=_IN_WINDOWS)
    if _values_needed(design, design.shape[1]) + len(design.index) ** 3 / 200 > _MOST_UNASKED:
        return replace(nothing, omitted=_TOO_LARGE)
    try:
        return run().as_reported()
    except GrpmultiError as error:
        return replace(nothing, omitted=("The groups could not be tested. ", *message_of(error)))
