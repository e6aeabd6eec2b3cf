"""The cells under a table's header, parsed once."""

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from grpmulti.base.arrays import Floats
from grpmulti.base.errors import GrpmultiError, Option, count, examples, warn
from grpmulti.base.memory import require_memory
from grpmulti.data.io.cells.blocks import NumberBlock
from grpmulti.data.io.cells.grid import Grid, Row
from grpmulti.data.io.cells.head import Head
from grpmulti.data.io.cells.numbers import NumberReader, looks_numeric

_BLOCK_BYTES = 1 << 19  # small enough to stay in the processor's cache


@dataclass
class Body:
    """Every column as numbers, with NaN for text. Text is kept only where it is likely wanted."""

    blocks: list[Floats]
    lines: Sequence[int]
    wordy: set[int]  # the columns with any text
    reader: NumberReader
    read_text: Callable[[list[int]], np.ndarray]  # (rows, columns)
    texts: dict[int, list[str]] = field(default_factory=dict)
    unit: str = "line"

    def load(self, columns: Iterable[int]) -> None:
        """Fetch the text of several columns in one pass."""
        if lacking := sorted(set(columns) - self.texts.keys()):
            self.texts.update(zip(lacking, self.read_text(lacking).T.tolist(), strict=True))

    def text(self, column: int) -> list[str]:
        self.load([column])
        return self.texts[column]

    def numbers(self, columns: Sequence[int]) -> Floats:
        adjacent = bool(columns) and list(columns) == list(range(columns[0], columns[-1] + 1))
        chosen = slice(columns[0], columns[-1] + 1) if adjacent else np.array(columns, np.int64)
        values, start = np.empty((len(self.lines), len(columns))), 0
        for block in self.blocks:
            values[start : (start := start + len(block))] = block[:, chosen]
        return values

    def place(self, row: int) -> str:
        return f"{self.unit} {self.lines[row]}"


def read_body(grid: Grid, head: Head, reader: NumberReader, likely_names: Collection[int]) -> Body:
    width = len(head.names)
    if head.sample:
        n_rows = grid.n_bytes * len(head.sample) / sum(len(row.text) + 1 for row in head.sample)
        require_memory(
            n_rows * (2 * width + 12),  # a row's name takes the room of about 12 numbers
            f"Reading {grid.name}",
            "Use a machine with more, or a smaller file. Predictors in PLINK or Zarr files "
            "can stay on disk.",
        )
    wordy, kept = np.zeros(width, dtype=bool), None
    blocks, texts, lines = [], [], []
    for rows, block in _blocks(grid, head, warns=True):
        values, found = block.numbers(reader, wordy)
        wordy |= found
        if kept is None:
            kept = sorted({*likely_names, *np.flatnonzero(wordy).tolist()})
        blocks.append(values)
        texts.append(block.text(kept))
        lines += [row.line for row in rows]
    if kept is None:
        raise GrpmultiError(f"{grid.name} has a header on line {head.line}, but no rows under it.")

    def read_text(columns: list[int]) -> np.ndarray:
        return np.concatenate([block.text(columns) for _, block in _blocks(grid, head, False)])

    by_column = dict(zip(kept, np.concatenate(texts).T.tolist(), strict=True))
    return Body(blocks, lines, set(np.flatnonzero(wordy).tolist()), reader, read_text, by_column)


def _blocks(grid: Grid, head: Head, warns: bool) -> Iterator[tuple[list[Row], NumberBlock]]:
    rows, size, commented = [], 0, []
    for row in grid.rows():
        if head.holds_data(row):
            rows.append(row)
            if (size := size + len(row.text)) > _BLOCK_BYTES:
                yield rows, _block(rows, head, grid.name)
                rows, size = [], 0
        elif row.line >= head.first_line and _could_be_data(row, head):
            commented.append(row)
    if rows:
        yield rows, _block(rows, head, grid.name)
    if commented and warns:
        names = [row.cells(1)[0] for row in commented]
        warn(
            f"Left out of {grid.name} as comments: {count(len(names), 'row')} whose name starts "
            f"with #, from line {commented[0].line} ({examples(names, 3)}). To keep such a row, "
            "remove the #."
        )


def _could_be_data(row: Row, head: Head) -> bool:
    return row.width == len(head.names) and any(map(looks_numeric, row.raw_cells()[1:]))


def _block(rows: list[Row], head: Head, source: str) -> NumberBlock:
    block = NumberBlock(rows, len(head.names))
    if block.is_even:
        return block
    needed = max((at + 1 for at, name in enumerate(head.names) if name), default=1)
    return NumberBlock([_evened(row, head, needed, source) for row in rows], len(head.names))


def _evened(row: Row, head: Head, needed: int, source: str) -> Row:
    """Only empty cells without a heading may be added or dropped."""
    width, found = len(head.names), row.width
    if found < needed or row.reach > width:
        expected = f"the header on line {head.line} has" if head.line else "the first row has"
        raise GrpmultiError(
            f"Line {row.line} of {source} has {count(found, 'cell')}, starting "
            f"{row.raw_cells(1)[0][:30]!r}, but {expected} {width}. Complete or remove that line, "
            "or name the header's line or the separator (",
            Option("header"),
            ", ",
            Option("sep"),
            ").",
        )
    if found > width:
        return row._replace(text=row.text.rsplit(row.joiner, found - width)[0])
    return row._replace(text=row.text + row.joiner * (width - found))
