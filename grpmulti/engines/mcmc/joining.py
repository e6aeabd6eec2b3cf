"""Puts the findings of separate responses side by side, as those of one posterior."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import coo_array, csr_array, identity

from grpmulti.base.arrays import Floats, Indices, starts_from_sizes
from grpmulti.base.index_groups import IndexGroups
from grpmulti.base.terms import Terms
from grpmulti.engines.mcmc.findings import Acts, Blocks, PosteriorFindings, ProbableLinks, Withheld
from grpmulti.engines.mcmc.record import Agreement, Digest, Draws, Posterior, heads_of
from grpmulti.stats.coding import AS_CODED, Coding
from grpmulti.stats.noise.covariance import Covariance
from grpmulti.stats.problem import Problem


def with_factors_as_noise(
    findings: PosteriorFindings, kept: Floats, loadings: Floats
) -> PosteriorFindings:
    """Restates findings that took hidden factors as covariates, and that have no background.

    `kept` is the share of each response's standard deviation that the factors leave.
    """
    posterior = findings.without_rows().posterior
    links = findings.links
    ratios = findings.components
    own, draws, noise = kept[posterior.responses], posterior.draws, kept**2
    noise[posterior.responses] *= posterior.unshared_part
    ratios = replace(
        ratios, ratios=ratios.ratios * (noise / (noise + 1 - kept**2).clip(1e-12))[:, None]
    )
    squares = np.minimum(own**2, 1)
    parts = posterior.parts * squares[:, None]
    parts[:, 2] = 1 - squares
    effect = draws.effect * np.repeat(np.tile(own, draws.n_draws), np.diff(draws.starts))
    posterior = replace(
        posterior,
        draws=draws._replace(effect=effect.astype(np.float32)),
        variance=(posterior.variance.sum(axis=1) * squares + 1 - squares)[:, None],
        parts=parts,
        loadings=loadings[:, posterior.responses],
    )
    shrunk = {
        key: vars(links)[key] * kept[links.response] for key in ("std_coef", "lower", "upper")
    }
    return replace(findings, links=replace(links, **shrunk), components=ratios, posterior=posterior)


class Surroundings(NamedTuple):
    """What the parts lie in."""

    problem: Problem  # of all responses
    factors: Floats  # (k, n)
    chromosomes: Indices  # of all predictors
    heights: Indices  # of all their groups
    widths: Indices  # of the responses'


def joined_findings(parts: Sequence[PosteriorFindings], whole: Surroundings) -> PosteriorFindings:
    posterior = _joined_posterior([each.posterior for each in parts], whole)
    links = ProbableLinks.joined([each.links for each in parts])
    withheld = Withheld.joined([each.withheld for each in parts])
    acts = Acts.joined([each.acts for each in parts])
    predictors, slot = np.unique(acts.predictor, return_inverse=True)
    sizes = np.abs(links.by_term.std_coef)
    rate = len(posterior.draws.by_term().effect) / posterior.draws.n_draws / whole.problem.n_cells
    return PosteriorFindings.joined(
        parts,
        posterior=posterior,
        links=links[np.lexsort((-sizes[np.cumsum(links.df > 0) - 1], -links.probability))],
        withheld=withheld[np.argsort(-withheld.probability, kind="stable")],
        acts=Acts(predictors, _any_of(acts.probability, slot, len(predictors))),
        blocks=_joined_blocks(
            Blocks.joined([each.blocks for each in parts]), whole.heights, whole.widths, rate
        ),
    )


def _any_of(probability: Floats, slot: Indices, size: int) -> Floats:
    """For each slot, that of any of its events. Those of separate parts are independent."""
    absent = np.ones(size)
    np.multiply.at(absent, slot, 1 - probability)
    return 1 - absent


def _joined_blocks(parts: Blocks, heights: Indices, widths: Indices, rate: float) -> Blocks:
    keys = parts.predictor_group * len(widths) + parts.response_group
    keys, slot = np.unique(keys, return_inverse=True)
    (rows, columns), count = np.divmod(keys, len(widths)), np.bincount(slot, parts.count, len(keys))
    probability = _any_of(parts.probability, slot, len(keys))
    enrichment = count / (heights[rows] * widths[columns]) / max(rate, 1e-300)
    return Blocks(rows, columns, probability, count.astype(float), enrichment).ranked()


def _joined_posterior(parts: Sequence[Posterior], whole: Surroundings) -> Posterior:
    """A response that is in no part is pure noise."""
    predictors = np.unique(np.concatenate([each.predictors for each in parts]))
    responses, factors = np.flatnonzero(whole.problem.responses.usable), whole.factors
    p, q = len(predictors), len(responses)
    rows = [np.searchsorted(predictors, each.predictors) for each in parts]
    columns = [np.searchsorted(responses, each.responses) for each in parts]
    variance, shares = np.ones((q, 1)), np.tile([0.0, 0, 0, 1], (q, 1))
    loadings, fragile, sets = np.zeros((len(factors), q)), [list[int]() for _ in range(q)], []
    for part, x, y in zip(parts, rows, columns, strict=True):
        variance[y], shares[y], loadings[:, y] = part.variance, part.parts, part.loadings
        for at in np.flatnonzero(part.fragile.sizes).tolist():
            fragile[y[at]] = x[part.fragile[at]].tolist()
        sets += [each.among(x, y) for each in part.sets or ()]
    draws = _joined_draws([each.draws for each in parts], rows, columns, q)
    terms, coding = _joined_terms(parts, rows, p)
    return replace(
        parts[0],
        given_terms=terms,
        coding=coding,
        predictors=predictors,
        responses=responses,
        draws=draws._replace(head=heads_of(terms)),
        excess=_joined_excess(parts, rows, columns, (q, 2 * p)),
        x=np.empty((p, 0), np.float32),
        covariance=Covariance(np.empty(0), np.zeros(1), whole.problem.dimension),
        variance=variance,
        parts=shares,
        loadings=loadings,
        factors=factors,
        sweeps=max(each.sweeps for each in parts),
        agreement=_joined_agreement([each.agreement for each in parts], rows, columns),
        fragile=IndexGroups.from_lists(fragile),
        chromosomes=whole.chromosomes[predictors],
        sets=sorted(sets, key=lambda each: each.response),
        digest=Digest(
            _overlaid([each.digest.correlations for each in parts if each.digest], rows, p),
            np.zeros(1),
            np.ones(q),
        ),
    )


def _joined_terms(parts: Sequence[Posterior], rows: list[Indices], p: int) -> tuple[Terms, Coding]:
    """Parts that share a term have the same basis for it. Summaries need no lower terms."""
    terms = Terms.plain(p)
    for part, x in zip(parts, rows, strict=True):
        terms.head[x], terms.is_interaction[x] = x[part.terms.head], part.terms.is_interaction
    if all(part.coding.recipe is None for part in parts):
        return terms, AS_CODED
    recipes = [
        identity(len(x)) if (own := part.coding.recipe) is None else own
        for part, x in zip(parts, rows, strict=True)
    ]
    return terms, Coding(_overlaid(recipes, rows, p))


def _joined_draws(parts: list[Draws], rows: list[Indices], columns: list[Indices], q: int) -> Draws:
    n_draws = parts[0].n_draws
    sizes = np.zeros((n_draws, q), np.int64)
    for draws, y in zip(parts, columns, strict=True):
        sizes[:, y] = np.diff(draws.starts).reshape(n_draws, -1)
    starts = starts_from_sizes(sizes.ravel())
    predictor, effect = np.empty(starts[-1], np.int32), np.empty(starts[-1], np.float32)
    for draws, x, y in zip(parts, rows, columns, strict=True):
        shifts = starts[:-1].reshape(n_draws, q)[:, y].ravel() - draws.starts[:-1]
        places = np.arange(len(draws.effect)) + np.repeat(shifts, sizes[:, y].ravel())
        predictor[places], effect[places] = x[draws.predictor], draws.effect
    return Draws(starts, predictor, effect, np.zeros((n_draws, 0, q), np.float32))


def _joined_excess(
    parts: Sequence[Posterior], rows: list[Indices], columns: list[Indices], shape: tuple[int, int]
) -> csr_array:
    found = []
    for part, x, y in zip(parts, rows, columns, strict=True):
        own = coo_array(part.excess)
        found.append((own.data, y[own.row], 2 * x[own.col // 2] + own.col % 2))
    values, *cells = map(np.concatenate, zip(*found, strict=True))
    return csr_array((values, tuple(cells)), shape=shape)


def _joined_agreement(
    parts: list[Agreement], rows: list[Indices], columns: list[Indices]
) -> Agreement:
    found = [
        (x[each.predictor], y[each.response], each.by_half)
        for each, x, y in zip(parts, rows, columns, strict=True)
    ]
    return Agreement(*map(np.concatenate, zip(*found, strict=True)))


def _overlaid(parts: Sequence[Any], rows: list[Indices], p: int) -> csr_array:
    """Neighbouring parts share predictors, and so may both have a pair."""
    keys, values = [], []
    for part, x in zip(parts, rows, strict=True):
        own = coo_array(part)
        keys.append(x[own.row] * p + x[own.col])
        values.append(own.data)
    cells, first = np.unique(np.concatenate(keys), return_index=True)
    return csr_array((np.concatenate(values)[first], np.divmod(cells, p)), shape=(p, p))
