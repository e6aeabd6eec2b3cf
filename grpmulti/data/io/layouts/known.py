"""The field's published layouts: how each is recognised, and what its specification says.

To add one, add a `FileLayout` to `LAYOUTS`, and a row to the table in docs/files.md.
"""

import re
from dataclasses import dataclass, replace

from grpmulti.data.io.cells.grid import Grid, Row
from grpmulti.data.io.cells.head import Head
from grpmulti.data.io.layouts import signatures
from grpmulti.data.io.layouts.signatures import Signature, Top


@dataclass(frozen=True)
class FileLayout:
    name: str
    recognise: Signature
    row_names: tuple[str | int, ...] = ()  # the first of these headings or positions that it has
    annotation: str = ""  # a pattern for the headings of columns that hold no measurements
    features_in_rows: bool = False
    missing: tuple[str, ...] = ()
    has_families: bool = False  # PLINK names a sample by its family and its own name
    has_row_names: bool = True
    one_sample: bool = False  # its columns are kinds of count, not samples

    def is_annotation(self, heading: str) -> bool:
        return bool(self.annotation and re.fullmatch(self.annotation, heading, re.IGNORECASE))


# STAR and HTSeq list the reads that they could not count as if those were genes.
SUMMARY_COUNT = re.compile(
    r"N_(unmapped|multimapping|noFeature|ambiguous)"
    r"|__(no_feature|ambiguous|too_low_aQual|not_aligned|alignment_not_unique)"
)

RAW, TRAW, SAMPLE_TABLE = "PLINK .raw", "PLINK .traw", "PLINK sample table"
PHENOTYPE_BED = "phenotype BED"
_PEDIGREE = "#?FID|SID|PAT|MAT"
_QIIME_NAMES = ("#SampleID", "#Sample ID", "sample-id", "sampleid", "SampleID")
_NOT_AVAILABLE = ("[Not Available]", "[Not Applicable]", "[Not Evaluated]", "[Unknown]")

_SAMPLE_TABLE = FileLayout(
    SAMPLE_TABLE,
    signatures.headed("#?FID IID|#IID"),
    ("IID", "#IID"),
    _PEDIGREE,
    missing=("-9", "NONE"),
    has_families=True,
)

LAYOUTS = (
    FileLayout("GCT", signatures.gct, (0,), features_in_rows=True),
    FileLayout(
        PHENOTYPE_BED,
        signatures.headed(
            r"#?chr(om|omosome)? (chrom_?)?start (chrom_?)?end (\S*id|gene|name|phenotype) \S+"
        ),
        (3,),
        "#?chr(om|omosome)?|(chrom_?)?(start|end)|gid|group_id|strand|strd|length|score|info",
        features_in_rows=True,
    ),
    FileLayout(
        RAW,
        signatures.headed("FID IID PAT MAT SEX PHENOTYPE"),
        ("IID",),
        f"{_PEDIGREE}|SEX|PHENOTYPE",
        missing=("-9",),
        has_families=True,
    ),
    FileLayout(
        TRAW,
        signatures.headed(r"CHR SNP \(C\)M POS COUNTED ALT"),
        ("SNP",),
        r"CHR|\(C\)M|POS|COUNTED|ALT",
        features_in_rows=True,
        has_families=True,
    ),
    FileLayout(
        "Oxford sample file",
        signatures.oxford_sample,
        ("ID_2", 0),
        missing=("-9",),
        has_families=True,
    ),
    FileLayout("QIIME metadata", signatures.qiime_metadata, (*_QIIME_NAMES, 0)),
    FileLayout("mothur shared file", signatures.mothur_shared, (1,), "label|num(Otus|ASVs)"),
    FileLayout("BED regions", signatures.bed_regions, has_row_names=False),
    _SAMPLE_TABLE,
    FileLayout("PLINK variant map", signatures.plink_map, ("variant",)),
    FileLayout("R/qtl CSV", signatures.rqtl, ("id", "ID", "Id"), missing=("-",)),
    FileLayout(
        "featureCounts",
        signatures.headed("Geneid Chr Start End Strand Length"),
        (0,),
        "Chr|Start|End|Strand|Length",
        features_in_rows=True,
    ),
    FileLayout("STAR counts", signatures.star, (0,), features_in_rows=True, one_sample=True),
    FileLayout("HTSeq counts", signatures.htseq, (0,), features_in_rows=True),
    FileLayout("MetaboAnalyst", signatures.metaboanalyst, (0,), features_in_rows=True),
    FileLayout(
        "cBioPortal clinical data",
        signatures.cbioportal_clinical,
        ("SAMPLE_ID", "PATIENT_ID"),
        "PATIENT_ID",
        missing=_NOT_AVAILABLE,
    ),
    FileLayout(
        "cBioPortal matrix",
        signatures.headed(r"Hugo_Symbol|Entrez_Gene_Id|Composite\.Element\.REF|ENTITY_STABLE_ID"),
        ("Composite.Element.REF", "ENTITY_STABLE_ID", "Hugo_Symbol", 0),
        "Hugo_Symbol|Entrez_Gene_Id|Cytoband|NAME|DESCRIPTION|URL",
        features_in_rows=True,
    ),
    FileLayout("GEO series matrix", signatures.headed("ID_REF"), (0,), features_in_rows=True),
    replace(_SAMPLE_TABLE, recognise=signatures.plink_without_header),  # the faintest signature
)


def recognise(top: Top, header: int | None) -> tuple[FileLayout | None, Head]:
    """The first layout that fits. One that puts the header elsewhere than the user does not."""
    for layout in LAYOUTS:
        if (head := layout.recognise(top)) and header in (None, head.line):
            return layout, head
    return None, top.plain


def recognise_headings(names: list[str]) -> FileLayout | None:
    """For a file that has a header, but no lines."""
    header = Row.of(1, names, b"\t")
    top = Top(Grid("", lambda: iter([header]), None, b"", 0), [header], Head(names, 1, 2))
    return recognise(top, 1)[0]
