"""Weights and missing values: which rows take part in a fit."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from grpmulti.base.arrays import Flags, Floats, Indices
from grpmulti.base.errors import GrpmultiError, Message, Option, count, examples
from grpmulti.base.notes import Note, doubt
from grpmulti.design.tables.table import Table, read_columns

MOST_LOST = 0.2  # of the rows, without a warning


def read_weights(frame: pd.DataFrame) -> Floats:
    table = read_columns(frame, frame.columns.tolist())
    if table.text or frame.shape[1] != 1:
        raise GrpmultiError("The weights must be one column of numbers, with one for each row.")
    weights = table.numbers[:, 0]
    if (weights < 0).any():
        raise GrpmultiError(
            f"The weights are negative in rows {examples(frame.index[weights < 0])}. "
            "Weights must be zero or more."
        )
    if len(weights) and not weights.any():
        raise GrpmultiError("The weights are all zero. Give the rows to fit a weight above zero.")
    return weights


def rows_to_keep(
    tables: list[Table], weights: Floats | None, index: pd.Index, missing: str
) -> tuple[Flags, list[Note]]:
    """Flag the rows that take part, with notes on the others.

    The tables are those of the responses, the predictors, the covariates and any labels.
    """
    found = [table.missing() for table in tables]
    if weights is not None and np.isnan(weights).any():
        found.append((np.isnan(weights), ["weights"]))
    notes = []
    incomplete: Flags = np.zeros(len(index), dtype=bool)
    if missing == "available":
        incomplete |= np.isnan(tables[0].numbers).all(axis=1) & (not tables[0].text)
        if incomplete.any():
            notes.append(
                Note(f"Dropped {count(int(incomplete.sum()), 'row')} without any response.")
            )
        # A filled-in covariate would leave its confounding in those rows.
        found = found[2:]
    columns = list(dict.fromkeys(label for _, labels in found for label in labels))
    if columns and len(index):
        _refuse_empty_columns(tables[2:] if missing == "available" else tables)
    if columns:
        lacking = np.any([rows for rows, _ in found], axis=0) & ~incomplete
        if lacking.any():
            notes.append(_dropped_for_gaps(lacking, _worst_first(columns, tables), missing))
        incomplete |= lacking
    weightless = np.zeros_like(incomplete) if weights is None else (weights == 0) & ~incomplete
    if weightless.any():
        notes.append(Note(f"Dropped {count(int(weightless.sum()), 'row')} with a weight of zero."))
    return ~(incomplete | weightless), notes


def _refuse_empty_columns(tables: list[Table]) -> None:
    sizes = [
        (label, n == len(table)) for table in tables for label, n in table.gaps_by_column().items()
    ]
    if empty := [label for label, is_empty in sizes if is_empty]:
        raise GrpmultiError(
            f"There are only missing values in {examples(empty)}, so no row is complete. Leave "
            f"{'that column' if len(empty) == 1 else 'those columns'} out."
        )


def _worst_first(columns: list[Hashable], tables: list[Table]) -> list[Hashable]:
    sizes = {label: n for table in tables for label, n in table.gaps_by_column().items()}
    return sorted(columns, key=lambda label: -sizes.get(label, 0))


def _dropped_for_gaps(rows: Flags, columns: list[Hashable], missing: str) -> Note:
    """The note on incomplete rows. It refuses them, or warns, where that is due."""
    rows_text = f"{rows.sum():,} of {count(len(rows), 'row')}"
    if missing == "raise":
        raise GrpmultiError(
            f"There are missing values in {examples(columns)}, in {rows_text}. Pass ",
            Option("missing", "available"),
            " to fit each response where it was measured and give a predictor its mean, or ",
            Option("missing", "drop"),
            " to leave those rows out.",
        )
    remedy: Message = ("Leave out the worst of those columns, or fill them in.",)
    if missing == "drop":
        remedy = (
            "Leave out the worst of those columns, or keep the rows with ",
            Option("missing", "available"),
            ", which needs only the covariates and weights to be complete.",
        )
    cause = f"{rows_text} for missing values in {examples(columns, 3)}"
    if (~rows).sum() < 3:
        raise GrpmultiError(
            f"Dropping {cause} leaves too few: a fit needs at least n = 3. ", *remedy
        )
    if rows.mean() > MOST_LOST:
        return doubt(f"Dropped {cause}, so the fit has only {(~rows).sum():,}.", *remedy)
    return Note(f"Dropped {cause}.")


def notes_on_gaps(responses: Floats, predictors: Table) -> list[Note]:
    """What missing="available" did."""
    notes = []
    measured = np.sum(~np.isnan(responses), axis=0)
    if measured.min() < len(responses):
        notes.append(
            Note(
                f"Of the responses' values, {_percent(1 - measured.mean() / len(responses))} are "
                f"missing. Each response uses the rows where it was measured, at least "
                f"{measured.min():,} of {len(responses):,}."
            )
        )
    sizes = predictors.gaps_by_column()
    return notes + notes_on_fills(list(sizes), np.array(list(sizes.values())), len(predictors))


def notes_on_fills(names: list[Hashable], sizes: Indices, n_rows: int) -> list[Note]:
    """From each predictor's number of gaps."""
    if not sizes.any():
        return []
    return [
        Note(
            f"Filled {count(int(sizes.sum()), 'missing value')} in "
            f"{count(int(np.count_nonzero(sizes)), 'predictor')} with each one's training mean. "
            f"The most are in {examples([names[sizes.argmax()]])}: {sizes.max():,} of {n_rows:,}."
        )
    ]


def _percent(share: float) -> str:
    return f"{100 * share:.2g}%"
