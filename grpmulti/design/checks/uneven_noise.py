"""Notices samples that are much noisier than others, and responses that are shares of a total."""

import numpy as np

from grpmulti.base.arrays import Floats, evenly_spaced
from grpmulti.base.errors import Option, examples
from grpmulti.base.notes import Note, doubt
from grpmulti.design.design import Design
from grpmulti.design.responses.log_ratios import FEWEST_PARTS
from grpmulti.design.standardize import scaled

_SAME_TOTAL = 0.02  # files round their shares
_CANCELLED = 0.02  # of the sum of the variances, as a squared deviation of the total
_USUAL = 0.95  # of the rows
_FEWEST_RESPONSES, _FEWEST_ROWS = 10, 20
_MOST_RESPONSES, _MOST_PREDICTORS, _MOST_ROWS = 40, 200, 1000  # that are looked at
_HARMFUL = 2.0  # an inflation of the variance
_CLEAR = 6.0  # a z value


def notes_on_totals(design: Design, transform: str | None) -> list[Note]:
    """Totals that agree only because the values hardly vary do not count."""
    values = design.responses.values
    if transform == "log_ratio" or values.shape[1] < FEWEST_PARTS or design.families.binary.any():
        return []
    if design.exposure is not None and np.ptp(design.exposure):
        return []
    some = values[evenly_spaced(len(values), _MOST_ROWS)]
    totals = some.sum(axis=1)
    if not (some.min() >= 0 and (total := np.median(totals)) > 0) or set(np.unique(some[:9])) <= {
        0,
        1,
    }:
        return []
    apart = np.quantile(np.abs(totals - total), _USUAL)
    if apart > _SAME_TOTAL * total or apart**2 >= _CANCELLED * some.var(axis=0).sum():
        return []
    return [
        doubt(
            f"The responses add up to {total:,.4g} in each sample, so they are shares of a total. "
            "When an abundant one rises, all others fall, and that may be reported as links.",
            "To find those whose amounts change, use ",
            Option("response_transform", "log_ratio"),
            ", with no family." if design.families.counts.any() else ".",
        )
    ]


def notes_on_unequal_noise(design: Design) -> list[Note]:
    """Only where the noisier samples are those that some predictor's links would rest on."""
    if design.weights is not None or not design.families.are_gaussian:
        return []
    rows, y = evenly_spaced(len(design.index), _MOST_ROWS), design.responses.values
    if len(rows) < _FEWEST_ROWS or y.shape[1] < _FEWEST_RESPONSES:
        return []
    columns = evenly_spaced((x := design.some_predictors).shape[1], _MOST_PREDICTORS)
    fixed = np.column_stack([np.ones(len(rows)), scaled(design.covariates.values[rows])])
    x, y = (
        scaled(own - fixed @ np.linalg.lstsq(fixed, own, rcond=None)[0])
        for own in (
            scaled(x[:, columns][rows]),
            scaled(y[:, evenly_spaced(y.shape[1], _MOST_RESPONSES)][rows]),
        )
    )
    inflation, z = _inflation(x, y)
    if (inflation := inflation * (z > _CLEAR)).max() < _HARMFUL:
        return []
    side, worst = design.predictors, int(columns[inflation.argmax()])
    is_whole = design.some_predictors.shape[1] == design.shape[1]
    name = examples([side.layout.term_name(worst)]) if is_whole else "one predictor"
    return [
        doubt(
            f"The samples that stand out in {name} are noisier than the others, in most responses. "
            f"That overstates its evidence about {inflation.max():.1f} times, so its links may be "
            "false.",
            "Give noisy samples less weight with ",
            Option("weights", "auto"),
            ".",
        )
    ]


def _inflation(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """For each predictor: a typical response's sandwich variance over its usual one; and its z.

    The z is that of the predictor's squares against the samples' mean squares, over all responses.
    """
    slopes, squares = x.T @ y / len(x), np.square(x)
    sandwich = squares.T @ np.square(y) - 2 * slopes * ((x * squares).T @ y)
    sandwich += np.square(slopes) * np.square(squares).sum(axis=0)[:, None]
    typical = np.median(sandwich / len(x) / np.maximum(1 - np.square(slopes), 1e-6), axis=1)
    noise = scaled(np.log(np.square(y).mean(axis=1, keepdims=True) + 1e-6))[:, 0]
    return typical, noise @ scaled(squares) / np.sqrt(len(x))
