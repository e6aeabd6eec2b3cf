"""The dosages that a VCF states beside its calls, or in their place: DS, HDS and GP."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from grpmulti.base.arrays import Flags
from grpmulti.data.genome.chromosomes import may_be_haploid

KEYS = ("DS", "HDS", "GP")  # a sample takes the first that it has
ROUNDING = 0.011  # of dosages and probabilities that were written with two decimals
ABSENT = -2  # htslib's allele in a call that is shorter than the others; a missing one is -1
_PHRED_ROUNDING = 0.3  # of probabilities that were written as whole numbers of decibels


class UnreadableError(Exception):
    """What is wrong with a record's dosages."""


@dataclass
class HaploidScale:
    """Most programs give a haploid sample a DS of 0 to 1, and some one of 0 to 2.

    Likewise a call of one dot is haploid by the specification, but some write it for any sample.
    Only a value above 1 tells, and it holds for the whole file.
    """

    doubles: set[str] = field(default_factory=lambda: {"haploid", "dot"})
    used: set[str] = field(default_factory=set)

    @property
    def was_misjudged(self) -> bool:
        return bool(self.used - self.doubles)

    def on_two_copies(self, values: np.ndarray, haploid: Flags, dots: Flags) -> np.ndarray:
        kinds = {"haploid": haploid, "dot": dots}
        if (values[haploid] > 1 + ROUNDING).any():
            self.doubles.clear()
        elif (values[dots] > 1 + ROUNDING).any():
            self.doubles.discard("dot")
        for kind in self.doubles:
            if kinds[kind].any():
                self.used.add(kind)
                values = np.where(kinds[kind][:, None], 2 * values, values)
        return values


def stated_dosages(
    record: Any, n_alternatives: int, calls: np.ndarray | None, scale: HaploidScale
) -> np.ndarray | None:
    """(samples, alternatives), with NaN where none is stated. A call is preferred to GP."""
    keys, found, haploid = record.FORMAT, [], None
    for key, read in (("HDS", _from_haplotypes), ("GP", _from_probabilities)):
        if key in keys and (calls is None or (key == "HDS" and n_alternatives == 1)):
            values, haploid = read(_numbers(record, key), n_alternatives)
            found.append(values)
    if "DS" in keys:
        if (values := _numbers(record, "DS")).shape[1] == n_alternatives:
            if calls is not None:
                values = scale.on_two_copies(values, *_haploid_calls(calls, record.CHROM))
            elif haploid is not None:
                values = scale.on_two_copies(values, haploid, np.zeros_like(haploid))
            found.insert(0, values)
        elif calls is None and not found and not np.isnan(values).all():
            raise UnreadableError("its DS lacks a dosage for each alternative allele")
    for later in found[1:]:
        found[0] = np.where(np.isnan(found[0]), later, found[0])
    return found[0] if found else None


def _numbers(record: Any, key: str) -> np.ndarray:
    values = record.format(key)
    if values is None or values.dtype.kind not in "fi":
        raise UnreadableError(f"the header does not declare {key} as Type=Float")
    # The lowest integers stand for missing ones.
    return np.where(values < -127, np.nan, values) if values.dtype.kind == "i" else values


def _haploid_calls(calls: np.ndarray, chromosome: str) -> tuple[Flags, Flags]:
    """Those with one allele, and those of one dot where a sample may be haploid."""
    is_short = calls[:, 1] == ABSENT if calls.shape[1] > 2 else np.ones(len(calls), bool)
    haploid = is_short & (calls[:, 0] >= 0)
    return haploid, is_short & ~haploid & (haploid.any() or may_be_haploid(chromosome))


def _from_haplotypes(values: np.ndarray, n_alternatives: int) -> tuple[np.ndarray, Flags]:
    if n_alternatives > 1 or values.shape[1] > 2:
        raise UnreadableError("its HDS is not a dosage of one allele for each of two haplotypes")
    with np.errstate(invalid="ignore"):
        sizes = np.count_nonzero(~np.isnan(values), axis=1)
        return (2 * np.nansum(values, axis=1) / sizes)[:, None], sizes == 1


def _from_probabilities(values: np.ndarray, n_alternatives: int) -> tuple[np.ndarray, Flags]:
    """A haploid sample has one for each allele, and a diploid one for 00, 01, 11, 02, 12 and on."""
    alleles = np.eye(n_alternatives + 1)[:, 1:]
    pairs = np.tril_indices(n_alternatives + 1)
    is_given = (values != 0).any(axis=1, where=~np.isnan(values))  # IMPUTE writes 0,0,0 for none
    sizes = np.count_nonzero(~np.isnan(values), axis=1) * is_given
    if np.any(np.abs(np.nansum(values[is_given], axis=1) - 1) > ROUNDING * sizes[is_given]):
        values = 10 ** (-values / 10)  # up to version 4.2, the specification has them phred-scaled
        totals = np.nansum(values, axis=1, keepdims=True)
        # Scaled to their sum, or so that the likeliest is 0.
        is_phred = (np.abs(totals[:, 0] - 1) < _PHRED_ROUNDING) | (values == 1).any(axis=1)
        if not (is_phred[is_given].all() and (values < 0.75).any()):
            raise UnreadableError("its GP are no probabilities of genotypes, plain or phred-scaled")
        values = values / np.where(is_given[:, None], totals, 1)
    dosages = np.full((len(values), n_alternatives), np.nan)
    for copies in (2 * alleles, alleles[pairs[0]] + alleles[pairs[1]]):
        if (own := sizes == len(copies)).any():
            dosages[own] = values[own, : len(copies)] @ copies
    if np.isnan(dosages[is_given]).any():
        raise UnreadableError("its GP lack a probability for each genotype")
    return dosages, sizes == len(alleles)
