"""Reads a file of groups, in whichever form it has."""

import io
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO, NamedTuple

from grpmulti.base.arguments import check_label, check_text, refuse_unused
from grpmulti.base.errors import GrpmultiError, examples, warn
from grpmulti.data.io.cells.delimited import text_grid
from grpmulti.data.io.cells.encodings import decode
from grpmulti.data.io.cells.parquet import as_text, is_parquet, read_parquet
from grpmulti.data.io.cells.worksheet import worksheet_grid
from grpmulti.data.io.files import PathLike, as_path, is_zip, open_unpacked, start_of
from grpmulti.data.io.groups.columns import Choice, pair_columns
from grpmulti.data.io.groups.pairs import groups_from_pairs
from grpmulti.data.io.groups.rows import Lines, table_lines
from grpmulti.data.io.groups.sets import Groups, collect, gmt_listings, gmx_listings, json_listings
from grpmulti.data.io.names import warn_of_dates
from grpmulti.data.io.other_formats import refuse_other_format


@dataclass(frozen=True)
class GroupReading:
    """The options of `read_groups`."""

    choice: Choice
    split: bool | str | None = None
    sep: str | None = None
    encoding: str | None = None
    sheet: str | None = None

    def __post_init__(self) -> None:
        for name in ("sep", "encoding", "sheet"):
            check_text(name, getattr(self, name))
        if self.split not in (None, False) and not (isinstance(self.split, str) and self.split):
            raise GrpmultiError(f"split must be text such as ';', or False, not {self.split!r}.")


class ReadGroups(NamedTuple):
    groups: Groups
    form: str  # in a few words
    used: tuple[str, ...]  # the options that this form takes


def read_groups(
    path: PathLike,
    *,
    group_column: int | str | None = None,
    member_column: int | str | None = None,
    split: bool | str | None = None,
    sep: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Groups:
    """Read a dictionary from group name to members. All names stay text.

    The file is GMT or GMX (named so), JSON, or a table with a column of groups and one of members.

    Parameters
    ----------
    path : str or Path
        The file.
    group_column, member_column : str or int, optional
        Which columns of a table to use: a heading, or a number counted from 1. By default the
        header or the form of the cells says so. Failing that, the groups are the column with
        fewer distinct values.
    split : str or False, optional
        What separates several groups within a cell, such as ``";"``. By default it is detected.
        False keeps every cell whole.
    sep, encoding, sheet : str, optional
        As for `read_table`.

    Returns
    -------
    dict
        The members of each group.

    Examples
    --------
    >>> from pathlib import Path
    >>> import grpmulti as gm
    >>> _ = Path("groups.json").write_text('{"growth": ["TP53", "MYC"]}')
    >>> gm.read_groups("groups.json")
    {'growth': ['TP53', 'MYC']}
    """
    for name, value in {
        "group_column": group_column,
        "member_column": member_column,
        "split": split,
    }.items():
        check_label(name, value)
    reading = GroupReading(Choice(group_column, member_column), split, sep, encoding, sheet)
    found = read_groups_as(file := as_path(path), reading)
    given = {"split": split, "sep": sep, "encoding": encoding, "sheet": sheet}
    refuse_unused(given, found.used, f"{file.name}, which is {found.form}")
    return found.groups


def read_groups_as(path: Path, reading: GroupReading) -> ReadGroups:
    refuse_other_format(path)
    with open_unpacked(path) as stream:
        found = _read(stream, path, reading)
    if not (groups := found.groups):
        raise GrpmultiError(f"{path.name} holds no group with members. Check that it is the file.")
    spellings = Counter(name.casefold() for name in groups)
    if alike := [name for name in groups if spellings[name.casefold()] > 1]:
        warn(f"{path.name} has groups that differ only in case: {examples(alike)}. Each is kept.")
    warn_of_dates({name: None for members in groups.values() for name in members}, path.name)
    return found


def _read(stream: BinaryIO, path: Path, reading: GroupReading) -> ReadGroups:
    name, suffixes = path.name, [suffix.lower() for suffix in path.suffixes]
    if is_parquet(stream):
        frame = read_parquet(stream, path)
        rows = [frame.columns.tolist(), *frame.astype(object).to_numpy().tolist()]
        lines = [(line, list(map(as_text, row))) for line, row in enumerate(rows, 1)]
        return _from_table(lines, name, reading)
    if is_zip(stream):
        lines = table_lines(worksheet_grid(stream, name, reading.sheet))
        return _from_table(lines, name, reading, "sheet")
    text = decode(start_of(stream, -1), name, reading.encoding)
    for form, listings in (("GMT", gmt_listings), ("GMX", gmx_listings), ("JSON", json_listings)):
        if f".{form.lower()}" in suffixes or (form == "JSON" and text.lstrip().startswith("{")):
            if reading.choice.member is not None or isinstance(reading.choice.group, str):
                raise GrpmultiError(f"{name} is {form}, which has no columns to choose. Name none.")
            return ReadGroups(collect(listings(text, name), name), form, ("encoding",))
    grid = text_grid(io.BytesIO(text.encode(errors="replace")), name, reading.sep)
    return _from_table(table_lines(grid), name, reading, "encoding", "sep")


def _from_table(lines: Lines, source: str, reading: GroupReading, *used: str) -> ReadGroups:
    pairs = pair_columns(lines, reading.choice, source)
    groups = groups_from_pairs(pairs, reading.split, reading.choice.known, source)
    form = f"a table, with the groups in {pairs.group} and the members in {pairs.member}"
    return ReadGroups(groups, form, ("split", *used))
