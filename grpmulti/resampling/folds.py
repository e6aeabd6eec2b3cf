"""Turns the `folds` argument into training and held-out rows."""

from collections.abc import Iterable
from numbers import Integral
from typing import Any, Protocol, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from grpmulti.base.arguments import check_whole_number
from grpmulti.base.arrays import Flags, Indices
from grpmulti.base.errors import GrpmultiError, count
from grpmulti.design.design import Design
from grpmulti.design.tables.frames import aligned_frames, rows_for
from grpmulti.resampling.clusters import units_of
from grpmulti.resampling.runner import Split

_RARE = 5  # units with an event, for each fold


class Splitter(Protocol):
    """As in scikit-learn."""

    def split(self, X: Any, y: Any, groups: Any) -> Iterable[tuple[Any, Any]]: ...


Folds: TypeAlias = int | Splitter | Iterable[tuple[ArrayLike, ArrayLike]]


def make_folds(
    design: Design, folds: Any, groups: Any, seed: int
) -> tuple[list[Split], str | None]:
    """Splits of the rows that the model uses, with a note on any clusters that they keep whole.

    Splitters see all the rows that the model was given.
    """
    labels = None if groups is None else _group_labels(design, groups)
    if isinstance(folds, Integral):
        check_whole_number("folds", folds, 2)
        units, note = units_of(design, int(folds))
        noun = "cluster" if note else "row"
        if labels is not None:
            units = np.unique(labels[design.kept_rows], return_inverse=True)[1]
            noun, note = "group", None
        return _random_folds(design, units, noun, int(folds), seed), note
    if hasattr(folds, "split") and not isinstance(folds, str):
        try:
            # The groups stand in for y too, so that stratified splitters can balance them.
            folds = list(folds.split(np.zeros((len(design.kept_rows), 1)), labels, labels))
        except (TypeError, ValueError) as error:
            raise GrpmultiError(
                f"The splitter failed: {error} If it needs a label for each row, pass groups=."
            ) from error
    elif isinstance(folds, str) or not isinstance(folds, Iterable):
        raise GrpmultiError(
            "folds must be a number, a scikit-learn splitter, or pairs of training and test "
            f"positions, not {folds!r}."
        )
    elif groups is not None:
        raise GrpmultiError("groups has no effect when folds lists the rows. Give only one.")
    splits = [_checked(design, pair, number) for number, pair in enumerate(folds, 1)]
    if not splits:
        raise GrpmultiError("folds is empty. A generator can be used only once; make it a list.")
    return splits, None


def _group_labels(design: Design, groups: Any) -> np.ndarray:
    if isinstance(groups, str):
        raise GrpmultiError(f"Pass the column itself, as in groups=frame[{groups!r}].")
    rows = pd.DataFrame(index=design.given_index)
    frame = aligned_frames({"data": (rows, None), "groups": (rows_for(groups, rows), "group")})[
        "groups"
    ]
    if frame.shape[1] != 1 or frame.iloc[design.kept_rows, 0].isna().any():
        raise GrpmultiError("groups must be one column, with a label for every sample.")
    return np.asarray(pd.factorize(frame.iloc[:, 0])[0])


def _random_folds(
    design: Design, units: Indices, noun: str, n_folds: int, seed: int
) -> list[Split]:
    rows, n_units = np.arange(len(units)), int(units.max()) + 1
    if n_folds > n_units:
        available = count(n_units, noun)
        raise GrpmultiError(f"folds={n_folds} is more than the {available}. Use at most {n_units}.")
    turns = np.random.default_rng(seed).permutation(n_units)
    fold_of = turns % n_folds
    if not design.families.are_gaussian:
        fold_of = _spreading_rare_events(
            _rare_events(design, units, n_folds), fold_of, turns, n_folds
        )
    fold_of = fold_of[units]
    return [(rows[fold_of != fold], rows[fold_of == fold]) for fold in range(n_folds)]


def _rare_events(design: Design, units: Indices, n_folds: int) -> Flags:
    """(kinds, units): which hold each rare event or non-event, the rarest first."""
    values, families = design.responses.values, design.families
    by_row = np.hstack([values[:, families.discrete] > 0, values[:, families.binary] == 0])
    held = np.zeros((units.max() + 1, by_row.shape[1]), dtype=bool)
    np.logical_or.at(held, units, by_row)
    sizes = held.sum(axis=0)
    order = np.argsort(sizes, kind="stable")
    return np.asarray(held.T[order[(sizes[order] > 1) & (sizes[order] < _RARE * n_folds)]])


def _spreading_rare_events(
    events: Flags, fold_of: Indices, turns: Indices, n_folds: int
) -> Indices:
    """Swaps units until each event is spread over the folds, without gathering a rarer one."""
    fold_of, by_turn = fold_of.copy(), np.argsort(turns)
    counts = events.astype(np.int64) @ (fold_of[:, None] == np.arange(n_folds))

    def movable(kind: int, has_it: bool, source: int, target: int) -> Indices:
        gathered = events[:kind][counts[:kind, source] <= counts[:kind, target]].any(axis=0)
        return by_turn[((events[kind] == has_it) & (fold_of == source) & ~gathered)[by_turn]]

    def swap(kind: int) -> bool:
        full = int(counts[kind].argmax())
        for bare in np.flatnonzero(counts[kind] <= counts[kind, full] - 2).tolist():
            out, back = movable(kind, True, full, bare), movable(kind, False, bare, full)
            if len(out) and len(back):
                fold_of[[out[0], back[0]]] = bare, full
                change = events[:, out[0]].astype(np.int64) - events[:, back[0]]
                counts[:, full] -= change
                counts[:, bare] += change
                return True
        return False

    for kind in range(len(events)):
        while swap(kind):
            pass
    return fold_of


def _checked(design: Design, pair: Any, number: int) -> Split:
    kept = design.kept_rows
    try:
        train, test = (np.arange(len(kept))[np.asarray(part)] for part in pair)
    except (IndexError, TypeError, ValueError):
        raise GrpmultiError(
            f"Fold {number} must be a pair of training and test positions, from 0 to "
            f"{len(kept) - 1}."
        ) from None
    if len(np.intersect1d(train, test)):
        raise GrpmultiError(f"Fold {number} tests on rows that it trains on. Keep them apart.")
    if not kept[test].any():
        raise GrpmultiError(f"Fold {number} has no usable test rows. Use fewer folds.")
    position: Indices = np.cumsum(kept) - 1
    return position[train[kept[train]]], position[test[kept[test]]]
