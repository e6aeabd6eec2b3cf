"""What the top of a file says about the table in it."""

from dataclasses import dataclass, field

from grpmulti.data.io.cells.grid import Row


@dataclass(frozen=True)
class Head:
    names: list[str]  # one for each column; the first is empty if R left it out
    line: int  # of the header; 0 where the format has none
    first_line: int  # of the data
    sample: list[Row] = field(default_factory=list)  # the first rows of data
    hashed_names: bool = False  # rows that start with # are data here, not comments
    annotation_rows: tuple[str, ...] = ()  # between the header and the data
    n_annotation_columns: int = 0  # the first so many, whatever their headings
    n_rows: int | None = None  # where the file declares it
    kinds: tuple[str, ...] = ()  # of each column, in an Oxford sample file
    categories: tuple[str, ...] = ()  # the columns that the file declares to be no numbers

    def holds_data(self, row: Row) -> bool:
        if row.line < self.first_line:
            return False
        return not row.hashed or (self.hashed_names and row.width >= len(self.names) - 1)
