"""Finds and checks the columns that a prediction needs."""

from collections.abc import Hashable, Iterable
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from grpmulti.base.arrays import Floats
from grpmulti.base.errors import GrpmultiError, Message, Option, count, examples
from grpmulti.base.places import Places
from grpmulti.data.genome.alleles import are_bases
from grpmulti.data.genome.variants import Variants
from grpmulti.data.sources.kinds import as_source
from grpmulti.design.columns.encoding import Encoder
from grpmulti.design.responses.exposure import read_exposure
from grpmulti.design.responses.offsets import exposure_from
from grpmulti.design.tables.dosages import with_dosages
from grpmulti.design.tables.foreign import as_pandas
from grpmulti.design.tables.frames import Named, aligned_frames, as_frame, rows_for
from grpmulti.design.tables.labels import Labels
from grpmulti.design.tables.sample_names import spelt_alike
from grpmulti.design.tables.spelling import spelling_difference
from grpmulti.design.tables.table import Table, read_columns
from grpmulti.fitted.equations import Equations
from grpmulti.fitted.fit import Fit
from grpmulti.prediction.new_genotypes import as_in_model, has_variants, needed_variants
from grpmulti.prediction.new_values import share_of, warn_of_new_values, warn_of_other_alleles

_Found = dict[Hashable, Hashable | None]  # the new data's column for each of the model's


def read_new_rows(
    equations: list[Equations],
    frame: Any,
    covariates: Any,
    separate_covariates: bool,
    places: Places | None,
    predictor_sources: list[Hashable] | None = None,
    fit: Fit | None = None,
) -> tuple[pd.Index, Table, Table]:
    """The index of new rows, and the predictor and covariate columns that the equations use.

    Given their `fit`, predictors that matter little may be lacking, and doubtful ones are named.
    """
    encoders = equations[0].predictor_encoder, equations[0].covariate_encoder
    if isinstance(frame, pd.Series) and len(encoders[0].names) > 1:
        frame = frame.to_frame().T  # one row, as frame.iloc[0] gives it
    predictor_sources = predictor_sources or _union(each.predictor_sources for each in equations)
    covariate_sources = _union(each.covariate_sources for each in equations)
    needed = [
        needed_variants(encoders[0], predictor_sources, places),
        needed_variants(encoders[1], covariate_sources, None),
    ]
    terms = [*predictor_sources, *covariate_sources]
    frame = as_source(frame, "new data") or as_pandas(frame, "new data", terms)
    are_genotypes = has_variants(frame)
    if covariates is None and separate_covariates:
        raise GrpmultiError(
            "Some covariates have the same labels as predictors, so one frame cannot hold both. "
            "Pass them apart: predict(predictors, covariates=covariates)."
        )
    given: Named = {"new data": (as_in_model(frame, _together(needed, covariates is None)), "x")}
    if covariates is not None:
        covariates = as_in_model(as_pandas(covariates, "covariates", terms), needed[1])
        given["covariates"] = covariates, "covariate"
        given = spelt_alike(given)[0] if are_genotypes else given
        given["covariates"] = rows_for(given["covariates"][0], given["new data"][0]), "covariate"
    frames = aligned_frames(given)
    new = frames["new data"]
    apart = frames.get("covariates", new)
    found = [_find(new, predictor_sources), _find(apart, covariate_sources)]
    lacking = _tolerated(fit, new, found, covariates is None)
    if lacking:
        empty = pd.DataFrame(np.nan, new.index, pd.Index(lacking, object, tupleize_cols=False))
        new, found[0] = (
            pd.concat([new, empty], axis=1),
            found[0] | dict(zip(lacking, lacking, strict=True)),
        )
    predictors = _read(new, found[0], encoders[0], _alleles_of_calls(needed[0], places))
    if fit is not None:
        warn_of_new_values(fit, predictors, needed[0], lacking)
        if are_genotypes or encoders[0].alleles is not None:
            warn_of_other_alleles(fit, predictors)
    others = _read(apart, found[1], encoders[1], {})
    return new.index, encoders[0].attach_moderators(predictors, others), others


def _together(needed: list[Variants], with_covariates: bool) -> Variants:
    predictors, covariates = needed
    others = covariates.take(~covariates.names.isin(predictors.names) & with_covariates)
    return Variants(pd.concat([predictors.table, others.table])) if len(others) else predictors


def _tolerated(
    fit: Fit | None, frame: pd.DataFrame, found: list[_Found], is_one_table: bool
) -> list[Hashable]:
    """The lacking predictors, if their means can stand in for them. Others are refused."""
    predictors, covariates = ([label for label in each if each[label] is None] for each in found)
    weight = ""
    if predictors and fit is not None and fit.predictors.encoder.fills is not None:
        share = share_of(fit, predictors)
        if not (share.is_much or covariates):
            return predictors
        predictors = share.sources * share.is_much
        weight = f"Too much of the model rests on {share}. " * share.is_much
    if lacking := _union([predictors, covariates]):
        raise _lacks_columns(frame, lacking, is_one_table and set(lacking) <= set(found[1]), weight)
    return []


def exposure_for(fit: Fit, exposure: Any, index: pd.Index, covariates: Table) -> Floats | None:
    if exposure is None:
        offset = fit.equations.offset if fit.families.has_exposure else None
        return None if offset is None else exposure_from(offset, covariates)
    if not fit.families.has_exposure:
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


def _find(frame: pd.DataFrame, needed: list[Hashable]) -> _Found:
    columns = Labels(frame.columns.tolist() if needed else ())
    return {label: columns.find(label) for label in needed}


def _lacks_columns(
    frame: pd.DataFrame, lacking: list[Hashable], are_covariates: bool, weight: str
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
        f"{examples(lacking, 10)}. {weight}",
        *remedy,
    )


def _alleles_of_calls(needed: Variants, places: Places | None) -> dict[Hashable, str]:
    """For new rows with calls such as AG. Those of a cross need its map to be counted."""
    if places is not None and places.ploidy is not None:
        return {}
    pairs = zip(needed.names, needed.alleles, strict=True)
    return {name: pair for name, pair in pairs if are_bases(pair)}


def _read(
    frame: pd.DataFrame, found: _Found, encoder: Encoder, alleles: dict[Hashable, str]
) -> Table:
    if renamed := {column: label for label, column in found.items() if column != label}:
        frame = frame.rename(columns=renamed)
    table = with_dosages(read_columns(frame, list(found)), alleles | encoder.called_sources)
    encoder.check_types(table)
    return table
