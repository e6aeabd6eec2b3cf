"""Turns text in any encoding, and with any line ends, into UTF-8 with plain ones."""

import codecs
import io
import re
from typing import BinaryIO

from grpmulti.base.errors import GrpmultiError, Option, examples, warn
from grpmulti.data.io.files import start_of

# UTF-32 comes first, since its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_LONE_RETURN = re.compile(rb"\r(?!\n)")


def as_utf8(stream: BinaryIO, name: str, encoding: str | None) -> BinaryIO:
    """Most files need no change, and are never held in memory. A byte-order mark may remain."""
    start = start_of(stream, 2000)
    if (_marked_encoding(start) or encoding or "utf-8") == "utf-8" and _is_plain(stream):
        return stream
    return io.BytesIO(decode(start_of(stream, -1), name, encoding).encode(errors="replace"))


def _is_plain(stream: BinaryIO) -> bool:
    stream.seek(0)
    while piece := stream.read(1 << 18) + stream.readline():
        if b"\0" in piece or piece.endswith(b"\x1a"):
            return False
        if b"\r" in piece and _LONE_RETURN.search(piece):
            return False
        if not piece.isascii():
            try:
                piece.decode()
            except UnicodeError:
                return False
    return True


def decode(content: bytes, name: str, encoding: str | None) -> str:
    """Text with "\\n" line ends. A code page can only be guessed, so a guess gives a warning."""
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise GrpmultiError(f"{name} is an old or protected Excel file. Save it as xlsx or CSV.")
    chosen = _marked_encoding(content) or encoding
    try:
        text = content.decode(chosen or "utf-8")
    except LookupError:
        raise GrpmultiError(
            Option("encoding", chosen), " is not known. Try 'cp1252' or 'utf-8'."
        ) from None
    except UnicodeError as error:
        if chosen or _is_mostly_utf8(content):
            line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
            raise GrpmultiError(
                f"{name} is not valid {chosen or 'UTF-8'} on line {line}. Correct that line, or "
                "save the file again as UTF-8."
            ) from None
        text = "\0" if b"\0" in content else _decode_legacy(content, name)
    text = text.rstrip("\x1a")
    if "\0" in text:
        raise GrpmultiError(f"{name} is not a text file. Save it as CSV, TSV, xlsx or Parquet.")
    return text.lstrip("\ufeff").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    start = content[:2000]
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 > 5 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _is_mostly_utf8(content: bytes) -> bool:
    """A code page would garble all the good text for the sake of a stray byte."""
    unusual = re.findall(r"[^\0-\x7f]", content.decode("utf-8", "replace"))
    return unusual.count("\ufffd") < len(unusual) / 3


def _decode_legacy(content: bytes, name: str) -> str:
    from charset_normalizer import from_bytes

    lines = [line for line in content.splitlines() if not line.isascii()][:200]
    words = [w for line in lines for w in re.split(rb"[\t,;]", line) if not w.isascii()][:200]
    encoding = "cp1252"
    # Lone accents are too little to detect from; runs of high bytes mean another script.
    if any(re.search(rb"[\x80-\xff]{3}", word) for word in words):
        guess = from_bytes(b" ".join(words)).best()
        encoding = guess.encoding if guess else encoding
    try:
        text = content.decode(encoding)
    except UnicodeError:
        raise GrpmultiError(
            f"{name} is not UTF-8, and its code page is unclear. Save it as UTF-8, or name the "
            "code page, as in ",
            Option("encoding", "cp1250"),
            ".",
        ) from None
    shown = dict.fromkeys(word.decode(encoding, "replace")[:40] for word in words)
    warn(
        f"{name} is not UTF-8, so it was read as {encoding}, which gives {examples(shown, 3)}. "
        "If that is wrong, name the code page, as in ",
        Option("encoding", "cp1250"),
        ".",
    )
    return text
