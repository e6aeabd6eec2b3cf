"""Natural cubic splines, in the basis that R's splines::ns uses."""

from typing import Any

import numpy as np

from grpmulti.base.arrays import Floats
from grpmulti.design.formulas.limits import MOST_BASIS_COLUMNS

_DEGREE = 3


def ns(
    x: Any,
    df: Any = None,
    knots: Any = None,
    intercept: Any = False,
    Boundary_knots: Any = None,
    *,
    _state: dict[str, Any],
) -> dict[int, Floats]:
    """The columns, by their numbers. The first call leaves its knots in `_state`."""
    from scipy.interpolate import BSpline

    if np.ndim(x) != 1 or np.asarray(x).dtype.kind not in "fiub":
        raise TypeError("its first argument must be one numeric column")
    if not isinstance(intercept, int) or intercept not in (0, 1):
        raise TypeError("intercept must be True or False")
    x = np.asarray(x, dtype=np.float64)
    if not _state:
        _state.update(_learn_knots(x[np.isfinite(x)], df, knots, intercept, Boundary_knots))
    low, high = _state["boundary"]
    padded = np.array([*[low] * (_DEGREE + 1), *_state["knots"], *[high] * (_DEGREE + 1)])
    kept = np.eye(len(padded) - _DEGREE - 1)[:, 0 if intercept else 1 :]
    curvatures = BSpline(padded, kept, _DEGREE)([low, high], nu=2)
    splines = BSpline(padded, kept @ _null_space(curvatures), _DEGREE)
    nearest = np.clip(x, low, high)
    matrix = splines(nearest) + (x - nearest)[:, None] * splines(nearest, nu=1)
    return dict(enumerate(matrix.T, 1))


ns.__is_stateful_transform__ = True  # type: ignore[attr-defined]


def _learn_knots(
    x: Floats, df: Any, knots: Any, intercept: int, boundary: Any
) -> dict[str, list[float]]:
    if df is not None and knots is not None:
        raise ValueError("give df or knots, not both")
    if boundary is None:
        if len(np.unique(x)) < 2:
            raise ValueError("a spline needs at least two different values. Leave it out.")
        boundary = [x.min(), x.max()]
    ends = _sorted_numbers(boundary, "Boundary.knots")
    if len(ends) != 2 or ends[0] == ends[1]:
        raise ValueError("Boundary.knots must be two different numbers, as in [0, 10]")
    low, high = ends
    if df is None:
        inner = _sorted_numbers([] if knots is None else knots, "knots")
        remedy = "Move the knots, or widen Boundary.knots."
    else:
        inner = _quantiles(x[(low <= x) & (x <= high)], df, intercept)
        remedy = "Too many values are tied for this df. Lower it, or give knots=[...]."
    for knot in inner:
        if not low < knot < high:
            raise ValueError(
                f"the knot at {knot:g} is not strictly between the boundary knots, {low:g} and "
                f"{high:g}. {remedy}"
            )
        if inner.count(knot) > _DEGREE:
            raise ValueError(f"over {_DEGREE} knots at {knot:g} would break the curve. {remedy}")
    return {"knots": inner, "boundary": ends}


def _quantiles(x: Floats, df: Any, intercept: int) -> list[float]:
    least = 1 + intercept
    if np.ndim(df) or df not in range(least, MOST_BASIS_COLUMNS + 1):
        raise ValueError(
            f"df must be a whole number from {least} to {MOST_BASIS_COLUMNS:,}. To place the "
            "knots yourself, write knots=[...]."
        )
    if not len(x):
        raise ValueError("no value lies between the Boundary.knots. Widen them.")
    shares = np.linspace(0, 1, int(df) - least + 2)[1:-1]
    return [float(knot) for knot in np.quantile(x, shares)]


def _sorted_numbers(given: Any, name: str) -> list[float]:
    values = np.atleast_1d(given)
    if values.ndim > 1 or values.dtype.kind not in "fiu" or not np.isfinite(values).all():
        raise ValueError(f"{name} must be a list of finite numbers, as in [2, 5]")
    if len(values) > MOST_BASIS_COLUMNS:
        raise ValueError(f"{name} may hold at most {MOST_BASIS_COLUMNS:,} numbers")
    return sorted(map(float, values))


def _null_space(rows: Floats) -> Floats:
    """An orthonormal basis of what the rows send to zero: of the many, the one from R's qr().

    The reflections are written out because LAPACK would take the other one at a pivot of -0.0.
    """
    rotation = np.eye(rows.shape[1])
    for row in rows:
        normal = row @ rotation
        normal /= np.linalg.norm(normal) * (-1 if normal[0] < 0 else 1)
        normal[0] += 1
        rotation = (rotation - np.outer(rotation @ normal, normal / normal[0]))[:, 1:]
    return rotation
