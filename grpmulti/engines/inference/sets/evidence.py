"""Whether sets are linked, and whether they are enriched."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, vstack

from grpmulti.base.arrays import Flags, Floats, Indices, Singles, slices
from grpmulti.engines.inference.sets.moments import null_of_all, null_of_pairs
from grpmulti.engines.inference.sets.record import SetVerdicts
from grpmulti.engines.inference.sets.sides import Members, Sets
from grpmulti.stats.enrichment import Contest
from grpmulti.stats.tails import LEAST_P

_BATCH_CELLS = 250_000
_STRIKING, _STRIKING_P = 9.0, 0.0027  # z² and p, short of which a cell adds next to nothing
_HIGHEST_BAR = 0.1
_MOST_EXCESS = 50  # beyond which SciPy loses the tail
_SKIPPED = 1.3  # standard deviations; a table that is cut keeps no row below that
_HOPELESS = 0.25  # a p-value of being linked, beyond which no enrichment is looked for
_ONE_WAY = 0.5  # of the excess of z², as that upwards less that downwards


class CellSums(NamedTuple):
    """Over the cells of some pairs of sets."""

    squares: Singles  # of z
    signed: Singles  # of z itself
    leaning: Singles  # of z |z|


@dataclass(frozen=True, eq=False)
class Evidence:
    """Of all terms against all responses. A term's z for a response is √N times their product."""

    x: Members
    y: Sets  # the response groups
    white: Sets | None  # the same, decorrelated
    given: csr_array | None  # (terms, responses): the inverse p-values of the single tests

    @cached_property
    def z(self) -> Singles:
        """(terms, responses). A wide term has its root mean square.

        Its sign is that along the axis on which the term moves all responses most. That has no
        meaning by itself, but tells which responses move alike.
        """
        found = np.empty((len(self.x), len(self.y.members)), np.float32)
        for own, rows, z in self._products(self.y.members.vectors):
            found[own] = z[rows[:-1]]
            for term in np.flatnonzero(np.diff(rows) > 1).tolist():
                columns = z[rows[term] : rows[term + 1]]
                along = np.linalg.eigh(columns @ columns.T)[1][:, -1] @ columns
                found[own.start + term] = np.copysign(np.linalg.norm(columns, axis=0), along)
        return found

    def _products(self, y: Singles) -> Iterator[tuple[slice, Indices, Singles]]:
        root = np.float32(self.x.space.dimension**0.5)
        for own in slices(len(self.x), 128 + _BATCH_CELLS // len(y)):
            rows = self.x.rows.starts[own.start : own.stop + 1]
            yield own, rows - rows[0], self.x.vectors[rows[0] : rows[-1]] * root @ y.T

    @cached_property
    def _inverses(self) -> csr_array:
        return self._pass_over(self.y.members.alone)[1] if self.given is None else self.given

    @cached_property
    def _decorrelated(self) -> tuple[Singles, csr_array]:
        assert self.white is not None
        return self._pass_over(self.white)

    def _pass_over(self, y: Sets) -> tuple[Singles, csr_array]:
        """By term: each set's sum of z², and the inverse p-value of each striking member."""
        squares, parts = np.empty((len(self.x), len(y)), np.float32), []
        for own, rows, z in self._products(y.members.vectors):
            z = np.square(z, out=z)
            z = z if len(z) == len(rows) - 1 else np.add.reduceat(z, rows[:-1])
            squares[own] = np.add.reduceat(z, y.groups.starts[:-1], axis=1)
            cells = np.nonzero(z > _STRIKING / np.diff(rows).astype("f4")[:, None])
            pairs = self.x.alone.traces[own.start + cells[0]], y.members.alone.traces[cells[1]]
            pvalues = null_of_pairs(*pairs).pvalues(z[cells] / self.x.space.dimension)
            parts.append(csr_array((1 / pvalues, cells), z.shape))
        return squares, csr_array(vstack(parts))

    def sums(self, left: Sets, right: Sets) -> CellSums:
        if (left, right) not in self._known:
            found = np.empty((3, len(left), len(right)), np.float32)
            if left.is_grouped and right.is_grouped:
                found[:] = [left.adding @ each for each in self.sums(self.x.alone, right)]
            elif left.is_grouped:
                for own in slices(len(right), 16 + _BATCH_CELLS // len(self.x)):
                    cells = self._cells(slice(None), own)
                    found[..., own] = [left.adding @ each for each in cells]
            else:
                for own in slices(len(left), 16 + _BATCH_CELLS // len(right.members)):
                    cells = self._cells(own, slice(None))
                    found[:, own] = [(right.adding @ each.T).T for each in cells]
            self._known[left, right] = CellSums(*found)
        return self._known[left, right]

    @cached_property
    def _known(self) -> dict[tuple[Sets, Sets], CellSums]:
        return {}

    def _cells(self, terms: slice, responses: slice) -> CellSums:
        signed = (z := self.z[terms, responses]) * self.x.is_signed[terms, None]
        return CellSums(np.square(z), signed, signed * np.abs(z))

    def verdicts(self, left: Sets, right: Sets, most: int) -> SetVerdicts:
        """Those with the smallest p-values."""
        row, column, pvalue, explained = self._strongest(left, right, most)
        squares, _, leaning = (each[row, column] for each in self.sums(left, right))
        heights, widths = left.groups.sizes[row], right.groups.sizes[column]
        is_one_way = np.abs(leaning) > _ONE_WAY * np.maximum(squares - heights * widths, 0)
        contests = [
            self._contest(side, other, group, at, squares, pvalue < _HOPELESS)
            for side, other, group, at in ((left, right, row, column), (right, left, column, row))
            if side.is_grouped
        ]
        return SetVerdicts(
            row,
            column,
            heights,
            widths,
            explained,
            (np.sign(leaning) * is_one_way).astype(np.int64),
            pvalue,
            np.min([ratio for ratio, _ in contests], axis=0),
            np.max([pvalue, *(pvalues for _, pvalues in contests)], axis=0),
        )

    def _strongest(
        self, left: Sets, right: Sets, most: int
    ) -> tuple[Indices, Indices, Floats, Floats]:
        least_z = _SKIPPED if len(left) * len(right) > 4 * most else -np.inf
        kept, highest = np.empty((3, 0)), np.inf
        for own in slices(len(left), 1 + _BATCH_CELLS // len(right)):
            pvalues, explained = (each.ravel() for each in self._linked(left, own, right, least_z))
            cells = np.flatnonzero(pvalues < highest)
            found = pvalues[cells], explained[cells], own.start * len(right) + cells
            if (kept := np.hstack([kept, found])).shape[1] > most:
                kept = kept[:, np.argpartition(kept[0], most)[:most]]
                highest = kept[0].max()
        row, column = np.divmod(kept[2].astype(np.int64), len(right))
        return row, column, kept[0], kept[1]

    def _linked(self, left: Sets, own: slice, right: Sets, least_z: float) -> tuple[Floats, Floats]:
        """The p-values and the shares of variance, for some of the left sets and all the right."""
        n, sums, rows = self.x.space.dimension, self.sums(left, right), np.arange(len(left))[own]
        x, adding = left.traces[rows], left.adding[own]
        cells = np.outer(left.groups.sizes[own], right.groups.sizes)
        null, squares = null_of_all(x, right.traces), sums.squares[own].astype(float) / n
        summed = null_of_all(left.summed_traces[rows], right.summed_traces)
        pvalues = [
            null.pvalues(squares, least_z),
            summed.pvalues(np.square(sums.signed[own], dtype=float) / n, least_z),
            _harmonic((adding @ self._inverses @ right.adding.T).toarray(), cells),
        ]
        if self.white is not None and right.is_grouped:
            white, inverses = (adding @ each for each in self._decorrelated)
            pvalues.append(null_of_all(x, self.white.traces).pvalues(white / n, least_z))
            pvalues.append(_several(inverses, left.groups.sizes[own], self.white))
        # The estimate of Haseman and Elston, which for one vector is the adjusted R².
        scales = left.groups.sizes[own] / np.maximum(np.square(x.norms).sum(axis=1), 1e-300)
        explained = (squares - null.mean) * scales[:, None] / right.groups.sizes
        return _harmonic(np.sum(np.reciprocal(pvalues), 0), len(pvalues)), explained.clip(0, 1)

    def scores(self, side: Sets, other: Sets) -> tuple[Singles, Singles]:
        """(the other's sets, this side's members): the sums of z, and the roots of those of z²."""
        is_left = side.members is self.x
        if other.is_grouped:
            alone = side.members.alone
            sums = self.sums(alone, other) if is_left else self.sums(other, alone)
            signed, sizes = sums.signed, np.sqrt(sums.squares)
        else:
            is_plain = not is_left or self.x.is_signed.all()
            signed, sizes = self.z if is_plain else self.z * self.x.is_signed[:, None], self._sizes
        return (signed.T, sizes.T) if is_left else (signed, sizes)

    @cached_property
    def _sizes(self) -> Singles:
        return np.abs(self.z)

    def _contest(
        self, side: Sets, other: Sets, group: Indices, row: Indices, squares: Singles, wanted: Flags
    ) -> tuple[Floats, Floats]:
        """Each group against random sets of its side: its ratio of mean z², and the p-value."""
        signed, sizes = self.scores(side, other)
        overall = np.maximum(np.einsum("ij,ij->i", sizes, sizes) / sizes.shape[1], 1e-9)
        shared = side.shared_noise(other.groups.sizes / overall)
        pvalues, contest = np.ones(len(row)), Contest(side.groups, row[wanted], group[wanted])
        pvalues[wanted] = contest.pvalues(signed, sizes, shared)
        return squares / side.groups.sizes[group] / overall[row], pvalues


def _harmonic(inverses: Floats, size: Indices | int) -> Floats:
    """The harmonic mean of so many p-values (Wilson 2019), from the sum of their inverses.

    The logarithm keeps it valid for independent ones, whose mean inverse grows with their number.
    """
    return np.asarray(np.maximum(1 / np.maximum(inverses / size - np.log(size), 1), LEAST_P))


def _several(inverses: csr_array, heights: Indices, white: Sets) -> Floats:
    """That several responses of a group each follow some predictor: Fisher's method, truncated.

    `inverses` are summed over each set of predictors. The excess of −ln p over a bar is then a
    Poisson number of exponential variables.
    """
    from scipy.special import chndtr

    bars, sizes = np.minimum(heights * _STRIKING_P, _HIGHEST_BAR), np.diff(inverses.indptr)
    pvalues = _harmonic(inverses.data, np.repeat(heights, sizes))
    excess = np.log(np.maximum(np.repeat(bars, sizes) / pvalues, 1))
    excess = csr_array((excess, inverses.indices, inverses.indptr), inverses.shape)
    # Responses that repeat each other still correlate, and count as fewer.
    copies = np.maximum(np.square(white.traces.norms).sum(axis=1) / white.groups.sizes, 1)
    sums = (excess @ white.adding.T).toarray() / copies
    rates, found = np.outer(bars, white.groups.sizes / copies), np.ones(sums.shape)
    own = sums > rates
    found[own] = chndtr(2 * rates[own], 2, 2 * np.minimum(sums[own], _MOST_EXCESS + 2 * rates[own]))
    return np.maximum(found, LEAST_P)
