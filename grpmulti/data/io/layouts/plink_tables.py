"""What PLINK's text tables say beyond their cells: alleles, and codes for a missing value."""

import re
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from grpmulti.base.errors import GrpmultiError, count, examples, warn
from grpmulti.data.genome.variants import FIELDS, WITH_ANY_ALLELE, Variants
from grpmulti.data.io.layouts.signatures import suffix_of

_OF_PHENOTYPES = re.compile(r"pheno|\.(phe|t?fam|psam|raw)\b", re.IGNORECASE)
_OF_COVARIATES = re.compile(r"cov|\.eigenvec", re.IGNORECASE)


def lists_samples_of_set(name: str) -> bool:
    return suffix_of(name) in (".fam", ".tfam", ".psam")


def raw_variants(headings: Sequence[str], source: str) -> Variants:
    if (n_unnamed := sum(name.startswith("._") for name in headings if name != "._HET")) > 1:
        raise GrpmultiError(
            f"{source} has {count(n_unnamed, 'variant')} without a name, and a .raw file has no "
            "places to tell them apart. Export it with --set-missing-var-ids @:#, or as .traw."
        )
    return Variants.from_names(headings, WITH_ANY_ALLELE)


def without_alleles(variants: Variants) -> Variants:
    """Named rs1 in place of rs1_A, unless two would then be alike."""
    stems = pd.Index(variants.stems)
    return Variants(variants.table.set_axis(stems.where(~stems.duplicated(False), variants.names)))


def traw_variants(ids: Sequence[str], columns: Sequence[Sequence[str]], source: str) -> Variants:
    """From the columns CHR, POS, COUNTED and ALT."""
    fields = pd.DataFrame(dict(zip(FIELDS, columns, strict=True)))
    positions = pd.to_numeric(fields.position, errors="coerce").fillna(0).astype(np.int64)
    return Variants.named(ids, fields.assign(position=positions), source)


def with_missing_codes(frame: pd.DataFrame, source: str, role: str | None) -> pd.DataFrame:
    """PLINK codes sex, and controls and cases, as 1 and 2, and 0 is then missing."""
    numbers = frame.select_dtypes("number")
    if suffix_of(source) == ".raw":
        numbers = numbers.filter(["SEX", "PHENOTYPE"])
    is_coded = (numbers.isin([0, 1, 2]) | numbers.isna()).all() & (numbers == 2).any()
    coded = numbers.columns[is_coded & (numbers == 0).any()].tolist()
    missing = [name for name in coded if name.upper() == "SEX"]
    statuses = [name for name in coded if name not in missing]
    is_unclear = role in (None, "data")
    are_phenotypes = role == "responses" or (is_unclear and _OF_PHENOTYPES.search(source))
    if statuses and are_phenotypes:
        missing += statuses
        warn(
            f"In {source}, {examples(statuses)} is coded as PLINK codes controls and cases, 1 and "
            "2, so 0 is read as missing. If 0 is a real value, give a table with a header and "
            "without FID."
        )
    elif statuses and is_unclear and not _OF_COVARIATES.search(source):
        warn(
            f"In {source}, {examples(statuses)} holds 0, 1 and 2. If those are PLINK's controls "
            "and cases, 0 is missing: replace it by NaN, or end the file's name in .pheno."
        )
    return frame.assign(**{name: frame[name].where(frame[name] != 0) for name in missing})


def numbered_for(names: list[str], role: str | None) -> list[str]:
    """The made-up headings of a file without any, so that responses and covariates differ."""
    stems: Mapping[str | None, str] = {"responses": "PHENO", "covariates": "COVAR"}
    return [re.sub(r"^TRAIT(?=\d+$)", stems.get(role, "PHENO"), name) for name in names]
