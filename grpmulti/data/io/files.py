"""Bytes out of files: unpacking, and the limit on what a packed file may hold."""

import bz2
import gzip
import io
import lzma
import os
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

from grpmulti.base.errors import GrpmultiError, examples, suggestion

PathLike = str | os.PathLike[str]

MOST_UNPACKED_BYTES = 2_000_000_000
DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, RuntimeError)

_PACKED: dict[bytes, Callable[[Any], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9](1AY&SY|\x17rE8P)": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_ZSTD = b"\x28\xb5\x2f\xfd"
# After this much, unpacked or packed, the rate of a stream is trusted to hold for the rest.
_TRIAL_UNPACKED, _TRIAL_PACKED = 64_000_000, 4_000_000


def as_path(path: PathLike) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise GrpmultiError(f"Expected the path of a file, not {type(path).__name__}.")
    if "\0" in str(path):
        raise GrpmultiError(f"{str(path)!r} holds a null character, so it is no path. Check it.")
    return Path(path).expanduser()


@contextmanager
def open_file(path: Path) -> Iterator[BinaryIO]:
    """A stream that can be read more than once, also from a pipe."""
    try:
        with path.open("rb", buffering=1 << 20) as stream:
            yield stream if stream.seekable() else io.BytesIO(stream.read())
    except FileNotFoundError:
        nearby = [each.name for each in path.parent.glob("*")]
        hint = suggestion(path.name, nearby) or " Check the path."
        raise GrpmultiError(f"There is no file {path}.{hint}") from None
    except OSError as error:
        raise GrpmultiError(f"{path} cannot be read: {error.strerror}.") from None
    except MemoryError:
        raise GrpmultiError(
            f"{path.name} does not fit in the memory that is available. Use a machine with more, "
            "or a file with fewer columns."
        ) from None


@contextmanager
def open_unpacked(path: Path) -> Iterator[BinaryIO]:
    """A file's content, out of gzip, bzip2, xz, zstd or a zip of one file, but no workbook."""
    with open_file(path) as stream:
        try:
            content = _unpacked(stream, path)
            if content is not stream and is_zip(content):
                open_zip(content, path)
        except DAMAGE as error:
            raise GrpmultiError(
                f"{path.name} is damaged or incomplete ({error}). Copy or download it again."
            ) from None
        yield content


def unpacked_bytes(path: Path) -> bytes:
    with open_unpacked(path) as stream:
        return start_of(stream, -1)


def size_of(stream: BinaryIO) -> int:
    return stream.seek(0, os.SEEK_END)


def start_of(stream: BinaryIO, n_bytes: int) -> bytes:
    stream.seek(0)
    return stream.read(n_bytes)


def end_of(stream: BinaryIO, n_bytes: int) -> bytes:
    stream.seek(max(0, size_of(stream) - n_bytes))
    return stream.read()


def is_zip(stream: BinaryIO) -> bool:
    return start_of(stream, 4) == b"PK\x03\x04"


def is_oversized(n_bytes: float) -> bool:
    return n_bytes > MOST_UNPACKED_BYTES


def refuse_oversized(n_bytes: float, path: Path) -> None:
    if is_oversized(n_bytes):
        raise GrpmultiError(
            f"{path.name} unpacks to more than {MOST_UNPACKED_BYTES / 1e9:g} GB, the limit. "
            "If that is right, keep the data in plain text files, which have no limit."
        )


def open_zip(stream: BinaryIO, path: Path) -> zipfile.ZipFile:
    """zipfile never gives more than a member's declared size, so checking those is enough.

    Members that are stored as they are hide nothing, and may have any size.
    """
    archive = zipfile.ZipFile(stream)
    n_bytes = sum(member.file_size for member in archive.infolist())
    is_packed = any(member.compress_type != zipfile.ZIP_STORED for member in archive.infolist())
    if is_packed or n_bytes > size_of(stream):
        refuse_oversized(n_bytes, path)
    return archive


def _unpacked(stream: BinaryIO, path: Path) -> BinaryIO:
    start = start_of(stream, 10)
    for mark, opener in _PACKED.items():
        if re.match(mark, start):
            return _decompressed(stream, opener, path)
    if start.startswith(_ZSTD):
        return _from_zstd(stream, path)
    if not is_zip(stream):
        return stream
    archive = open_zip(stream, path)
    names = [n for n in archive.namelist() if not n.endswith("/") and not n.startswith("__MACOSX")]
    if "xl/workbook.xml" in names:
        return stream
    if len(names) != 1:
        raise GrpmultiError(
            f"{path.name} is an archive of {examples(names, 3) or 'nothing'}, not one table. "
            "Unpack it, or save the table as CSV or xlsx."
        )
    return io.BytesIO(archive.read(names[0]))


def _from_zstd(stream: BinaryIO, path: Path) -> BinaryIO:
    import pyarrow as pa

    unpacked = io.BytesIO()
    with pa.input_stream(pa.py_buffer(start_of(stream, -1)), "zstd") as source:
        while unpacked.write(source.read(1 << 22)):
            refuse_oversized(unpacked.tell(), path)
    return unpacked


class _Sips:
    """Hands a stream out in pieces so small that its position shows how far unpacking has got."""

    def __init__(self, stream: BinaryIO, piece: int) -> None:
        self._stream, self._piece = stream, piece

    def read(self, n_bytes: int) -> bytes:
        return self._stream.read(min(n_bytes, self._piece))


def _decompressed(stream: BinaryIO, opener: Callable[[Any], Any], path: Path) -> BinaryIO:
    """Refuses a stream as soon as its rate shows that it will pass the limit."""
    size, unpacked = size_of(stream), io.BytesIO()
    declared = int.from_bytes(end_of(stream, 4), "little")  # gzip ends with its unpacked size
    stream.seek(0)
    with opener(_Sips(stream, max(16, size // 4000))) as source:
        while unpacked.write(source.read(1 << 22)):
            done, used = unpacked.tell(), stream.tell()
            refuse_oversized(done, path)
            if done > _TRIAL_UNPACKED or used > _TRIAL_PACKED:
                expected = done * size / used
                agrees = opener is gzip.open and abs(declared - expected) < expected / 3
                refuse_oversized(declared if agrees else expected, path)
    return unpacked
