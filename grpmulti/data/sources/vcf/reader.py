"""VCF and BCF files, read by htslib through cyvcf2, and converted once into a temporary store."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from grpmulti.base.errors import GrpmultiError
from grpmulti.base.extras import import_extra
from grpmulti.data.genome.samples import without_families
from grpmulti.data.genome.variants import FIELDS, Variants
from grpmulti.data.io.files import PathLike
from grpmulti.data.sources.genotypes import Genotypes, read_genotypes
from grpmulti.data.sources.matrix import Matrix
from grpmulti.data.sources.source import Source
from grpmulti.data.sources.spool import SpooledStore
from grpmulti.data.sources.vcf.checks import check_file, count_whole_lines, refuse_ragged_lines
from grpmulti.data.sources.vcf.records import VariantBatch

_BATCH_VALUES = 100_000  # few enough to stay in the processor's cache
_SILENT, _WARNINGS = 0, 3  # htslib's levels of logging


def read_vcf(path: PathLike | Sequence[PathLike], min_frequency: float = 0) -> Genotypes:
    """Read the genotypes of a VCF or BCF file. Those of a large one go to a temporary file.

    Parameters
    ----------
    path : str, Path or a list of them
        The file, which may be compressed and needs no index. Several files of the same samples
        are put side by side.
    min_frequency : float
        Leave out the variants whose rarer allele has a lower frequency, among all of the file's
        samples.

    Returns
    -------
    Genotypes
        A variant for each alternative allele, with its dosage `DS` where there is one, and
        otherwise its copies in the call `GT`. A haploid call counts twice, as in PLINK.

    Examples
    --------
    >>> from pathlib import Path
    >>> import grpmulti as gm
    >>> lines = ["#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT a b", "1 9 v A G . . . GT 0/1 1/1"]
    >>> text = "\\n".join(["##fileformat=VCFv4.2", *lines, ""]).replace(" ", "\\t")
    >>> _ = Path("study.vcf").write_text(text)
    >>> gm.read_vcf("study.vcf").to_frame()["v"].tolist()
    [1.0, 2.0]
    """
    return read_genotypes(path, vcf_source, min_frequency)


def vcf_source(path: Path) -> Source:
    check_file(path)
    with _opened(path) as reader:
        header, samples = reader.raw_header, list(reader.samples)
        if not samples:
            raise GrpmultiError(
                f"{path.name} lists sites, but no samples. Give one with genotypes."
            )
        has_dosages = any(f"##FORMAT=<ID={key}," in header for key in ("DS", "GP"))
        store = SpooledStore(len(samples))
        tables, n_records = [], 0
        for batch in _batches(reader, path, len(samples), has_dosages):
            dosages = batch.dosages()
            store = store.with_floats() if dosages.dtype.kind == "f" else store
            store.append(dosages)
            tables.append(batch.sites())
            n_records += batch.n_records
    store.close()
    refuse_ragged_lines(path, len(samples), n_records)
    if not store.shape[1]:
        raise GrpmultiError(f"{path.name} has a header, but no variant. Copy the file again.")
    ids, *fields, ploidy = (np.concatenate(column) for column in zip(*tables, strict=True))
    table = pd.DataFrame(dict(zip(FIELDS, fields, strict=True)))
    table = table.assign(ploidy=ploidy) if ploidy.max() > 2 else table
    variants = Variants.named(ids, table, path.name)
    if "##source=PLINK" in header:
        samples = without_families(samples, are_joined=False)
    return Source(Matrix.of(store), pd.Index(samples), variants.names, variants)


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    cyvcf2 = import_extra("cyvcf2", "cyvcf2", "Reading VCF and BCF files")
    set_log_level = getattr(cyvcf2.cyvcf2, "set_htslib_log_level", int)  # new in 0.33
    set_log_level(_SILENT)  # it would print a line for each contig that the header lacks
    try:
        try:
            reader = cyvcf2.VCF(str(path.absolute()))
        except Exception as error:  # cyvcf2 raises nothing more specific
            count_whole_lines(path)
            raise GrpmultiError(
                f"The header of {path.name} cannot be read ({error}). Copy the file again, or see "
                "what bcftools view says of it."
            ) from None
        try:
            yield reader
        finally:
            reader.close()
    finally:
        set_log_level(_WARNINGS)


def _batches(reader: Any, path: Path, n_samples: int, has_dosages: bool) -> Iterator[VariantBatch]:
    size, place, n_records = max(1, _BATCH_VALUES // n_samples), "its header", 0
    while True:
        batch = VariantBatch(path.name, n_samples, has_dosages)
        try:
            batch.fill(reader, size)
        except (GrpmultiError, MemoryError):
            raise
        except Exception as error:
            if count_whole_lines(path) == n_records + batch.n_records:  # only empty ones are left
                yield from [batch] * bool(batch.n_records)
                return
            raise GrpmultiError(
                f"{path.name} is damaged or incomplete in the record after "
                f"{batch.last_place or place} ({error}). Correct it, or copy the file again."
            ) from None
        if not batch.n_records:
            return
        place, n_records = batch.last_place or place, n_records + batch.n_records
        yield batch
