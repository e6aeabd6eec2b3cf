"""A PLINK file set: the genotypes in .bed or .pgen, beside lists of the variants and samples."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from grpmulti.base.errors import GrpmultiError, examples
from grpmulti.base.extras import import_extra
from grpmulti.data.genome.chromosomes import labels_of_x
from grpmulti.data.genome.variants import Variants
from grpmulti.data.io.files import PathLike
from grpmulti.data.sources.genotypes import Genotypes, read_genotypes
from grpmulti.data.sources.matrix import Matrix
from grpmulti.data.sources.plink.bed import BedStore
from grpmulti.data.sources.plink.lists import read_samples, read_sites
from grpmulti.data.sources.plink.pgen import PgenStore
from grpmulti.data.sources.source import Haploid, Source
from grpmulti.data.sources.stores import Store

# The suffixes that the genotypes, the variants and the samples may have.
_PLINK_1 = (".bed",), (".bim",), (".fam",)
_PLINK_2 = (".pgen",), (".pvar", ".pvar.zst", ".bim"), (".psam", ".fam")


def read_plink(prefix: PathLike | Sequence[PathLike], *, min_frequency: float = 0) -> Genotypes:
    """Open a PLINK file set, without loading its genotypes.

    Parameters
    ----------
    prefix : str, Path or a list of them
        The path of the .bed, .bim and .fam files, or of the .pgen, .pvar and .psam files, with or
        without a suffix. Several sets of the same samples are put side by side.
    min_frequency : float
        Leave out the variants whose rarer allele has a lower frequency, among all of the file's
        samples. That reads the file once.

    Returns
    -------
    Genotypes
        Samples are named by IID, or by FID_IID if those repeat, and then with any SID. A variant
        whose name is "." or repeats is named chromosome:position:allele:allele.

    Examples
    --------
    >>> from bed_reader import to_bed
    >>> import grpmulti as gm
    >>> to_bed("study.bed", [[0, 1, 2], [1, 1, 0]])
    >>> gm.read_plink("study")
    <Genotypes: 2 samples, 3 variants>
    """
    return read_genotypes(prefix, plink_source, min_frequency)


def plink_source(prefix: Path) -> Source:
    genotypes, site_file, sample_file = files_of_set(prefix)
    (samples, males), sites = read_samples(sample_file), read_sites(site_file)
    store: Store
    if genotypes.suffix == ".bed":
        import_extra("bed_reader", "bed-reader", "Reading PLINK files")
        store = BedStore(genotypes, (len(samples), len(sites)))
    else:
        n_alternatives = sites.counted_allele.str.count(",").to_numpy(np.int64) + 1
        store = PgenStore(genotypes, len(samples), n_alternatives)
        if n_alternatives.max() > 1:
            alternatives = sites.counted_allele.str.split(",")
            sites = sites.assign(counted_allele=alternatives).explode("counted_allele")
    variants = Variants.named(sites.pop("id").to_numpy(), sites, site_file.name)
    on_x = variants.table.chromosome.isin(labels_of_x(sites.chromosome.unique().tolist()))
    haploid = Haploid(males, variants.names[on_x])
    return Source(Matrix.of(store), samples, variants.names, variants, haploid)


def files_of_set(prefix: Path) -> list[Path]:
    """Those of the genotypes, the variants and the samples."""
    known = [suffix for kind in (*_PLINK_1, *_PLINK_2) for suffix in kind]
    suffix = next((each for each in known if prefix.name.endswith(each)), "")
    stem = str(prefix).removesuffix(suffix)
    has_pgen_only = Path(f"{stem}.pgen").exists() and not Path(f"{stem}.bed").exists()
    kinds = (
        _PLINK_2 if suffix.startswith(".p") or (has_pgen_only and suffix != ".bed") else _PLINK_1
    )
    choices = [[Path(f"{stem}{each}") for each in kind] for kind in kinds]
    paths = [next(filter(Path.is_file, each), each[0]) for each in choices]
    if lacking := [str(path) for path in paths if not path.is_file()]:
        raise GrpmultiError(
            f"There is no file {examples(lacking)}. A PLINK set is three files with one name: "
            ".bed, .bim and .fam, or .pgen, .pvar and .psam."
        )
    return paths
