"""The tables of other libraries, as pandas frames."""

from collections.abc import Collection, Hashable
from dataclasses import dataclass
from typing import Any

import pandas as pd

from grpmulti.data.io.vocabulary import is_identifier, names_clusters, names_samples
from grpmulti.data.sources.kinds import as_source, is_from

_NEARLY_ALL = 0.8  # of the rows have their own value, in a column of names with a few repeats


@dataclass(frozen=True)
class Unlabelled:
    """A frame whose rows go by position, like those of an array."""

    frame: pd.DataFrame


def as_pandas(data: Any, role: str, terms: Collection[Hashable] = ()) -> Any:
    """Anything that needs no conversion, or has none, is returned as it is.

    `terms` are columns that are known to be data.
    """
    if is_from(data, "polars"):
        return _from_polars(data, set(terms))
    if (source := as_source(data, role)) is None:
        return data
    return Unlabelled(source.frame()) if source.index is None else source.frame()


def _from_polars(data: Any, terms: set[Hashable]) -> Any:
    """polars has no index, so a column such as "sample" names the rows, also if it repeats."""
    if hasattr(data, "collect"):
        data = data.collect()
    if not hasattr(data, "to_pandas"):
        return data
    frame = pd.DataFrame(data.to_pandas())
    distinct = {
        name: frame[name].nunique(dropna=False)
        for at, name in enumerate(frame.columns.tolist() if frame.shape[1] > 1 else ())
        if name not in terms
        and (is_identifier(name) or (at == 0 and pd.api.types.is_string_dtype(frame[name])))
    }
    unique = [name for name, size in distinct.items() if size == len(frame)]
    repeating = [
        name
        for name, size in distinct.items()
        if frame[name].dtype.kind != "f"
        and (size >= _NEARLY_ALL * len(frame) or _names_each_sample(name))
    ]
    names = unique or repeating
    return frame.set_index(names[0]) if names else Unlabelled(frame)


def _names_each_sample(heading: str) -> bool:
    """Unlike "subject" or "batch_id", which repeat by design."""
    is_own = heading.lower() == "id" or heading.lower().startswith("sample")
    return is_own and names_samples(heading) and not names_clusters(heading)
