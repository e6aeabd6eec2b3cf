"""Turns VCF records into dosages, with a column for each alternative allele."""

import sys
from collections.abc import Iterator
from typing import Any, NoReturn

import numpy as np

from grpmulti.base.errors import GrpmultiError
from grpmulti.data.sources.spool import as_floats
from grpmulti.data.sources.vcf.stated import (
    ABSENT,
    ROUNDING,
    HaploidScale,
    UnreadableError,
    stated_dosages,
)


class VariantBatch:
    """Most records are two alleles in diploid calls, and those are counted all at once."""

    def __init__(self, source: str, n_samples: int, scale: HaploidScale) -> None:
        self._source, self._n_samples, self._scale = source, n_samples, scale
        self._sites: list[tuple[Any, ...]] = []  # an identifier, the fields and the ploidy
        self._calls: dict[int, np.ndarray] = {}  # by column: (samples, 3), the last for the phase
        self._counted: dict[int, np.ndarray] = {}
        self._stated: dict[int, np.ndarray] = {}
        self.n_records = 0
        self.lengths: dict[int, Any] = {}  # of the columns with an allele such as <DEL>
        self.uncalled: list[str] = []  # the places of records without any genotype
        self.haploid_samples = np.zeros(n_samples, dtype=bool)  # in the next, beside diploid ones
        self.mixed_columns: list[int] = []

    @property
    def last_place(self) -> str | None:
        return self._place(-1) if self._sites else None

    def _place(self, column: int) -> str:
        return "{1}:{2}".format(*self._sites[column])

    def fill(self, records: Iterator[Any], size: int) -> None:
        sites = self._sites
        for record in records:
            if not (chromosome := record.CHROM):  # an empty line
                continue
            alternatives, keys, column = record.ALT or ["."], record.FORMAT, len(sites)
            calls = record.genotype.array() if "GT" in keys else None
            ploidy = 2 if calls is None else max(2, calls.shape[1] - 1)
            name, position, reference = record.ID or ".", record.POS, record.REF
            for allele in alternatives:
                if allele[0] == "<":
                    self.lengths[len(sites)] = record.INFO.get("SVLEN") or record.end - position
                sites.append((name, chromosome, position, allele, reference, ploidy))
            if calls is not None and calls.shape[1] == 3 and len(alternatives) == 1:
                self._calls[column] = calls
            elif calls is not None:
                self._count(column, calls[:, :-1], len(alternatives))
            if "DS" in keys or calls is None or "HDS" in keys:
                self._read_stated(column, record, len(alternatives), calls)
            self.n_records += 1
            if len(sites) >= size:
                return

    def _count(self, column: int, alleles: np.ndarray, n_alternatives: int) -> None:
        """A call with any allele missing is missing."""
        if alleles.max() > n_alternatives:
            self._refuse(column, f"a call has allele {alleles.max()}, which the site does not list")
        lengths = np.count_nonzero(alleles != ABSENT, axis=1)
        missing = (alleles == -1).any(axis=1) | (lengths == 0)
        for allele in range(1, n_alternatives + 1):
            self._note_haploid(np.array([column + allele - 1]), ~missing[None], lengths[None] == 1)
            copies = np.count_nonzero(alleles == allele, axis=1) * np.where(lengths == 1, 2, 1)
            self._counted[column + allele - 1] = np.where(missing, -1, copies)

    def _read_stated(self, column: int, record: Any, n_alternatives: int, calls: Any) -> None:
        try:
            values = stated_dosages(record, n_alternatives, calls, self._scale)
        except UnreadableError as problem:
            self._refuse(column, str(problem))
        if values is not None:
            self._stated.update(enumerate(values.T, column))
        elif calls is None:
            self.uncalled.append(self._place(column))

    def dosages(self) -> np.ndarray:
        """(columns, samples): as floats with NaN if any record has dosages, or else with -1."""
        values = np.full((len(self._sites), self._n_samples), -1, dtype=np.int8)
        if self._calls:
            columns = list(self._calls)
            calls = np.concatenate(list(self._calls.values())).reshape(len(columns), -1, 3)
            values[columns] = calls[:, :, 0] + calls[:, :, 1]
            # Any allele but 0 or 1 has another bit set.
            if np.bitwise_or.reduce(calls, axis=None) & ~1:
                self._count_unusual(values, np.array(columns), calls)
        for column, copies in self._counted.items():
            values[column] = copies
        return self._with_stated(values) if self._stated else values

    def _count_unusual(self, values: np.ndarray, columns: np.ndarray, calls: np.ndarray) -> None:
        first, second = calls[:, :, 0], calls[:, :, 1]
        if calls.max() > 1:
            at = int(calls.max(axis=(1, 2)).argmax())
            self._count(int(columns[at]), calls[at, :, :2], 1)
        self._note_haploid(columns, first >= 0, second == ABSENT)
        second = np.where(second == ABSENT, first, second)
        values[columns] = np.where((first | second) < 0, -1, first + second)

    def _note_haploid(self, columns: np.ndarray, called: np.ndarray, short: np.ndarray) -> None:
        """Both are (columns, samples)."""
        is_mixed = (called & short).any(axis=1) & (called & ~short).any(axis=1)
        self.haploid_samples |= (called & short)[is_mixed].any(axis=0)
        self.mixed_columns += columns[is_mixed].tolist()

    def _with_stated(self, counts: np.ndarray) -> np.ndarray:
        """A sample without a dosage keeps its call."""
        values = as_floats(counts)
        columns, stated = list(self._stated), np.array(list(self._stated.values()))
        most = np.array([self._sites[column][-1] for column in columns])[:, None]
        if (wrong := (stated < -ROUNDING) | (stated > most + ROUNDING)).any():
            at = int(wrong.any(axis=1).argmax())
            self._refuse(columns[at], f"a dosage is {stated[at][wrong[at]][0]:g}")
        values[columns] = np.where(np.isnan(stated), values[columns], stated.clip(0, most))
        return values

    def sites(self) -> list[np.ndarray]:
        ids, chromosomes, positions, counted, other, ploidy = zip(*self._sites, strict=True)
        texts = [
            np.array(list(map(sys.intern, each)), object) for each in (chromosomes, counted, other)
        ]
        return [
            np.array(ids, object),
            texts[0],
            np.array(positions),
            *texts[1:],
            np.array(ploidy, np.int8),
        ]

    def _refuse(self, column: int, problem: str) -> NoReturn:
        raise GrpmultiError(
            f"At {self._place(column)} in {self._source}, {problem}. Correct that record, or leave "
            "it out with bcftools view."
        )
