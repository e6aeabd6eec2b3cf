"""VCF and BCF files, read by htslib through cyvcf2, and converted once into a temporary store."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from grpmulti.base.errors import GrpmultiError, count, examples, warn
from grpmulti.base.extras import import_extra
from grpmulti.data.genome.samples import without_families
from grpmulti.data.genome.variants import FIELDS, Variants
from grpmulti.data.io.files import PathLike
from grpmulti.data.sources.genotypes import Genotypes, read_genotypes
from grpmulti.data.sources.matrix import Matrix
from grpmulti.data.sources.source import Haploid, Source
from grpmulti.data.sources.spool import SpooledStore
from grpmulti.data.sources.vcf.checks import check_file, count_whole_lines, refuse_ragged_lines
from grpmulti.data.sources.vcf.records import VariantBatch
from grpmulti.data.sources.vcf.stated import KEYS, HaploidScale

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
        A variant for each alternative allele, with its dosage `DS` or `HDS` where there is one,
        and otherwise its copies in the call `GT`. A haploid call counts twice, as in PLINK.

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
    source = _read(path, scale := HaploidScale())
    while source is None:
        source = _read(path, scale := HaploidScale(scale.doubles))
    return source


def _read(path: Path, scale: HaploidScale) -> Source | None:
    """None if a later record shows that earlier ones were put on the wrong scale."""
    with _opened(path) as reader:
        header, samples = reader.raw_header, list(reader.samples)
        if not samples:
            raise GrpmultiError(
                f"{path.name} lists sites, but no samples. Give one with genotypes."
            )
        for key in KEYS:  # the specification lets a header leave them out
            if f"##FORMAT=<ID={key}," not in header:
                fields = {"ID": key, "Number": ".", "Type": "Float", "Description": key}
                reader.add_format_to_header(fields)
        store, haploid = SpooledStore(len(samples)), np.zeros(len(samples), dtype=bool)
        tables, lengths, mixed, uncalled, n_records = [], dict[int, Any](), [], [], 0
        for batch in _batches(reader, path, len(samples), scale):
            if scale.was_misjudged:
                return None
            dosages, first = batch.dosages(), store.shape[1]
            store = store.with_floats() if dosages.dtype.kind == "f" else store
            store.append(dosages)
            tables.append(batch.sites())
            lengths |= {first + column: length for column, length in batch.lengths.items()}
            mixed += [first + column for column in batch.mixed_columns]
            haploid |= batch.haploid_samples
            uncalled += batch.uncalled
            n_records += batch.n_records
    store.close()
    refuse_ragged_lines(path, len(samples), n_records)
    _check_genotypes(path, n_records, uncalled)
    ids, *columns, ploidy = (np.concatenate(column) for column in zip(*tables, strict=True))
    table = pd.DataFrame(dict(zip(FIELDS, columns, strict=True)))
    table = table.assign(ploidy=ploidy) if ploidy.max() > 2 else table
    variants = Variants.named(ids, table, path.name, lengths)
    if "##source=PLINK" in header:
        samples = without_families(samples, are_joined=False)
    index, names = pd.Index(samples), variants.names
    return Source(Matrix.of(store), index, names, variants, Haploid(index[haploid], names[mixed]))


def _check_genotypes(path: Path, n_records: int, uncalled: list[str]) -> None:
    if not n_records:
        raise GrpmultiError(f"{path.name} has a header, but no variant. Copy the file again.")
    keys = f"GT, {', '.join(KEYS[:-1])} or {KEYS[-1]}"
    if len(uncalled) == n_records:
        raise GrpmultiError(
            f"No record of {path.name} has {keys}. Call the genotypes first, as with bcftools call."
        )
    if uncalled:
        warn(
            f"In {path.name}, every genotype is missing in {count(len(uncalled), 'record')} "
            f"without {keys}: {examples(uncalled, 3)}."
        )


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


def _batches(
    reader: Any, path: Path, n_samples: int, scale: HaploidScale
) -> Iterator[VariantBatch]:
    size, place, n_records = max(1, _BATCH_VALUES // n_samples), "its header", 0
    while True:
        batch = VariantBatch(path.name, n_samples, scale)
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
