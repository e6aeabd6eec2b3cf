"""Searches each response in its own window, at the prices of all windows."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from grpmulti.base.arrays import Indices
from grpmulti.base.index_groups import IndexGroups
from grpmulti.base.options import Options
from grpmulti.base.progress import Progress
from grpmulti.engines.search.ebic import Ebic
from grpmulti.engines.search.findings import SearchFindings
from grpmulti.engines.search.select import select
from grpmulti.findings.placing import Place, placed
from grpmulti.findings.records import Components
from grpmulti.stats.problem import Columns, Problem


def windows_in(problem: Problem, responses: Indices) -> Iterator[tuple[Problem, Place]]:
    """For ascending predictors. A response counts as being in the smallest of its groups."""
    assert problem.nearness is not None
    x, y, bounds = problem.predictors, problem.responses, problem.nearness.windows()
    alone, first = IndexGroups.from_lists([[0]]), np.zeros(1, np.int64)
    for response in responses[y.usable[responses]].tolist():
        window, own = slice(*bounds[response].tolist()), first + response
        if not x.usable[window].any():
            continue
        columns, holding = np.arange(window.start, window.stop), y.groups_by_column[response]
        numbers, groups = x.groups_by_column.among(columns, x.name_rank)
        held = Columns(x.values[window], x.usable[window], groups, np.argsort(x.name_rank[window]))
        if not x.terms.are_plain:
            held = replace(held, given_terms=x.terms.take(columns), coding=x.coding.take(columns))
        narrow = Problem(
            held,
            Columns(y.values[own], y.usable[own], alone, first),
            problem.noise.take(own),
            problem.discrete[own],
            problem.nearness.take(window, own),
        )
        yield narrow, Place(columns, numbers, own, holding[[y.groups.sizes[holding].argmin()]])


def search_windows(problem: Problem, options: Options) -> SearchFindings:
    found = [
        placed(select(window, options, Progress(False)).findings, place)
        for window, place in windows_in(problem, np.arange(len(problem.responses.usable)))
    ]
    gamma = Ebic(problem, options).gamma
    nothing = SearchFindings.nothing(Components.of_all(problem.noise.ratios), gamma)
    joined = SearchFindings.joined([nothing, *found])
    return replace(joined, components=joined.components.latest())
