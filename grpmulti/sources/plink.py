"""A PLINK file set: .bed for the genotypes, .bim for the variants and .fam for the samples."""

import csv
from pathlib import Path

import numpy as np
import pandas as pd

from grpmulti.core.arguments import check_number
from grpmulti.core.errors import GrpmultiError, Option, count, examples
from grpmulti.core.extras import import_extra
from grpmulti.io.files import PathLike, as_path
from grpmulti.sources.bed import BedStore
from grpmulti.sources.matrix import Matrix
from grpmulti.sources.source import Source

_SUFFIXES = (".bed", ".bim", ".fam")
_BIM = ["chromosome", "variant", "cM", "position", "counted_allele", "other_allele"]


class Genotypes:
    """Genotypes that stay in their PLINK file. Pass them as a model's predictors, or to `predict`.

    Each value is the number of copies of the counted allele, which is the first in the .bim file.
    """

    def __init__(self, source: Source, variants: pd.DataFrame) -> None:
        self._source, self._variants = source, variants

    def __repr__(self) -> str:
        n_samples, n_variants = self.shape
        return f"<Genotypes: {count(n_samples, 'sample')}, {count(n_variants, 'variant')}>"

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of samples and variants."""
        return self._source.matrix.shape

    @property
    def samples(self) -> pd.Index:
        """The samples' names, by which rows are matched."""
        return self._source.index

    @property
    def variants(self) -> pd.DataFrame:
        """Each variant's `chromosome`, `position`, `counted_allele` and `other_allele`, by name."""
        return self._variants.copy()

    @property
    def positions(self) -> pd.DataFrame:
        """Each variant's `chromosome` and `position`, for groups and plots along the genome."""
        return self._variants[["chromosome", "position"]].copy()

    def to_frame(self, variants: list[str] | None = None) -> pd.DataFrame:
        """Read genotypes into memory.

        Parameters
        ----------
        variants : list, optional
            Their names. By default, all of them.

        Returns
        -------
        DataFrame
            Samples × variants, with NaN for a missing call.
        """
        if variants is None:
            return self._source.frame()
        if not pd.api.types.is_list_like(variants):
            raise GrpmultiError(f"variants must be a list of names, not {variants!r}.")
        names = list(dict.fromkeys(map(str, variants)))
        found = self._source.columns.get_indexer(names)
        if unknown := [name for name, place in zip(names, found, strict=True) if place < 0]:
            raise GrpmultiError(f"No variant is named {examples(unknown)}. See .variants.")
        return self._source.only(found).frame()


def read_plink(prefix: PathLike, *, min_frequency: float = 0) -> Genotypes:
    """Open a PLINK file set, without loading its genotypes.

    Parameters
    ----------
    prefix : str or Path
        The path of the .bed, .bim and .fam files, with or without a suffix.
    min_frequency : float
        Leave out the variants whose rarer allele has a lower frequency, among all of the file's
        samples. That reads the file once.

    Returns
    -------
    Genotypes
        Samples are named by IID, or by FID_IID if those repeat. A variant whose name is "." or
        repeats is named chromosome:position:allele:allele.

    Examples
    --------
    >>> from bed_reader import to_bed
    >>> import grpmulti as gm
    >>> to_bed("study.bed", [[0, 1, 2], [1, 1, 0]])
    >>> gm.read_plink("study")
    <Genotypes: 2 samples, 3 variants>
    """
    check_number("min_frequency", min_frequency, 0, 0.5)
    bed, bim, fam = _paths(as_path(prefix))
    import_extra("bed_reader", "bed-reader", "Reading PLINK files")
    samples, variants = _samples(fam), _variants(bim)
    store = BedStore(bed, (len(samples), len(variants)))
    pairs = pd.Categorical(variants.counted_allele + "/" + variants.other_allele)
    alleles = pairs.categories.to_numpy(dtype=object)[pairs.codes]
    # PLINK writes 0 for an unknown chromosome or position, and a negative one to exclude a variant.
    placed = (variants.position > 0) & (variants.chromosome != "0")
    positions = variants.loc[placed, ["chromosome", "position"]].assign(unit="bp")
    source = Source(Matrix.of(store), samples, variants.index, alleles, positions)
    if min_frequency:
        common = np.flatnonzero(store.minor_frequencies() >= min_frequency)
        if not len(common):
            option = Option("min_frequency", min_frequency)
            raise GrpmultiError(option, f" leaves no variant of {bed.name}. Lower it.")
        source, variants = source.only(common), variants.iloc[common]
    return Genotypes(source, variants)


def _paths(prefix: Path) -> list[Path]:
    stem = prefix.with_suffix("") if prefix.suffix in (*_SUFFIXES, ".pgen") else prefix
    paths = [Path(f"{stem}{suffix}") for suffix in _SUFFIXES]
    if lacking := [str(path) for path in paths if not path.is_file()]:
        remedy = "A PLINK set is three files with one name: .bed, .bim and .fam."
        if Path(f"{stem}.pgen").exists():
            remedy = f"Convert the .pgen set with: plink2 --pfile {stem} --make-bed --out {stem}"
        raise GrpmultiError(f"There is no file {examples(lacking)}. {remedy}")
    return paths


def _six_columns(path: Path) -> pd.DataFrame:
    problem = "some lines have another number"
    try:
        table = pd.read_csv(
            path, sep=r"\s+", header=None, dtype=str, na_filter=False, quoting=csv.QUOTE_NONE
        )
        if table.shape[1] == 6 and not (table[5] == "").any():
            return table
    except (OSError, ValueError) as error:
        problem = f"it cannot be read ({str(error).strip()})"
    raise GrpmultiError(
        f"{path.name} should have six fields on each line, but {problem}. Copy the file again, or "
        "write the set again with plink --make-bed."
    )


def _samples(path: Path) -> pd.Index:
    table = _six_columns(path)
    names = table[1] if table[1].is_unique else table[0] + "_" + table[1]
    if not names.is_unique:
        raise GrpmultiError(
            f"{path.name} lists {examples(names[names.duplicated()].unique())} more than once. "
            "Give each sample its own FID and IID."
        )
    return pd.Index(names.tolist())


def _variants(path: Path) -> pd.DataFrame:
    table = _six_columns(path).set_axis(_BIM, axis=1)
    names = table.variant
    if (unclear := names.duplicated(keep=False) | (names == ".")).any():
        own = table[unclear]
        spelt = own.chromosome.str.cat(own[["position", "counted_allele", "other_allele"]], sep=":")
        names = names.mask(unclear, spelt)
        if not names.is_unique:
            raise GrpmultiError(
                f"{path.name} lists {examples(names[names.duplicated()].unique())} more than once. "
                "Remove the repeats with plink2 --set-all-var-ids and --rm-dup."
            )
    try:
        positions = table.position.astype(float).astype(np.int64)
    except ValueError as error:
        raise GrpmultiError(
            f"The fourth field of {path.name} should be a position, but {error}. A .bim file "
            "has no header line."
        ) from None
    variants = table.assign(position=positions).drop(columns=["variant", "cM"])
    return variants.set_axis(pd.Index(names.to_numpy()))
