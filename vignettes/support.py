"""What the vignettes share: Markdown output, and tables of means beside the published ones."""

import os
from collections.abc import Callable
from pathlib import Path

import pandas as pd

QUICK = bool(os.environ.get("VIGNETTE_QUICK"))

# The renderer replaces this, to keep Markdown apart from printed text.
write_markdown: Callable[[str], None] = print


def say(text: str) -> None:
    """Write a paragraph whose numbers are computed."""
    write_markdown(f"{text}\n")


def show(table: pd.DataFrame, index: bool = False) -> None:
    """Write a table. Floats get three decimals."""
    cells = table.map(lambda value: f"{value:.3f}" if isinstance(value, float) else value)
    say(cells.to_markdown(index=index, disable_numparse=True))


def published(name: str) -> pd.DataFrame:
    return pd.read_csv(Path(__file__).parent / "published" / f"{name}.csv")


def summarise(runs: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """Means and standard deviations of repeated runs, laid out like the published figures."""
    grouped = runs.groupby(keys, sort=False)
    return grouped.mean().join(grouped.std().add_suffix("_sd")).join(grouped.size().rename("runs"))


def side_by_side(
    ours: pd.DataFrame, paper: pd.DataFrame, columns: dict[str, tuple[str, int]]
) -> pd.DataFrame:
    """Each measure as "mean (sd)", ours and then the paper's. `columns` gives title and digits."""
    paper = paper.reindex(ours.index)
    table = ours[["runs"]].copy()
    for column, (title, digits) in columns.items():
        for heading, source in ((title, ours), (f"{title}, paper", paper)):
            table[heading] = [
                "" if pd.isna(mean) else f"{mean:.{digits}f}\N{NO-BREAK SPACE}({sd:.{digits}f})"
                for mean, sd in zip(source[column], source[f"{column}_sd"], strict=True)
            ]
    return table.reset_index()
