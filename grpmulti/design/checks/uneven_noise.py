"""Notices samples that are much noisier than others, and responses that are shares of a total."""

import numpy as np

from grpmulti.base.arrays import Floats, Indices, evenly_spaced
from grpmulti.base.errors import Option, examples
from grpmulti.design.checks.study import Doubt, GivenStudy, Verdicts
from grpmulti.design.responses.log_ratios import FEWEST_PARTS
from grpmulti.design.standardize import scaled

_SAME_TOTAL = 0.02  # files round their shares
_CANCELLED = 0.02  # of the sum of the variances, as a squared deviation of the total
_USUAL = 0.95  # of the rows
_FEWEST_RESPONSES, _FEWEST_ROWS = 10, 20
_MOST_RESPONSES, _MOST_PREDICTORS, _MOST_ROWS = 40, 150, 1000  # that are looked at
_HARMFUL = 2.0  # an inflation of the variance
_CLEAR = 6.0  # the z value of a predictor's squares against the samples' noise


def shares_of_a_total(study: GivenStudy) -> Verdicts:
    """Totals that agree only because the values hardly vary do not count."""
    design, values = study.design, study.design.untransformed
    if study.transform == "log_ratio" or values.shape[1] < FEWEST_PARTS:
        return
    if design.exposure is not None and np.ptp(design.exposure):
        return
    some = values[evenly_spaced(len(values), _MOST_ROWS // 5)]
    if not (some.min() >= 0 and (total := np.median(totals := some.sum(axis=1))) > 0):
        return
    apart = np.quantile(np.abs(totals - total), _USUAL)
    if apart > _SAME_TOTAL * total or apart**2 >= _CANCELLED * some.var(axis=0).sum():
        return
    if np.isin(some, (0, 1)).all():  # the dummies of a factor
        return
    yield Doubt(
        f"The responses add up to {total:,.4g} in each sample, so they are shares of a total.",
        "When an abundant one rises, all others fall, and that may be reported as links.",
        (
            "To find those whose amounts change, use ",
            Option("response_transform", "log_ratio"),
            ", with no family." if design.families.counts.any() else ".",
        ),
    )


def unequal_noise(study: GivenStudy) -> Verdicts:
    """Only where the noisier samples are those that some predictor's links would rest on."""
    design = study.design
    if study.learns_weights or design.weights is not None or not design.families.are_gaussian:
        return
    rows, y = evenly_spaced(len(design.index), _MOST_ROWS), design.responses.values
    if len(rows) < _FEWEST_ROWS or y.shape[1] < _FEWEST_RESPONSES:
        return
    fixed = np.column_stack([np.ones(len(rows)), scaled(design.covariates.values[rows])])

    def left_of(values: Floats) -> Floats:
        if fixed.shape[1] == 1:
            return values
        return scaled(values - fixed @ np.linalg.lstsq(fixed, values, rcond=None)[0])

    x, y = design.some_predictors, left_of(scaled(_some(y, rows, _MOST_RESPONSES)))
    columns, is_whole = evenly_spaced(x.shape[1], _MOST_PREDICTORS), x.shape[1] == design.shape[1]
    x, noise = scaled(_some(x, rows, _MOST_PREDICTORS)), np.log(np.square(y).mean(axis=1) + 1e-6)
    squares = np.square(x) - 1
    limits = _CLEAR * noise.std() * np.sqrt(np.einsum("ij,ij->j", squares, squares))
    if not (is_clear := (noise - noise.mean()) @ squares > limits).any():
        return
    columns, inflation = columns[is_clear], _inflation(left_of(x[:, is_clear]), y)
    if inflation.max() < _HARMFUL:
        return
    side, worst = design.predictors, int(columns[inflation.argmax()])
    name = examples([side.layout.term_name(worst)]) if is_whole else "one predictor"
    yield Doubt(
        f"The samples that stand out in {name} are noisier than the others, in most responses.",
        f"That overstates its evidence about {inflation.max():.1f} times, so its links may be "
        "false.",
        ("Give noisy samples less weight with ", Option("weights", "auto"), "."),
    )


def _some(values: Floats, rows: Indices, most: int) -> Floats:
    values = values[:, evenly_spaced(values.shape[1], most)] if values.shape[1] > most else values
    return values[rows] if len(rows) < len(values) else values


def _inflation(x: Floats, y: Floats) -> Floats:
    """For each predictor: a typical response's sandwich variance, over its usual one."""
    slopes, squares = x.T @ y / len(x), np.square(x)
    sandwich = squares.T @ np.square(y) - 2 * slopes * ((x * squares).T @ y)
    sandwich += np.square(slopes) * np.square(squares).sum(axis=0)[:, None]
    usual = len(x) * np.maximum(1 - np.square(slopes), 1e-6)
    return np.asarray(np.median(sandwich / usual, axis=1))
