"""Tells from a path whether it holds a matrix that can stay on disk, and opens it."""

from contextlib import suppress
from pathlib import Path

from grpmulti.data.sources.annotated import read_array_file
from grpmulti.data.sources.kinds import as_source
from grpmulti.data.sources.plink.bed import MAGIC
from grpmulti.data.sources.plink.reader import plink_source
from grpmulti.data.sources.source import Source
from grpmulti.data.sources.stamps import ZARR_MARKS
from grpmulti.data.sources.vcf.checks import is_vcf
from grpmulti.data.sources.vcf.reader import vcf_source

PLINK, VCF, ANNDATA, ZARR = "PLINK", "VCF", "AnnData", "Zarr"


def kind_of_file(path: Path) -> str | None:
    """None for any other file. A text file may end in .bed too, and then lists regions."""
    is_prefix = any(Path(f"{path}{suffix}").exists() for suffix in (".bed", ".pgen"))
    if path.suffix == ".pgen" or (is_prefix and not path.exists()):
        return PLINK
    if path.is_dir():
        return ZARR if any((path / mark).exists() for mark in ZARR_MARKS) else None
    if path.suffix == ".bed" and path.is_file():
        with suppress(OSError), path.open("rb") as file:
            is_binary = file.read(2) == MAGIC[:2]
            return (
                PLINK
                if is_binary or (not file.tell() and path.with_suffix(".bim").exists())
                else None
            )
    if path.suffix == ".h5ad" and path.is_file():
        return ANNDATA
    return VCF if is_vcf(path) else None


def open_source(path: Path, kind: str) -> Source:
    read = {PLINK: plink_source, VCF: vcf_source}.get(kind, read_array_file)
    source = as_source(read(path), f"file {path.name}")
    assert source is not None
    return source
