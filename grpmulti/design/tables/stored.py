"""A table whose values stay in their source."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from grpmulti.base.arrays import Flags, Floats, Indices
from grpmulti.base.errors import GrpmultiError, Option, count, examples
from grpmulti.data.sources.matrix import Matrix
from grpmulti.data.sources.source import Source
from grpmulti.design.tables.table import Table, table_of

# In GB. A sparse matrix gets less, so that the columns held are not larger than the matrix itself.
_DEFAULT_MEMORY = 0.5
_DEFAULT_SPARSE_MEMORY = 0.125
_FEWEST_HELD = 10
_SAMPLED_COLUMNS = 256
_STRETCH = 16


def capacity_for(source: Source, working_memory: float | None) -> int:
    """How many of the source's columns to hold in memory."""
    if working_memory is None:
        is_sparse = source.matrix.store.is_sparse
        working_memory = _DEFAULT_SPARSE_MEMORY if is_sparse else _DEFAULT_MEMORY
    return max(_FEWEST_HELD, int(working_memory * 1e9 / (8 * max(1, source.matrix.shape[0]))))


def refuse_unusable(
    names: list[Hashable], finite: Flags, n_missing: Indices, fills_gaps: bool
) -> None:
    """The values of a source are first seen when a fit reads them."""
    if len(wrong := np.flatnonzero(~finite)):
        raise GrpmultiError(
            f"There are infinite or enormous values in {examples([names[x] for x in wrong])}. "
            "Replace them by ordinary numbers, or by NaN to treat them as missing."
        )
    if n_missing.any() and not fills_gaps:
        worst = np.argsort(-n_missing, kind="stable")[: np.count_nonzero(n_missing)]
        raise GrpmultiError(
            f"There are missing values in {examples([names[x] for x in worst.tolist()])}, "
            f"{count(int(n_missing.sum()), 'value')} in all. Pass ",
            Option("missing", "available"),
            " to give each its predictor's mean.",
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class StoredTable(Table):
    """`numbers` has no columns, and `positions` are those in `matrix`.

    Finding its gaps takes a pass, so it reports none until `with_gaps_found`.
    """

    matrix: Matrix
    capacity: int  # how many columns a working set should hold
    gaps: tuple[Flags, Indices] | None = None

    @classmethod
    def of(cls, source: Source, labels: list[Hashable], capacity: int) -> "StoredTable":
        if len(labels) < len(source.columns):
            source = source.only(source.columns.get_indexer(labels))
        positions = dict(zip(labels, range(len(labels)), strict=True))
        nothing = np.empty((source.matrix.shape[0], 0))
        return cls(positions, nothing, {}, {}, matrix=source.matrix, capacity=capacity)

    def __getitem__(self, label: Hashable) -> np.ndarray:
        return self.columns([label])[:, 0]

    def columns(self, labels: Sequence[Hashable]) -> Floats:
        places = np.array([self.positions[label] for label in labels], dtype=np.int64)
        return self.matrix.only(places).dense()

    def holding(self, labels: Sequence[Hashable]) -> Table:
        return table_of(labels, self.columns(labels))

    def sample(self) -> Table:
        """A few stretches of columns, for checks that would otherwise need a pass."""
        labels = self.labels
        size = min(_SAMPLED_COLUMNS, self.capacity, len(labels))
        stretch, within = np.divmod(np.arange(size), _STRETCH)
        firsts = stretch * _STRETCH * len(labels) // max(size, 1)
        return self.holding([labels[at] for at in (firsts + within).tolist()])

    def take(self, rows: Indices | Flags) -> "StoredTable":
        moderators = None if self.moderators is None else self.moderators[rows]
        numbers, matrix = self.numbers[rows], self.matrix.take(rows)
        return replace(self, numbers=numbers, matrix=matrix, gaps=None, moderators=moderators)

    def with_gaps_found(self) -> "StoredTable":
        return replace(self, gaps=self.matrix.gaps())

    def missing(self) -> tuple[Flags, list[Hashable]]:
        return (self.gaps[0], list(self.gaps_by_column())) if self.gaps else super().missing()

    def gaps_by_column(self) -> dict[Hashable, int]:
        sizes = self.gaps[1].tolist() if self.gaps else ()
        return {label: size for label, size in zip(self.positions, sizes, strict=False) if size}


class PartialTable(Table):
    """The columns that a fit used, from a source that was too large to save."""

    def columns(self, labels: Sequence[Hashable]) -> Floats:
        if lacking := [label for label in labels if label not in self.positions]:
            raise GrpmultiError(
                f"The model file holds only the predictors that the fit uses, and not "
                f"{examples(lacking)}. Fit the model again from its data."
            )
        return super().columns(labels)
