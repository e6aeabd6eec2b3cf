"""How to read a table."""

from collections.abc import Collection
from dataclasses import dataclass

from grpmulti.base.arguments import check_flag, check_text, check_whole_number
from grpmulti.base.errors import check_choice


@dataclass(frozen=True)
class Reading:
    """The options of `read_table`. Columns that a file lacks are ignored, to suit several files."""

    transpose: bool | None = False  # None leaves it to the layout
    index: bool | None = None
    index_names: Collection[str] = ()
    text: Collection[str] = ()
    na_values: Collection[str] = ()
    header: int | None = None
    sep: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    columns: Collection[str] | None = None
    needed: Collection[str] = ()  # kept even where the layout calls them annotation
    labels: Collection[str] = ()  # kept as text beside any `columns`, unless they name the rows
    numbers: Collection[str] = ()  # kept beside any `columns` too
    role: str | None = None  # "responses", "predictors" or "covariates", where the command knows
    samples: Collection[str] = ()  # a table whose header holds these is turned
    where_they_fit: bool = False  # `sep`, `decimal` and `sheet` may be meant for other files

    def __post_init__(self) -> None:
        if self.header is not None:
            check_whole_number("header", self.header, 1)
        if self.decimal is not None:
            check_choice("decimal", self.decimal, (".", ","))
        for name in ("transpose", "index"):
            check_flag(name, getattr(self, name))
        for name in ("sep", "encoding", "sheet"):
            check_text(name, getattr(self, name))
