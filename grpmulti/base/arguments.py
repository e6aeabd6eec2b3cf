"""Checks on the type and range of arguments."""

import math
from collections.abc import Collection, Hashable, Mapping
from numbers import Integral, Real

import numpy as np

from grpmulti.base.errors import GrpmultiError, Option, warn

# Scripts pass these to every run, and must keep working.
_HARMLESS = ("seed", "working_memory", "sep", "encoding", "decimal", "ungrouped", "covariates")


def check_number(name: str, value: object, low: float = 0, high: float = math.inf) -> None:
    """Refuse anything but a finite number from `low` to `high`."""
    if (
        isinstance(value, bool)
        or not isinstance(value, Real)
        or not (math.isfinite(value) and low <= float(value) <= high)
    ):
        bounds = f"of {low} or more" if high == math.inf else f"from {low} to {high}"
        raise GrpmultiError(f"{name} must be a number {bounds}, not {value!r}.")


def check_whole_number(name: str, value: object, low: int = 0) -> None:
    """Refuse anything but a whole number of at least `low`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < low:
        raise GrpmultiError(f"{name} must be a whole number of {low} or more, not {value!r}.")


def check_row_limit(name: str, value: int | None) -> None:
    """Refuse anything but a number of table rows, or None for all."""
    if value is not None:
        check_whole_number(name, value)


def check_flag(name: str, value: object) -> None:
    """Refuse anything but True, False or None. The text "no" would otherwise count as true."""
    if value is not None and not (isinstance(value, Integral | np.bool_) and value in (0, 1)):
        raise GrpmultiError(f"{name} must be True or False, not {value!r}.")


def check_text(name: str, value: object) -> None:
    """Refuse anything but text or None."""
    if value is not None and not isinstance(value, str):
        raise GrpmultiError(f"{name} must be text, not {value!r}.")


def check_label(name: str, value: object) -> None:
    """Refuse what cannot be a single name, such as a list or an array."""
    if not isinstance(value, Hashable):
        raise GrpmultiError(f"{name} must be one value, not {type(value).__name__}.")


def refuse_unused(given: Mapping[str, object], used: Collection[str], source: str) -> None:
    """An argument that is None, False or empty asks for nothing."""
    for name, value in given.items():
        if name not in used and value:
            unused(name, Option(name), f" has no effect on {source}.")


def unused(name: str, *fact: str | Option) -> None:
    """Refuse an option that was dropped, unless it could not have changed any finding."""
    if name not in _HARMLESS:
        raise GrpmultiError(*fact, " Leave it out, or give what it needs.")
    warn(*fact)
