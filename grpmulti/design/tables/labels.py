"""Matching and ordering of column labels, which need not be text."""

from collections.abc import Hashable, Iterable, Sequence
from functools import cached_property

import numpy as np

from grpmulti.base.arrays import Indices


class Labels:
    """Finds a label as it is or, failing that, by its text: "7157" finds 7157 and the reverse."""

    def __init__(self, labels: Iterable[Hashable]) -> None:
        self._labels = {label: label for label in labels}

    @cached_property
    def _by_text(self) -> dict[str, Hashable | None]:
        by_text: dict[str, Hashable | None] = {}
        for label in self._labels:
            text = label if type(label) is str else as_text(label)
            by_text[text] = None if text in by_text else label
        return by_text

    def find(self, name: Hashable) -> Hashable | None:
        found = self._labels.get(name)
        return self._by_text.get(as_text(name)) if found is None else found


def as_text(label: Hashable) -> str:
    if isinstance(label, float | np.floating) and float(label).is_integer():
        return str(int(label))
    return str(label)


def name_order(labels: Sequence[Hashable]) -> Indices:
    """The positions of the labels, sorted by their text."""
    # The suffix tells 1 from "1", and sorts below any printable character.
    keys = [
        label if type(label) is str else f"{label}\0{'' if isinstance(label, str) else '#'}"
        for label in labels
    ]
    return np.array(sorted(range(len(keys)), key=keys.__getitem__), dtype=np.int64)


def label_array(labels: Sequence[Hashable]) -> np.ndarray:
    """Labels as a one-dimensional array, also where they are tuples."""
    return np.fromiter(labels, dtype=object, count=len(labels))
