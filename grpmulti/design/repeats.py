"""Notices rows that are measurements of one subject, which a fit would take for independent."""

import numpy as np

from grpmulti.core.arrays import Floats, Indices, evenly_spaced
from grpmulti.core.errors import Doubt, doubt

_FEWEST_PREDICTORS = 10
_FEWEST_TWINS = 10
_MOST_PREDICTORS = 256  # that are compared, like the next
_MOST_ROWS = 200
_ALIKE = 0.1  # the squared distance of two rows, as a share of the usual one
_APART = 0.3  # that of all other rows. Shared haplotypes give every distance in between
_MOST_REPEATS = 0.1  # of the rows; a larger class of rows is a level of the design
_COMMON = 0.15  # of the rows, beyond those that are alike by chance
_CLEAR = 3.0  # standard errors


def notes_on_repeats(predictors: Floats, responses: Floats) -> list[Doubt]:
    """Warn where many rows have a twin among the predictors, whose responses are alike too."""
    n_rows, n_predictors = predictors.shape
    if n_predictors < _FEWEST_PREDICTORS:
        return []
    x = _scaled(predictors[:, evenly_spaced(n_predictors, _MOST_PREDICTORS)])
    rows, twins = _twins(x)
    if len(rows) < max(_FEWEST_TWINS, _COMMON * (n_tried := min(n_rows, _MOST_ROWS))):
        return []
    by_chance = len(_twins(np.random.default_rng(0).permuted(x, axis=0))[0])
    y = _scaled(responses[:, evenly_spaced(responses.shape[1], _MOST_PREDICTORS)])
    likeness = np.mean(y[rows] * y[twins], axis=1)
    # Each pair may be listed from both of its rows.
    is_clear = likeness.mean() > _CLEAR * likeness.std() * np.sqrt(2 / len(rows))
    if len(rows) - by_chance < _COMMON * n_tried or not is_clear:
        return []
    fact = (
        f"About {len(rows) / n_tried:.0%} of the rows have nearly the same predictors as another "
        "row, and similar responses, as repeated samples of one subject do. They are fitted as "
        "independent, so many findings may be false, and a permutation test would not show it."
    )
    return [doubt(fact, "Average each subject's rows, or keep one row for each.")]


def _scaled(values: Floats) -> Floats:
    """With a mean of 0 and a variance of 1. A gap is at the mean."""
    known = np.isfinite(values)
    values = np.where(known, values, 0)
    values /= np.maximum(np.abs(values).max(axis=0), 1e-300)  # so that no square overflows
    values = known * (values - values.sum(axis=0) / np.maximum(known.sum(axis=0), 1))
    return values / np.maximum(values.std(axis=0), 1e-12)


def _twins(x: Floats) -> tuple[Indices, Indices]:
    """Those of some rows that have a twin, and the nearest twin of each."""
    tried, squares = evenly_spaced(len(x), _MOST_ROWS), np.einsum("ij,ij->i", x, x)
    distances = squares[tried, None] + squares - 2 * x[tried] @ x.T
    distances[np.arange(len(tried)), tried] = np.inf
    n_alike, n_near = (
        np.sum(distances < share * 2 * np.median(squares), axis=1) for share in (_ALIKE, _APART)
    )
    found = (n_alike > 0) & (n_alike == n_near) & (n_alike <= max(2, _MOST_REPEATS * len(x)))
    return tried[found], distances[found].argmin(axis=1)
