"""One stray word must not turn measurements into a categorical, or cost a table a sample."""

import re
from collections.abc import Sequence

import numpy as np

from grpmulti.base.errors import GrpmultiError, Option, warn
from grpmulti.data.io.cells.body import Body
from grpmulti.data.io.cells.numbers import NumberReader, other_mark
from grpmulti.data.io.vocabulary import is_annotation

_MEANS_NO_VALUE = re.compile(
    r"n\.? ?[ad]\.?|[<>].*|b?lo[dq]|bdl|\?+|-+|missing|unknown|fail(ed)?|not \w+|#.*[!?]|n/d",
    re.IGNORECASE,
)


def check_text_column(body: Body, at: int, name: str, source: str, is_sample: bool) -> None:
    """Refuse a column of text that is really one of numbers. Warn where it could be either."""
    cells = body.text(at)
    judged = {cell: body.reader.cell(cell) for cell in set(cells)}
    strays = [row for row, cell in enumerate(cells) if judged[cell] is None]
    numbers = np.array([judged[cell] for cell in cells], dtype=np.float64)
    numbers = numbers[~np.isnan(numbers)]
    words = {cells[row] for row in strays}
    if not words or all(map(str.isdecimal, words)):  # codes such as 007
        return
    place, cell = body.place(strays[0]), cells[strays[0]]
    fact = f"Column {name!r} of {source} holds numbers, but {place} has {cell!r}. "
    other = NumberReader(other_mark(body.reader.decimal))
    has_other_mark = all(other.cell(word) is not None for word in words)
    are_measured = (numbers != numbers.round()).any() or len(set(numbers)) > 25
    are_gaps = len(set(numbers)) > 1 and all(map(_MEANS_NO_VALUE.fullmatch, words))
    if has_other_mark:
        fact = (
            f"{source} is read with {body.reader.decimal!r} as its decimal mark, but in column "
            f"{name!r}, {place} has {cell!r}. "
        )
        remedy = ("Use one mark throughout, or name it with ", Option("decimal", other.decimal))
    else:
        remedy = ("Correct it; or if it means missing, pass ", Option("na_values", [cell]))
    as_text = ("; or to read the column as text, pass ", Option("text", [name]), ".")
    if are_measured or are_gaps or (is_sample and (has_other_mark or len(numbers) >= len(strays))):
        raise GrpmultiError(fact, *remedy, *as_text)
    if has_other_mark or (len(strays) < len(numbers) / 4 and not is_annotation(name)):
        warn(fact, "So the column is read as text. ", *remedy, *as_text)


def warn_of_thousands(
    body: Body, columns: Sequence[int], names: Sequence[str], source: str
) -> None:
    """A column of nothing but 2.125 and the like, in a file with decimal commas, or the reverse."""
    mark = other_mark(body.reader.decimal)
    first = body.blocks[0][:, columns]
    with np.errstate(invalid="ignore"):
        size = np.abs(first)
        could_be = np.isnan(first) | ((size >= 1000) & (size < 10_000) & (first % 1 == 0))
    suspects = np.asarray(columns)[could_be.all(axis=0) & ~np.isnan(first).all(axis=0)].tolist()
    body.load(suspects)
    for at in suspects:
        cells = [cell for cell in body.text(at) if not body.reader.is_missing_text(cell)]
        if cells and all(re.fullmatch(rf"-?\d[{mark}]\d{{3}}", cell) for cell in cells):
            warn(
                f"In column {names[at]!r} of {source}, {cells[0]!r} is read as "
                f"{cells[0].replace(mark, '')}, since other columns have {body.reader.decimal!r} "
                "as their decimal mark. If that is wrong, use one mark throughout."
            )
            return
