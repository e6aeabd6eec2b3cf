"""Adds each predictor's interaction with some covariates, as `interact` asks."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from grpmulti.base.arrays import Indices, starts_from_sizes
from grpmulti.base.errors import GrpmultiError, Option, examples, suggestion
from grpmulti.base.index_groups import IndexGroups
from grpmulti.base.terms import Terms
from grpmulti.data.genome.alleles import NO_ALLELES
from grpmulti.design.columns.encoding import Crossing, Encoder
from grpmulti.design.design import Design, Layout, Side
from grpmulti.design.formulas.terms import Term, sources_of, term_name
from grpmulti.design.tables.labels import Labels, name_order


def names_in(interact: Any) -> list[Hashable]:
    if interact is None:
        return []
    names = list(interact) if isinstance(interact, list | tuple | pd.Index) else [interact]
    if not all(isinstance(name, str | int) and not isinstance(name, bool) for name in names):
        raise GrpmultiError(
            Option("interact"),
            f" takes the names of covariates, and not a {type(interact).__name__}. "
            "Put the values among the covariates, and give their name.",
        )
    return names


def moderators_among(interact: Any, covariates: list[Term], columns: list[Hashable]) -> list[Term]:
    """For each name, the covariate so named or made from that column, or else the column."""
    if not (names := names_in(interact)):
        return []
    single = [term for term in covariates if len(term) == 1]
    known: dict[Hashable, Term] = {column: (column,) for column in columns}
    known |= {found[0]: term for term in single[::-1] if len(found := sources_of([term])) == 1}
    known |= {term_name(term): term for term in single}
    labels = Labels(known)
    for name in names:
        if labels.find(name) is None:
            own = f" The covariates are {examples([*map(term_name, single)])}." * bool(single)
            raise GrpmultiError(
                Option("interact", name),
                f" is not a column.{suggestion(name, known) or own or ' Give it as a covariate.'}",
            )
    return list(dict.fromkeys(known[labels.find(name)] for name in names))


def with_interactions(design: Design, moderators: Sequence[Term]) -> Design:
    """Each term is followed by its products with each of these covariates."""
    if not moderators:
        return design
    side, encoder = design.predictors, design.covariates.layout.encoder
    owners = [encoder.term_name(column) for column in range(len(encoder.names))]
    lists = [[c for c, name in enumerate(owners) if name == term_name(each)] for each in moderators]
    for term, columns in zip(moderators, lists, strict=True):
        if not np.ptp(design.covariates.values[:, columns], axis=0).any():
            raise GrpmultiError(
                Option("interact", term_name(term)),
                " has the same value in every row, so no effect can depend on it. Leave it out.",
            )
    _refuse_moderators_as_predictors(design, sources_of(moderators))
    by = encoder.only([column for columns in lists for column in columns])
    layout, place = _crossed(side.layout, by, list(map(len, lists)))
    table = layout.encoder.attach_moderators(side.table, design.covariates.table)
    side = replace(side, layout=layout, table=table, name_order=layout.name_order())
    if isinstance(side, Side):
        side = replace(side, values=layout.encoder.encode(table))
    relations = design.relations
    if relations and (kinship := relations.kinship) and kinship.predictors is not None:
        relations = replace(
            relations, kinship=replace(kinship, predictors=place[kinship.predictors])
        )
    return replace(design, predictors=side, relations=relations)


def _refuse_moderators_as_predictors(design: Design, sources: list[Hashable]) -> None:
    used = [name for name in sources if name in design.predictors.table]
    if used and not design.separate_covariates:
        raise GrpmultiError(
            Option("interact", used[0]),
            " makes that column a covariate, and crosses every predictor with it. Take it out of "
            "the predictors' terms, or write the interactions that you want in a formula.",
        )


def _crossed(layout: Layout, moderators: Encoder, widths: list[int]) -> tuple[Layout, Indices]:
    """With the new position of each old column."""
    encoder, old, n_copies = layout.encoder, layout.terms, 1 + sum(widths)
    heads = np.flatnonzero(old.is_head)
    copy, source = old.columns.pairs(np.repeat(heads, n_copies))
    by = copy % n_copies - 1
    place = np.flatnonzero(by < 0)
    names = [
        encoder.names[column] if at < 0 else f"{encoder.names[column]}:{moderators.names[at]}"
        for column, at in zip(source.tolist(), by.tolist(), strict=True)
    ]
    if len(set(names)) < len(names):
        clashes = pd.Index(names, object)[pd.Index(names, object).duplicated()]
        raise GrpmultiError(
            f"An interaction would be named {examples(clashes)}, as a column is. Rename it."
        )
    alleles = (
        encoder.alleles and np.where(by < 0, np.array(encoder.alleles)[source], NO_ALLELES).tolist()
    )
    encoder = replace(
        encoder,
        names=names,
        recipes={int(place[column]): recipe for column, recipe in encoder.recipes.items()},
        fills=None if encoder.fills is None else encoder.fills[source],
        alleles=alleles,
        crossing=Crossing(moderators, place[source], by),
    )
    places = layout.places and layout.places.take(source)
    crossed = Layout(encoder, [], IndexGroups.empty(0), places, _crossed_terms(old, widths))
    return _with_groups(crossed, layout, source), place


def _crossed_terms(old: Terms, widths: list[int]) -> Terms:
    """A product contains its main term, that term's lower ones, and their products."""
    heads, n_kinds = np.flatnonzero(old.is_head), 1 + len(widths)
    number, own = (np.cumsum(old.is_head) - 1) * n_kinds, np.arange(len(heads)) * n_kinds
    upper, lower = number[old.lower.owners], number[old.lower.members]
    pairs = [(upper, lower)]
    for kind in range(1, n_kinds):
        pairs += [(upper + kind, lower), (own + kind, own), (upper + kind, lower + kind)]
    owners, members = map(np.concatenate, zip(*pairs, strict=True))
    starts = starts_from_sizes(np.bincount(owners, minlength=len(heads) * n_kinds))
    return Terms.of(
        np.outer(old.df[heads], [1, *widths]).ravel(),
        IndexGroups(starts, members[np.argsort(owners, kind="stable")]),
        (old.is_interaction[heads, None] | (np.arange(n_kinds) > 0)).ravel(),
    )


def _with_groups(crossed: Layout, old: Layout, source: Indices) -> Layout:
    """A product joins the groups of its main term, unless that is in a group of its own."""
    firsts = old.groups.members[old.groups.starts[:-1]].tolist()
    is_own = np.array(
        [name == old.term_name(first) for name, first in zip(old.group_names, firsts, strict=True)]
    )
    is_own &= old.groups.sizes == old.terms.df[firsts]
    column, group = old.groups.by_column(len(old.names)).pairs(source)
    assert crossed.encoder.crossing is not None
    apart = is_own[group] & (crossed.encoder.crossing.by[column] >= 0)
    heads, slot = np.unique(crossed.terms.head[column[apart]], return_inverse=True)
    group[apart] = len(old.groups) + slot
    names = [*old.group_names, *map(crossed.term_name, heads.tolist())]
    by_name, rank = name_order(names), np.argsort(crossed.name_order())
    group = np.argsort(by_name)[group]
    groups = IndexGroups(
        starts_from_sizes(np.bincount(group)), column[np.lexsort((rank[column], group))]
    )
    return replace(crossed, group_names=[names[at] for at in by_name.tolist()], groups=groups)
