"""Lines up the tables of a model, from frames or from a formula and one frame."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from grpmulti.base.errors import GrpmultiError, Option, suggestion
from grpmulti.base.notes import Note
from grpmulti.data.genome.frames import map_in, variants_in
from grpmulti.data.sources.kinds import as_source
from grpmulti.design.assembly import RowInputs, SideInput, assemble
from grpmulti.design.checks.review import notes_on
from grpmulti.design.checks.roles import notes_on_lost_factors
from grpmulti.design.checks.study import GivenStudy
from grpmulti.design.columns.groups import as_members
from grpmulti.design.declared import Declared, moved_to_labels
from grpmulti.design.design import Design
from grpmulti.design.formulas.parser import parse_formula
from grpmulti.design.formulas.terms import OverTime, Term, TimeTerm, sources_of
from grpmulti.design.formulas.transforms import Functions
from grpmulti.design.interactions import moderators_among, names_in, with_interactions
from grpmulti.design.places.response_places import with_response_places
from grpmulti.design.places.variants import spelt_as, with_variants
from grpmulti.design.samples.random_terms import index_names, is_by_name, terms_named
from grpmulti.design.settings import LEARNED, Settings, learns_weights, names_times
from grpmulti.design.tables.foreign import as_pandas
from grpmulti.design.tables.frames import Named, as_frame
from grpmulti.design.tables.labels import Labels
from grpmulti.design.tables.sample_names import spelt_alike
from grpmulti.design.tables.stored import capacity_for

_ROLES = ("responses", "predictors", "covariates")
_MOST_HELD_IN_CIS = 10_000  # predictors


def design_from_frames(
    responses: Any, predictors: Any, covariates: Any, weights: Any, settings: Settings
) -> Design:
    source, capacity = as_source(predictors, "predictors"), 0
    variants = variants_in(predictors) if source is None else source.variants
    settings = replace(settings, predictor_groups=spelt_as(variants, settings.predictor_groups))
    if source is not None:
        predictors, capacity = source, capacity_for(source, settings.working_memory)
    # Windows are read a stretch at a time, so even a source that would fit stays where it is.
    most = min(capacity, _MOST_HELD_IN_CIS) if settings.cis else capacity
    if is_stored := source is not None and len(source.columns) > most:  # matched by number
        numbers = np.arange(source.matrix.shape[0])
        predictors = numbers if source.index is None else pd.Series(numbers, source.index)
    predictors = as_pandas(predictors, "predictors")
    given: Named = {"responses": (responses, "y"), "predictors": (predictors, "x")}
    if covariates is not None:
        given["covariates"] = (covariates, "covariate")
    weights, learns = (None, True) if learns_weights(weights) else (weights, False)
    if isinstance(weights, str):
        raise GrpmultiError(
            f"weights={weights!r} names a column, which only from_formula can look up. "
            "Pass the column itself."
        )
    if weights is not None:
        given["weights"] = (weights, "weights")
    given, notes = given | settings.by_row(responses), list[Note]()
    if variants is not None:
        given, notes = spelt_alike(given)
        predictors = given["predictors"][0]
    frames, on_rows = settings.aligned(given)
    notes += on_rows
    index, names = frames["responses"].axes
    nothing = pd.DataFrame(np.empty((len(index), 0)), index, names[:0])
    frames.setdefault("covariates", nothing)
    stored = None
    if source is not None and is_stored:
        rows = frames["predictors"].to_numpy()[:, 0]
        stored = replace(source, matrix=source.matrix.take(rows)), capacity
        frames["predictors"] = as_frame(source.header(), "predictors")
    exposure = frames.get("exposure")
    if isinstance(settings.exposure, str):
        name = settings.exposure_column([label for role in _ROLES for label in frames[role]])
        for role in _ROLES:
            if name is not None and name in frames[role].columns:
                exposure, frames[role] = frames[role][[name]], frames[role].drop(columns=[name])
    over_time, times = _times_taken(frames, settings)
    moderators = _moved_to_covariates(frames, settings.interact)
    labels = frames.get("random", nothing)
    random: list[Term] = list(zip(labels.columns.tolist()))
    if is_by_name(settings.random):
        columns = [label for role in _ROLES for label in frames[role].columns.tolist()]
        random = terms_named(settings.random, [*columns, *index_names(frames["responses"])])
        notes += notes_on_lost_factors(random, frames["predictors"])
        labels = moved_to_labels(frames, sources_of(random))
    row_names = getattr(predictors, "index", None)
    if not isinstance(row_names, pd.Index):
        row_names = frames["responses"].index
    declared = Declared.of(random, labels, settings.kinship, row_names, over_time, times)
    parts: list[SideInput] = [
        (frames[role], list(zip(frames[role].columns.tolist()))) for role in _ROLES
    ]
    by_row = RowInputs(frames.get("weights"), exposure, declared, [])
    design = assemble(parts, by_row, settings, {}, None, notes, stored)
    design = with_variants(
        design, variants, variants_in(covariates), settings.positions, bool(settings.cis)
    )
    tables = [frames[role] for role in _ROLES]
    return _finished(design, moderators, map_in(responses), tables, settings, learns)


def _finished(
    design: Design,
    moderators: list[Term],
    carried_map: pd.DataFrame | None,
    frames: list[pd.DataFrame],
    settings: Settings,
    learns_weights: bool,
) -> Design:
    whole = with_interactions(design, moderators)
    whole = with_response_places(whole, settings.response_positions, carried_map, settings.cis)
    places = whole.responses.layout.places
    study = GivenStudy(design, frames, settings.missing == "raise", learns_weights, places)
    return replace(whole, notes=(*whole.notes, *notes_on(study)))


def _times_taken(
    frames: dict[str, pd.DataFrame], settings: Settings
) -> tuple[list[TimeTerm], pd.DataFrame]:
    """A named time that holds numbers may be a predictor or a covariate too, but no response."""
    held = [role for role in _ROLES if len(frames[role])]  # of a source, there is only a header
    terms, times = settings.times_in(frames, [frames[role] for role in held])
    for role, term in product(held, terms):
        is_named = names_times(settings.serial if term.kind is OverTime.SERIAL else settings.slopes)
        is_term = role != "responses" and times[term.column].dtype.kind in "fiub"
        if is_named and not is_term and term.column in frames[role].columns:
            frames[role] = frames[role].drop(columns=[term.column])
    return terms, _side_by_side(times)


def _side_by_side(columns: dict[Hashable, pd.Series]) -> pd.DataFrame:
    return pd.DataFrame({name: each.reset_index(drop=True) for name, each in columns.items()})


def _moved_to_covariates(frames: dict[str, pd.DataFrame], interact: Any) -> list[Term]:
    """The covariates that `interact` names. One among the predictors is taken from there."""
    if interact is None:
        return []
    covariates, predictors = frames["covariates"], frames["predictors"]
    held = predictors.columns.tolist() if len(predictors) else []  # of a source, there is a header
    moderators = moderators_among(interact, list(zip(covariates.columns.tolist())), held)
    if moved := [name for (name,) in moderators if name not in covariates.columns]:
        frames["covariates"] = pd.concat([covariates, predictors[moved]], axis=1)
        frames["predictors"] = predictors.drop(columns=moved)
    return moderators


def design_from_formula(
    formula: str, data: Any, weights: Any, functions: Functions | None, settings: Settings
) -> Design:
    if not isinstance(formula, str):
        raise GrpmultiError(
            f"The formula must be text such as 'y1 + y2 ~ .', not {type(formula).__name__}. "
            "It comes first, then the frame."
        )
    functions = checked_functions(functions)
    frame, variants = as_frame(data, "data"), variants_in(data)
    settings = replace(settings, predictor_groups=spelt_as(variants, settings.predictor_groups))
    columns = frame.columns.tolist()
    if learns_weights(weights) and LEARNED in columns:
        raise GrpmultiError(
            Option("weights", LEARNED), " learns them, but a column has that name too. Rename it."
        )
    weights, learns = (None, True) if learns_weights(weights) else (weights, False)
    row_names, given = frame.index, settings.by_row(frame)
    if weights is not None and not isinstance(weights, str | int):
        given["weights"] = (weights, "weights")
    frames, notes = settings.aligned({"data": (data, None)} | given) if given else ({}, [])
    frame, weight_frame = frames.get("data", frame), frames.get("weights")
    reserved = [
        name
        for role in given
        for name, values in frames[role].items()
        if name in columns and frame[name].equals(values)
    ]
    if isinstance(weights, str | int):
        if (name := Labels(columns).find(weights)) is None:
            raise GrpmultiError(
                f"weights={weights!r} is not a column of the data.{suggestion(weights, columns)}"
            )
        weight_frame, reserved = frame.iloc[:, [columns.index(name)]], [*reserved, name]
    exposure = frames.get("exposure")
    if (name := settings.exposure_column(columns)) is not None:
        exposure, reserved = frame[[name]], [*reserved, name]
    over_time, times = settings.times_in(frames, [frame])
    reserved += [name for name, values in times.items() if values.equals(frame.get(name))]
    apart = frames.get("random", frame.iloc[:, :0])
    random: list[Term] = list(zip(apart.columns.tolist()))
    if is_by_name(settings.random):
        reserved += sources_of(
            random := terms_named(settings.random, [*columns, *index_names(frame)])
        )
    terms = parse_formula(
        formula,
        columns,
        response_groups=as_members(settings.response_groups, "response_groups"),
        predictor_groups=as_members(settings.predictor_groups, "predictor_groups"),
        functions=functions,
        reserved=[*reserved, *(name for name in columns if name in names_in(settings.interact))],
        numeric=frame.select_dtypes("number").columns.tolist(),
    )
    moderators = moderators_among(settings.interact, terms.covariates, columns)
    covariates = list(dict.fromkeys([*terms.covariates, *moderators]))
    predictors = [term for term in terms.predictors if term not in moderators]
    parts = [(frame, part) for part in (terms.responses, predictors, covariates)]
    random = [*terms.random, *random]
    groupings = [*random, *(each.labels for each in terms.over_time)]
    labels = moved_to_labels({"data": frame, "random": apart}, sources_of(groupings))
    for name in (each.column for each in terms.over_time):
        if not times.setdefault(name, frame[name]).equals(frame[name]):
            raise GrpmultiError(f"Two different times are named {name!r}. Rename one.")
    timed = [*terms.over_time, *over_time], _side_by_side(times)
    declared = Declared.of(random, labels, settings.kinship, row_names, *timed)
    design = assemble(
        parts,
        RowInputs(weight_frame, exposure, declared, terms.offsets),
        settings,
        functions,
        formula,
        notes,
    )
    design = with_variants(design, variants, variants, settings.positions, bool(settings.cis))
    return _finished(design, moderators, map_in(data), [frame], settings, learns)


def checked_functions(functions: Any) -> Functions:
    if functions is None:
        return {}
    if not isinstance(functions, Mapping) or not all(
        isinstance(name, str) and callable(function) for name, function in functions.items()
    ):
        raise GrpmultiError("functions must map names to functions, as in {'logit': logit}.")
    return dict(functions)
