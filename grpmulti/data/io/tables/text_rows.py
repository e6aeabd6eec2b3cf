"""Rows of text in a table whose columns are samples, as eQTL tools keep a categorical covariate."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from grpmulti.base.errors import GrpmultiError, Option
from grpmulti.data.io.cells.body import Body


def with_text_rows(
    body: Body, columns: list[int], labels: pd.Index, text: Collection[str], source: str
) -> pd.DataFrame | None:
    """Samples × features, with a row for each of the columns. None if no feature is text."""
    declared = labels.isin(text)
    if not declared.any() and 2 * len(body.wordy.intersection(columns)) <= len(columns):
        return None
    body.load(columns)
    cells = np.array([body.text(at) for at in columns], dtype=object)
    codes, distinct = pd.factorize(cells.ravel())
    judged = [body.reader.cell(cell) for cell in distinct]
    numbers = np.array(judged, dtype=float)[codes].reshape(cells.shape)
    is_word = np.array([value is None for value in judged])[codes].reshape(cells.shape)
    is_text = declared | (np.isnan(numbers).all(axis=0) & (2 * is_word.sum(axis=0) > len(columns)))
    if not is_text.any():
        return None
    if (strays := is_word & ~is_text).any():
        sample, row = np.argwhere(strays)[0].tolist()
        raise GrpmultiError(
            f"{labels[row]!r} on {body.place(row)} of {source} holds numbers, but also "
            f"{cells[sample, row]!r}. Correct it; or if it means missing, pass ",
            Option("na_values", [cells[sample, row]]),
            "; or to read that row as text, pass ",
            Option("text", [labels[row]]),
            ".",
        )
    is_gap = np.array(list(map(body.reader.is_missing_text, distinct)))[codes].reshape(cells.shape)
    words = np.where(is_gap, np.nan, cells)
    return pd.DataFrame(
        {
            label: words[:, row].tolist() if is_text[row] else numbers[:, row]
            for row, label in enumerate(labels)
        }
    )
