"""The fitted regressions in the user's units, and prediction from them."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse

from grpmulti.design.design import Design, Standardized
from grpmulti.design.encoding import Encoder
from grpmulti.design.frames import aligned_frames
from grpmulti.design.labels import Labels
from grpmulti.design.problem import Flags, Floats, Indices
from grpmulti.design.table import Table, read_columns
from grpmulti.errors import GrpmultiError, count, examples


@dataclass(frozen=True, eq=False)
class Equations:
    """One linear equation for each response."""

    predictor_encoder: Encoder
    covariate_encoder: Encoder
    predictor: Indices  # (entries,)
    response: Indices  # (entries,)
    coef: Floats  # (entries,)
    intercept: Floats  # (q,)
    covariate_coef: Floats  # (covariates, q)
    kept_covariates: Flags  # False for those set aside as redundant

    @property
    def predictor_sources(self) -> list[Hashable]:
        return self.predictor_encoder.sources(np.unique(self.predictor).tolist())

    @property
    def covariate_sources(self) -> list[Hashable]:
        return self.covariate_encoder.sources(np.flatnonzero(self.kept_covariates).tolist())

    def predict(self, predictors: Table, covariates: Table) -> Floats:
        """An (n, q) matrix. The product is sparse, so a NaN spreads only where it is used."""
        used, slots = np.unique(self.predictor, return_inverse=True)
        shape = (len(self.intercept), len(used))
        matrix = scipy.sparse.csr_array((self.coef, (self.response, slots)), shape=shape)
        values = self.predictor_encoder.encode(predictors, used.tolist())
        predictions = (matrix @ values.T).T + self.intercept
        kept = np.flatnonzero(self.kept_covariates)
        if len(kept):
            values = self.covariate_encoder.encode(covariates, kept.tolist())
            gaps = np.isnan(values)
            predictions += np.where(gaps, 0, values) @ self.covariate_coef[kept]
            predictions[gaps @ (self.covariate_coef[kept] != 0)] = np.nan
        return np.asarray(predictions)


def in_user_units(
    design: Design, scaled: Standardized, predictor: Indices, response: Indices, std_coef: Floats
) -> Equations:
    """Undo the standardisation: scale the coefficients, and recover intercept and covariates."""
    x, y = scaled.predictors, scaled.responses
    coef = std_coef * scaled.units(predictor, response)
    slopes = y.slopes.copy()
    np.subtract.at(slopes, response, coef[:, None] * x.slopes[predictor])
    intercept = y.means - slopes @ scaled.standardizer.covariate_means
    intercept -= np.bincount(response, coef * x.means[predictor], len(intercept))
    return Equations(
        design.predictors.layout.encoder,
        design.covariates.layout.encoder,
        predictor,
        response,
        coef,
        intercept,
        slopes.T,
        scaled.standardizer.kept_covariates,
    )


def read_new_rows(
    equations: list[Equations], frame: Any, covariates: Any, separate_covariates: bool
) -> tuple[pd.Index, Table, Table]:
    """The index of new rows, and the predictor and covariate columns that the equations use."""
    if isinstance(frame, pd.Series) and len(equations[0].predictor_encoder.names) > 1:
        frame = frame.to_frame().T  # one row, as frame.iloc[0] gives it
    given = {"new data": (frame, "x")}
    if covariates is not None:
        given["covariates"] = (_rows_of(covariates, frame), "covariate")
    elif separate_covariates:
        raise GrpmultiError(
            "Some covariates have the same labels as predictors, so one frame cannot hold both. "
            "Pass them apart: predict(predictors, covariates=covariates)."
        )
    frames = aligned_frames(dict(given))
    new = frames["new data"]
    apart = frames.get("covariates", new)
    predictor_sources = _union(each.predictor_sources for each in equations)
    covariate_sources = _union(each.covariate_sources for each in equations)
    found = [_find(new, predictor_sources), _find(apart, covariate_sources)]
    if lacking := _union([label for label in each if each[label] is None] for each in found):
        raise _lacks_columns(new, lacking, covariates is None and set(lacking) <= set(found[1]))
    return (
        new.index,
        _read(new, found[0], equations[0].predictor_encoder),
        _read(apart, found[1], equations[0].covariate_encoder),
    )


def _rows_of(covariates: Any, frame: Any) -> Any:
    """A sample sheet may list more samples than are to be predicted."""
    labelled = all(isinstance(each, pd.DataFrame | pd.Series) for each in (covariates, frame))
    if labelled and not isinstance(covariates.index, pd.RangeIndex):
        return (
            covariates[covariates.index.isin(frame.index)]
            if frame.index.isin(covariates.index).all()
            else covariates
        )
    return covariates


def _union(lists: Iterable[list[Hashable]]) -> list[Hashable]:
    return list(dict.fromkeys(label for labels in lists for label in labels))


def _find(frame: pd.DataFrame, needed: list[Hashable]) -> dict[Hashable, Hashable | None]:
    columns = Labels(frame.columns.tolist() if needed else ())
    return {label: columns.find(label) for label in needed}


def _lacks_columns(
    frame: pd.DataFrame, lacking: list[Hashable], are_covariates: bool
) -> GrpmultiError:
    remedy = f"Add them; the data have {examples(frame.columns, 3)}."
    if are_covariates:
        remedy = "They are covariates: add them, or pass covariates=."
    if set(lacking) & set(frame.index) and not isinstance(frame.index, pd.RangeIndex):
        remedy = "They are among the row labels: transpose the table."
    return GrpmultiError(
        f"The new data lack {count(len(lacking), 'column')} that the model uses: "
        f"{examples(lacking, 10)}. {remedy}"
    )


def _read(frame: pd.DataFrame, found: dict[Hashable, Hashable | None], encoder: Encoder) -> Table:
    if renamed := {column: label for label, column in found.items() if column != label}:
        frame = frame.rename(columns=renamed)
    table = read_columns(frame, list(found))
    encoder.check_types(table)
    return table
