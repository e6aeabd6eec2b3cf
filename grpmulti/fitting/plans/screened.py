"""Screen and check: fit a working set, look through all other predictors, and repeat.

The route is that of BASIL, the lasso of snpnet (Qian et al. 2020, PLoS Genetics 16:e1009141).
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from grpmulti.base.arrays import Floats, Indices, starts_from_sizes
from grpmulti.base.notes import Note
from grpmulti.base.options import METHOD_NAMES, Options
from grpmulti.engines.mcmc.chains.factors import clear_factors, default_factors, leading_factors
from grpmulti.engines.mcmc.model.prior import prior_for
from grpmulti.engines.screening.passes import Hits, Screened
from grpmulti.engines.screening.probes import Target
from grpmulti.engines.search.adaptive.prices import Tariff
from grpmulti.engines.search.adaptive.search import standing_of
from grpmulti.engines.search.record import Standing
from grpmulti.findings.placing import Place, placed
from grpmulti.fitting.limits import check_averaging_size
from grpmulti.fitting.parts import Engine, Part, Run
from grpmulti.fitting.plans.working_set import WorkingSet, with_fills, working_set_of
from grpmulti.stats.noise.covariance import Covariance
from grpmulti.stats.problem import Problem
from grpmulti.stats.rotation import Rotation

# In χ² units, like the prices.
_FIRST_REACH = 6.0  # noise comes this close about once for each response
_NEAR_MISS = 8.0
_IMPROBABLE = 12.0  # odds of 1 to 400
_ROUNDING = 0.1
_EXTRA = 0.1  # the share by which a full working set may grow
_FIRST_QUOTA = 8  # of one response's hits that are held even without room; it doubles each round
_MOST_ROUNDS = 8  # of a search that promises no optimum


def run_screened(engine: Engine, whole: Part) -> Run:
    options, averages = whole.options, whole.options.method == "bayes"
    with working_set_of(whole.design, whole.progress, whole.workers.client) as working:
        _start(working)
        searching = replace(whole, options=Options("adaptive")) if averages else whole
        part, place = _search_and_check(working, searching)
        if averages:
            _hold_for_averaging(working, part, place)
            del part
            if options.background:
                _hold_what_the_background_reveals(working)
            design, place = working.narrowed()
            part = replace(whole, design=design)
    outcome = engine(part)
    if working.n_left_out:
        outcome = replace(outcome, notes=(*outcome.notes, _note(options.method, working.n_terms)))
    design = with_fills(whole.design, working.fills, working.n_missing)
    return Run(Part(design, options), part.scaled, [(outcome, place)], usable=working.usable)


def flat_price(n_predictors: int) -> float:
    """What the best of so many noise predictors seldom gains."""
    return 2 * math.log(n_predictors) + 2


def swap_targets(problem: Problem, supports: dict[int, list[int]], price: float) -> list[Target]:
    """With one price for all, a swap costs nothing, so a pass finds each entry's stand-ins."""
    return [
        Target(problem.responses.values[y], y, own, np.array([price] * len(own) + [0.0]))
        for y, own in supports.items()
    ]


def _single_targets(problem: Problem, responses: Indices) -> list[Target]:
    """Without a whitening, their gaps count as zeros, which is quicker."""
    y = problem.responses.values
    return [
        Target(y[each], each if problem.noise.is_whitened else -1) for each in responses.tolist()
    ]


def _start(working: WorkingSet) -> None:
    """With each response's strongest predictors."""
    problem = working.responses_alone()
    if targets := _single_targets(problem, np.flatnonzero(problem.responses.usable)):
        found = working.screen(targets, problem, flat_price(working.n_terms), _FIRST_REACH)
        _admit(working, found.hits, _FIRST_QUOTA)


def _admit(working: WorkingSet, hits: Hits, quota: float) -> None:
    """Neighbours tend to stand in for each other, so the best of each span go first."""
    pays = hits.excess > -_ROUNDING
    order = np.lexsort((-hits.excess, hits.rank, ~pays, hits.target))
    turn = np.empty(len(order), dtype=np.int64)
    turn[order] = (
        np.arange(len(order)) - starts_from_sizes(np.bincount(hits.target))[hits.target[order]]
    )
    working.hold(hits.predictor[(pays & (turn < quota)) | (hits.excess == np.inf)])
    working.add_while_room(hits.predictor[np.lexsort((-hits.excess, turn, ~pays))])


@dataclass(frozen=True, eq=False)
class _Verdict:
    """Under these prices and refunds, no outsider's excess was above the ceiling."""

    tariff: Tariff
    refunds: dict[int, float]  # by selected predictor
    ceiling: float


class _Checks:
    """Spares a pass for the responses whose models and prices have hardly moved."""

    def __init__(self, working: WorkingSet) -> None:
        self._working = working
        self._verdicts: dict[tuple[int, frozenset[int]], _Verdict] = {}

    def admit_violators(
        self, problem: Problem, standing: Standing, columns: Indices, quota: int
    ) -> bool:
        """Hold the outsiders that would improve the model, and say whether there were any."""
        working, tariff = self._working, self._working.tariff(problem, standing, columns)
        refunds = {
            y: dict(zip(columns[support].tolist(), standing.refunds[y].tolist(), strict=False))
            for y, support in standing.supports.items()
        }
        if not (doubtful := self._in_doubt(tariff, refunds)):
            return False
        targets = [
            Target(problem.responses.values[y], y, standing.supports[y], standing.refunds[y])
            for y in doubtful
        ]
        found = working.screen(targets, problem, tariff, _NEAR_MISS)
        if not (found.hits.excess > -_ROUNDING).any() and not len(found.too_faint):
            return False
        _admit(working, found.hits, quota)
        if problem.noise.is_whitened:  # the next round's ratios may differ
            return True
        for y, ceiling in zip(doubtful, self._ceilings(found).tolist(), strict=True):
            self._verdicts[y, frozenset(refunds[y])] = _Verdict(tariff, refunds[y], ceiling)
        return True

    def _in_doubt(self, tariff: Tariff, refunds: dict[int, dict[int, float]]) -> list[int]:
        doubtful = []
        falls: dict[Tariff, Floats] = {}
        for y, own in refunds.items():
            if verdict := self._verdicts.get((y, frozenset(own))):
                if verdict.tariff not in falls:
                    falls[verdict.tariff] = tariff.most_below(verdict.tariff)
                rise = max([0, *(own[x] - verdict.refunds[x] for x in own)])
                if verdict.ceiling + falls[verdict.tariff][y] + rise < -_ROUNDING:
                    continue
            doubtful.append(y)
        return doubtful

    def _ceilings(self, found: Screened) -> Floats:
        ceilings, left = found.ceilings.copy(), ~self._working.held[found.hits.predictor]
        np.maximum.at(ceilings, found.hits.target[left], found.hits.excess[left])
        return ceilings


def _search_and_check(working: WorkingSet, whole: Part) -> tuple[Part, Place]:
    """The working set only grows, so this ends."""
    checks, seeks_optimum, number = _Checks(working), whole.options.method == "adaptive", 0
    while True:
        (design, place), number = working.narrowed(), number + 1
        part, (columns, groups, *_) = replace(whole, design=design), place
        assert columns is not None and groups is not None
        problem, search = part.selection.searched, part.selection.search
        goes_on = problem.predictors.n_usable and (seeks_optimum or number < _MOST_ROUNDS)
        # SeSS and SCCS score whole groups, and search them for entries too weak for a pass.
        visited = groups[np.unique([row for row, _ in search.block_scores]).astype(int)]
        if goes_on and (seeks_optimum or not working.complete(visited)):
            standing, quota = standing_of(problem, search), _FIRST_QUOTA * 2 ** min(number, 20)
            goes_on = checks.admit_violators(problem, standing, columns, quota)
        if not goes_on:
            return part, place
        del design, part, problem  # before the next round's arrays are made


def _hold_for_averaging(working: WorkingSet, part: Part, place: Place) -> None:
    """Add the predictors that the chains might visit, and fill up with some for the background.

    Those are the entries' stand-ins, and what shows in hidden factors or once they are removed.
    """
    problem, selection = part.standardized.problem, part.selection
    price, y, search = flat_price(working.n_terms), problem.responses.values, selection.search
    if not (problem.predictors.n_usable and problem.responses.n_usable):
        return
    searched = selection.searched
    targets = swap_targets(searched, standing_of(searched, search).supports, price)
    residuals = y.copy()
    for (predictor, response), coef in zip(
        selection.effects.pairs(), selection.effects.coef, strict=True
    ):
        residuals[response] -= (
            coef * problem.gaps.confined(problem.predictors.values[[predictor]], response)[0]
        )
    singles = residuals[problem.responses.usable].astype(np.float32)
    if n_clear := clear_factors(singles):
        factors = leading_factors(singles, default_factors(n_clear, *singles.shape))
        rows = np.concatenate([factors.values, singles - factors.loadings.T @ factors.values])
        targets += [Target(row.astype(np.float64), -1) for row in rows]
    found = working.screen(targets, searched, price, _IMPROBABLE)
    spare = working.room // 2
    strongest = np.argsort(-found.hits.excess, kind="stable")
    _admit(working, Hits._make(column[strongest[:spare]] for column in found.hits), _FIRST_QUOTA)
    working.complete(np.unique(placed(search.entries, place).predictor_group))
    working.fill_with_sample()


def _hold_what_the_background_reveals(working: WorkingSet) -> None:
    """Ancestry can mask a locus, which then shows only with the background taken out.

    A pass takes the product with W y, as GRAMMAR-Gamma does (Svishcheva and others 2012).
    """
    design = working.narrowed()[0]
    if not working.n_left_out:
        return
    check_averaging_size(design, Options("bayes"))
    problem = design.standardized().problem
    if not (problem.predictors.n_usable and problem.responses.n_usable):
        return
    rotation = Rotation.of(problem)
    shares = prior_for(
        rotation.eigenvalues,
        problem.predictors.n_usable,
        int(problem.predictors.is_candidate.sum()),
    ).shares
    covariance = Covariance(rotation.eigenvalues, shares, problem.dimension)
    y = rotation.rotate(problem.responses.values[problem.responses.usable])
    places = covariance.likeliest(y.astype(np.float32))
    if places.any():
        vectors = rotation.restore((covariance.precisions[places] * y)[places > 0])
        vectors *= np.sqrt(problem.n_rows) / np.linalg.norm(vectors, axis=1, keepdims=True)
        targets, price = [Target(row, -1) for row in vectors], flat_price(working.n_terms)
        found = working.screen(targets, problem, price, _IMPROBABLE)
        strongest = np.argsort(-found.hits.excess, kind="stable")[
            : int(_EXTRA * problem.predictors.n_usable)
        ]
        working.hold(found.hits.predictor[strongest])


def _note(method: str, n_predictors: int) -> Note:
    note = f"The {n_predictors:,} predictors were too many to hold in memory, so "
    if method == "adaptive":
        note += "the search held a screened set, and checked its result against all of them."
    elif method == "bayes":
        note += (
            "models were averaged over a screened set. The others have a probability of zero, and "
            "no part in the background, so weak links and some power to predict may be lost."
        )
    else:
        note += (
            f"{METHOD_NAMES[method]} searched a screened set. Its penalty counts all of them, but "
            "it may have missed weak entries."
        )
    return Note(note)
