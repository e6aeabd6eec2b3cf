"""The correlations among a posterior's predictors: their linkage disequilibrium."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from grpmulti.base.arrays import NONE, Indices, Singles
from grpmulti.base.terms import Terms
from grpmulti.engines.mcmc.record import Posterior

ROUNDING = 1e-5
_MOST_REMEMBERED = 4000  # predictors


class Among(NamedTuple):
    """What a kernel makes the correlations of some predictors from."""

    rows: Singles  # of all predictors
    row: Indices  # of each of these
    lengths: Singles
    slot: Indices  # of each in `table`, or -1
    table: Singles  # correlations that are known already
    df: Indices  # of each of these, or empty if all are narrow


class Linkage:
    """From rows that have the predictors' correlations."""

    def __init__(self, x: Singles) -> None:
        self._x, self._slot, self._table = x, np.full(len(x), -1), np.empty((0, 0), np.float32)

    def between(self, first: Indices, second: Indices) -> Singles:
        """Worked out in double precision, so that a pair gets the same value in any company."""
        rows, columns = (_unit_rows(self._x[each].astype(float)) for each in (first, second))
        return np.asarray(rows @ columns.T, dtype=np.float32)

    def with_all(self, first: Indices) -> Singles:
        return self._x[first] @ self._x.T / np.outer(self._lengths[first], self._lengths)

    def remember(self, predictors: Indices) -> None:
        """Work out the correlations of those that many responses have, the commonest first."""
        units = _unit_rows(self._x[kept := predictors[:_MOST_REMEMBERED]])
        self._slot[kept], self._table = np.arange(len(kept)), units @ units.T

    def among(self, predictors: Indices) -> Among:
        lengths, slots = self._lengths[predictors], self._slot[predictors]
        return Among(self._x, predictors, lengths, slots, self._table, NONE)

    def twins(self, members: Indices) -> set[int]:
        keys, order = self._keys, self._order
        firsts, ends = (
            np.searchsorted(keys, keys[members] + side, sorter=order)
            for side in (-ROUNDING, ROUNDING)
        )
        twins: set[int] = set()
        for member, first, end in zip(
            members.tolist(), firsts.tolist(), ends.tolist(), strict=True
        ):
            if end > first + 1 and member not in twins:
                rows = order[first:end]
                alike = np.abs(self.between(np.array([member]), rows)[0]) > 1 - ROUNDING
                twins.update(rows[alike].tolist())
        return twins

    @cached_property
    def _lengths(self) -> Singles:
        return np.sqrt(np.einsum("ij,ij->i", self._x, self._x))

    @cached_property
    def _keys(self) -> Singles:
        """Twins have the same size along any one direction, and few other predictors do."""
        direction = np.random.default_rng(0).standard_normal(self._x.shape[1], dtype=np.float32)
        return np.abs(self._x @ direction) / self._lengths

    @cached_property
    def _order(self) -> Indices:
        return np.argsort(self._keys)


class TermLinkage(Linkage):
    """Two wide terms have the root mean square of their canonical correlations, which has no sign.

    Terms of different widths count as uncorrelated.
    """

    def __init__(self, x: Singles, terms: Terms) -> None:
        super().__init__(x)
        self._df = terms.df

    def between(self, first: Indices, second: Indices) -> Singles:
        return self._of(first, second, np.float64)

    def with_all(self, first: Indices) -> Singles:
        return self._of(first, np.arange(len(self._x)), np.float32)

    def remember(self, predictors: Indices) -> None:
        kept = predictors[self._df[predictors] > 0]
        kept = kept[np.cumsum(self._df[kept]) <= _MOST_REMEMBERED]
        self._slot[kept], self._table = np.arange(len(kept)), self._of(kept, kept, np.float32)

    def among(self, predictors: Indices) -> Among:
        return super().among(predictors)._replace(df=self._df[predictors])

    def _of(self, first: Indices, second: Indices, kind: type) -> Singles:
        found = np.zeros((len(first), len(second)), np.float32)
        for df in np.intersect1d(self._df[first], self._df[second][self._df[second] > 0]).tolist():
            rows, columns = (np.flatnonzero(self._df[each] == df) for each in (first, second))
            ours, theirs = (
                _unit_rows(self._x[(heads[:, None] + np.arange(df)).ravel()].astype(kind))
                for heads in (first[rows], second[columns])
            )
            values = ours @ theirs.T
            if df > 1:
                squares = np.square(values).reshape(len(rows), df, len(columns), df)
                values = np.sqrt(squares.sum(axis=(1, 3)) / df)
            found[np.ix_(rows, columns)] = values
        return found

    @cached_property
    def _keys(self) -> Singles:
        heads, squares = np.flatnonzero(self._df), np.square(Linkage(self._x)._keys)
        keys = np.full(len(squares), -1, np.float32)
        keys[heads] = np.sqrt(np.add.reduceat(squares, heads) / self._df[heads])
        return keys


class SavedLinkage(Linkage):
    """From the few correlations that a model file keeps. All others count as zero."""

    def __init__(self, correlations: csr_array) -> None:
        self._known = correlations

    def between(self, first: Indices, second: Indices) -> Singles:
        return np.asarray(self._cells(first, second).toarray())

    def with_all(self, first: Indices) -> Singles:
        return np.asarray(self._known[first].toarray())

    def remember(self, predictors: Indices) -> None:
        pass

    def among(self, predictors: Indices) -> Among:
        table = np.ascontiguousarray(self.between(predictors, predictors))
        return Among(table, predictors, table[0], np.arange(len(predictors)), table, NONE)

    def twins(self, members: Indices) -> set[int]:
        rows = self._known[members]
        return set(rows.indices[np.abs(rows.data) > 1 - ROUNDING].tolist())

    def _cells(self, first: Indices, second: Indices) -> csr_array:
        """Without the arrays as long as a row that SciPy makes to pick columns."""
        rows = self._known[first]
        columns, places = np.unique(np.append(second, rows.indices), return_inverse=True)
        narrow = rows.data, places[len(second) :], rows.indptr
        return csr_array(narrow, shape=(len(first), len(columns)))[:, places[: len(second)]]


def linkage_of(posterior: Posterior) -> Linkage:
    if posterior.digest is not None:
        return SavedLinkage(posterior.digest.correlations)
    x, terms = posterior.x, posterior.terms
    return Linkage(x) if terms.are_narrow else TermLinkage(x, terms)


def _unit_rows(rows: np.ndarray) -> np.ndarray:
    return np.asarray(rows / np.linalg.norm(rows, axis=1, keepdims=True))
