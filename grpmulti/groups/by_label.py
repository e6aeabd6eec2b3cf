"""Groups that an annotation table, or the columns' own names, spell out."""

import re
from collections.abc import Hashable, Iterable
from typing import Any

import pandas as pd

from grpmulti.base.arguments import check_label
from grpmulti.base.errors import GrpmultiError, examples, suggestion
from grpmulti.data.io.lineages import are_lineages, taxa_in
from grpmulti.design.columns.groups import Members


def from_table(
    table: pd.DataFrame, group: Hashable, member: Hashable | None = None, *, sep: str | None = None
) -> Members:
    """Make groups from two columns of an annotation table.

    Parameters
    ----------
    table : DataFrame
        A row for each member, or for each pair of a member and a group. Rows that lack either are
        left out.
    group : label
        The column with the groups' names. A cell may hold a list of several.
    member : label, optional
        The column with the members' names. By default they are the index.
    sep : str, optional
        What separates several groups within a cell of text, such as ``";"``.

    Returns
    -------
    dict
        The members of each group, in the order of the table.

    Examples
    --------
    >>> import pandas as pd
    >>> import grpmulti as gm
    >>> table = pd.DataFrame({"gene": ["TP53", "MYC"], "pathway": ["repair; growth", "growth"]})
    >>> gm.groups.from_table(table, "pathway", "gene", sep=";")
    {'repair': ['TP53'], 'growth': ['TP53', 'MYC']}
    """
    if not isinstance(table, pd.DataFrame):
        raise GrpmultiError(f"The table must be a DataFrame, not {type(table).__name__}.")
    if sep is not None and not (isinstance(sep, str) and sep):
        raise GrpmultiError(f"sep must be text such as ';', not {sep!r}.")
    check_label("group", group)
    check_label("member", member)
    members = table.index.tolist() if member is None else _cells(table, member)
    groups: dict[Hashable, dict[Hashable, None]] = {}
    cells = _cells(table, group)
    texts = {cell for cell in cells if sep and isinstance(cell, str)}
    is_taxonomy = are_lineages(texts, str(group))
    parts = taxa_in(texts) if is_taxonomy else {text: text.split(sep) for text in texts}
    for cell, item in zip(cells, members, strict=True):
        names: Any = parts.get(cell, cell) if isinstance(cell, str) else cell
        for name in names if isinstance(names, list | tuple | set) else [names]:
            if (name := _tidy(name)) is not None and (label := _tidy(item)) is not None:
                groups.setdefault(name, {})[label] = None
    if not groups:
        raise GrpmultiError(f"No row of the table has both a {group!r} and a member. Check it.")
    return {name: list(labels) for name, labels in groups.items()}


def _cells(table: pd.DataFrame, column: Hashable) -> list[Hashable]:
    headings = table.columns.tolist()
    if headings.count(column) == 1:
        return list(table[column].tolist())
    if column not in headings and column in table.index.names:
        return list(table.index.get_level_values(column).tolist())
    hint = suggestion(column, headings) or f" It has {examples(headings, 8)}."
    raise GrpmultiError(f"The table must have one column named {column!r}.{hint}")


def _tidy(cell: Hashable) -> Hashable | None:
    """A column with gaps turns the chromosome 1 into 1.0."""
    if isinstance(cell, str):
        return cell.strip() or None
    if pd.isna(cell):
        return None
    return int(cell) if isinstance(cell, float) and cell.is_integer() else cell


def from_names(columns: Iterable[Hashable], pattern: str | re.Pattern[str]) -> Members:
    r"""Make groups from a part of each column's name.

    Parameters
    ----------
    columns : iterable of labels, or DataFrame
        The names to sort into groups.
    pattern : str
        A regular expression. What its parentheses capture is the group's name, or else the whole
        match. A name that does not match is in no group.

    Returns
    -------
    dict
        The members of each group, in the order given.

    Examples
    --------
    >>> import grpmulti as gm
    >>> gm.groups.from_names(["D4Mit17", "D4Mit9", "DXMit1", "sex"], r"^D(\w+?)Mit")
    {'4': ['D4Mit17', 'D4Mit9'], 'X': ['DXMit1']}
    """
    if isinstance(columns, str) or not isinstance(columns, Iterable):
        raise GrpmultiError(f"columns must list names, as frame.columns does, not be {columns!r}.")
    try:
        compiled = re.compile(pattern)
        compiled.search("")  # refuses a pattern of bytes
    except (re.error, TypeError) as error:
        raise GrpmultiError(
            f"The pattern {pattern!r} is no regular expression: {error}. Correct it."
        ) from None
    labels, groups = list(columns), Members()
    for label in labels:
        if match := compiled.search(str(label)):
            parts = match.groups() if compiled.groups else [match[0]]
            if name := " ".join(filter(None, parts)):
                groups.setdefault(name, []).append(label)
    if not groups:
        raise GrpmultiError(
            f"The pattern {compiled.pattern!r} captures nothing from {examples(labels, 3)}. "
            "Put parentheses around the part that names the group."
        )
    return groups
