"""Reads a posterior's links, blocks and predictors from its draws."""

from dataclasses import replace
from itertools import product

import numpy as np

from grpmulti.base.arrays import Flags, Indices, unzipped
from grpmulti.base.index_groups import IndexGroups
from grpmulti.engines.mcmc.borne_out import OwnTests, with_own_tests
from grpmulti.engines.mcmc.findings import (
    Acts,
    Blocks,
    PosteriorFindings,
    ProbableLinks,
    Withheld,
)
from grpmulti.engines.mcmc.fragile import with_fragile_links
from grpmulti.engines.mcmc.model.prior import most_entries
from grpmulti.engines.mcmc.record import USUAL_LEVEL, Posterior, qvalues
from grpmulti.engines.mcmc.summaries.coded import coded_effects
from grpmulti.engines.mcmc.summaries.effects import Visits, by_response
from grpmulti.engines.mcmc.summaries.marginals import Marginals, block_tallies, probable_links
from grpmulti.engines.mcmc.summaries.sets import borne_out_sets, sets_of
from grpmulti.findings.records import NO_REMARKS, Cells, Components
from grpmulti.stats.mixed_problem import MixedProblem
from grpmulti.stats.problem import Columns, Problem

_LEAST_PROBABILITY = 0.05  # of a listed block; without groups there are p × q of them
_OFTEN = 0.1  # of the draws


def findings_of(
    problem: Problem, posterior: Posterior, components: Components, fdr: float, test: OwnTests
) -> PosteriorFindings:
    marginals = probable_links(posterior.draws, posterior.excess)
    sets = sets_of(posterior, USUAL_LEVEL)
    whitened = MixedProblem(problem).whitened(components.ratios)
    posterior, is_borne_out = with_own_tests(whitened, posterior, marginals, sets, test)
    sets = borne_out_sets(posterior, sets)
    posterior, rests_on = with_fragile_links(whitened, posterior, marginals, sets)
    sound = marginals[is_sound := ~_are_fragile(posterior, marginals)]
    blocks, links = _blocks_and_links(problem, posterior, sound, is_borne_out[is_sound])
    links = _in_user_coding(posterior, links, fdr)
    withheld = _withheld_links(posterior, marginals[is_borne_out], fdr)
    cells = sorted(withheld, key=withheld.__getitem__, reverse=True)
    x, y = unzipped(cells)
    probability = np.array([withheld[cell] for cell in cells], dtype=float)
    rows = np.array([rests_on[cell] for cell in cells], dtype=np.int64).ravel()
    limit = most_entries(problem.dimension)
    sizes = np.diff(posterior.draws.by_term().starts).reshape(posterior.draws.n_draws, -1)
    full = posterior.responses[np.mean(sizes[:, : len(posterior.responses)] >= limit, 0) > _OFTEN]
    return PosteriorFindings(
        links=links,
        components=components,
        remarks=replace(NO_REMARKS, full=full, limits=np.full(len(full), limit), fragile_rows=rows),
        blocks=blocks,
        withheld=Withheld(posterior.predictors[x], posterior.responses[y], probability),
        acts=_acts(posterior, sound),
        posterior=posterior,
    )


def _acts(posterior: Posterior, links: Marginals) -> Acts:
    """These are counted, like the blocks, and so could fall short of a link that they include."""
    p, q = len(posterior.predictors), len(posterior.responses)
    alone = IndexGroups.singles(p)
    everything = IndexGroups.from_lists([range(q)])
    tallies = block_tallies(posterior.draws, posterior.fragile, alone, p, everything)
    np.maximum.at(probability := next(tallies)[0], links.predictor, links.probability)
    return Acts(posterior.predictors, probability)


def _are_fragile(posterior: Posterior, links: Marginals) -> Flags:
    p, fragile = len(posterior.predictors), posterior.fragile
    return np.isin(links.response * p + links.predictor, fragile.owners * p + fragile.members)


def _withheld_links(
    posterior: Posterior, links: Marginals, fdr: float
) -> dict[tuple[int, int], float]:
    """The probability of each fragile link that would have been an entry, or in a credible set."""
    order, fragile = np.argsort(-links.probability), posterior.fragile
    passing = order[qvalues(links.probability[order]) <= fdr]
    cells = set(links[passing[_are_fragile(posterior, links)[passing]]].pairs())
    affected, nothing = np.flatnonzero(fragile.sizes), IndexGroups.empty(len(fragile))
    for each in sets_of(replace(posterior, fragile=nothing), USUAL_LEVEL, affected):
        cells |= {(x, each.response) for x in each.members if x in fragile[each.response]}

    def probabilities(own: Visits) -> dict[tuple[int, int], float]:
        pairs = zip(own.predictors.tolist(), own.probability.tolist(), strict=True)
        return {(x, own.response): value for x, value in pairs if (x, own.response) in cells}

    found = by_response(probabilities, posterior.draws, posterior.excess, affected)
    return {cell: value for own in found for cell, value in own.items()}


def _blocks_and_links(
    problem: Problem, posterior: Posterior, links: Marginals, is_borne_out: Flags
) -> tuple[Blocks, ProbableLinks]:
    blocks = _blocks(problem, posterior, links)
    predictor, response = posterior.predictors[links.predictor], posterior.responses[links.response]
    probable = ProbableLinks(
        predictor,
        response,
        *_credited(problem, blocks, predictor, response),
        probability=links.probability,
        direct=links.direct,
        is_borne_out=is_borne_out,
        std_coef=links.mean,
        df=np.ones(len(links), np.int64),
        lower=links.lower,
        upper=links.upper,
    )
    # Among equally probable links, the strongest is the one that is most precisely known.
    strength = np.abs(links.mean) / np.maximum(links.upper - links.lower, 1e-12)
    return blocks, probable[np.lexsort((-strength, -links.probability))]


def _in_user_coding(posterior: Posterior, links: ProbableLinks, fdr: float) -> ProbableLinks:
    """From a row for each term, to one for each of its columns."""
    if posterior.terms.are_plain:
        return links
    x, y = posterior.predictors, posterior.responses
    cells = Cells(np.searchsorted(x, links.predictor), np.searchsorted(y, links.response))
    found = coded_effects(posterior, cells, cells[links.qvalue <= fdr + 1e-12])
    mean, lower, upper = found.limits.T
    df = posterior.terms.df[found.column]
    return replace(
        links[found.owner],
        predictor=x[found.column],
        std_coef=mean,
        lower=lower,
        upper=upper,
        df=df,
    )


def _among_usable(columns: Columns) -> IndexGroups:
    return IndexGroups(
        columns.groups.starts, (np.cumsum(columns.usable) - 1)[columns.groups.members]
    )


def _blocks(problem: Problem, posterior: Posterior, links: Marginals) -> Blocks:
    x, y = _among_usable(problem.predictors), _among_usable(problem.responses)
    p, q = len(posterior.predictors), len(posterior.responses)
    found, by_predictor = [], x.by_column(p)
    by_owner = IndexGroups(np.searchsorted(links.response, np.arange(q + 1)), np.arange(len(links)))
    for group, (probability, count) in enumerate(
        block_tallies(posterior.draws, posterior.fragile, by_predictor, len(x), y)
    ):
        if len(own := by_owner.pairs(y[group])[1]):
            link, holders = by_predictor.pairs(links.predictor[own])
            np.maximum.at(probability, holders, links.probability[own[link]])
            count = np.maximum(count, probability)
        listed = np.flatnonzero(probability >= _LEAST_PROBABILITY)
        found.append([listed, np.full(len(listed), group), probability[listed], count[listed]])
    rows, columns, probability, count = (
        np.concatenate(parts) for parts in zip(*found, strict=True)
    )
    whole = IndexGroups.from_lists([range(p)]).by_column(p), 1, IndexGroups.from_lists([range(q)])
    overall = next(block_tallies(posterior.draws, posterior.fragile, *whole))[1] / problem.n_cells
    overall = np.maximum(overall, count.max(initial=0) / problem.n_cells)
    enrichment = count / (problem.predictors.full_sizes[rows] * y.sizes[columns]) / overall
    return Blocks(rows, columns, probability, count, enrichment).ranked()


def _credited(
    problem: Problem, blocks: Blocks, predictor: Indices, response: Indices
) -> tuple[Indices, Indices]:
    """Of the blocks that hold each link, the densest."""
    pairs = zip(blocks.predictor_group.tolist(), blocks.response_group.tolist(), strict=True)
    enrichment = dict(zip(pairs, blocks.enrichment.tolist(), strict=True))
    x, y = problem.predictors.groups_by_column, problem.responses.groups_by_column
    chosen = [
        max(product(x[row].tolist(), y[column].tolist()), key=enrichment.__getitem__)
        for row, column in zip(predictor.tolist(), response.tolist(), strict=True)
    ]
    return unzipped(chosen)
