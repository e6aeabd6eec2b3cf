"""Converts a block of rows to numbers at compiled speed.

Arrow converts the plainly written numbers. Python judges each distinct other cell once.
"""

from collections.abc import Iterable, Sequence
from itertools import accumulate
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from grpmulti.base.arrays import Flags, Floats
from grpmulti.data.io.cells.grid import Row
from grpmulti.data.io.cells.numbers import NumberReader
from grpmulti.data.io.names import tidy

_PLAIN_NUMBER = r"^-?[0-9]+\.?[0-9]*([eE][-+]?[0-9]+)?$"
_SWAP_MARKS = bytes.maketrans(b".,", b",.")
_FEW_CELLS = 300  # below this, calling Arrow costs more than it saves
_ZERO, _MINUS = np.uint8(ord("0")), np.uint8(ord("-"))


def _plain_starts() -> Flags:
    """Which first two bytes can start a number. Arrow would also take 007, which is a name."""
    allowed, digits = np.zeros((256, 256), dtype=bool), list(b"0123456789")  # second, first
    allowed[:, digits] = True
    allowed[digits, _ZERO] = False
    allowed[digits, _MINUS] = allowed[digits, ord(".")] = allowed[ord("."), _MINUS] = True
    return allowed.ravel()


_PLAIN_STARTS = _plain_starts()


class NumberBlock:
    """The cells of some rows, which should all have `width` of them.

    Each cell is taken with the joiner before it, so that Arrow can use the bytes where they lie.
    """

    def __init__(self, rows: Sequence[Row], width: int) -> None:
        self._joiner, self._shape = rows[0].joiner, (len(rows), width)
        self._text = self._joiner.join([b"", *(row.text for row in rows), b"\n"])
        self._offsets = np.flatnonzero(np.frombuffer(self._text, np.uint8) == self._joiner[0])
        row_ends = list(accumulate(len(row.text) + 1 for row in rows))
        self.is_even = self._offsets[width::width].tolist() == row_ends

    def _cells(self, content: Any, wanted: Flags | None = None) -> Any:
        bits = None if wanted is None else pa.py_buffer(np.packbits(wanted, bitorder="little"))
        buffers = [
            bits,
            pa.py_buffer(self._offsets.astype(np.int64, copy=False)),
            pa.py_buffer(content),
        ]
        return pa.Array.from_buffers(pa.large_string(), len(self._offsets) - 1, buffers)

    def _distinct(self, positions: np.ndarray) -> tuple[list[str], np.ndarray]:
        """The distinct cells at some positions, and which of them each position holds."""
        if len(positions) < _FEW_CELLS:
            bounds = zip(
                self._offsets[positions].tolist(),
                self._offsets[positions + 1].tolist(),
                strict=True,
            )
            cells, codes = [self._text[a:b].decode() for a, b in bounds], np.arange(len(positions))
        else:
            coded = self._cells(self._text).take(positions).dictionary_encode()
            cells, codes = coded.dictionary.to_pylist(), coded.indices.to_numpy()
        mark = self._joiner.decode()
        return [cell[1:].replace("\0", mark) for cell in cells], codes

    def text(self, columns: Iterable[int]) -> np.ndarray:
        """(rows, columns) of tidy cells."""
        n_rows, width = self._shape
        positions = np.arange(n_rows)[:, None] * width + np.fromiter(columns, np.int64)
        cells, codes = self._distinct(positions.ravel())
        return np.array([tidy(cell) for cell in cells], dtype=object)[codes].reshape(n_rows, -1)

    def numbers(self, reader: NumberReader, skipped: Flags) -> tuple[Floats, Flags]:
        """The values, and which columns hold text. Skipped columns are not read."""
        wanted = np.tile(~skipped, self._shape[0])
        values, plain = self._plain_numbers(wanted, reader.decimal)
        wordy = np.zeros_like(skipped)
        if reader.missing_numbers:
            values[np.isin(values, reader.missing_numbers)] = np.nan
        if len(odd := np.flatnonzero(wanted & ~plain)):
            cells, codes = self._distinct(odd)
            judged = [reader.cell(cell) for cell in cells]
            values[odd] = np.array(judged, dtype=np.float64)[codes]
            is_text = np.array([value is None for value in judged])
            wordy[odd[is_text[codes]] % self._shape[1]] = True
        return values.reshape(self._shape), wordy

    def _plain_numbers(self, wanted: Flags, decimal: str) -> tuple[Floats, Flags]:
        text = self._text
        if decimal == ",":
            text = text.replace(b"\0", self._joiner).translate(_SWAP_MARKS)
        content, joiners = np.frombuffer(text, np.uint8).copy(), self._offsets[:-1]
        first = content[1:].take(joiners)
        plain = wanted & _PLAIN_STARTS.take(
            content[2:].take(joiners).astype(np.uint16) << 8 | first
        )
        plain &= content.take(self._offsets[1:] - 1) - _ZERO < 10
        # The joiner becomes a leading zero, and a minus sign moves in front of it.
        content[joiners] = _ZERO
        negative = joiners[np.flatnonzero(first == _MINUS)]
        content[negative], content[1:][negative] = _MINUS, _ZERO
        try:
            converted = self._cells(content, plain).cast(pa.float64())
        except pa.ArrowInvalid:
            matches = pc.match_substring_regex(self._cells(content), _PLAIN_NUMBER)
            plain &= matches.to_numpy(zero_copy_only=False)
            converted = self._cells(content, plain).cast(pa.float64())
        return np.frombuffer(converted.buffers()[1], np.float64, len(plain)).copy(), plain
