"""Notices rows that are repeats or relatives of each other, and would be fitted as independent."""

import math

import numpy as np

from grpmulti.base.arrays import Floats, Indices, evenly_spaced
from grpmulti.base.errors import Option
from grpmulti.design.checks.study import Doubt, GivenStudy
from grpmulti.design.standardize import scaled

_FEWEST_PREDICTORS = 10
_FEWEST_TWINS = 10
_MOST_PREDICTORS = 512  # that are compared, like the next
_MOST_ROWS = 200
_ALIKE = 0.1  # the squared distance of two rows, as a share of the usual one
_APART = 0.3  # that of all other rows. Shared haplotypes give every distance in between
_MOST_REPEATS = 0.1  # of the rows; a larger class of rows is a level of the design
_COMMON = 0.15  # of the rows, beyond those that are alike by chance
_CLEAR = 3.0  # standard errors
_FEWEST_FOR_RELATIVES = 50  # predictors that are not rare
_RARE_KURTOSIS = 8.0
_CLOSE = 0.25  # a correlation of two rows, as of half siblings
_BEYOND_CHANCE = 2.0  # standard deviations, above the closest of as many unrelated rows
_COMMON_RELATIVES = 0.25
HARM = (
    "They are fitted as independent, so many findings may be false, and a permutation test would "
    "not show it."
)


def alike_rows(study: GivenStudy) -> list[Doubt]:
    predictors, covariates = study.design.some_predictors, study.design.covariates.values
    n_rows, n_predictors = predictors.shape
    if n_predictors < _FEWEST_PREDICTORS:
        return []
    raw, n_tried = predictors, min(n_rows, _MOST_ROWS)
    if n_predictors > _MOST_PREDICTORS:
        raw = predictors[:, evenly_spaced(n_predictors, _MOST_PREDICTORS)]
    x = scaled(raw).astype(np.float32)
    rows, twins = _twins(x)
    is_common = len(rows) >= max(_FEWEST_TWINS, _COMMON * n_tried)
    if is_common and _are_alike(_without(covariates, study.y), rows, twins):
        by_chance = len(_twins(np.random.default_rng(0).permuted(x, axis=0))[0])
        if len(rows) - by_chance >= _COMMON * n_tried:
            fact = (
                f"About {len(rows) / n_tried:.0%} of the rows have nearly the same predictors as "
                "another row, and similar responses, as repeated samples of one subject do."
            )
            return [Doubt(fact, HARM, ("Name each subject with ", Option("random"), "."))]
    rows, nearest = _relatives(_without(covariates, x))
    if len(rows) < max(_FEWEST_TWINS, _COMMON_RELATIVES * n_tried):
        return []
    share = f"About {len(rows) / n_tried:.0%} of the rows"
    computed = Option("kinship", "predictors")
    if _are_genotypes(raw):
        fact = f"{share} have a close relative among the others, by their genotypes."
        matrix = "Give a matrix with ", Option("kinship"), ", or use ", computed, "."
        return [Doubt(fact, HARM, matrix)]
    if not _are_alike(_without(covariates, study.y), rows, nearest):
        return []
    fact = (
        f"{share} resemble some other row far beyond chance, in both predictors and responses, as "
        "repeated samples, relatives or samples of one site do."
    )
    advice = "Name each subject or site with ", Option("random"), ", or use ", computed, "."
    return [Doubt(fact, HARM, advice)]


def _without(covariates: Floats, values: np.ndarray) -> np.ndarray:
    if not covariates.shape[1]:
        return values
    fixed = scaled(covariates)
    left = values - fixed @ np.linalg.lstsq(fixed, values, rcond=None)[0]
    return left / np.maximum(left.std(axis=0), 0.01)


def _are_alike(y: Floats, rows: Indices, others: Indices) -> bool:
    likeness = np.mean(y[rows] * y[others], axis=1)
    # Each pair may be listed from both of its rows.
    return bool(likeness.mean() > _CLEAR * likeness.std() * np.sqrt(2 / len(rows)))


def _are_genotypes(values: Floats) -> bool:
    """Calls on any scale, with one more value for filled gaps; or dosages."""
    few = [len(np.unique(column)) <= 4 for column in values.T[:50]]
    return bool(np.mean(few) > 0.8 or (np.nanmin(values) >= 0 and 1.5 < np.nanmax(values) <= 2))


def _relatives(x: np.ndarray) -> tuple[Indices, Indices]:
    """Those of some rows whose nearest row is far nearer than the rest, and that row."""
    squares, tried = np.square(x), evenly_spaced(len(x), _MOST_ROWS)
    fourths = np.einsum("ij,ij->j", squares, squares)
    common = (fourths < _RARE_KURTOSIS * len(x)) & (squares.sum(axis=0) > 0.5 * len(x))
    if common.sum() < _FEWEST_FOR_RELATIVES:
        return tried[:0], tried[:0]
    x = (x if common.all() else x[:, common]).astype(np.float32, copy=False)
    lengths = np.sqrt(np.einsum("ij,ij->i", x, x) + 1e-12)
    correlations = _products(x, tried) / lengths / lengths[tried, None]
    usual = correlations[:, evenly_spaced(len(x), _MOST_ROWS // 4)].ravel()
    spread = 1.4826 * _middle(np.abs(usual - (centre := _middle(usual))))
    correlations[np.arange(len(tried)), tried] = -1
    by_chance = spread * (math.sqrt(2 * math.log(len(x))) + _BEYOND_CHANCE)
    found = correlations.max(axis=1) > centre + max(by_chance, _CLOSE)
    return tried[found], correlations[found].argmax(axis=1)


def _products(x: np.ndarray, tried: Indices) -> np.ndarray:
    """BLAS takes half the time where it sees the same array twice."""
    return np.asarray((x if len(tried) == len(x) else x[tried]) @ x.T)


def _middle(values: np.ndarray) -> float:
    """The upper median, which is quicker than NumPy's."""
    return float(np.partition(values, len(values) // 2)[len(values) // 2])


def _twins(x: np.ndarray) -> tuple[Indices, Indices]:
    """Those of some rows that have a twin, and the nearest twin of each."""
    tried, squares = evenly_spaced(len(x), _MOST_ROWS), np.einsum("ij,ij->i", x, x)
    distances = squares[tried, None] + squares - 2 * _products(x, tried)
    distances[np.arange(len(tried)), tried] = np.inf
    usual = 2 * _middle(squares)
    n_alike, n_near = (np.sum(distances < share * usual, axis=1) for share in (_ALIKE, _APART))
    found = (n_alike > 0) & (n_alike == n_near) & (n_alike <= max(2, _MOST_REPEATS * len(x)))
    return tried[found], distances[found].argmin(axis=1)
