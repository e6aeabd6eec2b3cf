"""One self-contained HTML page, from its headings, texts, tables and plots."""

import base64
import io
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from grpmulti.reporting.layout import Section

_DPI = 150


@dataclass(frozen=True)
class PageTable:
    """The reader can sort and filter it. Columns of objects or text are names."""

    kind: ClassVar[str] = "table"
    key: str
    caption: str
    frame: pd.DataFrame
    first_rows: int = 10

    def data(self) -> list[dict[str, Any]]:
        return [{"heading": name} | _as_column(column) for name, column in self.frame.items()]


@dataclass(frozen=True)
class Figure:
    kind: ClassVar[str] = "figure"
    caption: str
    draw: Callable[[], Any]  # returns matplotlib Axes

    def image(self) -> dict[str, Any]:
        import matplotlib.pyplot as plt

        with plt.ioff():
            figure = self.draw().figure
        try:
            figure.savefig(content := io.BytesIO(), format="png", dpi=_DPI)
        finally:
            plt.close(figure)
        width = round(112 * figure.get_size_inches()[0])
        return {"data": base64.b64encode(content.getvalue()).decode(), "width": width}


@dataclass(frozen=True)
class Facts:
    kind: ClassVar[str] = "facts"
    section: Section
    notes: Sequence[str]

    def pairs(self) -> list[Sequence[str]]:
        rows = self.section.rows
        return [row[at : at + 2] for at in (0, 2) for row in rows if row[at]]


Item = str | PageTable | Figure | Facts


@dataclass(frozen=True)
class Page:
    title: str
    findings: Sequence[Sequence[str]]  # paragraphs
    warnings: Sequence[str]
    parts: dict[str, list[Item]]  # by heading; an empty one is left out
    terms: dict[str, str]


def render(page: Page) -> str:
    import jinja2

    pages = jinja2.Environment(
        loader=jinja2.PackageLoader("grpmulti.reporting", "templates"), autoescape=True
    )
    pages.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    parts = {heading: items for heading, items in page.parts.items() if items}
    return pages.get_template("report.html").render(page=page, parts=parts)


def _as_column(column: pd.Series) -> dict[str, Any]:
    """Names are listed once, and numbers rounded, which keeps a large page small."""
    if column.dtype.kind == "b":
        column = column.map({True: "yes", False: "no"})
    if column.dtype.kind in "iu":
        return {"whole": True, "values": column.tolist()}
    if column.dtype.kind == "f":
        if (column.dropna() % 1 == 0).all() and column.abs().max() > 1:  # such as base pairs
            return {"whole": True, "values": [int(v) if np.isfinite(v) else None for v in column]}
        values = [float(f"{value:.5g}") if np.isfinite(value) else None for value in column]
        return {"values": values}
    codes, names = pd.factorize(np.array(list(map(str, column)), dtype=object))
    return {"names": names.tolist(), "values": codes.tolist()}
