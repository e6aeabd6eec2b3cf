"""Finds the damage to a VCF that htslib passes over, or reports without a place."""

import gzip
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from grpmulti.base.errors import GrpmultiError, count, examples
from grpmulti.data.io.files import DAMAGE, end_of, open_file, start_of

_GZIP, _BCF, _VCF = b"\x1f\x8b", b"BCF\x02", b"##fileformat=VCF"
_LAST_BLOCK = bytes.fromhex("1b0003000000000000000000")  # of bgzip's, which is empty
_N_FIXED = 9  # fields before the samples
_PIECE = 1 << 18
_TAB = ord("\t")
_AGAIN = "Correct it, or copy the file again."


def is_vcf(path: Path) -> bool:
    """By its content, or by its name if that is damaged."""
    if re.search(r"\.(vcf(\.b?gz)?|bcf)$", path.name.lower()):
        return True
    try:
        return path.is_file() and _start(path).startswith((_VCF, _BCF))
    except GrpmultiError:
        return False


def check_file(path: Path) -> None:
    if path.exists() and not path.is_file():
        raise GrpmultiError(f"{path} is a pipe or a folder. Save the VCF as a file, and give that.")
    with open_file(path) as stream:
        start = start_of(stream, 16)
        if start[:2] == _GZIP and start[12:14] == b"BC" and end_of(stream, 12) != _LAST_BLOCK:
            raise GrpmultiError(
                f"{path.name} is cut short after {stream.tell():,} bytes: it lacks the block with "
                "which bgzip ends. Copy the file again."
            )
    if not (start := _start(path)).startswith((_VCF, _BCF)):
        raise GrpmultiError(
            f"{path.name} begins with {start!r}, and a VCF with '##fileformat=VCF'. Keep its "
            "header, and save it as plain text without a byte-order mark, or with gzip or bgzip."
        )


def refuse_ragged_lines(path: Path, n_samples: int, n_records: int) -> None:
    """htslib ignores a line's extra fields. If the file has the right number of tabs, none has."""
    if _start(path).startswith(_BCF):
        return
    with _opened(path) as stream:
        _header(stream)
        n_tabs, last = 0, b"\n"
        for last in iter(lambda: stream.read(_PIECE), b""):
            n_tabs += int(np.count_nonzero(np.frombuffer(last, np.uint8) == _TAB))
    if n_tabs != n_records * (_N_FIXED + n_samples - 1) or not last.endswith(b"\n"):
        count_whole_lines(path)


def count_whole_lines(path: Path) -> int | None:
    """The number of records, unless it is a BCF. The first line that is not whole is refused."""
    if _start(path).startswith(_BCF):
        return None
    with _opened(path) as stream:
        _check_header(names := _header(stream), path)
        stream.seek(n_records := 0)
        for number, line in enumerate(stream, 1):
            if not line.startswith(b"#") and line.strip():
                _check_line(line, len(names), f"Line {number:,} of {path.name}")
                n_records += 1
    return n_records


def _header(stream: Any) -> list[bytes]:
    return next((line for line in stream if not line.startswith(b"##")), b"").rstrip().split(b"\t")


def _check_header(names: list[bytes], path: Path) -> None:
    if names[0] != b"#CHROM":
        raise GrpmultiError(
            f"After its ## lines, {path.name} should have a line that starts with #CHROM and a "
            f"tab, but it has {names[0][:30].decode(errors='replace')!r}. {_AGAIN}"
        )
    times = Counter(name.decode(errors="replace") for name in names[_N_FIXED:])
    if repeated := [name for name in times if times[name] > 1]:
        raise GrpmultiError(
            f"{path.name} names {examples(repeated)} more than once. Give each sample its own name."
        )


def _check_line(line: bytes, width: int, where: str) -> None:
    where += f", at {b':'.join(line.split(None, 2)[:2])[:40].decode(errors='replace')},"
    if (found := line.rstrip().count(b"\t") + 1) != width:
        raise GrpmultiError(
            f"{where} has {count(found, 'field')}, but the header has {width:,}. {_AGAIN}"
        )
    if not line.endswith(b"\n"):  # a call that is cut in half would pass for a haploid one
        *others, last = (len(re.findall(rb"[/|:]", call)) for call in line.split()[_N_FIXED:])
        if last < min(others, default=0):
            raise GrpmultiError(f"{where} ends in the middle of a call. {_AGAIN}")


def _start(path: Path) -> bytes:
    with _opened(path) as stream:
        return bytes(stream.read(len(_VCF)))


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    with open_file(path) as stream:
        is_packed = start_of(stream, 2) == _GZIP
        stream.seek(0)
        try:
            yield gzip.GzipFile(fileobj=stream) if is_packed else stream
        except DAMAGE as error:
            raise GrpmultiError(
                f"{path.name} is damaged or incomplete near byte {stream.tell():,} ({error}). Copy "
                "the file again."
            ) from None
