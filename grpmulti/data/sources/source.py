"""A matrix with the names of its rows and columns."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from grpmulti.base.arrays import Indices
from grpmulti.data.genome.variants import Variants
from grpmulti.data.sources.matrix import Matrix


class Haploid(NamedTuple):
    """These samples have one copy of these variants, as males have of X. It is coded as two."""

    samples: pd.Index
    variants: pd.Index


@dataclass(frozen=True, eq=False)
class Source:
    matrix: Matrix
    index: pd.Index | None  # None where rows go by position
    columns: pd.Index
    variants: Variants | None = None  # one for each column, if any are genotypes
    haploid: Haploid | None = None

    def only(self, columns: Indices | Sequence[int]) -> "Source":
        columns = np.asarray(columns, dtype=np.int64)
        return replace(
            self,
            matrix=self.matrix.only(columns),
            columns=self.columns[columns],
            variants=None if self.variants is None else self.variants.take(columns),
        )

    def frame(self) -> pd.DataFrame:
        return pd.DataFrame(self.matrix.dense(), self.index, self.columns, copy=False)

    def header(self) -> pd.DataFrame:
        """A frame with the columns, and no rows."""
        return pd.DataFrame(np.empty((0, len(self.columns))), columns=self.columns)
