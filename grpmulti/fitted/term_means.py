"""A response's fitted means over the values of one term's columns."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, NamedTuple

from grpmulti.base.arrays import Floats, Indices


class Variable(NamedTuple):
    """A source column of a term."""

    name: Hashable
    grid: list[Any]
    is_continuous: bool  # or else the grid lists its levels
    samples: Floats  # each one's value if it is continuous, and otherwise its place on the grid


@dataclass(frozen=True, eq=False)
class TermMeans:
    """On the scale of the response. The other terms are averaged over the samples."""

    label: str
    along: Variable
    lines: list[str]  # a name for each; one that is empty if the term has a single source
    line_of_sample: Indices
    means: Floats  # (3, lines, grid): each with its 95% limits; NaN where no sample has the levels
    samples: Floats  # less the other terms, unless they are binary values or counts
