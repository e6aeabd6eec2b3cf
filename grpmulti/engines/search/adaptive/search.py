"""The rounds of the adaptive search."""

from grpmulti.base.options import Options
from grpmulti.base.progress import Progress
from grpmulti.engines.search import sccs
from grpmulti.engines.search.adaptive.model import AdaptiveModel
from grpmulti.engines.search.adaptive.screening import Screen
from grpmulti.engines.search.ebic import Ebic
from grpmulti.engines.search.record import Search, Standing, Stop
from grpmulti.stats.problem import Problem

MOST_ROUNDS = 100


def search(problem: Problem, ebic: Ebic, options: Options, progress: Progress) -> Search:
    """Start from SCCS. Then learn prices and move to lower the objective, until nothing changes."""
    start = sccs.search(problem, ebic, options, progress)
    if start.stop is Stop.NOTHING_USABLE:
        return start
    model = AdaptiveModel(problem, start.entries)
    screen = Screen(problem, model, progress)
    seen = {model.cells()}
    for _ in range(MOST_ROUNDS):
        model.learn_prices()
        moved = model.descend()
        # Shortlists are cheap to search, so all predictors are screened only when they run dry.
        if model.cells() in seen and not _descend_over_all_predictors(model, screen):
            return model.continuing(start, Stop.REPEATED if moved else Stop.SETTLED)
        seen.add(model.cells())
    while _descend_over_all_predictors(model, screen):
        pass  # with the prices now fixed, this must end, and at a local optimum
    return model.continuing(start, Stop.ROUND_LIMIT)


def _descend_over_all_predictors(model: AdaptiveModel, screen: Screen) -> bool:
    screen.widen_shortlists()
    return model.descend()


def standing_of(problem: Problem, found: Search) -> Standing:
    """Any search's result, as the adaptive search would price it."""
    if found.standing is not None:
        return found.standing
    model = AdaptiveModel(problem, found.entries)
    model.learn_prices()
    return model.standing()
