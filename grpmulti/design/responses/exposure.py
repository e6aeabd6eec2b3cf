"""Each sample's depth or effort, to which its counts are proportional."""

import numpy as np
import pandas as pd

from grpmulti.base.arrays import Floats
from grpmulti.base.errors import GrpmultiError, Option, count, examples
from grpmulti.design.tables.table import read_columns

FROM_TOTALS = "total"
_FEWEST_COUNTS = 5
_ROUNDS = 12
_OUTLYING = 2.5  # standard deviations
_LEAST_DISPERSION = 0.02  # so that no abundant feature has much more say than any other


def read_exposure(frame: pd.DataFrame) -> Floats:
    table = read_columns(frame, frame.columns.tolist())
    if table.text or frame.shape[1] != 1:
        raise GrpmultiError("The exposure must be one column of numbers, with one for each row.")
    if (wrong := table.numbers[:, 0] <= 0).any():
        raise GrpmultiError(
            f"The exposure is zero or negative in rows {examples(frame.index[wrong])}. It is a "
            "depth or an effort, and not its logarithm. Leave out samples that have none."
        )
    return table.numbers[:, 0].copy()


def size_factors(counts: Floats, index: pd.Index) -> Floats:
    """Depths with a geometric mean of 1, from a negative binomial model of all counts.

    In a plain total, a few abundant features decide. Here each has a say by its precision, which
    its dispersion bounds, and counts that lie far out are drawn in.
    """
    measured, y = ~np.isnan(counts), np.nan_to_num(counts)
    measured, y = measured[:, y.any(axis=0)], y[:, y.any(axis=0)]
    if y.shape[1] < _FEWEST_COUNTS:
        raise GrpmultiError(
            Option("exposure", FROM_TOTALS),
            f" needs at least {_FEWEST_COUNTS} responses with counts, and there are {y.shape[1]}. "
            "Give each sample's depth instead.",
        )
    if (empty := ~y.any(axis=1)).any():
        raise GrpmultiError(
            f"The exposure would be zero in {count(int(empty.sum()), 'row')} without any count: "
            f"{examples(index[empty])}. Leave them out, or give each sample's depth."
        )
    depths = np.sqrt(y).sum(axis=1) ** 2 / (measured @ np.sqrt(y).mean(axis=0)) ** 2
    dispersions, weights = np.ones(y.shape[1]), measured.astype(float)
    for _ in range(_ROUNDS):
        means = depths[:, None] * (np.sum(weights * y, axis=0) / (depths @ weights))
        weights = measured / (1 + dispersions * means)
        excess = np.sum(weights**2 * ((y - means) ** 2 - means), axis=0)
        dispersions = np.maximum(excess / np.sum((weights * means) ** 2, axis=0), _LEAST_DISPERSION)
        reach = _OUTLYING * np.sqrt(means + dispersions * means**2) + 1
        drawn_in = np.clip(y, means - reach, means + reach)
        depths *= np.sum(weights * drawn_in, axis=1) / np.sum(weights * means, axis=1)
        depths /= np.exp(np.log(depths).mean())
    return np.asarray(depths)
