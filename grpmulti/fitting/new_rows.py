"""Finds and checks the columns that a prediction needs."""

from collections.abc import Hashable, Iterable
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from grpmulti.core.arrays import Floats
from grpmulti.core.errors import GrpmultiError, Message, Option, count, examples
from grpmulti.design.dosages import with_dosages
from grpmulti.design.encoding import Encoder
from grpmulti.design.exposure import read_exposure
from grpmulti.design.foreign import Unlabelled, as_pandas
from grpmulti.design.frames import aligned_frames, as_frame, rows_for
from grpmulti.design.labels import Labels
from grpmulti.design.spelling import spelling_difference
from grpmulti.design.table import Table, read_columns
from grpmulti.fitting.equations import Equations
from grpmulti.fitting.fit import Fit
from grpmulti.sources.alleles import NO_ALLELES, reversed_alleles
from grpmulti.sources.kinds import as_source
from grpmulti.sources.source import Source


def read_new_rows(
    equations: list[Equations],
    frame: Any,
    covariates: Any,
    separate_covariates: bool,
    predictor_sources: list[Hashable] | None = None,
) -> tuple[pd.Index, Table, Table]:
    """The index of new rows, and the predictor and covariate columns that the equations use."""
    if isinstance(frame, pd.Series) and len(equations[0].predictor_encoder.names) > 1:
        frame = frame.to_frame().T  # one row, as frame.iloc[0] gives it
    predictor_sources = predictor_sources or _union(each.predictor_sources for each in equations)
    covariate_sources = _union(each.covariate_sources for each in equations)
    if (source := as_source(frame, "new data")) is not None:
        needed = predictor_sources + covariate_sources * (covariates is None)
        frame = _needed_part(source, needed, equations[0].predictor_encoder)
    frame = as_pandas(frame, "new data")
    given = {"new data": (frame, "x")}
    if covariates is not None:
        given["covariates"] = (rows_for(as_pandas(covariates, "covariates"), frame), "covariate")
    elif separate_covariates:
        raise GrpmultiError(
            "Some covariates have the same labels as predictors, so one frame cannot hold both. "
            "Pass them apart: predict(predictors, covariates=covariates)."
        )
    frames = aligned_frames(dict(given))
    new = frames["new data"]
    apart = frames.get("covariates", new)
    found = [_find(new, predictor_sources), _find(apart, covariate_sources)]
    if lacking := _union([label for label in each if each[label] is None] for each in found):
        raise _lacks_columns(new, lacking, covariates is None and set(lacking) <= set(found[1]))
    return (
        new.index,
        _read(new, found[0], equations[0].predictor_encoder),
        _read(apart, found[1], equations[0].covariate_encoder),
    )


def exposure_for(fit: Fit, exposure: Any, index: pd.Index) -> Floats | None:
    if exposure is None:
        return None
    if fit.equations.families is None or not fit.equations.families.has_exposure:
        raise GrpmultiError(Option("exposure"), " has no effect: the model was fitted without one.")
    if isinstance(exposure, str):
        raise GrpmultiError(
            Option("exposure", exposure),
            " must be the new rows' own numbers, or be left out for one unit.",
        )
    rows = pd.DataFrame(index=index)
    given = (
        np.full(len(index), exposure) if isinstance(exposure, Real) else rows_for(exposure, rows)
    )
    return read_exposure(
        aligned_frames({"new data": (rows, None), "exposure": (given, "exposure")})["exposure"]
    )


def _needed_part(source: Source, needed: list[Hashable], encoder: Encoder) -> Any:
    """Read only the needed columns. Genotypes then count the alleles that the model counted."""
    found = _find(source.header(), needed)
    pairs = {column: label for label, column in found.items() if column is not None}
    columns = source.columns.get_indexer(list(pairs))
    if len(pairs) < len(found):  # a few more, for the message on those that are lacking
        columns = np.union1d(columns, np.arange(min(len(source.columns), 10)))
    part = source.only(columns)
    frame = part.frame()
    if part.alleles is not None and encoder.alleles is not None and len(pairs) == len(found):
        fitted = dict(zip(encoder.names, encoder.alleles, strict=True))
        old = [fitted.get(label, NO_ALLELES) for label in pairs.values()]
        flags = reversed_alleles(list(pairs), old, part.alleles.tolist())
        frame.iloc[:, flags] = 2 - frame.iloc[:, flags]
    return Unlabelled(frame) if source.index is None else frame


def rescaled(fit: Fit, data: Any, inverse: bool) -> pd.DataFrame:
    """Some or all of a fit's responses, through its transform or back."""
    frame, names = as_frame(data, "responses"), fit.responses.names
    transform = fit.response_transform
    labels, position = Labels(names), {name: at for at, name in enumerate(names)}
    found = [labels.find(label) for label in frame.columns]
    table = read_columns(frame, frame.columns.tolist())
    if wrong := [
        c for c, name in zip(frame, found, strict=True) if name is None or c in table.text
    ]:
        raise GrpmultiError(
            f"These columns are not numeric responses of the model: {examples(wrong)}. "
            f"Keep only its responses, {examples(names, 3)}."
        )
    values = table.numbers[:, [table.positions[label] for label in frame.columns]]
    if transform is not None:
        transform = transform.of([position[name] for name in found])
        if not inverse:
            transform.check(values, found)
        values = transform.invert(values) if inverse else transform.apply(values)
    return pd.DataFrame(values, frame.index, frame.columns)


def _union(lists: Iterable[list[Hashable]]) -> list[Hashable]:
    return list(dict.fromkeys(label for labels in lists for label in labels))


def _find(frame: pd.DataFrame, needed: list[Hashable]) -> dict[Hashable, Hashable | None]:
    columns = Labels(frame.columns.tolist() if needed else ())
    return {label: columns.find(label) for label in needed}


def _lacks_columns(
    frame: pd.DataFrame, lacking: list[Hashable], are_covariates: bool
) -> GrpmultiError:
    remedy: Message = (f"Add them; the data have {examples(frame.columns, 3)}.",)
    if are_covariates:
        remedy = ("They are covariates: add them, or pass ", Option("covariates"), ".")
    if difference := spelling_difference(lacking, frame.columns):
        remedy = (difference,)
    if set(lacking) & set(frame.index) and not isinstance(frame.index, pd.RangeIndex):
        transpose = Option("transpose", wording="transpose the table")
        remedy = ("They are among the row labels: ", transpose, ".")
    return GrpmultiError(
        f"The new data lack {count(len(lacking), 'column')} that the model uses: "
        f"{examples(lacking, 10)}. ",
        *remedy,
    )


def _read(frame: pd.DataFrame, found: dict[Hashable, Hashable | None], encoder: Encoder) -> Table:
    if renamed := {column: label for label, column in found.items() if column != label}:
        frame = frame.rename(columns=renamed)
    table = read_columns(frame, list(found))
    table = with_dosages(table, encoder.called_sources)
    encoder.check_types(table)
    return table
