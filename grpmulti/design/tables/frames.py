"""Checks on the user's frames, and the alignment of their rows."""

from collections.abc import Collection, Hashable
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from grpmulti.base.errors import GrpmultiError, Message, Option, count, examples
from grpmulti.base.notes import Note, doubt
from grpmulti.data.io.vocabulary import is_identifier
from grpmulti.design.tables.foreign import Unlabelled, as_pandas
from grpmulti.design.tables.rows import MOST_LOST
from grpmulti.design.tables.spelling import spelling_difference

TableLike: TypeAlias = pd.DataFrame | pd.Series | np.ndarray
Named = dict[str, tuple[Any, str | None]]  # each role's data and default name

_BY_POSITION = Option("by_position", True, "give both the same index")


def as_frame(data: Any, role: str, default_name: str | None = None) -> pd.DataFrame:
    """A DataFrame with distinct column labels, from a DataFrame, a Series or an array."""
    data = as_pandas(data, role)
    if isinstance(data, Unlabelled):
        frame = data.frame
    elif isinstance(data, pd.Series):
        frame = data.to_frame(data.name if data.name is not None else default_name or 0)
    elif isinstance(data, pd.DataFrame):
        frame = data
    elif isinstance(data, np.ndarray | list | tuple):
        frame = _frame_from_array(data, role, default_name)
    else:
        hint = (
            "For a formula, use MultiGroupModel.from_formula(formula, frame)."
            if isinstance(data, str) and "~" in data
            else "Convert it to one, with a row for each sample."
        )
        raise GrpmultiError(f"The {role} must be a pandas DataFrame, not {_kind(data)}. {hint}")
    if not frame.columns.is_unique:
        repeated = frame.columns[frame.columns.duplicated()].unique()
        raise GrpmultiError(
            f"In the {role}, more than one column is named {examples(repeated)}. "
            "Give each column its own name, or drop the repeats."
        )
    if frame.columns.nlevels == 1 and frame.columns.hasnans:
        raise GrpmultiError(f"In the {role}, a column has no name. Name it, or drop it.")
    return frame


def _kind(data: Any) -> str:
    """With its library, since several call their tables DataFrame."""
    library, name = type(data).__module__.partition(".")[0], type(data).__name__
    return name if library == "builtins" else f"{library}.{name}"


def _frame_from_array(data: Any, role: str, default_name: str | None) -> pd.DataFrame:
    if (
        role == "covariates"
        and isinstance(data, list)
        and len(data) < 10
        and all(isinstance(name, str) for name in data)
    ):
        raise GrpmultiError(f"The covariates must be columns, not names: pass frame[{data!r}].")
    try:
        frame = pd.DataFrame(data)
    except ValueError as error:
        raise GrpmultiError(
            f"The {role} must have one or two dimensions, with a row for each sample: {error}"
        ) from None
    if np.ndim(data) == 1 and default_name:
        frame.columns = [default_name]
    return frame


def _in_pandas(named: Named) -> Named:
    return {role: (as_pandas(data, role), name) for role, (data, name) in named.items()}


def aligned_frames(named: Named) -> dict[str, pd.DataFrame]:
    """Frames with the same rows in the same order, from each role's data and default name.

    Rows are matched by label to the first input that has labels. Bare arrays go by position.
    """
    named = _in_pandas(named)
    frames = {role: as_frame(data, role, name) for role, (data, name) in named.items()}
    labelled = [r for r, (data, _) in named.items() if isinstance(data, pd.DataFrame | pd.Series)]
    leader = labelled[0] if labelled else next(iter(frames))
    index = frames[leader].index
    for role, frame in frames.items():
        if role not in labelled:
            if len(frame) != len(index):
                raise GrpmultiError(
                    f"The {role} have {count(len(frame), 'row')}, but the {leader} have "
                    f"{len(index):,}. Give both a row for each sample."
                )
            frames[role] = frame.set_axis(index)
        elif _numbered_alike(frame.index, index):
            frames[role] = frame.set_axis(index)
        elif not frame.index.equals(index):
            frames[role] = _reordered(frame, role, frames[leader], leader)
        elif role != leader and isinstance(index, pd.RangeIndex):
            _refuse_unused_names(frame, role, frames[leader], leader)
    return frames


def _numbered_alike(first: pd.Index, second: pd.Index) -> bool:
    """AnnData writes its row numbers as text."""
    numbers, text = (first, second) if isinstance(first, pd.RangeIndex) else (second, first)
    return (
        isinstance(numbers, pd.RangeIndex)
        and text[:1].tolist() == ["0"]
        and text.tolist() == list(map(str, numbers))
    )


def rows_for(sheet: Any, frame: Any) -> Any:
    """A sample sheet may list more samples than a frame has. Row numbers may not."""
    labelled = all(isinstance(each, pd.DataFrame | pd.Series) for each in (sheet, frame))
    if not labelled or isinstance(sheet.index, pd.RangeIndex):
        return sheet
    listed, needed = (each.index.astype(object) for each in (sheet, frame))  # Arrow's isin is slow
    return sheet[listed.isin(needed)] if needed.isin(listed).all() else sheet


def on_shared_rows(named: Named) -> tuple[Named, list[Note]]:
    """The inputs with only the samples that all of them have, and a note that counts the others."""
    named = _in_pandas(named)
    labelled = {r: d for r, (d, _) in named.items() if isinstance(d, pd.DataFrame | pd.Series)}
    shared = (
        set.intersection(*(set(data.index) for data in labelled.values())) if labelled else set()
    )
    indexes = [data.index for data in labelled.values()]
    if not shared or any(_are_shifted(indexes[0], each) for each in indexes):  # see aligned_frames
        return named, []
    kept, lost, names, leader = {}, [], [], next(iter(labelled))
    for role, (data, name) in named.items():
        if role not in labelled:
            data = aligned_frames({leader: named[leader], role: (data, name)})[role]
        keep = np.array([label in shared for label in data.index], dtype=bool)
        kept[role] = data[keep], name
        if role in labelled and not keep.all():
            lost.append(f"{(~keep).sum():,} of the {role}")
            names += data.index[~keep].tolist()
    if not lost:
        return named, []
    fact = (
        f"Kept the {count(len(shared), 'sample')} that all tables share, and left out "
        f"{' and '.join(lost)}."
    )
    first, *others = (set(data.index) - shared for data in labelled.values())
    if difference := spelling_difference(first, set().union(*others) - first):
        return kept, [doubt(fact, difference)]
    if len(shared) < (1 - MOST_LOST) * min(map(len, labelled.values())):
        advice = "Check that the tables spell the samples' names alike"
        return kept, [doubt(fact, f"{advice}, such as {examples(names, 3)}.")]
    return kept, [Note(fact)]


def _reordered(frame: pd.DataFrame, role: str, model: pd.DataFrame, leader: str) -> pd.DataFrame:
    index = model.index
    for name, labels in ((leader, index), (role, frame.index)):
        if not labels.is_unique:
            raise GrpmultiError(
                f"The {leader} and the {role} have different row labels, and the {name} repeat "
                f"{examples(labels[labels.duplicated()].unique())}, so rows cannot be matched. "
                "Give each sample its own label, or give both the same index. If the repeats are "
                "visits of one subject, name that column with ",
                Option("random"),
                ".",
            )
    theirs = {label: position for position, label in enumerate(frame.index)}
    ours = set(index)
    only = {
        leader: [label for label in index if label not in theirs],
        role: [label for label in theirs if label not in ours],
    }
    if not any(only.values()):
        return frame.iloc[[theirs[label] for label in index]]
    columns = set(frame.columns)
    if (
        set(model.columns) == columns
        or _are_among(ours, columns)
        or _are_among(theirs, model.columns)
    ):
        transpose = Option("transpose", wording="transpose with .T")
        hint: Message = ("Samples seem to be in the columns of one or both: ", transpose, ".")
    elif _are_shifted(index, frame.index):
        hint = ("Both seem to be row numbers. If rows correspond by position, ", _BY_POSITION, ".")
    elif difference := spelling_difference(only[leader], only[role]):
        hint = (difference,)
    # Row numbers may be shifted against each other, and a join would then pair the wrong samples.
    elif len(only[leader]) < len(index) and not _are_row_numbers(index):
        hint = ("To keep the samples that both have, use ", Option("join", "inner"), ".")
    else:
        hint = (
            "Give both the same samples or, if rows correspond by position, ",
            _BY_POSITION,
            ".",
        )
    sides = " ".join(
        f"Only in the {name}: {examples(rows)}." for name, rows in only.items() if rows
    )
    raise GrpmultiError(f"The {leader} and the {role} have different row labels. {sides} ", *hint)


def _are_among(rows: Collection[Hashable], columns: Collection[Hashable]) -> bool:
    """Most rows of one table are columns of the other, which may have some annotation too."""
    named = {label for label in columns if isinstance(label, str)}
    return set(rows) == set(columns) or 2 * len(named.intersection(rows)) > len(rows)


def _are_row_numbers(index: pd.Index) -> bool:
    return all(str(label).isdecimal() and int(label) <= 2 * len(index) for label in index)


def _are_shifted(first: pd.Index, second: pd.Index) -> bool:
    """As when pandas counts rows from 0, and R from 1."""
    if not (_are_row_numbers(first) and _are_row_numbers(second)):
        return False
    ours, theirs = sorted(sorted(map(int, index)) for index in (first, second))
    return ours == list(range(len(ours))) and theirs == list(range(1, len(ours) + 1))


def _refuse_unused_names(frame: pd.DataFrame, role: str, model: pd.DataFrame, leader: str) -> None:
    """Rows are about to be paired by their numbers, though a column of both says otherwise."""
    labels = set(frame.columns.tolist())
    for name in [label for label in model.columns.tolist() if label in labels][:50]:
        ours, theirs = model[name], frame[name]
        could_name = isinstance(name, str) and is_identifier(name)
        if could_name and ours.is_unique and theirs.is_unique and not ours.equals(theirs):
            raise GrpmultiError(
                f"The rows of the {leader} and the {role} have only numbers, and their columns "
                f"{name!r} disagree. Match the rows by that column: ",
                Option("index", name, f"use set_index({name!r}) on both"),
                ".",
            )
