"""The tables of other libraries, as pandas frames."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from grpmulti.io.vocabulary import is_identifier
from grpmulti.sources.kinds import as_source, is_from


@dataclass(frozen=True)
class Unlabelled:
    """A frame whose rows go by position, like those of an array."""

    frame: pd.DataFrame


def as_pandas(data: Any, role: str) -> Any:
    """Anything that needs no conversion, or has none, is returned as it is."""
    if is_from(data, "polars"):
        return _from_polars(data)
    if (source := as_source(data, role)) is None:
        return data
    return Unlabelled(source.frame()) if source.index is None else source.frame()


def _from_polars(data: Any) -> Any:
    """polars has no index, so a column such as "sample" names the rows."""
    if hasattr(data, "collect"):
        data = data.collect()
    if not hasattr(data, "to_pandas"):
        return data
    frame = pd.DataFrame(data.to_pandas())
    for at, name in enumerate(frame.columns.tolist() if frame.shape[1] > 1 else ()):
        is_text = at == 0 and pd.api.types.is_string_dtype(frame[name])
        if (is_text or is_identifier(name)) and frame[name].is_unique:
            return frame.set_index(name)
    return Unlabelled(frame)
