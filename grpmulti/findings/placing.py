"""Places a part's records among all columns, and joins those of several parts.

A field's type says what its positions count, so a new record needs no code here.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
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


def placed(record: AnyRecord, place: Place) -> AnyRecord:
    if all(numbers is None for numbers in place):
        return record
    changes: dict[str, Any] = {}
    for field in fields(record):
        value, counts = getattr(record, field.name), getattr(field.type, "__metadata__", None)
        if isinstance(value, Record):
            changes[field.name] = placed(value, place)
        elif counts and len(value) and (numbers := getattr(place, counts[0])) is not None:
            changes[field.name] = np.where(value < 0, -1, numbers[value])
    return replace(record, **changes)


def within(positions: Indices, numbers: Indices | None) -> Indices:
    """The reverse, for one field of a `Place`. It is −1 for what the part lacks."""
    if numbers is None:
        return positions
    order = np.argsort(numbers)
    found = order[np.searchsorted(numbers, positions, sorter=order) % len(numbers)]
    return np.where(numbers[found] == positions, found, -1)
