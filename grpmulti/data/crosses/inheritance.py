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
_SEXES = {"f": 0, "0": 0, "0.0": 0, "m": 1, "1": 1, "1.0": 1}  # a word counts by its first letter
_MOST_ERRORS = 0.02  # of the calls


class Lineage(NamedTuple):
    """Samples that can have the same genotypes on a chromosome."""

    samples: Flags
    states: tuple[int, ...]  # as they are called, in copies of the counted allele
    ploidy: int = 2  # a male's one X is called as a homozygote
    name: str = ""


def kind_of(shares: Floats, dominant: float) -> str:
    """From the shares of the three genotypes among the autosomes' calls, and of dominant calls."""
    if dominant > _RARE:  # only an intercross has those
        return "intercross"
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
        Lineage(sex == 1, (0, 2), ploidy=1, name="male"),
        Lineage(female & ~reverse, (0, 1), name="female of the forward cross"),
        Lineage(female & reverse, (2, 1), name=REVERSE),
    ]
    return [each for each in lineages if each.samples.any()]


def _sexes(counts: Floats, phenotypes: pd.DataFrame) -> Floats:
    """1 for a male. Without a column, the calls may show that all have one sex."""
    if (name := column_named("sex", phenotypes)) is None:
        is_called = counts.sum(axis=0) > 0
        # No female has both kinds of homozygote. As in R/qtl, a pgm says that they may be females.
        are_female = column_named("pgm", phenotypes) is not None and bool(
            np.minimum(counts[:, 0], counts[:, 2]).sum() <= _MOST_ERRORS * counts.sum()
        )
        is_unknown = is_called.all() and not are_female
        return np.full(len(counts), np.nan if is_unknown else float(not is_called[1]))
    given = phenotypes[name].dropna()
    words = given.astype(str).str.lower()
    sexes = words.mask(words.str.isalpha(), words.str[:1]).map(_SEXES)
    if sexes.isna().any():
        raise GrpmultiError(
            f"The X chromosome needs each sample's sex, but {name!r} holds "
            f"{examples(given[sexes.isna()].unique().tolist())}. Write female and male, or 0 and 1."
        )
    return np.asarray(sexes.reindex(phenotypes.index), dtype=float)


def _from_reverse_cross(counts: Floats, phenotypes: pd.DataFrame) -> Flags:
    """A daughter has her paternal grandmother's X whole, so she has one kind of homozygote."""
    votes = counts[:, 2] - counts[:, 0]
    by_calls = np.where(votes == 0, votes.sum(), votes) > 0
    if (name := column_named("pgm", phenotypes)) is None:
        return by_calls
    stated, levels = pd.factorize(phenotypes[name], sort=True)
    if len(levels) > 2:
        raise GrpmultiError(
            f"{name!r} is the strain of the paternal grandmother, so it has two values, such as 0 "
            f"and 1, but it holds {examples(levels.tolist())}. Correct it, or leave the column out."
        )
    # The calls tell which of the two values is which.
    reverse = int(votes @ np.where(stated < 0, 0, 2 * stated - 1) >= 0)
    return np.where(stated < 0, by_calls, stated == reverse)
