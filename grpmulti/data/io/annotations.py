"""Reads the genes of a GTF or GFF file. Both formats count from 1, and include both ends."""

import gzip
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote

import pandas as pd

from grpmulti.base.errors import GrpmultiError, count
from grpmulti.data.io.files import DAMAGE, open_file, start_of

FEATURE_TYPE = re.compile(r"gene|transcript|mRNA|exon|CDS|(pseudo|ncRNA_)gene")
_PART_OF_GENE = re.compile(r".*(transcript|RNA|exon|CDS|UTR|codon|gene_segment)", re.IGNORECASE)
_LANDMARK = re.compile(r"region|chromosome|(super)?contig|scaffold|source|databank_entry")
_RECORD = re.compile(rb"[^\t]+\t[^\t]*\t[^\t]+\t\d+\t\d+\t[^\t]*\t[-+.?]\t[.012]\t")
_GFF3_START = re.compile(r'[^";]*=')
_GTF_ATTRIBUTE = re.compile(r'([^\s;"]+) +(?:"([^"]*)"|([^;"]*))')
# Alternative haplotypes and patches, as RefSeq, UCSC, Ensembl and GenBank name them.
_ALTERNATIVE = r"N[TW]_.*|.*_(alt|fix|hap\d+|PATCH)|(CHR_)?(HSCHR|HG\d|MG\d).*|(K[INQVZ]|GL|JH)\d.*"
_COPY = r"([-_]\d+|_PAR_Y)$"  # ends the identifier of a gene's second place
_LONGEST_GAP = 100_000  # between the transcripts of one gene
_COLUMNS = ["gene", "gene_id", "chromosome", "start", "end", "strand"]


class _Feature(NamedTuple):
    gene: str | None
    gene_id: str
    chromosome: str
    start: float
    end: float
    strand: str
    kind: str
    transcript: str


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
    """A row for each place of a gene. Without rows for genes, that is the span of its parts."""
    genes: list[_Feature] = []
    parts: list[_Feature] = []
    for number, line in _records(path):
        if len(fields := line.split(b"\t", 8)) < 9 or not (fields[3] + fields[4]).isdigit():
            raise GrpmultiError(
                f"Line {number:,} of {path.name} has {count(len(fields), 'field')}, starting "
                f"{line[:30].decode(errors='replace')!r}. A GTF or GFF has nine, with tabs between "
                "them, and whole numbers as the fourth and fifth. Correct it, or get it again."
            )
        if (is_whole := is_gene(fields[2].decode(errors="replace"))) or not genes:
            row = _feature([field.decode(errors="replace").strip() for field in fields], is_whole)
            (genes if is_whole else parts).append(row)
    table = pd.DataFrame(genes) if genes else _spans(pd.DataFrame(parts), path)
    table["gene"] = table.gene.where(table.gene.notna(), table.gene_id)
    return table.assign(gene=table.gene.mask(_share_a_symbol(table), table.gene_id))[_COLUMNS]


def _feature(fields: list[str], is_whole: bool) -> _Feature:
    chromosome, _, kind, start, end, _, strand, _, text = fields
    values = _attributes(text)

    def first_of(*keys: str) -> str | None:
        return next(filter(None, map(values.get, keys)), None)

    own = first_of("gene_id", *["Parent"] * (not is_whole), "ID", "Name", "gene_name")
    own = (own or f"{chromosome}:{start}-{end}").removeprefix("gene:")
    name = first_of("gene_name", *["Name"] * is_whole, "gene")
    transcript = first_of("transcript_id", "ID") or ""
    return _Feature(name, own, chromosome, float(start), float(end), strand, kind, transcript)


def _attributes(text: str) -> dict[str, str]:
    if _GFF3_START.match(text):
        pairs = (each.partition("=") for each in text.split(";"))
        return {tag.strip(): unquote(value).strip(' "') for tag, _, value in pairs}
    if text != "." and " " not in text:  # AUGUSTUS and BRAKER write a bare name
        return {"ID": text.rstrip(";")}
    return {tag: "".join(value).strip() for tag, *value in _GTF_ATTRIBUTE.findall(text)}


def _spans(parts: pd.DataFrame, path: Path) -> pd.DataFrame:
    """UCSC gives all copies of a gene one identifier, so far-apart transcripts stay apart."""
    is_part = parts.kind.str.fullmatch(_PART_OF_GENE)
    parts = parts[is_part if is_part.any() else ~parts.kind.str.fullmatch(_LANDMARK)]
    if parts.empty:
        raise GrpmultiError(f"{path.name} lists only whole sequences. Give one that has genes.")
    # In GFF3, an exon's parent is a transcript, whose own parent is the gene.
    parents = dict(zip(parts.transcript, parts.gene_id, strict=True))
    is_exon = parts.gene_id.isin(parents) & (parts.gene_id != parts.transcript)
    parts = parts.assign(
        gene_id=parts.gene_id.mask(is_exon, parts.gene_id.map(parents)),
        transcript=parts.transcript.mask(is_exon, parts.gene_id),
        row=range(len(parts)),
    )
    keys = ["gene_id", "chromosome", "strand"]
    spans = {"gene": "first", "start": "min", "end": "max", "row": "min"}
    table = parts.groupby([*keys, "transcript"]).agg(spans).reset_index().sort_values("start")
    reach = table.assign(end=table.groupby(keys).end.cummax()).groupby(keys).end.shift()
    table["copy"] = (table.start - reach > _LONGEST_GAP).groupby([table[k] for k in keys]).cumsum()
    table = table.groupby([*keys, "copy"]).agg(spans).reset_index()
    return table.sort_values("row", ignore_index=True)


def _share_a_symbol(table: pd.DataFrame) -> pd.Series:
    """Distinct genes may, as Y_RNA is shared by hundreds. A second place makes no second gene."""
    stems = table.gene_id.str.replace(_COPY, "", regex=True)
    ids = table.gene_id.mask(stems.isin(table.gene_id), stems)
    ids = ids.mask(table.chromosome.str.fullmatch(_ALTERNATIVE))
    is_placed = ids.groupby(table.gene).transform("count") > 0
    return ids.where(is_placed, table.gene_id).groupby(table.gene).transform("nunique") > 1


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
