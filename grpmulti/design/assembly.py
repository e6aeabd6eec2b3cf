"""Builds a design from frames, or from a formula and one frame."""

from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from grpmulti.core.arguments import check_flag, check_number
from grpmulti.core.errors import (
    GrpmultiError,
    Option,
    check_choice,
    count,
    examples,
    suggestion,
    warn,
)
from grpmulti.design.codes import doubtful_values
from grpmulti.design.declared import Declared, moved_to_labels, spread_over_repeats, without_copies
from grpmulti.design.design import Design, Layout, Side, StoredSide, too_few_rows
from grpmulti.design.dosages import alleles_of, with_dosages
from grpmulti.design.encoding import Encoder, learn_encoder
from grpmulti.design.foreign import as_pandas
from grpmulti.design.formulas.parser import parse_formula
from grpmulti.design.formulas.transforms import Functions
from grpmulti.design.frames import Named, aligned_frames, as_frame, on_shared_rows, rows_for
from grpmulti.design.groups import (
    GroupsLike,
    TermGroups,
    as_members,
    column_groups,
    groups_option,
    match_groups,
)
from grpmulti.design.labels import Labels, name_order
from grpmulti.design.random_terms import index_names, is_by_name, terms_named
from grpmulti.design.response_transform import SCALES, notes_on_skew
from grpmulti.design.roles import (
    compare_columns,
    refuse_categorical_responses,
    refuse_responses_on_the_right,
)
from grpmulti.design.rows import notes_on_gaps, read_weights, rows_to_keep
from grpmulti.design.stored import StoredTable, capacity_for
from grpmulti.design.table import Table, read_columns
from grpmulti.design.terms import Term, sources_of
from grpmulti.design.undeclared import notes_on_undeclared
from grpmulti.design.variants import with_alleles, with_variants
from grpmulti.io.names import warn_of_dates
from grpmulti.sources.kinds import as_source
from grpmulti.sources.source import Source

Part = tuple[pd.DataFrame, list[Term]]

_ROLES = ("responses", "predictors", "covariates")
CHOICES = {
    "missing": ("raise", "drop", "available"),
    "ungrouped": ("singleton", "drop"),
    "join": ("exact", "inner"),
    "response_transform": tuple(SCALES),
}


@dataclass(frozen=True)
class Settings:
    """The arguments that both routes share."""

    response_groups: GroupsLike
    predictor_groups: GroupsLike
    missing: str
    ungrouped: str
    join: str
    response_transform: str | None
    positions: Any = None
    dosages: bool = False
    random: Any = None
    kinship: Any = None
    working_memory: float | None = None

    def __post_init__(self) -> None:
        if self.working_memory is not None:
            check_number("working_memory", self.working_memory)
        check_flag("dosages", self.dosages)
        for name, choices in CHOICES.items():
            if name != "response_transform" or self.response_transform is not None:
                check_choice(name, getattr(self, name), choices)

    def aligned(self, named: Named) -> tuple[dict[str, pd.DataFrame], list[str]]:
        named, notes = on_shared_rows(named) if self.join == "inner" else (named, [])
        if self.random is not None or self.kinship is not None:
            named = spread_over_repeats(named)
        return aligned_frames(named), notes

    def labels_for(self, table: Any) -> Named:
        """Those of the random terms, to be aligned with it, unless they are only named."""
        if self.random is None or is_by_name(self.random):
            return {}
        return {"random": (rows_for(self.random, table), "cluster")}


def design_from_frames(
    responses: Any, predictors: Any, covariates: Any, weights: Any, settings: Settings
) -> Design:
    source, capacity = as_source(predictors, "predictors"), 0
    if source is not None:
        predictors, capacity = source, capacity_for(source, settings.working_memory)
    if is_stored := source is not None and len(source.columns) > capacity:  # matched by number
        numbers = np.arange(source.matrix.shape[0])
        predictors = numbers if source.index is None else pd.Series(numbers, source.index)
    predictors = as_pandas(predictors, "predictors")
    given = {"responses": (responses, "y"), "predictors": (predictors, "x")}
    if covariates is not None:
        given["covariates"] = (covariates, "covariate")
    if isinstance(weights, str):
        raise GrpmultiError(
            f"weights={weights!r} names a column, which only from_formula can look up. "
            "Pass the column itself."
        )
    if weights is not None:
        given["weights"] = (weights, "weights")
    frames, notes = settings.aligned(given | settings.labels_for(responses))
    frames.setdefault("covariates", frames["responses"].iloc[:, :0])
    stored = None
    if source is not None and is_stored:
        rows = frames["predictors"].to_numpy()[:, 0]
        stored = replace(source, matrix=source.matrix.take(rows)), capacity
        frames["predictors"] = as_frame(source.header(), "predictors")
    labels = frames.get("random", pd.DataFrame())
    random: list[Term] = list(zip(labels.columns.tolist()))
    if is_by_name(settings.random):
        columns = [label for role in _ROLES for label in frames[role].columns.tolist()]
        random = terms_named(settings.random, [*columns, *index_names(frames["responses"])])
        labels = moved_to_labels(frames, sources_of(random))
    row_names = getattr(predictors, "index", None)
    if not isinstance(row_names, pd.Index):
        row_names = frames["responses"].index
    declared = Declared.of(random, labels, settings.kinship, row_names)
    parts: list[Part] = [
        (frames[role], list(zip(frames[role].columns.tolist()))) for role in _ROLES
    ]
    design = _assemble(parts, frames.get("weights"), declared, settings, {}, None, notes, stored)
    return with_variants(design, source, settings.positions)


def design_from_formula(
    formula: str, data: Any, weights: Any, functions: Functions | None, settings: Settings
) -> Design:
    if not isinstance(formula, str):
        raise GrpmultiError(
            f"The formula must be text such as 'y1 + y2 ~ .', not {type(formula).__name__}. "
            "It comes first, then the frame."
        )
    functions = checked_functions(functions)
    frame = as_frame(data, "data")
    columns = frame.columns.tolist()
    row_names, given = frame.index, settings.labels_for(frame)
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
        reserved=reserved,
    )
    parts = [(frame, part) for part in (terms.responses, terms.predictors, terms.covariates)]
    random = [*terms.random, *random]
    labels = moved_to_labels({"data": frame, "random": apart}, sources_of(random))
    declared = Declared.of(random, labels, settings.kinship, row_names)
    design = _assemble(parts, weight_frame, declared, settings, functions, formula, notes)
    return with_variants(design, None, settings.positions)


def checked_functions(functions: Any) -> Functions:
    if functions is None:
        return {}
    if not isinstance(functions, Mapping) or not all(
        isinstance(name, str) and callable(function) for name, function in functions.items()
    ):
        raise GrpmultiError("functions must map names to functions, as in {'logit': logit}.")
    return dict(functions)


def _assemble(
    parts: list[Part],
    weight_frame: pd.DataFrame | None,
    declared: Declared,
    settings: Settings,
    functions: Functions,
    formula: str | None,
    notes: list[str],
    stored: tuple[Source, int] | None = None,
) -> Design:
    """`stored` holds predictors that stay in their source, with the size of a working set."""
    responses, predictors, covariates = parts
    matched = [
        _match(responses, settings.response_groups, "response", settings.ungrouped),
        _match(predictors, settings.predictor_groups, "predictor", settings.ungrouped),
        TermGroups(covariates[1], {}, ()),
    ]
    labels = [sources_of(each.terms) for each in matched]
    tables = [
        read_columns(responses[0], labels[0]),
        _stored_table(*stored, labels[1], settings)
        if stored
        else read_columns(predictors[0], labels[1]),
        read_columns(covariates[0], labels[2]),
    ]
    alleles = alleles_of(tables[1]) if settings.dosages else {}
    tables[1] = with_dosages(tables[1], alleles)
    refuse_categorical_responses([name for name in tables[0].text if (name,) in matched[0].terms])
    refuse_responses_on_the_right(matched, tables)
    warn_of_dates([*tables[0].positions, *tables[1].positions], "The model")

    weights = None if weight_frame is None else read_weights(weight_frame)
    index = responses[0].index
    complete = [*tables, declared.table(len(index))]
    keep, on_rows = rows_to_keep(complete, weights, index, settings.missing)
    if settings.join == "inner":
        keep, on_kinship = declared.in_kinship(index, keep)
        on_rows += on_kinship
    if keep.sum() < 3:
        raise too_few_rows(int(keep.sum()), len(covariates[1]))
    if not keep.all():
        tables = [table.take(keep) for table in tables]

    fills_gaps = settings.missing == "available"
    sides = (
        _side(matched[0], tables[0], functions, ()),
        _stored_side(matched[1], tables[1], fills_gaps)
        if stored
        else _side(matched[1], tables[1], functions, covariates[1], fills_gaps),
        _side(matched[2], tables[2], functions, ()),
    )
    factors = sides[0].layout.encoder.factors
    refuse_categorical_responses([factor.name for factor in factors if factor.levels is not None])
    if not sides[1].layout.names:
        raise GrpmultiError("Every predictor is a categorical with one level. Add one that varies.")
    notes = [*notes, *on_rows]
    if fills_gaps:
        notes += notes_on_gaps(sides[0].values, tables[1])
    notes += _remarks_on_columns(matched, sides, settings.missing)
    weights = None if weights is None else weights[keep]
    relations, on_relations = declared.relations(index, keep, weights, sides[1])
    responses_once, on_copies = without_copies(sides[0], relations)
    sides = (responses_once, *sides[1:])
    notes += on_relations + on_copies
    if kind := settings.response_transform:
        notes.append(
            f"The responses were transformed to {SCALES[kind]}. Coefficients, predictions and "
            "errors are on that scale."
        )
    else:
        notes += notes_on_skew(sides[0].values)
    design = Design(
        *sides,
        weights=weights,
        given_index=index,
        kept_rows=keep,
        formula=formula,
        separate_covariates=bool(
            compare_columns(tables[2].labels, tables[2], tables[1], same=False)
        ),
        notes=tuple(notes),
        untransformed=sides[0].values,
        response_transform=None,
        relations=relations,
    )
    frames = list({id(frame): frame for frame, _ in parts}.values())
    design = replace(design, notes=(*notes, *notes_on_undeclared(design, frames)))
    design = with_alleles(design, alleles)
    if settings.response_transform:
        design = design.transformed(settings.response_transform)
    if covariates[1]:
        design.standardizer()  # refuses too few rows now, not at the fit
    return design


def _remarks_on_columns(
    matched: list[TermGroups], sides: Sequence[Side | StoredSide], missing: str
) -> list[str]:
    """Notes, of which those that point to a mistake are also given as warnings."""
    tables = [side.table for side in sides]
    tables = [table.sample() for table in tables]
    notes: list[str] = [*doubtful_values(tables, missing == "raise")]
    if absent := matched[0].absent + matched[1].absent:
        absent = (*absent[:-1], str(absent[-1]).rstrip())
        warn(*absent)
        words = (f"the {p.name.replace('_', ' ')}" if isinstance(p, Option) else p for p in absent)
        notes.append("".join(words))
    notes += [
        f"Left out for being in no group: {count(groups.n_left_out, role)}."
        for role, groups in zip(("response", "predictor"), matched, strict=False)
        if groups.n_left_out
    ]
    return notes + [
        f"{examples([factor.name])} has a single level, so it is left out."
        for side in sides
        for factor in side.layout.encoder.factors
        if factor.levels is not None and len(factor.levels) == 1
    ]


def _match(part: Part, groups: GroupsLike, role: str, ungrouped: str) -> TermGroups:
    frame, terms = part
    if not terms:
        raise GrpmultiError(f"The model has no {role}s. Give it at least one.")
    matched = match_groups(as_members(groups, f"{role}_groups"), terms, frame, role, ungrouped)
    if not matched.terms:
        raise GrpmultiError(
            f"No {role} is in a group, so ",
            Option("ungrouped", "drop"),
            " leaves none. Check ",
            groups_option(role),
            ", or use ",
            Option("ungrouped", "singleton"),
            ".",
        )
    return matched


def _side(
    matched: TermGroups,
    table: Table,
    functions: Functions,
    others: Collection[Term],
    fills_gaps: bool = False,
) -> Side:
    encoder, widths = learn_encoder(matched.terms, table, functions, others)
    if fills_gaps:
        encoder = encoder.filling(table)
    order = name_order(encoder.names)
    layout = Layout(encoder, *column_groups(matched.groups, widths, order))
    return Side(layout, table, encoder.encode(table), order)


def _stored_table(
    source: Source, capacity: int, labels: list[Hashable], settings: Settings
) -> StoredTable:
    table = StoredTable.of(source, labels, capacity)
    return table.with_gaps_found() if settings.missing == "drop" else table


def _stored_side(matched: TermGroups, table: Table, fills_gaps: bool) -> StoredSide:
    encoder = Encoder(table.labels, {}, [], frozenset(), {})
    order = name_order(encoder.names)
    groups = column_groups(matched.groups, np.ones(len(order), dtype=np.int64), order)
    return StoredSide(Layout(encoder, *groups), table, order, fills_gaps)
