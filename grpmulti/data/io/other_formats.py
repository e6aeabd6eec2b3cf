"""Names the formats that are not read, and says how to convert each."""

import re
from pathlib import Path

from grpmulti.base.errors import GrpmultiError
from grpmulti.data.io.files import open_file, start_of

_ENOUGH_BYTES = 4096
_BIOM = "a BIOM table. Convert it with: biom convert -i {name} -o table.tsv --to-tsv"
_R_OBJECT = "an object saved by R. Load it there, and save each table with write.csv."
_BY_PLINK = "Convert it with plink2 {flag} and --make-pgen, and give the .pgen file."
_BY_START = {
    rb'(?s)\s*\{.*("Biological Observation Matrix|"matrix_type"|biom-format\.org)': _BIOM,
    rb"""(?ms).*^[\s{]*["']?crosstype["']?\s*:""": (
        "a control file of R/qtl2. Give the files that it lists: the phenotypes as the responses, "
        "the genotypes as the predictors, read as dosages, and the map as their positions."
    ),
    rb"%%MatrixMarket": (
        "a Matrix Market file, without names. Save it as .h5ad, or read it with scipy.io.mmread."
    ),
    rb"\xd0\xcf\x11\xe0": "an old or a locked workbook of Excel. Save it as xlsx or CSV.",
}
_BY_SUFFIX = {
    ".biom": _BIOM,
    ".qza": (
        "an artifact of QIIME 2. Unpack it with: qiime tools export --input-path {name} "
        "--output-path exported. Then convert a table with biom convert --to-tsv."
    ),
    ".bgen": f"a BGEN file. {_BY_PLINK.format(flag='--bgen')}",
    ".gen": f"an Oxford file of genotypes. {_BY_PLINK.format(flag='--gen')}",
} | dict.fromkeys([".rds", ".rda", ".rdata"], _R_OBJECT)


def refuse_other_format(path: Path) -> None:
    """A file that is named so, but holds a plain table, is let through."""
    if not path.is_file():
        return
    with open_file(path) as stream:
        start = start_of(stream, _ENOUGH_BYTES)
    found = next((what for mark, what in _BY_START.items() if re.match(mark, start)), None)
    is_table = b"\0" not in start and not start.startswith(b"{") and re.search(rb"[\t,]", start)
    if found := found or (None if is_table else _BY_SUFFIX.get(path.suffix.lower())):
        raise GrpmultiError(f"{path.name} is {found.format(name=path.name)}")
