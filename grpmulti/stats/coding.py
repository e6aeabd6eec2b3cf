"""Between the bases of the terms, which the engines see, and the user's coding."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from grpmulti.base.arrays import Floats, Indices


@dataclass(frozen=True, eq=False)
class Coding:
    """The columns are standardised on both sides."""

    recipe: csr_array | None  # (p, p): bases = recipe @ coded columns; None where they are alike

    def take(self, columns: Indices) -> "Coding":
        """For usable columns, which must include those of their lower terms."""
        return self if self.recipe is None else Coding(self.recipe[columns][:, columns])

    def coded_effects(self, effects: Any) -> Any:
        """From (rows, p) effects of the bases, which may be sparse."""
        return effects if self.recipe is None else effects @ self.recipe

    def on_bases(self, rows: Floats) -> Floats:
        """From (rows, p) coded values."""
        return rows if self.recipe is None else np.asarray(rows @ self.recipe.T)

    def coded_columns(self, bases: Floats) -> Floats:
        """From (p, n) values."""
        if self.recipe is None or not len(bases):
            return bases
        from scipy.sparse.linalg import splu

        matrix = self.recipe.tocsc()
        # Older versions of SciPy take only these integers here.
        matrix.indices, matrix.indptr = (
            each.astype(np.intc) for each in (matrix.indices, matrix.indptr)
        )
        return np.ascontiguousarray(splu(matrix).solve(bases))


AS_CODED = Coding(None)
