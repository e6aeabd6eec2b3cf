"""What the checks of a design look at, and the one form in which they answer."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from grpmulti.base.arrays import Flags, Floats, Indices, evenly_spaced
from grpmulti.base.errors import Message
from grpmulti.base.notes import Note
from grpmulti.base.places import Places
from grpmulti.design.design import Design, Side
from grpmulti.design.formulas.terms import sources_of
from grpmulti.design.standardize import scaled

_MOST_RESPONSES, _MOST_RANKED = 200, 40  # that are looked at
_FIRST_ROWS = 20  # are enough to rule out that most responses are whole numbers
_MOST_FACTORS = 30
_MOST_VALUES = 10  # of a numeric column that counts as a factor


class Doubt(NamedTuple):
    """A sentence that names the column and what was seen, one on the harm, and what to do."""

    seen: str
    harm: str
    remedy: Message


Verdicts = Iterator[Doubt | Note]  # a note is no warning


class Grouping(NamedTuple):
    """A column that divides the rows."""

    name: Hashable
    codes: Indices  # (n,), with -1 where it is missing
    is_predictor: bool
    is_text: bool


@dataclass(frozen=True, eq=False)
class GivenStudy:
    design: Design  # without the products of `interact`
    frames: list[pd.DataFrame]  # as they were given, with the columns that the model does not use
    refuses_gaps: bool = False
    learns_weights: bool = False
    response_places: Places | None = None

    @cached_property
    def y(self) -> Floats:
        """Some responses, scaled but not transformed."""
        values = self.design.untransformed
        return scaled(values[:, evenly_spaced(values.shape[1], _MOST_RESPONSES)])

    @cached_property
    def ranks(self) -> Floats:
        """Of a few of those."""
        return ranks_of_some(self.y)

    @property
    def transform(self) -> str | None:
        return own.kind if (own := self.design.response_transform) else None

    @cached_property
    def undeclared_kinds(self) -> tuple[Flags, Flags]:
        """The Gaussian responses that look binary, and those that look like counts."""
        values, gaussian = self.design.untransformed, ~self.design.families.discrete
        binary, counts = np.zeros((2, values.shape[1]), dtype=bool)
        whole = np.flatnonzero(~(values[:_FIRST_ROWS] % 1 > 0).any(axis=0) & gaussian)
        own = values[:, whole]
        low, high = np.fmin.reduce(own), np.fmax.reduce(own)
        are_whole = ~(own % 1 > 0).any(axis=0) & (low >= 0)
        binary[whole] = are_whole & (high == low + 1) & (low <= 1)
        # Ages and blood pressures are whole too, but far from zero.
        counts[whole] = are_whole & (high > 1) & (low < high / 4) & ~binary[whole]
        if counts.sum() > binary.sum():  # the rarest features never reach 2
            return np.zeros_like(binary), counts | binary
        return binary, counts

    @cached_property
    def factors(self) -> list[Grouping]:
        """Among many predictors, such as markers, none is a factor of the design."""
        found = []
        for side in (self.design.predictors, self.design.covariates):
            if not isinstance(side, Side):
                continue
            text, numbers = list(side.table.text), list(side.table.positions)
            names = text * (len(text) <= _MOST_FACTORS)
            for name in names + numbers * (len(numbers) <= _MOST_FACTORS):
                codes, levels = pd.factorize(side.table[name])
                is_text = name in text or _is_categorical(name, side)
                if len(levels) > 1 and (is_text or len(levels) <= _MOST_VALUES):
                    found.append(Grouping(name, codes, side is self.design.predictors, is_text))
        return found


def ranks_of_some(values: Floats) -> Floats:
    return pd.DataFrame(values[:, evenly_spaced(values.shape[1], _MOST_RANKED)]).rank().to_numpy()


def _is_categorical(name: Hashable, side: Side) -> bool:
    encoder = side.layout.encoder
    return any(name in sources_of([(f.source,)]) for f in encoder.factors if f.levels is not None)


def determines(fine: Indices, coarse: Indices) -> bool:
    """Whether each level of one grouping lies within one level of another."""
    known = (fine >= 0) & (coarse >= 0)
    first = np.empty(fine.max() + 1, dtype=coarse.dtype)
    first[fine[known]] = coarse[known]
    return bool(known.any() and (first[fine[known]] == coarse[known]).all())
