"""A matrix of predictors × responses, held whole or as the product of two thin ones."""

from dataclasses import dataclass

import numpy as np

from grpmulti.base.arrays import Singles

_ALWAYS_WHOLE = 10_000_000  # values
_ALWAYS_DOUBLE = 1_000_000
_NEGLIGIBLE = 1e-7  # of the largest singular value


@dataclass(frozen=True, eq=False)
class FactoredMatrix:
    left: np.ndarray  # (p, r); or (p, q), the matrix itself
    right: Singles | None = None  # (q, r)

    @classmethod
    def of(cls, left: Singles, right: Singles) -> "FactoredMatrix":
        """Whole, unless that is both large and larger."""
        if len(right) <= right.shape[1] or len(left) * len(right) <= _ALWAYS_WHOLE:
            whole = left @ right.T.astype(float)
            return cls(whole if whole.size <= _ALWAYS_DOUBLE else whole.astype(np.float32))
        return cls(left, right)

    def times_right(self, values: np.ndarray) -> np.ndarray:
        """Completes a product with some rows of `left`."""
        return values if self.right is None else np.asarray(values @ self.right.T)

    def without_trace(self) -> "FactoredMatrix":
        """In a form that follows from the matrix alone, and so says nothing more of its factors."""
        if self.right is None or (whole := FactoredMatrix.of(self.left, self.right)).right is None:
            return self if self.right is None else whole
        axes, triangle = np.linalg.qr(self.right.astype(float))
        left, sizes, turn = np.linalg.svd(self.left @ triangle.T, full_matrices=False)
        kept = sizes > _NEGLIGIBLE * sizes[0]
        factors = left[:, kept] * sizes[kept], axes @ turn[kept].T
        return FactoredMatrix(*(each.astype(np.float32) for each in factors))
