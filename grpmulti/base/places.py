"""Where columns lie on the genome."""

from dataclasses import dataclass, replace

import numpy as np

from grpmulti.base.arrays import Flags, Floats, Indices

UNITS = ("bp", "Mb", "cM", "")  # the last is for a map that does not say
LONGEST_GENETIC_MAP = 1000  # of a chromosome, in cM or in Mb


@dataclass(frozen=True, eq=False)
class Places:
    chromosome_names: list[str]  # in the genome's order
    chromosome: Indices  # (columns,): among those, or -1 for a column on none
    position: Floats  # (columns,): or NaN, also where only the chromosome is known
    unit: str
    ploidy: Floats | None = None  # (columns,): a sample's mean number of copies, if not always 2
    strand: Floats | None = None  # (columns,): 1, or -1 for a gene that is read backwards

    @property
    def placed(self) -> Flags:
        return ~np.isnan(self.position)

    def take(self, columns: Indices) -> "Places":
        return replace(
            self,
            chromosome=self.chromosome[columns],
            position=self.position[columns],
            ploidy=None if self.ploidy is None else self.ploidy[columns],
            strand=None if self.strand is None else self.strand[columns],
        )

    def names_of(self, columns: Indices) -> np.ndarray:
        """Their chromosomes, or None."""
        return np.array([*self.chromosome_names, None], dtype=object)[self.chromosome[columns]]


def nowhere(n_columns: int) -> Places:
    return Places([], np.full(n_columns, -1), np.full(n_columns, np.nan), "")
