"""Makes new genotypes count the alleles that a model was fitted on."""

from collections.abc import Hashable, Sequence

import numpy as np

from grpmulti.core.arrays import Flags
from grpmulti.core.errors import GrpmultiError, examples

NO_ALLELES = "0/0"  # of a column that is no genotype
_UNSEEN = ("0", ".")  # PLINK's codes for the allele that no sample of a file has


def reversed_alleles(names: Sequence[Hashable], old: Sequence[str], new: Sequence[str]) -> Flags:
    """Which variants count the other allele. PLINK picks the rarer one anew for each file."""
    flags, unlike = np.zeros(len(names), dtype=bool), []
    for at, (name, ours, theirs) in enumerate(zip(names, old, new, strict=True)):
        if not _agree(ours.split("/"), theirs.split("/")):
            flags[at] = True
            if not _agree(ours.split("/"), theirs.split("/")[::-1]):
                unlike.append(f"{name} ({ours}, now {theirs})")
    if unlike:
        raise GrpmultiError(
            f"The new genotypes have other alleles than the model's at {examples(unlike, 3)}. "
            "Bring both to one strand and genome build, say with plink --flip."
        )
    return flags


def _agree(ours: list[str], theirs: list[str]) -> bool:
    pairs = zip(ours, theirs, strict=False)
    return all(a.upper() == b.upper() or a in _UNSEEN or b in _UNSEEN for a, b in pairs)
