"""Ties, to within rounding, go to the first in the order of names."""

from grpmulti.base.arrays import Flags, Floats

TIE = 1e-9


def tied_for_best(scores: Floats) -> Flags:
    """Flag the scores within rounding of the highest."""
    best = float(scores.max())
    return scores >= best - TIE * max(1.0, abs(best))
