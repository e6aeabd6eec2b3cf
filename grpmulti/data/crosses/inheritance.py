"""The genotypes that each sample of a cross can have."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import pandas as pd

from grpmulti.base.arrays import Flags, Floats
from grpmulti.base.errors import GrpmultiError, examples

KINDS = {
    "backcross": "a backcross",
    "intercross": "an intercross",
    "riself": "inbred lines from selfing",
    "risib": "inbred lines from sibling mating",
    "dh": "doubled haploids",
}
REVERSE = "female of the reverse cross"
_RARE = 0.1  # of the calls: a class of genotype that a cross of this kind should not have at all
_SEXES = {"f": 0, "female": 0, "0": 0, "0.0": 0, "m": 1, "male": 1, "1": 1, "1.0": 1}


class Lineage(NamedTuple):
    """Samples that can have the same genotypes on a chromosome."""

    samples: Flags
    states: tuple[int, ...]  # as they are called, in copies of the counted allele
    ploidy: int = 2  # a male's one X is called as a homozygote
    name: str = ""


def kind_of(shares: Floats) -> str:
    """From the shares of the three genotypes among the autosomes' calls."""
    if shares[1] < 2 * _RARE:
        return "riself"
    return "backcross" if min(shares[0], shares[2]) < _RARE / 2 else "intercross"


def on_autosomes(kind: str, n_samples: int) -> list[Lineage]:
    states = {"backcross": (0, 1), "intercross": (0, 1, 2)}.get(kind, (0, 2))
    return [Lineage(np.ones(n_samples, dtype=bool), states)]


def column_named(name: str, phenotypes: pd.DataFrame) -> Hashable | None:
    return next((each for each in phenotypes if each.lower() == name), None)


def on_x(kind: str, counts: Floats, phenotypes: pd.DataFrame) -> list[Lineage]:
    """`counts` is (samples, 3): how often each genotype was called on X.

    A sample is in no lineage if its sex is unknown.
    """
    if kind not in ("backcross", "intercross"):
        return on_autosomes(kind, len(counts))
    sex = _sexes(counts, phenotypes)
    female = sex == 0
    reverse = _from_reverse_cross(counts * female[:, None], phenotypes) & (kind == "intercross")
    lineages = [
        Lineage(sex == 1, (0, 2), ploidy=1),
        Lineage(female & ~reverse, (0, 1), name="female of the forward cross"),
        Lineage(female & reverse, (2, 1), name=REVERSE),
    ]
    return [each for each in lineages if each.samples.any()]


def _sexes(counts: Floats, phenotypes: pd.DataFrame) -> Floats:
    """1 for a male. Without a column, the calls may show that all have one sex."""
    if (name := column_named("sex", phenotypes)) is None:
        is_called = counts.sum(axis=0) > 0
        return np.full(len(counts), np.nan if is_called.all() else float(not is_called[1]))
    given = phenotypes[name].dropna()
    sexes = given.astype(str).str.lower().map(_SEXES)
    if sexes.isna().any():
        raise GrpmultiError(
            f"The X chromosome needs each sample's sex, but {name!r} holds "
            f"{examples(given[sexes.isna()].unique().tolist())}. Write female and male, or 0 and 1."
        )
    return np.asarray(sexes.reindex(phenotypes.index), dtype=float)


def _from_reverse_cross(counts: Floats, phenotypes: pd.DataFrame) -> Flags:
    """A daughter has her paternal grandmother's X whole, so she has one kind of homozygote."""
    votes = counts[:, 2] - counts[:, 0]
    if (name := column_named("pgm", phenotypes)) is None:
        return np.where(votes == 0, votes.sum(), votes) > 0
    stated = pd.to_numeric(phenotypes[name], errors="coerce").to_numpy(float)
    if not np.isin(stated, (0, 1)).all():
        raise GrpmultiError(
            f"{name!r} should be 0 or 1 for every sample: the strain of the paternal grandmother. "
            "Fill it in, or leave the column out."
        )
    return np.asarray(stated == (votes @ (2 * stated - 1) >= 0))
