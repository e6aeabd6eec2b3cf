"""Puts the posteriors of separate responses side by side, as one."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array, csr_array

from grpmulti.averaging.record import Agreement, Digest, Posterior
from grpmulti.core.arrays import Floats, Indices, starts_from_sizes
from grpmulti.core.covariance import Covariance
from grpmulti.core.draws import Draws
from grpmulti.core.index_groups import IndexGroups


class Piece(NamedTuple):
    """A digested posterior without a background, of responses less their hidden factors."""

    posterior: Posterior
    kept: Floats  # (its responses,): the share of the standard deviation that the factors leave
    loadings: Floats  # (k, its responses)


def joined_posterior(
    pieces: Sequence[Piece], responses: Indices, factors: Floats, dimension: int
) -> Posterior:
    """Of all these responses. One that is in no piece is pure noise."""
    predictors = np.unique(np.concatenate([each.posterior.predictors for each in pieces]))
    p, q = len(predictors), len(responses)
    rows = [np.searchsorted(predictors, each.posterior.predictors) for each in pieces]
    columns = [np.searchsorted(responses, each.posterior.responses) for each in pieces]
    variance, parts = np.ones((q, 1)), np.tile([0.0, 0, 0, 1], (q, 1))
    loadings, fragile, sets = np.zeros((len(factors), q)), [list[int]() for _ in range(q)], []
    for (posterior, kept, own_loadings), x, y in zip(pieces, rows, columns, strict=True):
        squares = np.minimum(kept**2, 1)
        variance[y, 0] = posterior.variance.sum(axis=1) * squares + 1 - squares
        parts[y], loadings[:, y] = posterior.parts * squares[:, None], own_loadings
        parts[y, 2] = 1 - squares
        for at in np.flatnonzero(posterior.fragile.sizes).tolist():
            fragile[y[at]] = x[posterior.fragile[at]].tolist()
        sets += [
            each._replace(response=int(y[each.response]), members=x[each.members].tolist())
            for each in posterior.sets or ()
        ]
    return replace(
        pieces[0].posterior,
        predictors=predictors,
        responses=responses,
        draws=_side_by_side(pieces, rows, columns, q),
        x=np.empty((p, 0), np.float32),
        covariance=Covariance(np.empty(0), np.zeros(1), dimension),
        variance=variance,
        parts=parts,
        loadings=loadings,
        factors=factors,
        agreement=Agreement(np.vstack([each.posterior.agreement.by_half for each in pieces])),
        fragile=IndexGroups.from_lists(fragile),
        sets=sorted(sets, key=lambda each: each.response),
        digest=Digest(_correlations(pieces, rows, p), np.zeros(1), np.ones(q)),
    )


def _side_by_side(
    pieces: Sequence[Piece], rows: list[Indices], columns: list[Indices], q: int
) -> Draws:
    n_draws = pieces[0].posterior.draws.n_draws
    sizes = np.zeros((n_draws, q), np.int64)
    for piece, y in zip(pieces, columns, strict=True):
        sizes[:, y] = np.diff(piece.posterior.draws.starts).reshape(n_draws, -1)
    starts = starts_from_sizes(sizes.ravel())
    predictor, effect = np.empty(starts[-1], np.int32), np.empty(starts[-1], np.float32)
    for piece, x, y in zip(pieces, rows, columns, strict=True):
        draws, own = piece.posterior.draws, sizes[:, y].ravel()
        shifts = starts[:-1].reshape(n_draws, q)[:, y].ravel() - draws.starts[:-1]
        places = np.arange(len(draws.effect)) + np.repeat(shifts, own)
        predictor[places] = x[draws.predictor]
        effect[places] = draws.effect * np.repeat(np.tile(piece.kept, n_draws), own)
    return Draws(starts, predictor, effect, np.zeros((n_draws, 0, q), np.float32))


def _correlations(pieces: Sequence[Piece], rows: list[Indices], p: int) -> csr_array:
    """Neighbouring pieces share predictors, and so may both have a pair."""
    keys, values = [], []
    for piece, x in zip(pieces, rows, strict=True):
        assert piece.posterior.digest is not None
        own = coo_array(piece.posterior.digest.correlations)
        keys.append(x[own.row] * p + x[own.col])
        values.append(own.data)
    cells, first = np.unique(np.concatenate(keys), return_index=True)
    return csr_array((np.concatenate(values)[first], np.divmod(cells, p)), shape=(p, p))
