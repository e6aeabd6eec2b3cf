"""Recognises each published layout by the top of a file, and finds its header."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import PurePath

from grpmulti.base.errors import GrpmultiError, examples
from grpmulti.data.io.cells.grid import Grid, Row
from grpmulti.data.io.cells.head import Head
from grpmulti.data.io.cells.numbers import MISSING, looks_numeric
from grpmulti.data.io.layouts.row_names import are_decimals
from grpmulti.data.io.vocabulary import is_chromosome, is_identifier


@dataclass(frozen=True)
class Top:
    """What a signature may look at."""

    grid: Grid
    rows: list[Row]  # the first of the file
    plain: Head  # the header that a plain table would have


Signature = Callable[[Top], Head | None]


PLINK_SUFFIXES = {
    ".fam",
    ".bim",
    ".map",
    ".eigenvec",
    ".phe",
    ".pheno",
    ".cov",
    ".covar",
    ".ped",
    ".tped",
    ".tfam",
    ".psam",
}
_BED = ("chrom", "chromStart", "chromEnd", "name", "score", "strand")
_TRACK = re.compile(rb"(track|browser)\s")
_ENOUGH_CELLS, _FIRST_ROWS = 200, 20


def suffix_of(name: str) -> str:
    return PurePath(re.sub(r"\.(gz|bz2|xz|zst|zip)$", "", name.lower())).suffix


def headed(pattern: str) -> Signature:
    """The header starts with these headings, which the pattern separates by spaces."""

    def recognise(top: Top) -> Head | None:
        start = " ".join(name.replace(" ", "_") for name in top.plain.names[:12])
        return top.plain if re.match(f"({pattern})( |$)", start, re.IGNORECASE) else None

    return recognise


def _under(header: Row, rows: list[Row], n_annotation_rows: int = 0) -> Head:
    below = [row for row in rows if row.line > header.line]
    return _after(Head(header.cells(), header.line, header.line + 1, below), n_annotation_rows)


def _after(head: Head, n_rows: int, names: tuple[str, ...] = ()) -> Head:
    """The head with its first rows set aside as annotation."""
    if not (rows := head.sample[:n_rows]):
        return head
    names = names or tuple(row.cells(1)[0] for row in rows)
    return replace(
        head, first_line=rows[-1].line + 1, sample=head.sample[n_rows:], annotation_rows=names
    )


def _headerless(top: Top, names: list[str]) -> Head:
    rows = [row for row in top.rows if not row.hashed]
    return Head(names, 0, 1, rows)


def gct(top: Top) -> Head | None:
    """Line 2 counts the rows and samples and, in version 1.3, the annotation columns and rows."""
    if len(top.rows) < 3 or not re.match(rb"#1\.[23]\W*$", top.rows[0].text):
        return None
    sizes = [int(word) for word in re.findall(rb"\d{1,9}", top.rows[1].text)]
    if len(sizes) not in (2, 4):
        return None
    n_rows, n_samples, n_columns, n_annotation_rows = [*sizes, 1, 0][:4]
    header = top.rows[2]
    if header.reach != 1 + n_columns + n_samples:
        raise GrpmultiError(
            f"Line {top.rows[1].line} of {top.grid.name} declares {n_samples:,} samples, but the "
            f"header has {header.reach - 1 - n_columns:,}. Correct it, or get the file again."
        )
    rows = top.grid.sample(header.line, n_annotation_rows)
    head = _under(header, rows, n_annotation_rows)
    return replace(head, hashed_names=True, n_annotation_columns=1 + n_columns, n_rows=n_rows)


def plink_without_header(top: Top) -> Head | None:
    """Under any other name than PLINK's own, the first line must be like those below it."""
    rows = [row for row in top.rows if not row.hashed and row.line >= top.plain.line] or top.rows
    suffix, first = suffix_of(top.grid.name), rows[0].cells(max(row.reach for row in rows))
    if suffix in (".bim", ".map") or len(first) < 3:
        return None
    if suffix in (".ped", ".tped"):
        if len(first) > 6 and len(first) % 2 == 0 and len(first[-1]) == 1:
            raise GrpmultiError(
                f"{top.grid.name} holds pairs of alleles. Convert it with plink --make-bed, and "
                "give the .bed file; or with plink --recode A, and give the .raw file."
            )
        return None
    is_by_name = suffix in PLINK_SUFFIXES and _is_value(first[-1])
    if not (is_by_name or (rows[0].line == top.plain.line and _starts_with_a_sample(rows))):
        return None
    if suffix.endswith(("fam", "psam")) and len(first) >= 6:
        more = [f"PHENO{number}" for number in range(1, len(first) - 4)]
        return Head(["FID", "IID", "PAT", "MAT", "SEX", *more], 0, rows[0].line, rows)
    stem = "COVAR" if suffix in PLINK_SUFFIXES or "cov" in top.grid.name.lower() else "TRAIT"
    stem = "PC" if suffix == ".eigenvec" else "PHENO" if "phe" in suffix else stem
    names = ["FID", "IID", *(f"{stem}{n}" for n in range(1, len(first) - 1))]
    return Head(names, 0, rows[0].line, rows)


def _is_value(cell: str) -> bool:
    return looks_numeric(cell) or cell in MISSING


def _starts_with_a_sample(rows: list[Row]) -> bool:
    """Two names, as FID and IID, and then values."""
    width = min(_ENOUGH_CELLS, max(row.reach for row in rows))
    first, *below = (row.cells(width) for row in rows)
    if len(below) < 2 or any(len(row) != len(first) for row in below):
        return False
    families, own, *values = zip(first, *below, strict=True)
    is_doubled = families == own
    if len(set(zip(families, own, strict=True))) < len(own) or are_decimals(own):
        return False
    if not is_doubled and (2 * len(set(own)) <= len(own) or are_decimals(families)):
        return False
    names_fit = is_doubled or all(_is_like_the_rest(column) for column in (families, own))
    values_fit = all(_is_value(column[0]) or column[0] in column[1:] for column in values)
    # A header may number its columns.
    numbers = [int(cell) for cell in first[1:] if cell.isdecimal()]
    is_numbered = len(numbers) == len(first) - 1 and numbers == sorted(set(numbers))
    return names_fit and values_fit and (is_doubled or not is_numbered)


def _is_like_the_rest(column: tuple[str, ...]) -> bool:
    first, *rest = column
    has_digits = any(map(str.isdecimal, first)) and not is_identifier(first)
    if first.isdecimal() != all(map(str.isdecimal, rest)):
        return first in rest
    return first in rest or (has_digits and all(any(map(str.isdecimal, x)) for x in rest))


def oxford_sample(top: Top) -> Head | None:
    """The second line gives each column's type: 0 for an identifier, D, C, P or B."""
    if len(top.rows) < 3 or top.rows[1].cells(1) != ["0"]:
        return None
    names, kinds = top.rows[0].cells(), top.rows[1].cells()
    is_clear = set(kinds) != {"0"} or names[:2] == ["ID_1", "ID_2"]
    if len(names) != len(kinds) or not is_clear or not set(kinds) <= set("0DCPB"):
        return None
    if not is_identifier(re.sub(r"_\d$", "", names[0])) and suffix_of(top.grid.name) != ".sample":
        return None
    categories = tuple(name for name, kind in zip(names, kinds, strict=True) if kind == "D")
    head = _under(top.rows[0], top.rows, 1)
    return replace(head, kinds=tuple(kinds), categories=categories, annotation_rows=())


def qiime_metadata(top: Top) -> Head | None:
    """A line under the header may give each column's type. Other lines with a # are comments."""
    # A program that quotes or moves the cells hides the #.
    directives = [row for row in top.rows[:_FIRST_ROWS] if b"#q2:" in row.text]
    types = next((row for row in directives if "#q2:types" in row.cells()), None)
    above = [row for row in top.rows if types and row.line < types.line and row not in directives]
    if types is None or not above:
        return None
    header = next((row for row in above if row.line == top.plain.line), above[-1])
    kinds = zip(header.cells(), types.cells(), strict=False)
    categories = tuple(name for name, kind in kinds if kind.lower() == "categorical")
    rows = [row for row in top.rows if row.line > directives[-1].line and not row.hashed]
    return Head(header.cells(), header.line, directives[-1].line + 1, rows, categories=categories)


def mothur_shared(top: Top) -> Head | None:
    """It repeats every sample for each distance at which the sequences were clustered."""
    if (head := headed("label Group num(Otus|ASVs)")(top)) is None:
        return None
    labels = [row.cells(1)[0] for row in head.sample]
    if len(lines := top.grid.ending.strip().splitlines()) > 1:
        labels += re.findall(r"[\w.]+", lines[-1][:40].decode(errors="replace"))[:1]
    if len(labels := list(dict.fromkeys(labels))) > 1 and top.grid.separator == "\t":
        raise GrpmultiError(
            f"{top.grid.name} holds a table for each of the labels {examples(labels)}. Keep the "
            "rows of one, as with mothur's make.shared(label=)."
        )
    return head


def bed_regions(top: Top) -> Head | None:
    """Without a header. Lines for a genome browser may come first."""
    rows = [row for row in top.rows if not row.hashed and not _TRACK.match(row.text)]
    cells = [row.cells(4) for row in rows]
    if not rows or not all(len(row) > 2 and (row[1] + row[2]).isdecimal() for row in cells):
        return None
    is_named = suffix_of(top.grid.name) == ".bed" or all(re.match("[Cc]hr", c[0]) for c in cells)
    if not is_named or (top.plain.line < rows[0].line and is_chromosome(top.plain.names[0])):
        return None
    more = [f"field{number}" for number in range(len(_BED) + 1, rows[0].width + 1)]
    return Head([*_BED, *more][: rows[0].width], 0, rows[0].line, rows)


def plink_map(top: Top) -> Head | None:
    first = top.rows[0].cells()
    shapes = {
        (".map", 3): ["chromosome", "variant", "position"],
        (".map", 4): ["chromosome", "variant", "cM", "position"],
        (".bim", 6): ["chromosome", "variant", "cM", "position", "allele_1", "allele_2"],
        (".bim", 5): ["chromosome", "variant", "position", "allele_1", "allele_2"],
    }
    names = shapes.get((suffix_of(top.grid.name), len(first)))
    is_data = names is not None and first[names.index("position")].lstrip("-").isdecimal()
    return _headerless(top, names) if names and is_data else None


def rqtl(top: Top) -> Head | None:
    """Under the markers stand their chromosomes, and perhaps positions. The rest is blank."""
    _refuse_rotated_rqtl(top)
    if len(top.plain.sample) < 3 or top.plain.sample[0].cells(1) != [""]:
        return None
    rows = [row.cells() for row in top.plain.sample]
    start = next(at for at, cell in enumerate([*rows[0], "end"]) if cell)
    is_map = [not any(row[:start]) and bool(row[start:]) and all(row[start:]) for row in rows[:2]]
    n_map = 1 + (is_map[1] and all(map(looks_numeric, rows[1][start:])))
    genotypes = {cell for row in rows[n_map:] for cell in row[start:]} - MISSING - {"-"}
    on_map = {cell for row in rows[:n_map] for cell in row[start:]}
    has_chromosomes = all(re.fullmatch(r"\w{1,12}", cell) for cell in rows[0][start:])
    if is_map[0] and has_chromosomes and len(genotypes) <= 10 and on_map - genotypes:
        return _after(top.plain, n_map, ("chromosome", "position")[:n_map])
    return None


def _refuse_rotated_rqtl(top: Top) -> None:
    """A row for each phenotype, with two blank cells, stands above a row for each marker."""
    first = top.rows[0].cells(4)
    if len(top.rows) < 3 or first[1:3] != ["", ""] or not all([first[0], *first[3:4]]):
        return
    last = top.rows[-1].cells()
    if (
        len(last) > 20
        and looks_numeric(last[2])
        and len(set(last[3:])) <= 6
        and top.plain.line == 1
    ):
        raise GrpmultiError(
            f"{top.grid.name} looks like R/qtl's rotated layout, csvr. Save it from R with "
            'write.cross(cross, format = "csv").'
        )


def star(top: Top) -> Head | None:
    if top.rows[0].cells(1) == ["N_unmapped"] and top.rows[0].width == 4:
        return _headerless(top, ["gene_id", "unstranded", "stranded_first", "stranded_second"])
    return headed("gene_id gene_name gene_type unstranded stranded_first stranded_second")(top)


def htseq(top: Top) -> Head | None:
    if not re.search(rb'\n"?__(no_feature|alignment_not_unique)\b', top.grid.ending):
        return None
    name, *counts = top.rows[0].cells()
    if top.rows[0].hashed or not name or is_identifier(name) or not counts:
        return top.plain
    if not all(map(str.isdecimal, counts)):
        return top.plain
    sample = top.grid.name.partition(".")[0]  # the file names no sample
    numbered = [f"{sample}_{number}" for number in range(1, len(counts) + 1)]
    return _headerless(top, ["gene_id", *(numbered if counts[1:] else [sample])])


def metaboanalyst(top: Top) -> Head | None:
    """The row under the samples' names holds their classes."""
    if len(top.plain.sample) < 2:
        return None
    name = top.plain.sample[0].cells(1)[0].lower()
    if not re.fullmatch("(label|class|group|condition|phenotype|treatment)e?s?", name):
        return None
    classes = top.plain.sample[0].cells()[1:]
    are_words = not any(map(looks_numeric, classes))
    are_codes = name.startswith(("label", "class")) and all(map(str.isdecimal, classes))
    below = top.plain.sample[1].cells()[1:]
    if (are_words or are_codes) and sum(map(looks_numeric, below)) > len(below) / 2:
        return _after(top.plain, 1)
    return None


def cbioportal_clinical(top: Top) -> Head | None:
    """Four or five rows that start with # describe the columns. One gives their types."""
    n_hashed = next((at for at, row in enumerate(top.rows) if not row.hashed), 0)
    types = re.compile(rb"#((STRING|NUMBER|BOOLEAN)\W*)+", re.IGNORECASE)
    if n_hashed >= 4 and any(types.fullmatch(row.text) for row in top.rows[:n_hashed]):
        return _under(top.rows[n_hashed], top.rows)
    return None
