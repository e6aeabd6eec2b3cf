"""Builds a design from its terms, and from tables whose rows are lined up."""

from collections.abc import Collection, Hashable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from grpmulti.base.arrays import starts_from_sizes
from grpmulti.base.errors import GrpmultiError, Option, count, examples, warn
from grpmulti.base.index_groups import IndexGroups
from grpmulti.base.notes import Note
from grpmulti.data.io.names import warn_of_dates
from grpmulti.data.sources.source import Source
from grpmulti.design.checks.roles import (
    compare_columns,
    refuse_categorical_responses,
    refuse_responses_on_the_right,
)
from grpmulti.design.columns.encoding import Encoder, learn_encoder
from grpmulti.design.columns.groups import (
    GroupsLike,
    TermGroups,
    as_members,
    column_groups,
    groups_option,
    match_groups,
)
from grpmulti.design.columns.term_structure import structure_of, with_dominance_apart
from grpmulti.design.declared import Declared, without_copies
from grpmulti.design.design import Design, Layout, Side, StoredSide, too_few_rows
from grpmulti.design.formulas.terms import Term, sources_of
from grpmulti.design.formulas.transforms import Functions
from grpmulti.design.places.variants import with_alleles
from grpmulti.design.responses.exposure import read_exposure, size_factors
from grpmulti.design.responses.families import (
    check_values,
    families_of,
    kinds_of,
    with_events_as_ones,
)
from grpmulti.design.responses.offsets import exposure_from, offset_encoder
from grpmulti.design.responses.transform import SCALES
from grpmulti.design.settings import Settings
from grpmulti.design.tables.dosages import alleles_of, with_dosages
from grpmulti.design.tables.labels import name_order
from grpmulti.design.tables.rows import notes_on_gaps, read_weights, rows_to_keep
from grpmulti.design.tables.stored import StoredTable
from grpmulti.design.tables.table import Table, read_columns, table_of
from grpmulti.stats.families import GAUSSIAN, NEGATIVE_BINOMIAL, POISSON, Families

SideInput = tuple[pd.DataFrame, list[Term]]


class RowInputs(NamedTuple):
    """What the model knows of each row, beside its terms."""

    weights: pd.DataFrame | None
    exposure: pd.DataFrame | None  # None also where it is to be estimated
    declared: Declared
    offsets: list[Term]  # of the covariates' frame


def assemble(
    parts: list[SideInput],
    rows: RowInputs,
    settings: Settings,
    functions: Functions,
    formula: str | None,
    notes: list[Note],
    stored: tuple[Source, int] | None = None,
) -> Design:
    """`stored` holds predictors that stay in their source, with the size of a working set."""
    responses, predictors, covariates = parts
    matched = [
        _match(responses, settings.response_groups, "response", settings.ungrouped),
        _match(predictors, settings.predictor_groups, "predictor", settings.ungrouped),
        TermGroups(covariates[1], {}, ()),
    ]
    labels = [sources_of(each.all_terms) for each in matched]
    labels[2] = sources_of([*covariates[1], *rows.offsets])
    tables = [
        read_columns(responses[0], labels[0]),
        _stored_table(*stored, labels[1], settings)
        if stored
        else read_columns(predictors[0], labels[1]),
        read_columns(covariates[0], labels[2]),
    ]
    alleles = alleles_of(tables[1], settings.dosages)
    if alleles and not settings.dosages:
        calls = count(len(alleles), "predictor")
        notes = [
            *notes,
            Note(f"The genotype calls of {calls} were counted as copies of one allele."),
        ]
    tables[1] = with_dosages(tables[1], alleles)
    refuse_responses_on_the_right(matched, tables)
    tables[0], families = _with_families(tables[0], matched[0], settings)
    refuse_categorical_responses([name for name in tables[0].text if (name,) in matched[0].terms])
    warn_of_dates([*tables[0].positions, *tables[1].positions], "The model")

    weights = None if rows.weights is None else read_weights(rows.weights)
    exposure = None if rows.exposure is None else read_exposure(rows.exposure)
    index, declared = responses[0].index, rows.declared
    complete = [*tables, declared.table(len(index))]
    complete += [] if exposure is None else [table_of(["exposure"], exposure[:, None])]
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
        else _side(matched[1], tables[1], functions, covariates[1], fills_gaps, has_terms=True),
        _side(matched[2], tables[2], functions, ()),
    )
    factors = sides[0].layout.encoder.factors
    refuse_categorical_responses([factor.name for factor in factors if factor.levels is not None])
    if not sides[1].layout.names:
        raise GrpmultiError("Every predictor is a categorical with one level. Add one that varies.")
    notes = [*notes, *on_rows]
    if fills_gaps:
        notes += notes_on_gaps(sides[0].values, tables[1])
    notes += _remarks_on_columns(matched, sides)
    weights = None if weights is None else weights[keep]
    relations, on_relations = declared.relations(index, keep, weights, *sides[:2])
    responses_once, on_copies = without_copies(sides[0], relations)
    sides = (responses_once, *sides[1:])
    notes += on_relations + on_copies
    exposure = None if exposure is None else exposure[keep]
    if families is None:
        families = Families.of([GAUSSIAN] * len(sides[0].layout.names))
    else:
        if relations is not None:
            relations.refuse_no_nugget(Option("family"))
        notes += check_values(sides[0].values, families, sides[0].layout.names)
        if settings.estimates_exposure:
            exposure = size_factors(sides[0].values[:, families.counts], index[keep])
            notes.append(
                Note(
                    "Each sample's exposure was estimated from its counts, with 1 for a typical "
                    "one."
                )
            )
    offset = None
    if rows.offsets:
        offset = offset_encoder(rows.offsets, tables[2], functions, families, families.has_exposure)
        if families.counts.any():
            families, exposure = (
                replace(families, has_exposure=True),
                exposure_from(offset, tables[2]),
            )
    if kind := settings.response_transform:
        notes.append(
            Note(
                f"The responses were transformed to {SCALES[kind]}. Coefficients, predictions and "
                "errors are on that scale."
            )
        )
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
        families=families,
        exposure=exposure,
        offset=offset,
    )
    design = with_alleles(design, alleles)
    if settings.response_transform:
        design = design.transformed(settings.response_transform)
    if covariates[1]:
        design.standardizer()  # refuses too few rows now, not at the fit
    return design


def _with_families(
    table: Table, responses: TermGroups, settings: Settings
) -> tuple[Table, Families | None]:
    kinds, has_exposure = kinds_of(settings.family, responses), settings.exposure is not None
    if has_exposure and not {POISSON, NEGATIVE_BINOMIAL} & set(kinds or ()):
        raise GrpmultiError(
            Option("exposure"),
            " applies only to counts. Use ",
            Option("family", NEGATIVE_BINOMIAL),
            ", or give its logarithm as a covariate.",
        )
    if kinds is None:
        return table, None
    if settings.response_transform:
        raise GrpmultiError(
            Option("response_transform", settings.response_transform),
            " cannot go with ",
            Option("family"),
            ", whose link sets the scale. Leave the transform out, or apply it to its own "
            "columns first.",
        )
    table, events = with_events_as_ones(table, responses, kinds)
    return table, families_of(kinds, responses, events, has_exposure)


def _remarks_on_columns(
    matched: list[TermGroups], sides: Sequence[Side | StoredSide]
) -> list[Note]:
    notes = []
    if absent := matched[0].absent + matched[1].absent:
        absent = (*absent[:-1], str(absent[-1]).rstrip())
        warn(*absent)
        words = (f"the {p.name.replace('_', ' ')}" if isinstance(p, Option) else p for p in absent)
        notes.append(Note("".join(words)))
    notes += [
        Note(f"Left out for being in no group: {count(groups.n_left_out, role)}.")
        for role, groups in zip(("response", "predictor"), matched, strict=False)
        if groups.n_left_out
    ]
    return notes + [
        Note(f"{examples([factor.name])} has a single level, so it is left out.")
        for side in sides
        for factor in side.layout.encoder.factors
        if factor.levels is not None and len(factor.levels) == 1
    ]


def _match(part: SideInput, groups: GroupsLike, role: str, ungrouped: str) -> TermGroups:
    frame, terms = part
    if not terms:
        raise GrpmultiError(f"The model has no {role}s. Give it at least one.")
    terms, companions = with_dominance_apart(terms) if role == "predictor" else (terms, {})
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
    return replace(matched, companions=companions)


def _side(
    matched: TermGroups,
    table: Table,
    functions: Functions,
    others: Collection[Term],
    fills_gaps: bool = False,
    has_terms: bool = False,
) -> Side:
    encoder, widths = learn_encoder(matched.all_terms, table, functions, others)
    if fills_gaps:
        encoder = encoder.filling(table)
    if matched.companions:
        sizes = [1 + len(matched.companions.get(term, ())) for term in matched.terms]
        widths = np.add.reduceat(widths, starts_from_sizes(sizes)[:-1])
    layout = Layout(encoder, [], IndexGroups.empty(0))
    if has_terms and (encoder.recipes or matched.companions):
        layout = replace(layout, given_terms=structure_of(matched.terms, widths))
    names, groups = column_groups(matched.groups, widths, order := layout.name_order())
    layout = replace(layout, group_names=names, groups=groups)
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
