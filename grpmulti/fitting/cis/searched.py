"""A search in cis windows. Each response is searched on its own, at the prices of all windows."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from grpmulti.core.arrays import Floats, Indices
from grpmulti.core.entries import Entries
from grpmulti.core.errors import GrpmultiError, Option
from grpmulti.core.index_groups import IndexGroups
from grpmulti.core.nearness import LearnedPrior
from grpmulti.core.options import Options
from grpmulti.core.problem import Columns, Problem
from grpmulti.core.progress import Progress
from grpmulti.design.design import Design
from grpmulti.execution.workers import Workers
from grpmulti.fitting.cautions import most_involved
from grpmulti.fitting.cis.evidence import shared_by
from grpmulti.fitting.cis.regressions import Regressions, Whole, among_all, regressions_of
from grpmulti.fitting.cis.stretches import Genome, Part, Stretch, Study, Within
from grpmulti.fitting.equations import in_user_units
from grpmulti.fitting.notes import notes_on_limits, notes_on_twins
from grpmulti.fitting.search import SearchFit
from grpmulti.selection.ebic import Ebic
from grpmulti.selection.record import Action, Search, Steps, Stop
from grpmulti.selection.select import select

_BY_ENTRY = ("std_coef", "std_err", "t", "fragile", "predictor_means")


class Window(NamedTuple):
    """One response's problem, with the places of its columns and groups in a larger one."""

    problem: Problem
    predictors: Within
    responses: Within


class _Found(NamedTuple):
    """Of one response. Positions count among all columns."""

    search: Search
    response: int
    by_entry: tuple[np.ndarray, ...]
    changes: Floats  # of the EBIC, at each step
    rests_on: Indices
    twins: dict[int, list[int]]
    exact: bool
    full: bool


def windows_in(problem: Problem, responses: Indices) -> Iterator[Window]:
    """Of a stretch's problem. A response counts as being in the smallest of its groups."""
    assert problem.nearness is not None
    x, y, bounds = problem.predictors, problem.responses, problem.nearness.windows()
    alone, first = IndexGroups.from_lists([[0]]), np.zeros(1, np.int64)
    for response in responses[y.usable[responses]].tolist():
        window, own = slice(*bounds[response].tolist()), first + response
        if not x.usable[window].any():
            continue
        columns = np.arange(window.start, window.stop)
        numbers, groups = x.groups_by_column.among(columns, x.name_rank)
        holding = y.groups_by_column[response]
        yield Window(
            Problem(
                Columns(
                    x.values[window], x.usable[window], groups, np.argsort(x.name_rank[window])
                ),
                Columns(y.values[own], y.usable[own], alone, first),
                problem.gaps.take(own),
                problem.dependence,
                discrete=None if problem.discrete is None else problem.discrete[own],
                nearness=problem.nearness.take(window, own),
            ),
            Within(columns, numbers),
            Within(own, holding[[y.groups.sizes[holding].argmin()]]),
        )


def fit_search_in_cis(
    design: Design, options: Options, progress: Progress, workers: Workers
) -> SearchFit:
    if options.criterion == "group":
        raise GrpmultiError(
            Option("criterion", "group"),
            " pools responses, but with ",
            Option("cis"),
            " each has its own predictors. Leave one out.",
        )
    genome = Genome(design)
    whole, stretches = Whole(genome), genome.stretches()
    with genome.mapping(stretches, workers, progress) as each:
        prior = shared_by(whole, stretches, each, 0).prior if options.method == "adaptive" else None
        outcomes = each(partial(_search, options, prior), "Searching")
    fields = whole.fields(stretches, [regressions for regressions, _ in outcomes])
    found, problem = [each for _, own in outcomes for each in own], whole.scaled.problem
    exact, full = np.zeros((2, len(design.responses.layout.names)), dtype=bool)
    for one in found:
        exact[one.response], full[one.response] = one.exact, one.full
    twins = {x: others for each in found for x, others in each.twins.items()}
    fields["notes"] += (
        *notes_on_limits(design, exact, full, problem.gaps.dimensions),
        *notes_on_twins(design.predictors.layout.names, twins),
    )
    by_entry: dict[str, Any] = {
        name: np.concatenate(
            [
                np.empty(0, bool if name == "fragile" else float),
                *(each.by_entry[at] for each in found),
            ]
        )
        for at, name in enumerate(_BY_ENTRY)
    }
    rests_on = np.hstack([np.empty((2, 0), np.int64), *(each.rests_on for each in found)])
    return SearchFit(
        **fields,
        **by_entry,
        options=options,
        search=_joined([each.search for each in found]),
        fragile_samples=most_involved(rests_on, design.index),
        compute_ebic_path=np.cumsum(
            np.concatenate([[0.0], *(each.changes for each in found)])
        ).copy,
        gamma=Ebic(problem, options).gamma,
        predictor_group_sizes=design.predictors.layout.groups.sizes,
        response_group_sizes=problem.responses.groups.sizes,
        n_usable_predictors=max(1, problem.n_cells // max(1, len(found))),
    )


def _search(
    options: Options, prior: LearnedPrior | None, study: Study, stretch: Stretch
) -> tuple[Regressions, list[_Found]]:
    loaded = study.load(stretch)
    scaled, found, cells = loaded.design.standardized(), [], [np.empty((3, 0))]
    problem, q = scaled.problem, stretch.y.shape[1]
    assert problem.nearness is not None
    problem = replace(problem, nearness=replace(problem.nearness, learned=prior))
    ratios = None if problem.dependence is None else np.zeros((q, len(problem.dependence.sizes)))
    for window in windows_in(problem, np.arange(q)):
        selection, response = (
            select(window.problem, options, Progress(False)),
            int(window.responses.columns[0]),
        )
        estimates, own = selection.estimates, _restated(selection.search, *window[1:])
        x, y = own.entries.predictor, own.entries.response
        cells.append(np.array([x, y, estimates.coef]))
        if ratios is not None and selection.ratios is not None:
            ratios[response] = selection.ratios[0]
        columns = stretch.predictors.columns[window.predictors.columns]
        by_entry = (
            estimates.coef * np.sqrt(scaled.measured_shares[response]),
            estimates.std_err * scaled.units(x, y),
            selection.t,
            selection.fragile,
            scaled.predictors.means[x],
        )
        found.append(
            _Found(
                _restated(own, stretch.predictors, stretch.responses),
                int(stretch.responses.columns[response]),
                by_entry,
                np.diff(selection.ebic.along(selection.search.steps)),
                selection.rests_on,
                {int(columns[at]): columns[rest].tolist() for at, rest in selection.twins.items()},
                bool(selection.exact[0]),
                bool(selection.full[0]),
            )
        )
    *places, coef = np.hstack(cells)
    x, y = np.array(places, np.int64)
    equations = in_user_units(loaded.design, scaled, x, y, coef, ratios=ratios)
    return regressions_of(stretch, loaded, equations, scaled.predictors.usable, ratios), found


def _restated(search: Search, x: Part | Within, y: Part | Within) -> Search:
    def blocks(values: dict[tuple[int, int], float]) -> dict[tuple[int, int], float]:
        return {
            (int(x.groups[row]), int(y.groups[column])): v for (row, column), v in values.items()
        }

    replaced = np.where(search.steps.replaced < 0, -1, x.columns[search.steps.replaced])
    return replace(
        search,
        entries=among_all(search.entries, x, y),
        steps=replace(among_all(search.steps, x, y), replaced=replaced),
        block_scores=blocks(search.block_scores),
        block_rates=blocks(search.block_rates),
    )


def _joined(searches: list[Search]) -> Search:
    nothing = Entries(*np.empty((4, 0), np.int64))
    stops = Counter(each.stop for each in searches) or Counter([Stop.NOTHING_USABLE])
    return Search(
        nothing.followed_by([each.entries for each in searches]),
        Steps.of(nothing, Action.ADD, np.empty(0)).followed_by([each.steps for each in searches]),
        {block: score for each in searches for block, score in each.block_scores.items()},
        Stop.ROUND_LIMIT if Stop.ROUND_LIMIT in stops else stops.most_common(1)[0][0],
        max((each.rounds for each in searches), default=0),
        {block: rate for each in searches for block, rate in each.block_rates.items()},
    )
