"""What one response's regression keeps of the formula: its terms, and how to encode new rows."""

import pickle
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from grpmulti.base.places import Places
from grpmulti.data.sources.kinds import as_source, is_from
from grpmulti.design.columns.encoding import Encoder
from grpmulti.fitted.equations import Equations
from grpmulti.prediction.new_rows import read_new_rows


class FittedTerm(NamedTuple):
    name: str
    factors: tuple[str, ...]
    columns: slice  # of the regression
    coding: pd.DataFrame | None  # levels × those columns, for a whole categorical


@dataclass(frozen=True, eq=False)
class RowReader:
    equations: Equations  # its `predictor` holds those of this response alone
    separate_covariates: bool
    places: Places | None
    names: list[str]  # of the regression's columns

    def exog(self, given: Any, covariates: Any) -> Any:
        """The regression's columns, from a table of the original ones or from themselves."""
        equations = self.equations
        sources = {*equations.predictor_sources, *equations.covariate_sources}
        if isinstance(rows := _as_frame(given, sources), pd.DataFrame):
            if (labels := list(rows.columns)) == self.names:
                return rows
            if set(self.names) <= set(labels):
                return rows[self.names]
            # statsmodels goes by position, so a leading constant marks its columns, however named.
            is_unnamed = labels == list(range(len(labels))) or not sources <= set(labels)
            if is_unnamed and len(labels) == len(self.names) and rows.iloc[:, 0].eq(1).all():
                return rows
        elif (source := as_source(given, "new data")) is None or source.index is None:
            return given
        index, x, z = read_new_rows(
            [equations], rows, covariates, self.separate_covariates, self.places
        )
        kept = np.flatnonzero(equations.kept_covariates)
        columns = [
            np.ones(len(index)),
            equations.covariate_encoder.encode(z, kept.tolist()),
            equations.predictor_encoder.encode(x, equations.predictor.tolist()),
        ]
        return pd.DataFrame(np.column_stack(columns), index, self.names)

    def __getstate__(self) -> dict[str, Any]:
        """A lambda among the user's functions must not keep the results from being pickled."""
        equations = replace(
            self.equations,
            predictor_encoder=_portable(self.equations.predictor_encoder),
            covariate_encoder=_portable(self.equations.covariate_encoder),
        )
        return vars(self) | {"equations": equations}


def _as_frame(given: Any, sources: set[Hashable]) -> Any:
    """Arrays and genotype files stay as they are."""
    if isinstance(given, Mapping):
        return pd.DataFrame([given] if all(map(np.isscalar, given.values())) else given)
    if isinstance(given, pd.Series):
        return given.to_frame() if sources == {given.name} else given.to_frame().T.infer_objects()
    return given.to_pandas() if is_from(given, "polars") else given


def _portable(encoder: Encoder) -> Encoder:
    functions = dict(encoder.functions)
    for name, function in encoder.functions.items():
        try:
            pickle.dumps(function)
        except (pickle.PicklingError, AttributeError, TypeError):
            functions[name] = _left_behind
    return replace(encoder, functions=functions)


def _left_behind(*args: Any, **options: Any) -> None:
    raise ValueError("its function could not be pickled. Define it with def, at a module's top")
