"""P-values that hold when a lopsided design meets noise that is skewed or has heavy tails.

A statistic is a weighted sum of the noise, so its skewness and its excess kurtosis are products of
the design's and the noise's. Its tail is taken to be that of a difference of two gamma variables
with those moments, by a saddlepoint. In a balanced design, or for normal noise, nothing changes.
"""

from typing import NamedTuple

import numpy as np

from grpmulti.base.arrays import Flags, Floats

LEAST_P = 1e-300
_CENTRAL = 0.3  # a p-value above which shape does not matter
_NORMAL = 1e-3  # a scale of the gamma variables
_MOST_SHRUNK = 3.0  # standard errors


class Moments(NamedTuple):
    """The skewness and the excess kurtosis, of noise or of a design's weights."""

    skewness: Floats
    kurtosis: Floats


def shape_of_noise(residuals: Floats, counted: Flags) -> Moments:
    """Of each row. What normal noise would show by chance, over all rows, is shrunk away."""
    n = np.maximum(np.broadcast_to(counted, residuals.shape).sum(axis=1), 4)
    values = residuals * counted
    squares = np.square(values)
    variances = squares.sum(axis=1) / n + 1e-30
    skewness = np.einsum("ij,ij->i", squares, values) / n / variances**1.5
    kurtosis = np.einsum("ij,ij->i", squares, squares) / n / variances**2 - 3 * (n - 1) / (n + 1)
    by_chance = (
        6 * (n - 2) / ((n + 1) * (n + 3)),
        24 * n * (n - 2) * (n - 3) / ((n + 1) ** 2 * (n + 3) * (n + 5)),
    )
    return Moments(*map(_shrunk, (np.abs(skewness), np.maximum(kurtosis, 0)), by_chance))


def _shrunk(sizes: Floats, by_chance: Floats) -> Floats:
    kept = max(0.0, 1 - by_chance.mean() / max(float(np.mean(sizes**2)), 1e-30))
    return np.maximum(np.sqrt(kept) * sizes, sizes - _MOST_SHRUNK * np.sqrt(by_chance))


def shape_of_events(chances: Floats, weights: Floats) -> Moments:
    """Of binary noise. Each value counts by its variance, which `weights` hold."""
    total = np.maximum(weights.sum(axis=1), 1e-300)
    variance = np.maximum(total / np.maximum(np.count_nonzero(weights, axis=1), 1), 1e-12)
    third = np.sum(weights * (1 - 2 * chances), axis=1) / total
    fourth = np.sum(weights * (1 - 6 * chances * (1 - chances)), axis=1) / total
    return Moments(np.abs(third) / np.sqrt(variance), np.maximum(fourth / variance, 0))


def shape_of_design(directions: Floats) -> Moments:
    """From (terms, d, n) rows that are orthonormal or zero: that of each term."""
    (_, width, n), leverages = directions.shape, np.square(directions).sum(axis=1)
    d = np.maximum(leverages.sum(axis=1).round(), 1)
    if width**2 > n:
        cubes = np.array([np.sum((each.T @ each) ** 3) for each in directions])
    else:
        turned = directions.swapaxes(1, 2)
        products = ((directions * directions[:, [at]]) @ turned for at in range(width))
        cubes = np.sum([np.square(each).sum(axis=(1, 2)) for each in products], axis=0)
    kurtosis = np.square(leverages).sum(axis=1) - d * (d + 2) / n
    return Moments(np.sqrt(np.maximum(cubes, 0) / d), np.maximum(kurtosis, 0))


def pvalues_of(statistic: Floats, df: Floats, freedom: Floats, shape: Moments) -> Floats:
    """Of F statistics with this shape. `freedom` may be infinite."""
    from scipy.special import fdtrc, ndtri

    pvalues = np.maximum(fdtrc(df, np.minimum(freedom, 1e9), statistic), LEAST_P)
    scale = np.maximum(np.sqrt(shape.kurtosis / 6), shape.skewness / 2)
    own = np.flatnonzero((pvalues < _CENTRAL) & (scale > _NORMAL))
    z, scale = -ndtri(pvalues[own] / 2), scale[own]
    lean = shape.skewness[own] / (2 * scale)
    # One sample that is in or out moves the statistic in steps, as in a test with few events.
    z = np.maximum(z - 2 * scale**2 / (1 + scale), 0.5)
    heavier = _upper_tail(z, scale, lean) + _upper_tail(z, scale, -lean)
    pvalues[own] = np.maximum(pvalues[own], np.minimum(heavier, _CENTRAL))
    return np.asarray(pvalues)


def _upper_tail(z: Floats, scale: Floats, lean: Floats) -> Floats:
    """By Barndorff-Nielsen's formula. `lean` runs from -1 for a gamma below to 1 for one above."""
    from scipy.special import ndtr

    lean, reach = lean * (1 - 1e-6), z * scale
    u = 2 * reach / (1 + np.sqrt(np.maximum(1 + 4 * reach * (reach + lean), 0)))  # tilt × scale
    u, up, down = np.minimum(u, 1 - 1e-12), (1 + lean) / 2, (1 - lean) / 2
    cumulant = -(up * np.log1p(-u) + down * np.log1p(u) + lean * u)
    w = np.sqrt(np.maximum(2 * (u * reach - cumulant), 1e-30)) / scale
    v = u / scale * np.sqrt(up / (1 - u) ** 2 + down / (1 + u) ** 2)
    return np.asarray(ndtr(-w - np.log(v / w) / w))
