"""What a resampling of the same model adds to a fit's summary and page."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from grpmulti.base.arrays import Floats
from grpmulti.reporting.layout import Section

Drawings = Mapping[str, Callable[[], Any]]  # each caption's function returns matplotlib Axes


@dataclass(frozen=True)
class HeldOut:
    """How well rows were predicted that the fit had not seen."""

    sentence: str
    rsquared: pd.Series
    draw: Callable[[], Any]


@dataclass(frozen=True)
class Supplement:
    """All text is in plain words."""

    facts: Section
    notes: Sequence[str]
    columns: Mapping[str, Floats] = field(default_factory=dict)  # in the order of the fit's entries
    error_rate: str | None = None  # a sentence on how many entries pass a test
    held_out: HeldOut | None = None
    drawings: Drawings = field(default_factory=dict)


def held_out_of(supplements: Sequence[Supplement]) -> HeldOut | None:
    return next((each.held_out for each in supplements if each.held_out), None)
