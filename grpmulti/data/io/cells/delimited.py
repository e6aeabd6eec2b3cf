"""Splits delimited text into rows, and finds its separator."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import BinaryIO

from grpmulti.base.errors import GrpmultiError
from grpmulti.data.io.cells.grid import SAMPLE_ROWS, Grid, Row, first_rows, is_hashed
from grpmulti.data.io.cells.numbers import looks_numeric
from grpmulti.data.io.files import end_of, size_of, start_of

_Line = tuple[int, bytes]

_SEPARATORS = ("\t", ";", ",", "|")  # in order of preference
_BYTE_ORDER_MARK = b"\xef\xbb\xbf"
_EXCEL_HINT = re.compile(rb'"?sep=([ -~\t])"?[^\w\n]*\n')
_REMARK = re.compile(rb"!Series_|!Sample_|track \w+=|browser (position|hide|pack|dense|full) ")
_LONGEST_CELL = 131_072  # as in Python's csv module
_MOST_LINES_IN_ROW = 1000
_QUOTE, _SPACE = b'" '  # as numbers, which are quicker to look for


def text_grid(stream: BinaryIO, name: str, sep: str | None) -> Grid:
    """`stream` holds UTF-8."""
    start = start_of(stream, 1 << 16)
    offset = len(start) - len(re.sub(b"^(%b)+" % _BYTE_ORDER_MARK, b"", start))
    if hint := _EXCEL_HINT.match(start, offset):
        offset, sep = hint.end() - 1, sep or hint[1].decode()
    ending, size = end_of(stream, 1 << 18), size_of(stream)

    def lines() -> Iterator[_Line]:
        stream.seek(offset)
        return enumerate(stream, 1)

    separator = "\t" if sep == r"\t" else sep or _find_separator(_first_lines(lines()))
    if len(separator) != 1 or separator in '"\n\r\0':
        raise GrpmultiError(f"sep must be one character, such as ',' or ';', not {sep!r}.")
    if not separator.isascii():
        swapped = start_of(stream, -1).replace(separator.encode(errors="replace"), b"\x1f")
        return text_grid(io.BytesIO(swapped), name, "\x1f")
    joiner = separator.encode()
    decimals = _holds_any(stream, b'."' if separator == "," else b".,")
    return Grid(name, lambda: _rows(lines(), joiner, name), separator, ending, size, decimals)


def _holds_any(stream: BinaryIO, marks: bytes) -> bool:
    stream.seek(0)
    pieces = iter(lambda: stream.read(1 << 18), b"")
    return any(mark in piece for piece in pieces for mark in marks)


def _rows(lines: Iterator[_Line], joiner: bytes, name: str) -> Iterator[Row]:
    blank = joiner + b" \t\xc2\xa0"
    padding = re.compile(re.escape(joiner) + b" +")
    for number, line in lines:
        text = line.rstrip(b"\r\n")
        if joiner == b" ":
            text = text.replace(b"\t", b" ").strip()
        if text[:1] == b"!" and _is_geo_remark(text, joiner):
            continue
        hashed, head = is_hashed(text), b""
        if _QUOTE in text:
            # A quote in a comment opens nothing.
            head, text = _unquoted(number, text, iter(()) if hashed else lines, joiner, name)
        if _SPACE in text:
            text = padding.sub(joiner, text)
        if (text := head + text).lstrip(blank):
            yield Row(number, text, joiner, hashed)


def _is_geo_remark(text: bytes, joiner: bytes) -> bool:
    return text.startswith((b"!Series_", b"!Sample_")) or joiner not in text


def _unquoted(
    number: int, text: bytes, more: Iterator[_Line], joiner: bytes, name: str
) -> tuple[bytes, bytes]:
    """The cells up to the last quote, joined again without quotes, and the rest of the row.

    Usually only a row's name is quoted, so the numbers after it are never split.
    """
    lines = [text]
    try:
        cells, rest = _quoted_cells(text, joiner)
        while cells[-1].endswith("\0"):
            size = 0
            for _, line in more:
                lines.append(line.rstrip(b"\r\n"))
                if b'"' in line or (size := size + len(line)) > _LONGEST_CELL:
                    break
            else:
                raise csv.Error
            if size > _LONGEST_CELL or len(lines) > _MOST_LINES_IN_ROW:
                raise csv.Error
            cells, rest = _quoted_cells(b"\n".join(lines), joiner)
        if len(lines) > 1:
            _check_line_breaks(lines, len(cells) - 1 + rest.count(joiner), joiner)
    except csv.Error:
        if is_hashed(text):
            return b"", text
        opening = text[text.rfind(b'"') :][:30].decode(errors="ignore")
        raise GrpmultiError(
            f"Line {number} of {name} has an unclosed quote, which would swallow the lines after "
            f"it: {opening!r}. Remove the quote, or close it on that line."
        ) from None
    return Row.of(number, cells, joiner).text, rest


def _quoted_cells(text: bytes, joiner: bytes) -> tuple[list[str], bytes]:
    """The last cell ends with a zero byte if its quote is still open."""
    end = text.find(joiner, text.rfind(b'"'))
    head, rest = (text, b"") if end < 0 else (text[:end], text[end:])
    # The reader asks for a second line only from within an open quote.
    reader = csv.reader([head.decode(), "\0"], delimiter=joiner.decode(), skipinitialspace=True)
    return next(reader), rest


def _check_line_breaks(lines: list[bytes], n_joiners: int, joiner: bytes) -> None:
    """A cell may hold line breaks. But two stray quotes can also enclose whole rows."""
    mark = re.escape(joiner)
    if re.match(rb'[^"]*"[^"\s%b]' % mark, lines[-1].replace(b'""', b"")):
        raise csv.Error  # the closing quote was meant to open a later cell
    as_in_a_row = re.compile(mark + b"(?! )")  # in prose, a space follows
    looks_whole = [len(as_in_a_row.findall(line)) == n_joiners for line in lines]
    if n_joiners and looks_whole[0] and any(looks_whole[1:]):
        raise csv.Error


def _first_lines(lines: Iterable[_Line]) -> list[_Line]:
    """Comments say nothing about the separator, unless there is nothing else."""
    plain: list[_Line] = []
    hashed: list[_Line] = []
    for number, line in lines:
        if line.strip() and not _REMARK.match(line):
            (hashed if is_hashed(line) else plain).append((number, line))
        if len(plain) == SAMPLE_ROWS or len(hashed) == 50 * SAMPLE_ROWS:
            break
    return plain if len(plain) > 1 else sorted(chain(hashed[-SAMPLE_ROWS:], plain))


def _find_separator(lines: list[_Line]) -> str:
    """The one that gives rows of equal width, and among those the most numbers."""
    merits = {separator: _merit(lines, separator.encode()) for separator in _SEPARATORS}
    best = max(merits, key=merits.__getitem__)
    # Names hold spaces often enough that a space is only the last resort.
    return " " if merits[best][0] < 0.5 <= _merit(lines, b" ")[0] else best


def _merit(lines: list[_Line], joiner: bytes) -> tuple[float, float]:
    if not any(joiner in line for _, line in lines):
        return 0, 0
    try:
        rows = first_rows(_rows(iter(lines), joiner, ""))
    except GrpmultiError:  # it is raised again, if it still stands with the right separator
        bare = ((number, line.replace(b'"', b"")) for number, line in lines)
        rows = first_rows(_rows(bare, joiner, ""))
    by_row = [row.width for row in rows]
    widths = Counter(width for width in by_row if width > 1)
    if not widths:
        return 0, 0
    width, times = max(widths.items(), key=lambda pair: pair[::-1])
    short_header = min(1, widths[width - 1])  # as R writes it
    last = rows[len(rows) - 1 - by_row[::-1].index(width)].raw_cells(200)
    n_numbers = sum(looks_numeric(re.sub(r"(?<=\d)[^\S\t](?=\d{3})", "", cell)) for cell in last)
    return (times + short_header) / len(rows), n_numbers / len(last)
