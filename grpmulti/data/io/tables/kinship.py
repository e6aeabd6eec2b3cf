"""Reads a kinship matrix, as PLINK, GCTA, GEMMA and spreadsheets write it."""

import math
import re
from collections.abc import Iterator
from io import TextIOWrapper
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd

from grpmulti.base.arrays import Floats
from grpmulti.base.errors import GrpmultiError, count
from grpmulti.base.memory import require_memory
from grpmulti.data.genome.samples import sample_names
from grpmulti.data.io.files import open_unpacked, start_of, unpacked_bytes
from grpmulti.data.io.layouts.signatures import suffix_of
from grpmulti.data.io.tables.reader import read_as
from grpmulti.data.io.tables.reading import Reading

# Its eigendecomposition grows with the cube of the samples, and takes minutes at this size.
MOST_SAMPLES = 10_000
_WITH_NAMES_APART = re.compile(r"(.*\.(rel|king|grm|mibs))(\.bin|\.gz|\.zst|\.id|\.N\.bin)?")
KING_DIAGONAL = 0.5  # which its triangles leave out
_COPIES = 6  # of the matrix, while it is checked and decomposed
_FIRST_BYTES = 1 << 22


def check_kinship_size(n_samples: int) -> None:
    if n_samples > MOST_SAMPLES:
        raise GrpmultiError(
            f"A kinship may have at most {MOST_SAMPLES:,} samples, and this one has "
            f"{n_samples:,}. Use a subset of them, or give each sample's family as a random term "
            "and principal components as covariates."
        )
    require_memory(
        _COPIES * n_samples**2,
        f"A kinship of {n_samples:,} samples",
        "Use fewer samples, or a machine with more.",
    )


def read_kinship(path: Path) -> pd.DataFrame | Floats:
    """A frame where the samples have names, and otherwise a bare matrix."""
    if not path.exists() and Path(f"{path}.grm.bin").exists():  # GCTA names a set by its stem
        path = Path(f"{path}.grm.bin")
    if (suffix := suffix_of(path.name)) in (".dist", ".mdist"):
        raise GrpmultiError(
            f"{path.name} holds distances, and a kinship holds similarities. Write one with plink2 "
            "--make-rel."
        )
    if suffix in (".kin0", ".kin", ".genome", ".sp"):
        raise GrpmultiError(
            f"{path.name} lists pairs of samples, and a kinship must be a whole matrix. Write one "
            "with plink2 --make-rel or --make-king."
        )
    if found := _WITH_NAMES_APART.fullmatch(path.name):
        stem = path.with_name(found[1])
        if found[3] in (".id", ".N.bin"):
            versions = [Path(f"{stem}{suffix}") for suffix in (".bin", "", ".gz", ".zst")]
            path = next(filter(Path.exists, versions), stem)
        if path.exists():
            return _with_names_apart(path, Path(f"{stem}.id"), found[2])
    return _from_table(path)


def _with_names_apart(path: Path, id_path: Path, kind: str) -> pd.DataFrame:
    if not id_path.exists():
        raise GrpmultiError(f"{path.name} needs {id_path.name} beside it, to name its samples.")
    names = _sample_names(id_path)
    check_kinship_size(n := len(names))
    if path.suffix == ".bin":
        values = _binary_values(unpacked_bytes(path), n, kind)
    else:
        rows = [_numbers(line.split(), path) for line in _lines(path)]
        listed = kind == "grm" and all(len(row) == 4 for row in rows)  # i, j, variants, value
        values = np.concatenate([np.empty(0), *(row[3:] if listed else row for row in rows)])
    if len(values) not in _sizes(n, kind):
        raise GrpmultiError(
            f"{path.name} has {count(len(values), 'value')}, which is neither a square nor a "
            f"triangle for the {count(n, 'sample')} of {id_path.name}. Copy both files again."
        )
    return pd.DataFrame(_square(values, n, KING_DIAGONAL if kind == "king" else 1.0), names, names)


def _lines(path: Path) -> Iterator[str]:
    with open_unpacked(path) as stream:
        stream.seek(0)
        with TextIOWrapper(stream, "utf-8-sig", "replace") as text:
            yield from filter(str.strip, text)


def _sample_names(path: Path) -> list[str]:
    rows = [line.split() for line in _lines(path)]
    if not rows or not rows[0][0].startswith("#"):
        return sample_names([row[0] for row in rows], [row[:2][-1] for row in rows])
    columns = {name.lstrip("#"): own for name, *own in zip(*rows, strict=False)}
    return sample_names(columns.get("FID"), columns.get("IID", []), columns.get("SID"))


def _sizes(n: int, kind: str) -> tuple[int, ...]:
    """PLINK's binary triangle of .mibs lacks the diagonal, which its text has."""
    below, with_diagonal = math.comb(n, 2), math.comb(n + 1, 2)
    return n * n, *{"king": [below], "mibs": [below, with_diagonal]}.get(kind, [with_diagonal])


def _binary_values(content: bytes, n: int, kind: str) -> Floats:
    """PLINK writes single or double precision, and only the length tells which."""
    width = 8 if len(content) / 8 in _sizes(n, kind) else 4
    return np.frombuffer(content, f"<f{width}", len(content) // width).astype(np.float64)


def _square(values: Floats, n: int, diagonal: float) -> Floats:
    if len(values) == n * n:
        matrix = values.reshape(n, n)
        if np.triu(matrix, 1).any():
            return matrix
    else:
        matrix = np.diag(np.full(n, diagonal))
        matrix[np.tri(n, k=0 if len(values) > math.comb(n, 2) else -1, dtype=bool)] = values
    return matrix + np.tril(matrix, -1).T


def _numbers(fields: list[str], path: Path) -> Floats:
    try:
        return np.array(fields, dtype=np.float64)
    except ValueError as error:
        raise GrpmultiError(f"{path.name} should hold only numbers, but {error}.") from None


def _from_table(path: Path) -> pd.DataFrame | Floats:
    with open_unpacked(path) as stream:
        first = re.split(rb"[\r\n]", start_of(stream, _FIRST_BYTES), maxsplit=1)[0]
    fields = _fields(first.decode("utf-8-sig", "replace"))
    if len(fields) > 1 and all(map(_is_number, fields[1:])):  # which may still be names
        check_kinship_size(len(fields) - (not _is_number(fields[0])))
        widths = [len(_fields(line)) for line in _lines(path)]
        if (n_lines := len(widths)) == len(fields) + 1 and set(widths) == {len(fields)}:
            return pd.DataFrame(_rows_of(path, 0, len(fields), 1), fields, fields)
        if len(fields) == n_lines and _is_number(fields[0]):
            return _rows_of(path, 0, n_lines)
        if len(fields) == n_lines + 1:  # names in the first column only
            names = [_fields(line)[0].strip('"') for line in _lines(path)]
            return pd.DataFrame(_rows_of(path, 1, n_lines), names, names)
    elif first.isascii():
        check_kinship_size(max(map(first.count, (b",", b"\t", b";"))))
    frame = read_as(path, Reading(index=True)).frame
    if frame.shape[0] == frame.shape[1] + 1:  # names in the header only
        return read_as(path, Reading(index=False)).frame
    return frame


def _rows_of(path: Path, first: int, size: int, n_above: int = 0) -> Floats:
    matrix = np.empty((size, size))
    for number, line in enumerate(islice(_lines(path), n_above, None)):
        if len(values := _numbers(_fields(line)[first:], path)) != size:
            raise GrpmultiError(
                f"Row {number + 1:,} of {path.name} has {count(len(values), 'value')}, and the "
                f"first has {size:,}. Copy the file again."
            )
        matrix[number] = values
    return matrix


def _fields(line: str) -> list[str]:
    return line.strip().split("," if "," in line and "\t" not in line else None)


def _is_number(text: str) -> bool:
    return bool(re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?|-?nan", text))
