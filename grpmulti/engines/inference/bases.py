"""A model's columns as one set of rows sees them, and what those rows can say of a hypothesis."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from grpmulti.base.arrays import Flags, Floats, Indices, slabs
from grpmulti.engines.inference.record import Hypothesis

_ALIASED = 1e-9  # a singular value, over the largest
_ROUNDING = 1e-6
_BATCH_VALUES = 2_000_000


class Basis(NamedTuple):
    rows: Floats  # (r, n): orthonormal under the weights, in the rows that it was made for
    to_scaled: Floats  # (k, k): takes combinations of the coefficients to those of scaled columns
    to_rows: Floats  # (k, r): and takes those to combinations of its own coefficients
    aliased: Floats  # (k, k − r): the directions in which the data are silent

    def resolved(self, hypothesis: Hypothesis) -> tuple[Floats, int]:
        """Independent rows: the absent ones that can be estimated, and last so many tested ones."""
        rows, absent = hypothesis.rows @ self.to_scaled, hypothesis.absent @ self.to_scaled
        if self.aliased.size:
            lengths = np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-300)
            absent = absent / np.linalg.norm(absent, axis=1, keepdims=True)
            # An absent column may stand in for what a tested one cannot say by itself.
            axes, sizes, back = np.linalg.svd(absent @ self.aliased)
            rank = int(np.sum(sizes > _ROUNDING))
            rows = (
                rows - rows @ self.aliased @ back[:rank].T / sizes[:rank] @ axes.T[:rank] @ absent
            )
            absent = axes.T[rank:] @ absent
            axes, sizes, _ = np.linalg.svd(rows / lengths @ self.aliased)
            if rank := int(np.sum(sizes > _ROUNDING)):
                rows = axes.T[rank:] @ (rows / lengths) if hypothesis.is_term else rows[:0]
        return np.vstack([absent, rows]) @ self.to_rows, len(rows)

    def split(self, hypothesis: Hypothesis) -> tuple[Floats, Floats, Floats]:
        """Its rows, turned: the absent ones, the tested ones, and those of the null model.

        A single tested row rises with the coefficient.
        """
        rows, size = self.resolved(hypothesis)
        axes, triangle = np.linalg.qr(rows.T, "complete")
        axes[:, : len(rows)] *= np.where(triangle.diagonal() < 0, -1, 1)
        absent, tested, null = np.split(axes.T @ self.rows, [len(rows) - size, len(rows)])
        return absent, tested, null


def basis_of(columns: Floats, roots: Floats) -> Basis:
    """Of (k, n) columns, the first being the intercept. A row with a root of zero is left out."""
    means = np.append(0, columns[1:].mean(axis=1))
    centred = columns - means[:, None]
    scales = np.sqrt(np.mean(np.square(centred), axis=1))
    scales = np.where(scales > 1e-14 * np.abs(means), scales, np.inf)
    centred /= scales[:, None]
    scales[np.isinf(scales)] = 1
    to_scaled = np.diag(1 / scales)
    to_scaled[0] -= means / scales
    weighted = np.pad(centred * roots, ((0, 0), (0, max(0, len(columns) - len(roots)))))
    axes, sizes, _ = np.linalg.svd(weighted, full_matrices=False)
    rank = int(np.sum(sizes > _ALIASED * sizes[0]))
    to_rows = axes[:, :rank] / sizes[:rank]
    return Basis(to_rows.T @ centred, to_scaled, to_rows, axes[:, rank:])


def bases_of(columns: Floats, roots: Floats, measured: Flags) -> Iterator[tuple[Indices, Basis]]:
    """With their responses. Most share one, but gaps may hide a whole level from a response."""
    whole, lacking = basis_of(columns, roots), dict[bytes, list[int]]()
    rows, is_whole = whole.rows * roots, np.ones(len(measured), dtype=bool)
    for own in slabs(np.flatnonzero(~measured.all(axis=1)), 1 + _BATCH_VALUES // rows.size):
        least = np.linalg.eigvalsh((rows * measured[own, None]) @ rows.T)[:, 0]
        is_whole[own] = least > _ALIASED
    if is_whole.any():
        yield np.flatnonzero(is_whole), whole
    for response in np.flatnonzero(~is_whole).tolist():
        lacking.setdefault(measured[response].tobytes(), []).append(response)
    for members in lacking.values():
        yield np.array(members), basis_of(columns, roots * measured[members[0]])
