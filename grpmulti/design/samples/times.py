"""Reads and checks the times that random slopes and serial correlation go by."""

from collections.abc import Hashable

import numpy as np
import pandas as pd
from pandas.api import types

from grpmulti.base.arrays import Floats, Indices
from grpmulti.base.errors import GrpmultiError, examples
from grpmulti.design.formulas.terms import OverTime, TimeTerm, term_name
from grpmulti.stats.noise.over_time import Serial, Slope, usual_gap

_DATES = {"date", "datetime", "datetime64"}
_ISO_DATE = r"\s*\d{4}-\d\d-\d\d([ T].*)?"
_MOST_VISITS = 1000  # of one subject, whose covariance is inverted for each response
_FIRST_RANGE = 2.0  # usual gaps


def are_dates(column: pd.Series) -> bool:
    """Text counts only in ISO's order, since 03/04 is March to some and April to others."""
    known = column.dropna().astype(object)
    if (kind := types.infer_dtype(known)) == "string":
        return bool(known.str.fullmatch(_ISO_DATE).all())
    return kind in _DATES


def read_times(column: pd.Series, name: Hashable) -> Floats:
    """Dates and durations count in days. NaN stands for a missing time."""
    day, values = pd.Timedelta(days=1), column.astype(object).where(column.notna(), None)
    try:
        if are_dates(column):
            dates = pd.to_datetime(values, utc=True, format="ISO8601")
            times = (dates - pd.Timestamp(0, tz="UTC")) / day
        elif types.infer_dtype(values.dropna()).startswith("timedelta"):
            times = pd.to_timedelta(values) / day
        else:
            times = values.astype(float)
    except (TypeError, ValueError):
        words = values[values.notna() & pd.to_numeric(values, errors="coerce").isna()]
        raise GrpmultiError(
            f"The time {examples([name])} must hold numbers, or dates such as 2024-03-31, but it "
            f"has {examples(words.astype(str).unique(), 3)}. Convert it, with NaN where it is not "
            "known. For a factor whose effect differs between subjects, add a random term such as "
            f"subject:{name} instead."
        ) from None
    if np.isinf(found := times.to_numpy(float)).any():
        raise GrpmultiError(f"The time {examples([name])} has infinite values. Replace them.")
    return np.asarray(found)


def first_shape(term: TimeTerm, cluster: Indices, times: Floats, is_date: bool) -> Slope | Serial:
    """Before any is learned. A date has no zero, so the first one stands for it."""
    subject, is_serial = examples([term_name(term.labels)]), term.kind is OverTime.SERIAL
    what = "Serial correlation" if is_serial else "A random slope"
    if np.isnan(gap := usual_gap(cluster, times)):
        raise GrpmultiError(
            f"{what} needs samples of one subject at different times, but each level of {subject} "
            f"has only one value of {examples([term.column])}. Check both columns, or leave it out."
        )
    if not is_serial:
        zero = times.min() if is_date else 0.0
        return Slope.about(times.mean() if term.kind is OverTime.CORRELATED else zero, times)
    if not term.has_nugget and pd.MultiIndex.from_arrays([cluster, times]).has_duplicates:
        raise GrpmultiError(
            f"Some samples of one level of {subject} have the same {examples([term.column])}, and "
            "only a nugget lets those differ. Leave out nugget=False."
        )
    if (most := np.bincount(cluster).max()) > _MOST_VISITS:
        raise GrpmultiError(
            f"{what} takes at most {_MOST_VISITS:,} samples in a level of {subject}, and one has "
            f"{most:,}. Average neighbouring samples first."
        )
    return Serial(_FIRST_RANGE * gap)
