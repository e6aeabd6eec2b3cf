"""Reads the genes of a GTF or GFF file. Both formats count from 1, and include both ends."""

import gzip
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from urllib.parse import unquote

import pandas as pd

from grpmulti.base.errors import GrpmultiError, count
from grpmulti.data.io.files import DAMAGE, open_file, start_of

FEATURE_TYPE = re.compile(r"gene|transcript|mRNA|exon|CDS|(pseudo|ncRNA_)gene")
_RECORD = re.compile(rb"[^\t]+\t[^\t]*\t[^\t]+\t\d+\t\d+\t[^\t]*\t[-+.?]\t[.012]\t.*[ =]")
_ATTRIBUTE = re.compile(r'(\w+)(?:=([^;]*)| +"([^"]*)"| +([^;"]*))')
_COLUMNS = ["gene", "gene_id", "chromosome", "start", "end", "strand"]


def is_gene(kind: str) -> bool:
    return kind == "gene" or kind.endswith(("_gene", "pseudogene"))


def is_annotation_file(path: Path) -> bool:
    if not path.is_file():
        return False
    try:
        first = next((line for _, line in islice(_records(path), 3) if b"\t" in line), b"")
    except GrpmultiError:
        return False
    return bool(_RECORD.match(first))


def read_genes(path: Path) -> pd.DataFrame:
    """A row for each gene. A file without rows for genes gives the span of each one's parts."""
    genes: list[tuple[object, ...]] = []
    parts: list[tuple[object, ...]] = []
    for number, line in _records(path):
        if len(fields := line.split(b"\t", 8)) < 9 or not (fields[3] + fields[4]).isdigit():
            raise GrpmultiError(
                f"Line {number:,} of {path.name} has {count(len(fields), 'field')}, starting "
                f"{line[:30].decode(errors='replace')!r}. A GTF or GFF has nine, with tabs between "
                "them, and whole numbers as the fourth and fifth. Correct it, or get it again."
            )
        if (is_whole := is_gene(fields[2].decode(errors="replace"))) or not genes:
            row = _row([field.decode(errors="replace").strip() for field in fields], is_whole)
            (genes if is_whole else parts).append(row)
    table = pd.DataFrame(genes or parts, columns=_COLUMNS)
    if not genes:
        spans = {"gene": "first", "start": "min", "end": "max", "strand": "first"}
        table = table.groupby(["gene_id", "chromosome"], sort=False).agg(spans).reset_index()
    # Distinct genes may share a symbol, as Y_RNA is shared by hundreds.
    is_shared = table.groupby("gene").gene_id.transform("nunique") > 1
    return table.assign(gene=table.gene.mask(is_shared, table.gene_id))[_COLUMNS]


def _row(fields: list[str], is_whole: bool) -> tuple[object, ...]:
    chromosome, _, _, start, end, _, strand, _, text = fields
    values = {key: unquote("".join(rest)).strip() for key, *rest in _ATTRIBUTE.findall(text)}

    def first_of(*keys: str) -> str | None:
        return next(filter(None, map(values.get, keys)), None)

    own = first_of("gene_id", *["Parent"] * (not is_whole), "ID", "Name", "gene_name")
    own = (own or f"{chromosome}:{start}-{end}").removeprefix("gene:")
    name = first_of("gene_name", *["Name"] * is_whole, "gene") or own
    return name, own, chromosome, float(start), float(end), strand


def _records(path: Path) -> Iterator[tuple[int, bytes]]:
    """Line by line, since a genome's annotation may unpack to gigabytes."""
    with open_file(path) as stream:
        is_packed = start_of(stream, 2) == b"\x1f\x8b"
        stream.seek(0)
        try:
            for number, line in enumerate(
                gzip.GzipFile(fileobj=stream) if is_packed else stream, 1
            ):
                if (line := line.removeprefix(b"\xef\xbb\xbf")).startswith((b"##FASTA", b">")):
                    return
                if line.strip() and not line.startswith((b"#", b"track ", b"browser ")):
                    yield number, line
        except DAMAGE as error:
            raise GrpmultiError(
                f"{path.name} is damaged or incomplete ({error}). Copy or download it again."
            ) from None
