"""Which samples belong together: labels such as the subject, and a kinship."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import csr_array, identity

from grpmulti.base.arrays import Flags, Floats, Indices
from grpmulti.base.errors import GrpmultiError, Option
from grpmulti.design.formulas.terms import Term, TimeTerm, term_key, term_name
from grpmulti.stats.noise.dependence import (
    Clusters,
    Dependence,
    RandomFactor,
    dependence_of,
    indicators,
)
from grpmulti.stats.noise.over_time import WITH_NUGGET, WITHOUT_NUGGET, Serial, Slope

KINSHIP = "kinship"
RowLabels = dict[Hashable, np.ndarray]  # by column: each row's text, or None
RowTimes = dict[Hashable, Floats]  # by column, with NaN where unknown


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

    size: int
    labels: RowLabels
    times: RowTimes
    # For a slab of them: (rows, n), which is zero for a stranger, and (rows,) with themselves.
    kinship: Callable[[slice], tuple[Floats, Floats]] | None = None


class TermCovariance(NamedTuple):
    """Of one term's effects, for a ratio of 1. That of new and old rows is left × rightᵀ."""

    left: csr_array
    right: csr_array
    own: Floats  # (new rows,): their variances


@dataclass(frozen=True, eq=False)
class Relations:
    """The random terms are the intercepts, those over time, and last any kinship."""

    terms: list[Term]  # of the intercepts. Each is some columns of labels, taken together
    labels: RowLabels
    kinship: Kinship | None
    roots: Floats  # (n,): of the rows' weights, with a mean square of 1
    over_time: dict[TimeTerm, Slope | Serial] = field(default_factory=dict)
    times: RowTimes = field(default_factory=dict)
    ranks: Indices | None = None  # (n,): of a cluster's rows, the lowest may stand for it

    @property
    def names(self) -> list[Hashable]:
        timed = [term.name for term in self.over_time]
        return [*map(term_name, self.terms), *timed, *[KINSHIP] * (self.kinship is not None)]

    @cached_property
    def groupings(self) -> list[Term]:
        """The labels of the intercepts, and then any that only terms over time have."""
        every = [*self.terms, *(each.labels for each in self.over_time)]
        return list({term_key(term): term for term in every}.values())

    @cached_property
    def _factorized(self) -> dict[Hashable, tuple[Term, Indices, np.ndarray]]:
        pairs = ((term, pd.factorize(_keys(term, self.labels))) for term in self.groupings)
        return {term_key(term): (term, codes, levels) for term, (codes, levels) in pairs}

    def clusters_of(self, term: Term) -> Indices:
        """The number of each row's cluster."""
        return self._factorized[term_key(term)][1]

    @property
    def clusters(self) -> list[Indices]:
        """For each of the groupings."""
        return list(map(self.clusters_of, self.groupings))

    @property
    def n_clusters(self) -> list[int]:
        return [len(levels) for _, _, levels in self._factorized.values()]

    @property
    def innermost(self) -> Term:
        """The grouping with the most clusters."""
        return self.groupings[int(np.argmax(self.n_clusters))]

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
        factors = [
            RandomFactor(z := indicators(self.clusters_of(term), self.roots), z.shape[0])
            for term in self.terms
        ]
        for term, shape in self.over_time.items():
            cluster = self.clusters_of(term.labels)
            z = shape.factor(cluster, self.times[term.column], self.roots)
            factors.append(RandomFactor(z, int(cluster.max()) + 1))
            if isinstance(shape, Serial):
                bounds = WITH_NUGGET if term.has_nugget else WITHOUT_NUGGET
                factors[-1] = factors[-1]._replace(bounds=bounds)
        finest = None
        if self.groupings:
            order = np.arange(len(self.roots)) if self.ranks is None else np.argsort(self.ranks)
            finest = Clusters(self.clusters_of(self.innermost), self.roots, order)
        return dependence_of(factors, self.spectrum, finest)

    @property
    def has_kinship_of_predictors(self) -> bool:
        return self.kinship is not None and self.kinship.predictors is not None

    def refuse_no_nugget(self, *where: str | Option) -> None:
        if not all(term.has_nugget for term in self.over_time):
            raise GrpmultiError(
                "ar1() without a nugget cannot go with ", *where, ". Leave out nugget=False."
            )

    def without_kinship(self) -> "Relations | None":
        return replace(self, kinship=None) if self.labels else None

    def reshaped(self, term: TimeTerm, shape: Slope | Serial) -> "Relations":
        other = replace(self, over_time=self.over_time | {term: shape})
        vars(other).update(spectrum=self.spectrum, _factorized=self._factorized)  # both are costly
        return other

    def take(self, rows: Indices | Flags) -> "Relations":
        return replace(
            self,
            labels={name: each[rows] for name, each in self.labels.items()},
            kinship=self.kinship and replace(self.kinship, rows=self.kinship.rows[rows]),
            roots=roots_of(self.roots[rows] ** 2),
            times={name: each[rows] for name, each in self.times.items()},
            ranks=None if self.ranks is None else self.ranks[rows],
        )

    def seen_from(self, other: "Relations") -> NewRows:
        """These rows, as new rows of a model that was fitted to some rows of the same design."""
        new = NewRows(len(self.roots), self.labels, self.times)
        return new if self.kinship is None else other.with_kinship(new, self.kinship.rows)

    def with_kinship(self, new: NewRows, places: Indices) -> NewRows:
        """`places` are those among the kinship's samples, or -1."""
        assert self.kinship is not None
        matrix, rows = self.kinship.matrix, self.kinship.rows

        def of_slab(part: slice) -> tuple[Floats, Floats]:
            own, known = places[part], places[part] >= 0
            return matrix[np.ix_(own, rows)] * known[:, None], np.where(known, matrix[own, own], 1)

        return new._replace(kinship=of_slab)

    def memberships(self, term: Term, new: NewRows) -> tuple[csr_array, csr_array]:
        """The new rows' Z and these rows' Z, for an intercept. A stranger has no level."""
        term, codes, levels = self._factorized[term_key(term)]
        theirs = pd.Index(levels, dtype=object).get_indexer(_keys(term, new.labels))
        return _indicators(theirs, len(levels)), _indicators(codes, len(levels))

    def covariances(self, new: NewRows) -> list[TermCovariance]:
        """For each term but the kinship."""
        pairs = [self.memberships(term, new) for term in self.terms]
        found = [TermCovariance(a, b, np.ones(a.shape[0])) for a, b in pairs]
        for term, shape in self.over_time.items():
            (a, b), theirs = self.memberships(term.labels, new), new.times[term.column]
            cells = (a @ b.T).tocoo()
            cells.data = shape.covariances(theirs[cells.row], self.times[term.column][cells.col])
            own = np.nan_to_num(shape.covariances(theirs, theirs), nan=1)  # as at a typical time
            found.append(TermCovariance(csr_array(cells), csr_array(identity(b.shape[0])), own))
        return found


def roots_of(weights: Floats | None, n_rows: int = 0) -> Floats:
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
