"""Which samples belong together: labels such as the subject, and a kinship."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from grpmulti.base.arrays import Flags, Floats, Indices
from grpmulti.design.formulas.terms import Term, term_name
from grpmulti.stats.noise.dependence import Dependence, dependence_of

KINSHIP = "kinship"
RowLabels = dict[Hashable, np.ndarray]  # by column: each row's text, or None


@dataclass(frozen=True, eq=False)
class Kinship:
    """Centred, and scaled to a mean diagonal of 1, among the rows of the whole model."""

    matrix: Floats  # of all samples that were given, which may be more than the rows
    samples: list[str]
    rows: Indices  # (n,): each row's place among them
    through: Hashable | None = None  # the column of labels that names the samples, if any does
    predictors: Indices | None = None  # that it was computed from, if it was


class NewRows(NamedTuple):
    """How some rows relate to those of a model."""

    labels: RowLabels
    kinship: Floats | None = None  # (new rows, n): zero for a stranger
    own_kinship: Floats | None = None  # (new rows,)


@dataclass(frozen=True, eq=False)
class Relations:
    terms: list[Term]  # each is some columns of labels, taken together
    labels: RowLabels
    kinship: Kinship | None
    roots: Floats  # (n,): of the rows' weights, with a mean square of 1

    @property
    def names(self) -> list[Hashable]:
        return [*map(term_name, self.terms), *[KINSHIP] * (self.kinship is not None)]

    @cached_property
    def _factorized(self) -> list[tuple[Indices, np.ndarray]]:
        return [pd.factorize(_keys(term, self.labels)) for term in self.terms]

    @property
    def clusters(self) -> list[Indices]:
        """For each term of labels, the number of each row's cluster."""
        return [codes for codes, _ in self._factorized]

    @property
    def n_clusters(self) -> list[int]:
        return [len(levels) for _, levels in self._factorized]

    @cached_property
    def spectrum(self) -> tuple[Floats, Floats] | None:
        """Of the kinship, under the weights."""
        if self.kinship is None:
            return None
        matrix = self.kinship.matrix[np.ix_(self.kinship.rows, self.kinship.rows)]
        matrix *= np.outer(self.roots, self.roots)
        values, vectors = np.linalg.eigh(matrix)
        return values, np.asfortranarray(vectors)

    @cached_property
    def dependence(self) -> Dependence:
        return dependence_of(self.clusters, self.spectrum, self.roots)

    def take(self, rows: Indices | Flags) -> "Relations":
        labels, roots = {name: each[rows] for name, each in self.labels.items()}, self.roots[rows]
        kinship = self.kinship and replace(self.kinship, rows=self.kinship.rows[rows])
        return Relations(self.terms, labels, kinship, roots / np.sqrt(np.mean(roots**2)))

    def seen_from(self, other: "Relations") -> NewRows:
        """These rows, as new rows of a model that was fitted to some rows of the same design."""
        if self.kinship is None:
            return NewRows(self.labels)
        return other.with_kinship(self.labels, self.kinship.rows)

    def with_kinship(self, labels: RowLabels, places: Indices) -> NewRows:
        """`places` are those among the kinship's samples, or -1."""
        assert self.kinship is not None
        matrix, known = self.kinship.matrix, places >= 0
        between = matrix[np.ix_(places, self.kinship.rows)] * known[:, None]
        return NewRows(labels, between, np.where(known, matrix[places, places], 1))

    def factors(self, new: NewRows) -> list[tuple[csr_array, csr_array]]:
        """For each term of labels, the new rows' Z and these rows' Z. A stranger has no level."""
        found = []
        for term, (codes, levels) in zip(self.terms, self._factorized, strict=True):
            theirs = pd.Index(levels, dtype=object).get_indexer(_keys(term, new.labels))
            found.append((_indicators(theirs, len(levels)), _indicators(codes, len(levels))))
        return found


def roots_of(weights: Floats | None, n_rows: int) -> Floats:
    return np.ones(n_rows) if weights is None else np.sqrt(weights / weights.mean())


def _keys(term: Term, labels: RowLabels) -> np.ndarray:
    texts = (np.where(pd.isna(labels[column]), "\0", labels[column]) for column in term)
    return reduce(lambda left, right: left + "\x1f" + right, texts)


def _indicators(codes: Indices, n_levels: int) -> csr_array:
    rows = np.flatnonzero(codes >= 0)
    return csr_array((np.ones(len(rows)), (rows, codes[rows])), shape=(len(codes), n_levels))


def repeated_values(values: Floats, relations: Relations) -> Flags:
    """(n, q): the later rows of each cluster, for a response with only one value in every cluster.

    They are copies, not measurements. A mixed model would find no noise in them, and be too sure.
    """
    repeats, measured = np.zeros(values.shape, dtype=bool), ~np.isnan(values)
    for codes in relations.clusters:
        order = np.argsort(codes, kind="stable")
        starts = np.flatnonzero(np.diff(codes[order], prepend=-1))
        for column in range(values.shape[1]):
            own = values[order, column]
            lowest, highest = np.fmin.reduceat(own, starts), np.fmax.reduceat(own, starts)
            if not (lowest < highest).any() and np.fmin.reduce(lowest) < np.fmax.reduce(highest):
                rows = np.flatnonzero(measured[:, column])
                repeats[np.delete(rows, np.unique(codes[rows], return_index=True)[1]), column] = (
                    True
                )
    return repeats
