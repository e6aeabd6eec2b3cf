"""Lays out a report's tables as text, HTML or LaTeX, with statsmodels' SimpleTable."""

import html
import re
import textwrap
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import zip_longest
from typing import Any

from grpmulti.base.errors import Option

WIDTH = 80
_SIDES = {"l": "left", "r": "right"}
_GAP = 2
_NARROWEST_NAME = 10
_LATEX = {
    **{character: rf"\{character}" for character in "#$%&_{}"},
    # A bracket or star at the start of a row would be read as an option of the \\ before it.
    **{character: f"{{{character}}}" for character in "[]*"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\textasciigrave{}",
    "'": r"\textquotesingle{}",
}


@dataclass(frozen=True)
class Section:
    """One table of a report. `aligns` has "l" for each column of names, "r" for numbers."""

    title: str
    headers: Sequence[str] | None
    rows: Sequence[Sequence[str]]
    aligns: str
    footer: str = ""


def facts(title: str, left: Sequence[tuple[str, str]], right: Sequence[tuple[str, str]]) -> Section:
    """Two columns of labelled values, as at the top of a statsmodels summary."""
    pairs = zip_longest(left, right, fillvalue=("", ""))
    rows = [[a and f"{a}:", x, b and f"{b}:", y] for (a, x), (b, y) in pairs]
    return Section(title, None, rows, "lrlr")


def table_named(attribute: str) -> str:
    """The command names its file instead."""
    return str(Option("table", attribute, f".{attribute}"))


def shown_of(shown: int, total: int, which: str, attribute: str) -> str:
    """The line under a table that was shortened."""
    if shown >= total:
        return ""
    return f"Showing {shown:,} of {total:,}: {which}. All are in {table_named(attribute)}."


def number(value: float) -> str:
    """Four decimals where they suit the size, as in statsmodels, and otherwise four digits."""
    if value == 0 or 0.01 <= abs(value) < 1000:
        return f"{value:.4f}"
    return f"{value:.3e}"


class Summary:
    """A report of tables and notes. Print it, or let a notebook display it.

    Examples
    --------
    >>> import grpmulti as gm
    >>> data = gm.datasets.simulate(n=100, p=20, q=20, seed=0)
    >>> model = gm.MultiGroupModel(data.Y, data.X)
    >>> "Settings" in model.fit().summary().as_text()
    True
    """

    def __init__(
        self,
        parts: Sequence[Section | str],
        notes: Sequence[str],
        title: str = "",
        tables: Sequence[Section] | None = None,
    ) -> None:
        self._parts = [part for part in parts if isinstance(part, str) or part.rows]
        self._notes, self._title = notes, title
        self._tables = [part for part in tables or parts if isinstance(part, Section) and part.rows]

    @property
    def tables(self) -> list[Any]:
        """The tables as statsmodels `SimpleTable` objects.

        For a search, they are the settings, the blocks and the entries.
        """
        return [_table(section, section.rows, str, section.title) for section in self._tables]

    def as_text(self) -> str:
        """Plain text, 80 columns wide. A long name continues on the next line, and is never cut.

        Returns
        -------
        str
            The text.
        """
        parts = [
            textwrap.fill(_printable(part), WIDTH, break_on_hyphens=False)
            if isinstance(part, str)
            else _as_text(part)
            for part in self._parts
        ]
        if self._title:
            parts[0] = "\n".join([self._title.center(WIDTH).rstrip(), "=" * WIDTH, parts[0]])
        notes = [
            textwrap.fill(
                f"[{number}] {_printable(note)}",
                WIDTH,
                subsequent_indent="    ",
                break_on_hyphens=False,
            )
            for number, note in enumerate(self._notes, 1)
        ]
        return "\n\n".join([*parts, "\n".join(["Notes:", *notes])])

    def as_html(self) -> str:
        """An HTML fragment.

        Returns
        -------
        str
            The markup.
        """
        parts = [f"<h3>{html.escape(self._title)}</h3>"] if self._title else []
        for section in self._parts:
            if isinstance(section, str):
                parts.append(f"<p>{html.escape(section)}</p>")
                continue
            styles = [f'style="text-align: {_SIDES[align]}"' for align in section.aligns]
            table = _table(section, section.rows, html.escape, html.escape(section.title))
            for cell, style in zip(table[0] if section.headers else (), styles, strict=False):
                cell.format = partial(_heading, cell.data, style)
            parts.append(table.as_html(data_fmts=[f"<td {style}>%s</td>" for style in styles]))
            if section.footer:
                parts.append(f"<p>{html.escape(section.footer)}</p>")
        notes = "".join(f"<li>{html.escape(note)}</li>\n" for note in self._notes)
        return "\n".join([*parts, f"<p>Notes:</p>\n<ol>\n{notes}</ol>"])

    def as_latex(self) -> str:
        """A LaTeX fragment. It needs the booktabs package.

        Returns
        -------
        str
            The markup.
        """
        parts = [rf"\paragraph{{{_escape_latex(self._title)}}}"] if self._title else []
        for section in self._parts:
            if isinstance(section, str):
                parts.append(rf"{_escape_latex(section)}\par")
                continue
            table = _table(section, section.rows, _escape_latex, None)
            tabular = table.as_latex_tabular(
                center=False, data_aligns=section.aligns, replacements={}, header_align="r"
            )
            tabular = re.sub(r"(?<=\\begin\{tabular\}\{)\w+", section.aligns, tabular)
            # statsmodels ends the table after its header, and starts another.
            tabular = re.sub(r"\\bottomrule\n\\end\{tabular\}\n\\begin\{tabular\}.*\n", "", tabular)
            title = rf"\textbf{{{_escape_latex(section.title)}}}\par\medskip"
            footer = rf"\par\smallskip {_escape_latex(section.footer)}" if section.footer else ""
            parts.append("\n".join([r"\begin{center}", title, tabular + footer, r"\end{center}"]))
        notes = [rf"\item {_escape_latex(note)}" for note in self._notes]
        return "\n".join([*parts, "Notes:", r"\begin{enumerate}", *notes, r"\end{enumerate}"])

    def __str__(self) -> str:
        return self.as_text()

    def __repr__(self) -> str:
        return self.as_text()

    def _repr_html_(self) -> str:
        return self.as_html()


def _heading(text: str, style: str, *_: object, **__: object) -> str:
    return f"<th {style}>{text}</th>"


def _printable(text: str) -> str:
    return text if text.isprintable() else repr(text)[1:-1]


def _escape_latex(text: str) -> str:
    return "".join(_LATEX.get(character, character) for character in _printable(text))


def _table(
    section: Section, rows: Sequence[Sequence[str]], escape: Callable[[str], str], title: str | None
) -> Any:
    from statsmodels.iolib.table import SimpleTable

    headers = section.headers and [escape(header) for header in section.headers]
    return SimpleTable([[escape(cell) for cell in row] for row in rows], headers, title=title or "")


def _as_text(section: Section) -> str:
    rows = [[_printable(cell) for cell in row] for row in section.rows]
    widths = _column_widths(section, rows)
    pads = [str.ljust if align == "l" else str.rjust for align in section.aligns]

    def padded(cells: Sequence[str]) -> list[str]:
        return [pad(cell, width) for pad, cell, width in zip(pads, cells, widths, strict=True)]

    lines = [
        padded(line) for row in rows for line in zip_longest(*map(_wrap, row, widths), fillvalue="")
    ]
    headers = section.headers and padded(section.headers)
    table = _table(Section("", headers, lines, section.aligns), lines, str, section.title)
    text = table.as_text(colsep=" " * _GAP, table_dec_below="=")
    footer = textwrap.wrap(section.footer, WIDTH)
    return "\n".join([*(line.rstrip() for line in text.splitlines()), *footer])


def _wrap(cell: str, width: int) -> list[str]:
    if len(cell) <= width:
        return [cell]
    if " " not in cell and 0 < cell.find("[") <= width:  # a level goes under its factor
        return [cell[: cell.find("[")], *_wrap(f"  {cell[cell.find('[') :]}", width)]
    return textwrap.wrap(cell, width, subsequent_indent="  ", break_on_hyphens=False)


def _column_widths(section: Section, rows: list[list[str]]) -> list[int]:
    """Fill the page: squeeze the widest columns of names, or share out what is spare."""
    headers = section.headers or [""] * len(section.aligns)
    widths = [max(map(len, column)) for column in zip(headers, *rows, strict=True)]
    spare = WIDTH - _GAP * (len(widths) - 1) - sum(widths)
    # A column that can still break at a space goes first. Two spaces indent its further lines.
    words = [
        max(map(len, " ".join(column).split()), default=0) + 2
        for column in zip(headers, *rows, strict=True)
    ]
    while spare < 0:
        names = [
            column
            for column, align in enumerate(section.aligns)
            if align == "l" and widths[column] > max(_NARROWEST_NAME, len(headers[column]))
        ]
        if not names:
            break
        widths[max(names, key=lambda at: (widths[at] > words[at], widths[at]))] -= 1
        spare += 1
    for extra in range(spare):
        widths[extra % len(widths)] += 1
    return widths
