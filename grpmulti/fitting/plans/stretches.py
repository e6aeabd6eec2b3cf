"""Cuts a design into stretches: neighbouring responses, with the predictors of their windows."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from grpmulti.base.arrays import NONE, Floats, Indices
from grpmulti.base.progress import Progress
from grpmulti.base.workers import Workers, results_in_order
from grpmulti.data.sources.matrix import Matrix
from grpmulti.data.sources.stores import ArrayStore
from grpmulti.design.design import Design, Layout, Side
from grpmulti.design.tables.stored import StoredTable, refuse_unusable
from grpmulti.design.tables.table import table_of
from grpmulti.findings.placing import Place
from grpmulti.stats.families import Families
from grpmulti.stats.nearness import Nearness

# A stretch depends on the data alone, so that neither workers nor memory can change a result.
_MOST_VALUES = 5_000_000
_MOST_RESPONSES = 256
_WIDER_THAN_A_WINDOW = 1.5  # at least, so that not every predictor is read many times


class Unread(NamedTuple):
    """One side of a stretch, without its values."""

    columns: Indices  # among all, like the next
    groups: Indices
    layout: Layout
    name_order: Indices

    def side(self, values: Floats, moderators: Floats | None = None) -> Side:
        """With moderators, the values are only those of the main columns."""
        encoder = self.layout.encoder
        table = replace(table_of(encoder.main_names, values), moderators=moderators)
        return Side(self.layout, table, encoder.encode(table), self.name_order)


class Stretch(NamedTuple):
    predictors: Unread  # in the genome's order
    responses: Unread
    y: Floats
    nearness: Nearness | None
    families: Families

    @property
    def place(self) -> Place:
        x, y = self.predictors, self.responses
        return Place(x.columns, x.groups, y.columns, y.groups)


class Loaded(NamedTuple):
    design: Design
    fills: Floats  # each predictor's mean
    n_missing: Indices


@dataclass(frozen=True, eq=False)
class Study:
    """What all stretches share. It goes to each worker once."""

    bare: Design  # without predictors or responses
    matrix: Matrix
    fills_gaps: bool
    moderators: Floats | None
    stride: int  # columns of the design, for each of the matrix
    windows: Nearness | None  # of all columns, with `cis`

    def load(self, stretch: Stretch) -> Loaded:
        encoder = stretch.predictors.layout.encoder
        x = self.matrix.only(stretch.predictors.columns[encoder.is_main] // self.stride).dense()
        names = encoder.main_names
        fills, n_missing = x.mean(axis=0), np.zeros(len(names), np.int64)
        if not np.isfinite(fills).all():
            missing = np.isnan(x)
            n_missing = np.count_nonzero(missing, axis=0)
            np.copyto(x, 0, where=missing)
            fills = x.sum(axis=0) / np.maximum(len(x) - n_missing, 1)
            refuse_unusable(names, np.isfinite(fills), n_missing, self.fills_gaps)
            np.copyto(x, fills, where=missing)
        design = replace(
            self.bare,
            predictors=stretch.predictors.side(x, self.moderators),
            responses=stretch.responses.side(stretch.y),
            untransformed=stretch.y,
            nearness=stretch.nearness,
            families=stretch.families,
        )
        return Loaded(
            design, encoder.from_main(fills), encoder.from_main(n_missing) * encoder.is_main
        )


class Genome:
    """Makes the stretches of a design."""

    def __init__(self, design: Design) -> None:
        self.design, side = design, design.predictors
        self._ranks = [np.argsort(each.name_order) for each in (side, design.responses)]
        if isinstance(side, Side):
            matrix, fills_gaps = Matrix.of(ArrayStore(side.values)), True
        else:
            assert isinstance(side.table, StoredTable)
            matrix, fills_gaps = side.table.matrix, side.fills_gaps
        nothing = self.stretch(NONE, NONE)._replace(nearness=None)
        bare = replace(design, notes=(), response_transform=None)
        stride = design.shape[1] // matrix.shape[1]
        study = Study(
            bare,
            matrix,
            fills_gaps,
            side.table.moderators,
            stride,
            design.nearness if design.cis is not None else None,
        )
        self.study = replace(study, bare=study.load(nothing).design)

    def stretch(self, predictors: Indices, responses: Indices) -> Stretch:
        design = self.design
        sides = zip(
            (design.predictors, design.responses), (predictors, responses), self._ranks, strict=True
        )
        x, y = (
            Unread(own, *side.layout.take(own, ranks), np.argsort(ranks[own]))
            for side, own, ranks in sides
        )
        return Stretch(
            x,
            y,
            design.responses.values[:, responses],
            design.nearness and design.nearness.take(predictors, responses),
            design.families.take(responses),
        )

    def with_companions(self, predictors: Indices) -> Indices:
        """The ascending columns of their terms and lower terms, with all their products."""
        layout = self.design.predictors.layout
        columns = layout.terms.whole(predictors)
        if crossing := layout.encoder.crossing:
            markers = layout.terms.head[crossing.main]
            return np.flatnonzero(np.isin(markers, markers[columns]))
        return columns

    def holding(self, predictors: Indices) -> Design:
        """With all responses, and only these predictors."""
        everyone = np.arange(len(self.design.responses.layout.names))
        return self.study.load(self.stretch(predictors, everyone)).design

    @cached_property
    def stretches(self) -> list[Stretch]:
        """Responses with nothing in their windows are in none."""
        nearness = self.design.nearness
        assert nearness is not None
        layout, ranks = self.design.predictors.layout, self._ranks[0]
        if crossing := layout.encoder.crossing:  # products stay behind their marker
            ranks = ranks[layout.terms.head[crossing.main]]
        order = np.lexsort((ranks, nearness.x))
        windows = nearness.take(order, slice(None)).windows()
        responses = np.lexsort((self._ranks[1], nearness.y))
        responses = responses[np.diff(windows[responses])[:, 0] > 0]
        most = _MOST_VALUES // len(self.design.index)
        return [
            self.stretch(order[covered], responses[own])
            for covered, own in _runs(windows[responses], most)
        ]

    @contextmanager
    def mapping(
        self, stretches: list[Stretch], workers: Workers, progress: Progress
    ) -> Iterator[Callable[[Callable[[Study, Stretch], Any], str], list[Any]]]:
        """Gives a function that runs a task on each stretch, under a name for the progress bar."""
        with workers.sharing(self.study) as run:

            def each(task: Callable[[Study, Stretch], Any], stage: str) -> list[Any]:
                progress.stage(stage, "stretches", len(stretches))
                return results_in_order(run, task, stretches, progress)

            yield each


def _runs(windows: Indices, most: int) -> Iterator[tuple[Indices, slice]]:
    """The predictors and the responses of each stretch, from windows in ascending order."""
    start, covered, size, last = 0, list[Indices](), 0, 0
    for at, (first, end) in enumerate(windows.tolist()):
        more = end - max(first, last)
        is_wide = size + more > max(most, _WIDER_THAN_A_WINDOW * (end - first))
        if at > start and (is_wide or at - start == _MOST_RESPONSES):
            yield np.concatenate(covered), slice(start, at)
            start, covered, size, last = at, [], 0, 0
        covered.append(np.arange(max(first, last), end))
        size, last = size + len(covered[-1]), end
    if covered:
        yield np.concatenate(covered), slice(start, len(windows))
