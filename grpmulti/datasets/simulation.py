"""The simulation design of Liang and Yang's SeSS paper."""

import numpy as np
import pandas as pd

from grpmulti.base.arguments import check_number, check_whole_number
from grpmulti.base.arrays import Floats, starts_from_sizes
from grpmulti.base.errors import GrpmultiError, check_choice
from grpmulti.datasets.dataset import SimulatedDataset


def simulate(
    n: int = 150,
    p: int = 200,
    q: int = 200,
    sparsity: float = 0.9,
    groups: str = "equal",
    snr: float = 5,
    correlation: float = 0.5,
    seed: int | np.random.Generator | None = None,
) -> SimulatedDataset:
    """Draw a data set in which predictor group k acts on response group k alone.

    Parameters
    ----------
    n, p, q : int
        Numbers of samples, predictors and responses.
    sparsity : float
        The share of each diagonal block that is zero. The rest is uniform on ±[1, 5].
    groups : {"equal", "unequal"}
        "equal" for groups of 20, "unequal" for 20 and 30 at random. Where those cannot add up,
        the last group is smaller.
    snr : float
        The mean variance of the columns of XB over the noise variance.
    correlation : float
        Predictors i and j have a correlation of this to the power of their distance.
    seed : int or numpy.random.Generator, optional
        The same seed gives the same data.

    Returns
    -------
    SimulatedDataset
        The data, their groups and the true coefficients.

    References
    ----------
    Liang, W. and Yang, Y. A sequential stepwise screening procedure for sparse recovery in
    high-dimensional multiresponse models with complex group structures.

    Examples
    --------
    >>> import grpmulti as gm
    >>> data = gm.datasets.simulate(n=100, p=20, q=20, seed=0)
    >>> data.Y.shape
    (100, 20)
    """
    for name, size in (("n", n), ("p", p), ("q", q)):
        check_whole_number(name, size, 2 if name == "n" else 1)
    check_number("sparsity", sparsity, 0, 1)
    check_number("correlation", correlation, -1, 1)
    check_number("snr", snr)
    check_choice("groups", groups, ("equal", "unequal"))
    if snr == 0:
        raise GrpmultiError("snr must be above 0. For pure noise, use sparsity=1.")
    try:
        random = np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise GrpmultiError(
            f"seed must be a whole number of 0 or more, or a Generator, not {seed!r}."
        ) from None

    shared = _group_sizes(min(p, q), groups, random)
    rows = starts_from_sizes(shared + _group_sizes(p - min(p, q), groups, random))
    columns = starts_from_sizes(shared + _group_sizes(q - min(p, q), groups, random))
    predictors = _autoregressive(n, p, correlation, random)
    coefficients, signal = np.zeros((p, q)), np.zeros((n, q))
    for group, size in enumerate(shared):
        span = slice(rows[group], rows[group + 1])
        block = random.uniform(1, 5, size * size) * random.choice([-1, 1], size * size)
        block[random.permutation(len(block))[: round(sparsity * len(block))]] = 0
        coefficients[span, span] = block.reshape(size, size)
        signal[:, span] = predictors[:, span] @ coefficients[span, span]
    noise_variance = signal.var(axis=0, ddof=1).mean() / snr or 1.0
    responses = signal + np.sqrt(noise_variance) * random.standard_normal((n, q))

    x_names, y_names = _numbered("x", p), _numbered("y", q)
    return SimulatedDataset(
        Y=pd.DataFrame(responses, columns=y_names, copy=False),
        X=pd.DataFrame(predictors, columns=x_names, copy=False),
        response_groups=_consecutive("Y", y_names, columns.tolist()),
        predictor_groups=_consecutive("X", x_names, rows.tolist()),
        B=pd.DataFrame(coefficients, index=x_names, columns=y_names, copy=False),
    )


def _group_sizes(total: int, groups: str, random: np.random.Generator) -> list[int]:
    if groups == "equal":
        return [min(20, total - start) for start in range(0, total, 20)]
    can_add_up = total % 10 == 0 and total != 10
    while True:
        sizes, left = [], total
        while left > 0:
            sizes.append(int(random.choice([20, 30])))
            left -= sizes[-1]
        if left == 0:
            return sizes
        if not can_add_up:
            return [*sizes[:-1], sizes[-1] + left]


def _autoregressive(n: int, p: int, correlation: float, random: np.random.Generator) -> Floats:
    columns = random.standard_normal((p, n))
    columns[1:] *= np.sqrt(1 - correlation**2)
    for column in range(1, p):
        columns[column] += correlation * columns[column - 1]
    return columns.T


def _numbered(prefix: str, total: int) -> list[str]:
    return [f"{prefix}{number}" for number in range(1, total + 1)]


def _consecutive(prefix: str, names: list[str], starts: list[int]) -> dict[str, list[str]]:
    labels = _numbered(prefix, len(starts) - 1)
    return {label: names[starts[i] : starts[i + 1]] for i, label in enumerate(labels)}
