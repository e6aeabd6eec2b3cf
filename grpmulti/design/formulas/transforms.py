"""The functions that a formula may call. This is the one module that touches formulaic."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd

from grpmulti.base.arrays import Floats
from grpmulti.base.errors import GrpmultiError
from grpmulti.design.formulas.limits import MOST_BASIS_COLUMNS
from grpmulti.design.formulas.splines import ns

Functions = Mapping[str, Callable[..., Any]]

_ELEMENTWISE = (
    *("log", "log2", "log10", "log1p", "exp", "exp2", "expm1", "sqrt"),
    *("abs", "sin", "cos", "tanh", "arcsinh", "maximum", "minimum"),
)
_CONTRASTS = ("treatment", "sum", "helmert", "diff", "poly", "SAS")
_PATSY_CONTRASTS = ("Treatment", "Sum", "Helmert", "Diff", "Poly")
TAKE_CONTRASTS = ("C", "factor", "as_factor")


@dataclass(frozen=True)
class Categorical:
    """What C() returns: values, and how to code them."""

    values: np.ndarray
    contrasts: Any = None
    levels: Sequence[Any] | None = None
    order: Sequence[Any] = ()  # of a pandas categorical's levels, which need not all occur
    references: tuple[Any, ...] = ()  # the levels that relevel() moves to the front, in turn


def _categorical(
    values: Any, contrasts: Any = None, *, levels: Sequence[Any] | None = None
) -> Categorical:
    result = values if isinstance(values, Categorical) else Categorical(values)
    if levels is not None:
        result = replace(result, levels=levels, references=())
    return result if contrasts is None else replace(result, contrasts=contrasts)


def _relevel(values: Any, ref: Any = None) -> Categorical:
    if not isinstance(ref, str | int | float | np.number):
        raise TypeError("it needs the one level to put first, as in relevel(x, ref='control')")
    result = _categorical(values)
    return replace(result, references=(*result.references, ref))


def _ordered(values: Any, levels: Sequence[Any] | None = None) -> Categorical:
    return _categorical(values, built_in()["contr.poly"], levels=levels)


def _elementwise(function: np.ufunc, *values: Any) -> Any:
    # NumPy would take a further argument, as in R's log(x, 2), for a place to write to.
    if len(values) != function.nin:
        raise TypeError(f"it takes {function.nin} argument(s), not {len(values)}")
    return function(*values)


def _basis(function: Callable[..., Any], **defaults: Any) -> Callable[..., Any]:
    def call(values: Any, *args: Any, _state: dict[str, Any], **options: Any) -> Any:
        sizes = [*args[:1], *args[2:3], options.get("df"), options.get("degree")]
        if any(isinstance(size, int | float) and size > MOST_BASIS_COLUMNS for size in sizes):
            raise ValueError(f"its degree and df may be at most {MOST_BASIS_COLUMNS:,}")
        return function(values, *args, _state=_state, **(defaults | options))

    call.__is_stateful_transform__ = True  # type: ignore[attr-defined]
    return call


@cache
def built_in() -> Functions:
    from formulaic.transforms import TRANSFORMS, ContrastsRegistry

    functions: dict[str, Any] = {"I": lambda values: values, "ns": ns}
    functions |= dict.fromkeys(TAKE_CONTRASTS, _categorical)
    functions |= {"relevel": _relevel, "ordered": _ordered}
    for name in _ELEMENTWISE:
        functions[name] = functions[f"np.{name}"] = partial(_elementwise, getattr(np, name))
    for name in ("scale", "center", "standardize", *_PATSY_CONTRASTS):
        functions[name] = TRANSFORMS[name]
    for name in ("poly", "cr", "cc"):
        functions[name] = _basis(TRANSFORMS[name])
    # As in R, a spline goes on past the training range; held-out rows often lie there.
    functions["bs"] = _basis(TRANSFORMS["bs"], extrapolation="extend")
    for name in _CONTRASTS:
        functions[f"contr.{name}"] = getattr(ContrastsRegistry, name)
    return functions


def is_contrast(name: str) -> bool:
    """Whether the name may stand uncalled, as in C(batch, contr.sum)."""
    return name in _PATSY_CONTRASTS or (name.startswith("contr.") and name in built_in())


def is_stateful(function: Callable[..., Any]) -> bool:
    """Whether it learns from the training rows, by formulaic's `stateful_transform` protocol."""
    return bool(getattr(function, "__is_stateful_transform__", False))


def as_columns(result: Any) -> dict[str, Any]:
    """A function's result by the suffix of each column's name: "" for one, else "[1]", ...."""
    metadata = getattr(result, "__formulaic_metadata__", None)
    result = getattr(result, "__wrapped__", result)
    if isinstance(result, Mapping | pd.DataFrame):
        return {f"[{name}]": values for name, values in result.items()}
    if np.ndim(result) == 2:
        matrix = np.asarray(result)
        names = getattr(metadata, "column_names", None) or range(matrix.shape[1])
        return {f"[{name}]": values for name, values in zip(names, matrix.T, strict=True)}
    return {"": result}


def follows_order(contrasts: Any) -> bool:
    """Whether the contrast takes the levels for a sequence, as a trend or successive steps do."""
    if contrasts is None:
        return False
    kinds: tuple[Any, ...] = tuple(built_in()[f"contr.{n}"] for n in ("poly", "diff", "helmert"))
    return isinstance(_as_contrasts(contrasts), kinds)


def contrast_coding(
    contrasts: Any, levels: list[Any], ranked: list[Any]
) -> tuple[Floats, list[str]]:
    """The (levels, levels − 1) coding matrix, and the suffix of each of its columns' names.

    The contrast sees the levels in the order `ranked`, which decides the one that it leaves out.
    The rows, and columns that are named after levels, come in the order of `levels`.
    """
    if contrasts is None:  # the usual case needs no import
        others = [at for at, level in enumerate(levels) if level != ranked[0]]
        return np.eye(len(levels))[:, others], [f"[T.{levels[at]}]" for at in others]
    contrasts = _as_contrasts(contrasts)
    matrix = np.asarray(contrasts.get_coding_matrix(ranked, reduced_rank=True), dtype=float)
    pattern = contrasts.get_factor_format(ranked, reduced_rank=True)
    names = contrasts.get_coding_column_names(ranked, reduced_rank=True)
    if ranked != levels:
        row_of = {level: row for row, level in enumerate(ranked)}
        place_of = {level: place for place, level in enumerate(levels)}
        columns = sorted(range(len(names)), key=lambda column: place_of.get(names[column], 0))
        matrix = matrix[np.ix_([row_of[level] for level in levels], columns)]
        names = [names[column] for column in columns]
    return matrix, [pattern.format(name="", field=name) for name in names]


def _as_contrasts(contrasts: Any) -> Any:
    from formulaic.transforms.contrasts import Contrasts

    if isinstance(contrasts, type) or contrasts is built_in()["Treatment"]:
        contrasts = contrasts()
    if not isinstance(contrasts, Contrasts):
        raise GrpmultiError(
            f"The second argument of C() must be a contrast, such as contr.sum or "
            f"contr.treatment('control'), not {contrasts!r}."
        )
    return contrasts
