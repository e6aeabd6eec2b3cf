"""Reads a cross, and gives every sample an expected dosage at every marker."""

from collections.abc import Collection, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from grpmulti.base.arguments import check_flag, check_number
from grpmulti.base.arrays import Flags
from grpmulti.base.errors import GrpmultiError, Option, check_choice, count, examples, warn
from grpmulti.data.crosses import hmm, inheritance
from grpmulti.data.crosses.codes import Codes, codes_of
from grpmulti.data.crosses.file import CrossFile, read_cross_file
from grpmulti.data.crosses.inheritance import KINDS, Lineage
from grpmulti.data.genome.alleles import SWAPPED, orientation
from grpmulti.data.genome.chromosomes import chromosome_name
from grpmulti.data.genome.frames import carrying
from grpmulti.data.genome.variants import Variants
from grpmulti.data.io.files import PathLike, as_path
from grpmulti.data.io.tables.reader import as_words
from grpmulti.data.io.tables.reading import Reading

_FINEST_STEP = 0.1  # cM
DOMINANCE = ":dominance"  # ends the name of a term for heterozygotes


class Cross(NamedTuple):
    """The three tables of an experimental cross.

    Examples
    --------
    >>> import grpmulti as gm
    >>> gm.Cross._fields
    ('phenotypes', 'genotypes', 'positions')
    """

    phenotypes: pd.DataFrame
    genotypes: pd.DataFrame
    positions: pd.DataFrame


@dataclass(frozen=True)
class CrossOptions:
    cross_type: str | None = None
    genotype_codes: Sequence[str] | None = None
    step: float = 0
    dominance: bool = False

    def __post_init__(self) -> None:
        if self.cross_type is not None:
            check_choice("cross_type", self.cross_type, KINDS)
        check_number("step", self.step)
        if 0 < self.step < _FINEST_STEP:
            raise GrpmultiError(
                Option("step", self.step), f" is too fine. Use {_FINEST_STEP} or more."
            )
        check_flag("dominance", self.dominance)
        codes = self.genotype_codes
        if codes is not None and not 2 <= len(set(codes)) == len(codes) <= 5:
            raise GrpmultiError(Option("genotype_codes"), " needs two to five different codes.")


@dataclass(frozen=True, eq=False)
class ReadCross:
    """A cross, and an account of how it was read."""

    cross: Cross
    kind: str
    missing_share: float  # of the calls
    lineages: pd.DataFrame  # an indicator for each sex and direction of the cross that X tells
    used: tuple[str, ...]

    @property
    def confounders(self) -> pd.DataFrame:
        """Those that shift the X's dosages."""
        return self.lineages.iloc[:, 1:]


def read_cross(
    path: PathLike,
    *,
    cross_type: str | None = None,
    genotype_codes: Sequence[str] | None = None,
    step: float = 0,
    dominance: bool = False,
    na_values: Collection[str] = (),
) -> Cross:
    """Read a cross of two strains from R/qtl's CSV format.

    A missing or partly informative genotype gets its expected dosage, given the markers around it.

    Parameters
    ----------
    path : str or Path
        The file.
    cross_type : {"backcross", "intercross", "riself", "risib", "dh"}, optional
        By default it follows from the genotypes. Inbred lines are then taken to come from selfing
        ("riself"), and not from sibling mating ("risib") or doubled haploids ("dh").
    genotype_codes : list, optional
        The file's codes for AA, AB, BB, not BB and not AA, or the first few, if they are unusual.
    step : float
        Also give dosages between the markers, every so many centimorgans.
    dominance : bool
        For an intercross, whether to add each marker's chance of a heterozygote as a column.
    na_values : list
        More codes for a missing value, beside - and NA.

    Returns
    -------
    Cross
        `phenotypes`; `genotypes`, as copies of the counted allele; and their `positions` in cM,
        with the alleles. Pass the last to the model as `positions`.

    Examples
    --------
    >>> from pathlib import Path
    >>> import grpmulti as gm
    >>> _ = Path("cross.csv").write_text('''weight,m1,m2,m3
    ... ,1,1,1
    ... ,0,10,20
    ... 21.5,A,-,H
    ... 19.0,H,H,A''')
    >>> gm.read_cross("cross.csv").genotypes.m2.round(2).tolist()
    [0.5, 1.0]
    """
    codes = None if genotype_codes is None else as_words("genotype_codes", genotype_codes)
    options = CrossOptions(cross_type, codes, step, dominance)
    reading = Reading(na_values=as_words("na_values", na_values))
    found = read_cross_as(as_path(path), reading, options)
    if inheritance.REVERSE in found.confounders:
        warn(
            "Females of the two directions of this cross, and males, cannot have the same dosages "
            "on X. Give the model sex and pgm as covariates, or their effects will show as a locus."
        )
    return found.cross


def read_cross_as(
    path: Path, reading: Reading, options: CrossOptions, alleles: str | None = None
) -> ReadCross:
    """`alleles` are those of a model, whose own is then counted."""
    file = read_cross_file(path, reading, options.genotype_codes or ())
    is_x = (file.markers.chromosome.map(chromosome_name).str.upper() == "X").to_numpy(bool)
    kind, codes, allowed = _interpreted(file, is_x, options, alleles)
    index, parts, n_impossible = file.phenotypes.index, [], 0
    indicators = pd.DataFrame(index=index)
    for chromosome in file.markers.chromosome.unique():
        own = (file.markers.chromosome == chromosome).to_numpy()
        lineages, on_x = inheritance.on_autosomes(kind, len(index)), bool(is_x[own][0])
        if on_x:
            lineages = inheritance.on_x(kind, _called(allowed[own]).sum(axis=0), file.phenotypes)
            indicators = _as_indicators(lineages, index)
        if not lineages:
            warn(f"The X chromosome was left out of {path.name}. To use it, add a phenotype 'sex'.")
            continue
        markers, calls = _on_grid(file.markers[own], allowed[own], options.step)
        fractions = hmm.recombination(markers.position.to_numpy(), kind, on_x)
        parts += _expected(markers, calls, fractions, lineages, options.dominance)
        n_impossible += sum(
            int((~calls[:, each.samples][..., each.states].any(axis=2)).sum()) for each in lineages
        )
    if not parts:
        raise GrpmultiError(f"{path.name} has no marker that can be used. Add a phenotype 'sex'.")
    if n_impossible:
        warn(
            f"In {path.name}, {count(n_impossible, 'genotype')} cannot occur in {KINDS[kind]}, or "
            "not in a sample of that sex, and were taken as missing. If the kind is wrong, pass ",
            Option("cross_type"),
            ".",
        )
    positions = pd.concat([markers for markers, _ in parts]).assign(unit="cM")
    for column, allele in zip(("other_allele", "counted_allele"), codes.alleles, strict=True):
        positions[column] = pd.Series(allele, positions.index).where(positions.ploidy.notna())
    columns = ["chromosome", "position", "unit", "counted_allele", "other_allele", "ploidy"]
    genotypes = pd.DataFrame(np.vstack([values for _, values in parts]).T, index, positions.index)
    settings = asdict(replace(options, cross_type=kind)) | {"na_values": list(reading.na_values)}
    genotypes = carrying(genotypes, _variants_in(positions, settings))
    cross = Cross(file.phenotypes, genotypes, positions[columns])
    return ReadCross(cross, kind, float(np.mean(file.calls == "")), indicators, file.used)


def _variants_in(positions: pd.DataFrame, settings: dict[str, Any]) -> Variants:
    """Without places, which for variants are in base pairs."""
    table = positions[["counted_allele", "other_allele"]].fillna("0").rename_axis(None)
    return Variants(
        table.assign(chromosome="0", position=0, in_males=positions.ploidy < 2), settings
    )


def _interpreted(
    file: CrossFile, is_x: Flags, options: CrossOptions, alleles: str | None
) -> tuple[str, Codes, Flags]:
    """The kind, the codes, and (markers, samples, 3) flags for the copies that each call allows."""
    slots, spellings = pd.factorize(file.calls.T.ravel())
    times = pd.Series(np.bincount(slots), spellings).drop("", errors="ignore")
    times = times.sort_values(ascending=False, kind="stable")
    codes = codes_of(times.to_dict(), options.genotype_codes)
    if alleles and orientation(alleles, "/".join(codes.alleles[::-1])) == SWAPPED:
        codes = codes.swapped()
    table = [np.isin(range(3), codes.copies.get(code, range(3))) for code in spellings]
    allowed = np.array(table)[slots].reshape(*file.calls.T.shape, 3)
    counts = _called(allowed if is_x.all() else allowed[~is_x]).sum(axis=(0, 1))
    dominant = times[[len(codes.copies[code]) > 1 for code in times.index]].sum() / max(
        1, times.sum()
    )
    kind = options.cross_type or inheritance.kind_of(counts / max(1, counts.sum()), dominant)
    if options.dominance and kind != "intercross":
        raise GrpmultiError(Option("dominance", True), f" needs an intercross, not {KINDS[kind]}.")
    if kind == "backcross" and counts[2] > counts[0]:  # the recurrent parent's allele comes first
        return kind, codes.swapped(), allowed[..., ::-1]
    if kind not in ("backcross", "intercross") and not counts[2]:  # R/qtl codes the lines 1 and 2
        return kind, codes, allowed[..., [0, 2, 1]]
    return kind, codes, allowed


def _called(allowed: Flags) -> Flags:
    return allowed & (allowed.sum(axis=2, keepdims=True) == 1)


def _on_grid(markers: pd.DataFrame, allowed: Flags, step: float) -> tuple[pd.DataFrame, Flags]:
    """In the order of their positions, with pseudomarkers that are named as in R/qtl."""
    if step:
        chromosome, first = markers.chromosome.iloc[0], markers.position.min()
        offsets = np.arange(step, markers.position.max() - first, step)
        offsets = offsets[~np.isin((first + offsets).round(6), markers.position.round(6))]
        names = pd.Index([f"c{chromosome}.loc{offset:g}" for offset in offsets], name="marker")
        if clashes := names.intersection(markers.index).tolist():
            raise GrpmultiError(
                f"{examples(clashes)} are markers already. Omit ", Option("step"), "."
            )
        if len(names):
            added = pd.DataFrame({"chromosome": chromosome, "position": first + offsets}, names)
            markers = pd.concat([markers, added])
            allowed = np.pad(allowed, ((0, len(names)), (0, 0), (0, 0)), constant_values=True)
    order = np.argsort(markers.position.to_numpy(), kind="stable")
    return markers.iloc[order], allowed[order]


def _expected(
    markers: pd.DataFrame,
    allowed: Flags,
    fractions: np.ndarray,
    lineages: list[Lineage],
    dominance: bool,
) -> list[tuple[pd.DataFrame, np.ndarray]]:
    """The markers with their (markers, samples) dosages, and then any terms for dominance."""
    dosages, ploidy, more = np.full(allowed.shape[:2], np.nan), [], []
    for samples, states, copies, _ in lineages:
        found = hmm.probabilities(allowed[:, samples][..., states], fractions)
        dosages[:, samples] = found @ np.array(states) * copies / 2
        ploidy += [copies] * int(samples.sum())
        if dominance and len(states) == 3:
            more = [(markers.add_suffix(DOMINANCE, axis=0).assign(ploidy=np.nan), found[..., 1])]
    return [(markers.assign(ploidy=np.mean(ploidy)), dosages), *more]


def _as_indicators(lineages: list[Lineage], index: pd.Index) -> pd.DataFrame:
    columns = {each.name: each.samples for each in lineages}
    known = np.any([np.zeros(len(index), dtype=bool), *(each.samples for each in lineages)], axis=0)
    return pd.DataFrame(columns, index, dtype=float).where(pd.Series(known, index), axis=0)
