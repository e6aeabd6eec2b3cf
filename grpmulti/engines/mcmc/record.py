"""The draws, and what else the chains leave. It needs no compiled code."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from grpmulti.base.arrays import NONE, Counts, Flags, Floats, Indices, Singles, starts_from_sizes
from grpmulti.base.factored import FactoredMatrix
from grpmulti.base.index_groups import IndexGroups
from grpmulti.base.terms import Terms
from grpmulti.findings.placing import Predictors, Record, Responses
from grpmulti.stats.coding import AS_CODED, Coding
from grpmulti.stats.noise.covariance import Covariance

USUAL_LEVEL = 0.95  # of credible sets
ONLY_INHERITED = 0.5  # a direct probability; one chain in four may take a module for direct links
SURE_IF_INHERITED = 0.98  # below this, another seed could take a whole module in or out
_CONFIDENT = 0.8
_UNSETTLED = 0.35  # the standard deviation of a link's probability among the halves of the chains


class Draws(NamedTuple):
    """The standardised entries of each draw, for its q responses and then its k hidden factors."""

    starts: Indices  # (draws × (q + k) + 1,): where each target's entries begin
    predictor: Counts
    effect: Singles
    loadings: Singles  # (draws, k, q)
    head: Indices = NONE  # (p,): of each predictor's term; empty unless one is wide

    @property
    def n_draws(self) -> int:
        return len(self.loadings)

    def by_term(self) -> "Draws":
        """With only the heads, for questions on which terms are present."""
        if not len(self.head):
            return self
        kept = self.head[self.predictor] == self.predictor
        starts = starts_from_sizes(kept.astype(np.int64))[self.starts]
        return Draws(starts, self.predictor[kept], self.effect[kept], self.loadings)


def heads_of(terms: Terms) -> Indices:
    return NONE if terms.are_narrow else terms.head


def pooled(parts: Sequence[Draws]) -> Draws:
    if len(parts) == 1:
        return parts[0]
    return Draws(
        starts_from_sizes(np.concatenate([np.diff(part.starts) for part in parts])),
        np.concatenate([part.predictor for part in parts]),
        np.concatenate([part.effect for part in parts]),
        np.concatenate([part.loadings for part in parts]),
        parts[0].head,
    )


def qvalues(descending: Floats) -> Floats:
    """The expected share of false links, down to each probability and those tied with it."""
    doubt = 1 - descending
    ends = np.searchsorted(doubt, doubt, "right")
    return np.cumsum(doubt)[ends - 1] / ends


@dataclass(frozen=True, eq=False)
class Agreement:
    """How well independent chains agree on the links with a probability of a half or more."""

    predictor: Indices  # among the usable ones, like the next; empty before format 7
    response: Indices
    by_half: Floats  # (links, 2 × chains): the probabilities in each half of each chain

    @property
    def probability(self) -> Floats:
        return self.by_half.mean(axis=1)

    @property
    def unsettled(self) -> Flags:
        """Some chains have such a link, and others do not."""
        return self.by_half.std(axis=1, ddof=1) > _UNSETTLED

    @property
    def errors(self) -> Floats:
        """The standard error of each link's pooled probability."""
        return self.by_half.std(axis=1, ddof=1) / np.sqrt(self.by_half.shape[1])

    @property
    def typical(self) -> float:
        return _root_mean_square(self.errors)

    @property
    def confident(self) -> float:
        """The same, among the links that are likely to be reported."""
        return _root_mean_square(self.errors[self.probability >= _CONFIDENT])

    @property
    def n_chains(self) -> int:
        return int(self.by_half.shape[1]) // 2


def _root_mean_square(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2))) if len(values) else 0.0


class CredibleSet(NamedTuple):
    response: int
    members: list[int]  # most probable first
    probability: float
    purity: float
    pips: list[float]  # of the members

    def among(self, predictors: Indices, responses: Indices) -> "CredibleSet":
        members = predictors[self.members].tolist()
        return self._replace(response=int(responses[self.response]), members=members)


class Module(NamedTuple):
    """What one predictor does through the hidden factors."""

    number: int  # which the predictors of one module share
    predictor: int
    probability: float
    effects: Floats  # (q,): standardised, given that it acts
    is_sure: Flags  # (q,): of their signs


class LodScan(NamedTuple):
    """What it takes to test each predictor alone, against each response's background."""

    y: Singles  # (q, r): scaled so that yᵀWy is 1
    precisions: Singles  # (q, r): W
    axes: Singles | None = None  # with random terms: from the predictors' own directions to these r

    def shares(self, x: Singles, response: int) -> Singles:
        """The squared correlation of each row of `x` with the response, under W."""
        weights, x = self.precisions[response], x if self.axes is None else x @ self.axes
        return np.square(x @ (weights * self.y[response])) / np.einsum("ij,ij,j->i", x, x, weights)


class Digest(NamedTuple):
    """What stands in for a posterior's `x`, which is the training rows in a rotation."""

    correlations: csr_array  # (p, p): only those around the leads of credible sets
    background: Floats  # (grid,): its variance in a typical new row, over σ², given the data
    entries: Floats  # (q,): the share of their variance that the background does not make up for


@dataclass(frozen=True, eq=False)
class Posterior(Record):
    """On the standardised scale. Its p predictors and q responses are the usable ones."""

    predictors: Predictors  # (p,): their positions among all, like the next
    responses: Responses
    draws: Draws
    # (q, 2p), by predictor and sign: the conditional probabilities of direct links, summed over the
    # draws, less the number of draws that have them. None where an earlier release only counted.
    excess: csr_array | None
    x: Singles  # (p, r): the predictors, along the directions in which they vary, or none
    background: FactoredMatrix | None  # (p, q): its mean coefficients
    covariance: Covariance
    variance: Floats  # (q, backgrounds): the mean σ², of a response and its factors, at each share
    parts: Floats  # (q, 4): the shares of entries, background, hidden factors and noise
    loadings: Floats  # (k, q)
    factors: Floats | None  # (k, n); None where it was saved without its rows
    sweeps: int
    agreement: Agreement
    fragile: IndexGroups  # by response: the predictors whose links are left out of all findings
    # By response: the predictors of factors whose own tests pass. None where all of them count.
    borne_out: IndexGroups | None = None
    weights: Floats | None = None  # (p,): of the predictors in the background, if they differ
    chromosomes: Indices | None = None  # (p,): -1 where unknown
    scan: LodScan | None = None  # it is not saved
    sets: list[CredibleSet] | None = None  # at the usual level, where the fit has left them
    digest: Digest | None = None
    # The draws and `x` are those of the terms' bases, while the background is in the user's coding.
    coding: Coding = AS_CODED
    given_terms: Terms | None = None

    @cached_property
    def terms(self) -> Terms:
        return self.given_terms or Terms.plain(len(self.predictors))

    @property
    def random_part(self) -> Floats:
        """(q,): the share of any random terms, which is what `parts` leaves."""
        return np.maximum(1 - self.parts.sum(axis=1), 0)

    @property
    def unshared_part(self) -> Floats:
        """(q,): that of the hidden factors and the noise, which differ from row to row."""
        return np.maximum(self.parts[:, 2:].sum(axis=1), 1e-12)

    @property
    def variance_beside_terms(self) -> Floats:
        """(q,): their variance."""
        return self.variance @ (1 - self.covariance.shares)

    @property
    def basis(self) -> Singles:
        return self.x if self.weights is None else self.x * self.weights[:, None].astype(np.float32)
