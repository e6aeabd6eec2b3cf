"""Which allele of a variant is counted. A pair of alleles is written "counted/other"."""

from functools import lru_cache

import numpy as np

from grpmulti.base.arrays import Flags, Floats

NO_ALLELES = "0/0"  # of a column that is no genotype
UNSEEN = ("0", ".")  # PLINK's codes for an allele that no sample has, and ours for one not known
SAME, SWAPPED, UNLIKE = 1, -1, 0
_FEWEST_ROWS = 20
_DRIFT = 0.3  # of a mean dosage, which two populations may well differ by


@lru_cache(maxsize=1024)
def orientation(ours: str, theirs: str) -> int:
    """Whether they count the SAME allele as we do, the other one, or have UNLIKE alleles."""
    first, second = (
        [None if allele in UNSEEN else allele.upper() for allele in pair.split("/", 1)]
        for pair in (ours, theirs)
    )
    support = {}
    for way in (SAME, SWAPPED):
        known = [a == b for a, b in zip(first, second[::way], strict=True) if a and b]
        if all(known):
            support[way] = len(known)
    return max(support, key=support.__getitem__, default=UNLIKE)


def are_bases(pair: str) -> bool:
    """Unlike a cross's A and B, or alleles that are not known."""
    return bool(letters := set(pair.upper()) - {"/", *UNSEEN}) and letters <= set("ACGT")


def look_swapped(dosages: Floats, means: Floats) -> Flags:
    """Which columns have a mean that clearly belongs to the other allele than `means` does."""
    called = np.maximum(np.sum(~np.isnan(dosages), axis=0), 1)
    found = np.nansum(dosages, axis=0) / called
    chance = 3 * np.sqrt(np.abs(means * (2 - means)) / called)  # allows for inbred lines
    is_far = np.abs(found - means) > np.maximum(_DRIFT, chance)
    return (called >= _FEWEST_ROWS) & is_far & (np.abs(2 - found - means) < chance + _DRIFT / 3)
