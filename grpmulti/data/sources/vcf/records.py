"""Turns VCF records into dosages, with a column for each alternative allele."""

import sys
from collections.abc import Iterator
from typing import Any, NoReturn

import numpy as np

from grpmulti.base.errors import GrpmultiError
from grpmulti.data.sources.spool import as_floats

_ABSENT = -2  # htslib's allele in a call that is shorter than the others; a missing one is -1
_ROUNDING = 0.011  # of dosages and probabilities that were written with two decimals


class VariantBatch:
    """Most records are two alleles in diploid calls, and those are counted all at once."""

    def __init__(self, source: str, n_samples: int, has_dosages: bool) -> None:
        self._source, self._n_samples, self._has_dosages = source, n_samples, has_dosages
        self._sites: list[tuple[Any, ...]] = []  # an identifier, the fields and the ploidy
        self._calls: dict[int, np.ndarray] = {}  # by column: (samples, 3), the last for the phase
        self._counted: dict[int, np.ndarray] = {}
        self._stated: dict[int, np.ndarray] = {}
        self.n_records = 0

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
                sites.append((name, chromosome, position, allele, reference, ploidy))
            if calls is not None and calls.shape[1] == 3 and len(alternatives) == 1:
                self._calls[column] = calls
            elif calls is not None:
                self._count(column, calls[:, :-1], len(alternatives))
            if "DS" in keys or calls is None:
                self._read_stated(column, record, len(alternatives), calls)
            self.n_records += 1
            if len(sites) >= size:
                return

    def _count(self, column: int, alleles: np.ndarray, n_alternatives: int) -> None:
        """A call with any allele missing is missing."""
        if alleles.max() > n_alternatives:
            self._refuse(column, f"a call has allele {alleles.max()}, which the site does not list")
        lengths = np.count_nonzero(alleles != _ABSENT, axis=1)
        missing = (alleles == -1).any(axis=1) | (lengths == 0)
        for allele in range(1, n_alternatives + 1):
            copies = np.count_nonzero(alleles == allele, axis=1) * np.where(lengths == 1, 2, 1)
            self._counted[column + allele - 1] = np.where(missing, -1, copies)

    def _read_stated(self, column: int, record: Any, n_alternatives: int, calls: Any) -> None:
        keys = record.FORMAT
        if not self._has_dosages or not {"DS", "GP"} & set(keys):
            if calls is None:
                self._refuse(column, "it has no GT, and no DS or GP that the header declares")
            return
        values = record.format("DS" if "DS" in keys else "GP")
        if values is None or values.dtype.kind not in "fi":
            self._refuse(column, "the header does not declare its dosages as Type=Float")
        if values.dtype.kind == "i":  # the lowest integers stand for missing ones
            values = np.where(values < -127, np.nan, values)
        if "DS" not in keys:
            if values.shape[1] != 3 or (np.abs(values.sum(axis=1) - 1) > 2 * _ROUNDING).any():
                self._refuse(column, "its GP are not the probabilities of three genotypes")
            values = values[:, 1:2] + 2 * values[:, 2:]
        if values.shape[1] != n_alternatives:
            if calls is None:
                self._refuse(column, "its DS lacks a dosage for each alternative allele")
            return
        if calls is not None:
            haploid = calls[:, 1] == _ABSENT if calls.shape[1] > 2 else np.ones(len(calls), bool)
            # A lone dot says nothing of the ploidy, and some programs write 0 to 2 for all.
            if (haploid := haploid & (calls[:, 0] >= 0)).any() and not (values[haploid] > 1).any():
                values = values * np.where(haploid, 2, 1)[:, None]
        self._stated.update(enumerate(values.T, column))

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
        second = np.where(second == _ABSENT, first, second)
        values[columns] = np.where((first | second) < 0, -1, first + second)

    def _with_stated(self, counts: np.ndarray) -> np.ndarray:
        """A sample without a dosage keeps its call."""
        values = as_floats(counts)
        columns, stated = list(self._stated), np.array(list(self._stated.values()))
        most = np.array([self._sites[column][-1] for column in columns])[:, None]
        if (wrong := (stated < -_ROUNDING) | (stated > most + _ROUNDING)).any():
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
