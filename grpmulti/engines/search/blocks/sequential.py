"""The outer loop that SeSS and SCCS share, and the view of one block that they work on."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from grpmulti.base.arrays import Flags, Floats
from grpmulti.base.options import Options
from grpmulti.base.progress import Progress
from grpmulti.engines.search.blocks.leads import find_leads
from grpmulti.engines.search.blocks.scores import BlockRanking
from grpmulti.engines.search.blocks.wide_rows import WideRows
from grpmulti.engines.search.ebic import Ebic
from grpmulti.engines.search.record import Action, Search, Steps, Stop
from grpmulti.engines.search.regression import least_squares
from grpmulti.engines.search.regression.bases import longest_projection, whitener
from grpmulti.engines.search.regression.wide import WideTerms
from grpmulti.engines.search.ties import TIE, tied_for_best
from grpmulti.findings.records import Entries
from grpmulti.stats.problem import Problem


class GrowingModel:
    """The entries selected so far, with their regressions and EBIC's fit term."""

    def __init__(self, problem: Problem, ebic: Ebic) -> None:
        self.problem, self.ebic = problem, ebic
        self.regressions = least_squares.empty_regressions(problem)
        pools = ebic.pools_by_response
        self.fit_term = least_squares.FitTerm(
            ebic.pool_weights, pools.starts, pools.members, ebic.empty_pool_rss.copy()
        )
        self.n_entries = 0  # of the regressions, which have one for each column of a term
        self.wide = WideTerms(problem) if problem.has_wide_terms else None
        self.ends: list[int] = []  # of each selected term among those
        self.block_counts: dict[tuple[int, int], int] = {}
        self.credit: list[tuple[int, int]] = []  # the block of each term

    def entries(self) -> tuple[Entries, Floats]:
        """With the RSS after each."""
        credit = np.array(self.credit, dtype=np.int64).reshape(-1, 2)
        regressions, last = self.regressions, np.array(self.ends, dtype=np.int64) - 1
        heads = self.problem.predictors.terms.head[regressions.predictor[last]]
        entries = Entries(heads, regressions.response[last], credit[:, 0], credit[:, 1])
        return entries, regressions.rss_after[last]

    def promising_groups(self) -> Flags:
        """Predictor groups with a link that would pay for the first entry of the smallest block."""
        problem, regressions, fit = self.problem, self.regressions, self.fit_term
        sizes = problem.predictors.full_sizes, problem.responses.groups.sizes
        cells = math.prod(int(each[each > 0].min()) for each in sizes)
        price = self.ebic.prices(cells, 0, len(self.block_counts), 1)[0]
        predictors, n_responses = np.flatnonzero(problem.predictors.usable), len(regressions.rss)
        pays = np.zeros(len(problem.predictors.usable), dtype=bool)
        for start in range(0, n_responses, problem.most_columns):
            part = np.arange(start, min(start + problem.most_columns, n_responses))
            found = least_squares.candidates_of(problem, regressions, predictors, part)
            least = least_squares.COLLINEAR * problem.n_rows
            gains = found.cross**2 / np.maximum(found.norms, least)
            for response, own in zip(part.tolist(), gains, strict=True):
                pools = self.ebic.pools_by_response[response]
                left = np.maximum(1 - own / fit.pool_rss[pools, None], 1e-300)
                pays[predictors[-fit.pool_weights[pools] @ np.log(left) > price - 1e-6]] = True
        return problem.predictors.groups.restricted_to(pays).sizes > 0


class Block:
    """One block under search. Its rows are terms, in the order of their names."""

    def __init__(
        self, model: GrowingModel, predictor_group: int, response_group: int, lead: int | None
    ) -> None:
        problem = model.problem
        predictors = problem.predictors.groups[predictor_group]
        responses = problem.responses.groups[response_group]
        cells = int(problem.predictors.full_sizes[predictor_group]) * len(responses)
        most = min(cells, int(model.regressions.room[responses].sum()))
        self._model = model
        self._wide = None
        if model.wide is None:
            self._candidates = least_squares.candidates_of(
                problem, model.regressions, predictors, responses
            )
        else:
            self._wide = WideRows(problem, model.wide, model.regressions, predictors, responses)
            self._candidates = self._wide.candidates
        held = model.block_counts.get((predictor_group, response_group), 0)
        self._prices = model.ebic.prices(cells, held, len(model.block_counts), most)
        self.n_rows = len(predictors)
        self.n_entries = 0
        self.lead_row = None if lead is None else predictors.tolist().index(lead)

    def best_row(self, tried: Flags) -> int:
        """The untried row x with the highest ‖Vᵀx‖², where V spans the block's residuals."""
        if self._wide is not None:
            return self._wide.best_row(self._model.regressions, tried) if self.n_rows > 1 else 0
        problem, candidates = self._model.problem, self._candidates
        dimension, cross = problem.dimension, candidates.cross
        residuals = self._model.regressions.residuals.take(candidates.responses, axis=0)
        if problem.noise.is_whitened:  # which leaves more of some rows than of others
            norms = problem.noise.norms(candidates.responses, candidates.predictors)
            cross = cross / np.sqrt(np.maximum(norms.mean(axis=0) / problem.n_rows, 1e-9))
        # A basis of all N dimensions would give every row the same score.
        if len(residuals) < dimension:
            return longest_projection(residuals @ residuals.T, cross, tried, TIE)
        loadings = whitener(residuals, dimension, dimension - 1) @ cross
        scores = np.where(tried, -np.inf, np.einsum("ij,ij->j", loadings, loadings))
        return int(tied_for_best(scores).argmax())

    def add_while_ebic_falls(self, rows: range) -> int:
        """Add the best entry of these rows while EBIC falls, and return how many were added."""
        model, before = self._model, self.n_entries
        while True:
            free = len(model.regressions.predictor) - model.n_entries
            total = least_squares.add_while_criterion_falls(
                model.regressions,
                self._candidates,
                model.problem.gaps,
                model.fit_term,
                (rows.start, rows.stop),
                self._prices[self.n_entries : self.n_entries + free],
                model.n_entries,
            )
            added = total - model.n_entries
            model.ends += range(model.n_entries + 1, total + 1)
            model.n_entries = total
            self.n_entries += added
            if self._add_asked_term() or least_squares.answer(model.problem, self._candidates):
                continue
            if added < free:
                return self.n_entries - before
            model.regressions = least_squares.with_more_capacity(model.regressions)

    def _add_asked_term(self) -> bool:
        model, (row, slot, waits) = self._model, self._candidates.asked.tolist()
        if self._wide is None or not waits:
            return False
        self._candidates.asked[:] = -1, -1, 0
        head, response = self._candidates.predictors[row], self._candidates.responses[slot]
        needed = model.n_entries + model.problem.predictors.terms.df[head]
        while len(model.regressions.predictor) <= needed:
            model.regressions = least_squares.with_more_capacity(model.regressions)
        pool_rss, pools = model.fit_term.pool_rss, model.ebic.pools_by_response[response]
        others = np.maximum(pool_rss[pools] - model.regressions.rss[response], 0)
        model.n_entries = self._wide.select(model.regressions, row, slot, model.n_entries)
        pool_rss[pools] = others + model.regressions.rss[response]
        model.ends.append(model.n_entries)
        self.n_entries += 1
        return True


class _BlockSearch:
    def __init__(
        self, model: GrowingModel, score: str, progress: Progress, search: Callable[[Block], None]
    ) -> None:
        self._model, self._progress, self._search = model, progress, search
        x = model.problem.predictors
        if model.wide is not None:  # a block is scored on all columns of its terms
            x = replace(x, groups=x.terms.expanded(x.groups))
        problem = model.problem if model.wide is None else replace(model.problem, predictors=x)
        self._ranking = BlockRanking(problem, model.regressions, score, progress)
        self.scores: dict[tuple[int, int], float] = {}

    def follow_scores(self, patience: int | None) -> Stop:
        """Search the best-scoring block not yet visited, until too many have yielded no entry."""
        groups_by_response = self._model.problem.responses.groups_by_column
        while not (patience is None and self._best_block_would_be_empty()):
            if not (best := self._ranking.take_best()):
                return Stop.NO_BLOCK_LEFT
            block = best[:2]
            self.scores[block] = best[2]
            changed = self._visit(block, None)
            if len(self.scores) - len(self._model.block_counts) > (patience or 0):
                return Stop.EMPTY_BLOCK
            stale = {block[1]}
            for response in changed:
                stale.update(groups_by_response[response].tolist())
            self._ranking.rescore(sorted(stale))
        return Stop.EMPTY_BLOCK

    def _best_block_would_be_empty(self) -> bool:
        """Where the best block is costly to name, it may be cheaper to show that it is empty."""
        model, problem = self._model, self._model.problem
        if model.wide or not (model.n_entries and self._ranking.is_in_doubt()):
            return False
        cost = (len(problem.responses.usable) + model.n_entries) * problem.predictors.values.size
        if cost >= self._ranking.cost_of_certainty():
            return False
        return not self._ranking.best_may_be_among(model.promising_groups())

    def follow_leads(self) -> None:
        """Search the blocks of overwhelming links, in rounds, while that yields entries.

        A response that changes waits for the next round, so that one product serves many.
        """
        model, suspects = self._model, self._ranking.suspects()
        responses = np.flatnonzero(model.problem.responses.usable)
        while leads := find_leads(model.problem, model.regressions, responses, suspects):
            changed: set[int] = set()
            for lead in leads:
                if lead.response not in changed:
                    block = lead.predictor_group, lead.response_group
                    if block not in self.scores:
                        self.scores[block] = self._ranking.score_of(*block)
                    changed |= self._visit(block, lead.predictor)
            responses = np.array(sorted(changed), dtype=np.int64)
            suspects = self._ranking.suspects_of(responses)

    def _visit(self, groups: tuple[int, int], lead: int | None) -> set[int]:
        """Search one block, and return the responses that gained entries."""
        model, before = self._model, self._model.n_entries
        block = Block(model, *groups, lead)
        self._search(block)
        if block.n_entries:
            model.block_counts[groups] = model.block_counts.get(groups, 0) + block.n_entries
            model.credit += [groups] * block.n_entries
        self._progress.advance()
        return set(model.regressions.response[before : model.n_entries].tolist())


def search_blocks(
    problem: Problem,
    ebic: Ebic,
    options: Options,
    progress: Progress,
    search_block: Callable[[Block], None],
) -> Search:
    """Follow the block scores, and then by default any overwhelming links that they missed."""
    model = GrowingModel(problem, ebic)
    search = _BlockSearch(model, options.score, progress, search_block)
    progress.stage("Searching", "blocks")
    stop = search.follow_scores(options.patience)
    if options.patience is None:
        search.follow_leads()
        stop = Stop.NO_LEAD_LEFT if stop is Stop.EMPTY_BLOCK else stop
    entries, rss = model.entries()
    steps = Steps.of(entries, Action.ADD, rss)
    return Search(entries, steps, search.scores, stop if search.scores else Stop.NOTHING_USABLE)
