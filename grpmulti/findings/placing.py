"""Places a part's records among all columns, and joins those of several parts.

A field's type says what its positions count, so a new record needs no code here.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cache
from typing import Annotated, Any, NamedTuple, Self, TypeVar

import numpy as np

from grpmulti.base.arrays import Indices

# Positions, with −1 for none.
Predictors = Annotated[Indices, "predictors"]
Responses = Annotated[Indices, "responses"]
PredictorGroups = Annotated[Indices, "predictor_groups"]
ResponseGroups = Annotated[Indices, "response_groups"]


class Place(NamedTuple):
    """Where a part's columns and groups lie in a larger whole. None means that it has them all."""

    predictors: Indices | None = None
    predictor_groups: Indices | None = None
    responses: Indices | None = None
    response_groups: Indices | None = None


@dataclass(frozen=True, eq=False)
class Record:
    """Arrays, and other records."""

    @classmethod
    def joined(cls, parts: Sequence[Self], **given: Any) -> Self:
        """Field by field, end to end. Any other field is given, or else is the first part's."""
        for name in (each.name for each in fields(parts[0])):
            first = getattr(parts[0], name)
            if name not in given and isinstance(first, np.ndarray | Record):
                join = first.joined if isinstance(first, Record) else np.concatenate
                given[name] = join([getattr(part, name) for part in parts])
        return replace(parts[0], **given)


AnyRecord = TypeVar("AnyRecord", bound=Record)


@cache
def _what_fields_count(kind: type[Record]) -> list[tuple[str, str | None]]:
    return [(each.name, getattr(each.type, "__metadata__", [None])[0]) for each in fields(kind)]


def placed(record: AnyRecord, place: Place) -> AnyRecord:
    changes: dict[str, Any] = {}
    kind: type = type(record)
    for name, counts in _what_fields_count(kind):
        value = getattr(record, name)
        if counts and len(value) and (numbers := getattr(place, counts)) is not None:
            changes[name] = np.where(value < 0, -1, numbers[value])
        elif isinstance(value, Record) and (inner := placed(value, place)) is not value:
            changes[name] = inner
    return replace(record, **changes) if changes else record


def within(positions: Indices, numbers: Indices | None) -> Indices:
    """The reverse, for one field of a `Place`. It is −1 for what the part lacks."""
    if numbers is None:
        return positions
    order = np.argsort(numbers)
    found = order[np.searchsorted(numbers, positions, sorter=order) % len(numbers)]
    return np.where(numbers[found] == positions, found, -1)
