"""Tidies the names in a file, and notices those that a spreadsheet has damaged."""

import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Sequence

from grpmulti.base.errors import GrpmultiError, Option, count, examples, warn

# Stands before a worksheet's own numbers, which have a point whatever the text around them has.
TYPED = "\x01"
# A spreadsheet runs a cell that starts like this as a formula; an apostrophe keeps it as text.
FORMULA_START = re.compile(r"'*[=+\-@\t\r]")

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060"))
_MONTHS = "Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec|Mrz|Okt|Dez|Mär|Dic|Ott"
_SPELT_DATE = re.compile(
    rf"\n(\d\d?[-. /]+(?:{_MONTHS})(?:t|ch|tember)?\.?(?:[- /]\d+)?|(?:{_MONTHS})[-/ ]\d\d)(?=\n)",
    re.IGNORECASE,
)
# The last form is a spreadsheet's count of days, for the years 2000 to 2036.
_NUMERIC_DATE = re.compile(
    r"\n((?:\d{4}-\d\d-\d\d|\d\d?[./]\d\d?[./](?:\d\d){1,2})(?:[ T]0?0:00(?::00)?)?"
    r"|3[6-9]\d{3}|4\d{4})(?=\n)"
)


def tidy(cell: str) -> str:
    """A name without padding, invisible characters, or the apostrophe that guards a formula."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFC", cell.translate(_INVISIBLE)).replace("\xa0", " ")
    cell = cell.strip().removeprefix(TYPED)
    return cell[1:] if cell.startswith("'") and FORMULA_START.match(cell) else cell


def refuse_repeats(names: Sequence[str], where: str, *remedy: str | Option) -> None:
    if len(set(names)) < len(names):
        repeated = [name for name, times in Counter(names).items() if times > 1]
        raise GrpmultiError(
            f"{where} repeats {examples(repeated)}. Give each its own name, or merge or drop "
            "the repeats.",
            *remedy,
        )


def warn_of_dates(names: Collection[object], source: str) -> None:
    """Dates in digits count only as a few among words, since they may well be meant."""
    joined = "\n".join(["", *map(str, names), ""])
    dates = _SPELT_DATE.findall(joined)
    if numeric := _NUMERIC_DATE.findall(joined):
        n_numbers = len(re.findall(r"\n\d[-\d./: T]*(?=\n)", joined))
        dates += numeric * (n_numbers == len(numeric) < len(names) / 2)
    if dates := list(dict.fromkeys(dates)):
        warn(
            f"{source} has {count(len(dates), 'name')} in the form of a date: {examples(dates)}. "
            "A spreadsheet does that to genes such as MARCH1 and SEPT2. They are kept as they "
            "are; restore them from the original source if they are genes."
        )
