"""What a map or a file of genotypes says of the predictors: their places and their alleles."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from grpmulti.base.errors import GrpmultiError, Option, count, examples
from grpmulti.base.notes import Note
from grpmulti.data.genome.alleles import NO_ALLELES
from grpmulti.data.genome.variants import Variants
from grpmulti.design.columns.groups import GroupsLike, as_members
from grpmulti.design.design import Design, Layout
from grpmulti.design.places.positions import as_positions, located_by, matched_positions, places_in


def with_alleles(design: Design, alleles: Mapping[Hashable, str]) -> Design:
    """Those of the predictors that held calls as text."""
    if not alleles:
        return design
    layout = design.predictors.layout
    listed = [alleles.get(name, NO_ALLELES) for name in layout.names]
    text = layout.encoder.text_sources | (set(alleles) & set(layout.names))
    layout = replace(layout, encoder=replace(layout.encoder, alleles=listed, text_sources=text))
    return replace(design, predictors=replace(design.predictors, layout=layout))


def with_variants(
    design: Design,
    variants: Variants | None,
    of_covariates: Variants | None,
    positions: Any,
    has_windows: bool,
) -> Design:
    """A map that is given overrides the genotypes' own, but those know their alleles best."""
    layout, notes = _counting(design.predictors.layout, variants), design.notes
    if positions is not None:
        layout = with_places(layout, positions)
    elif variants is not None and variants.placed.any():
        own = variants.positions.assign(unit="bp", **variants.table.filter(["ploidy"]))
        own = as_positions(own)
        layout = replace(
            layout, places=places_in(own.reindex(located_by(layout.encoder, own.index)))
        )
    if layout.places is not None and len(lost := np.flatnonzero(~layout.places.placed)):
        names = list(dict.fromkeys(map(layout.term_name, lost.tolist())))
        fate = "Left out of every window, for lack of" if has_windows else "Fitted, but without"
        notes += (Note(f"{fate} a position: {count(len(names), 'predictor')}, {examples(names)}."),)
        if has_windows:
            _refuse_lost_lower_terms(layout)
    elif layout.places is None and positions is not None:
        notes += (
            Note("The map has no position for any predictor, so all are fitted without one."),
        )
    covariates = _counting(design.covariates.layout, of_covariates)
    return replace(
        design,
        predictors=replace(design.predictors, layout=layout),
        covariates=replace(design.covariates, layout=covariates),
        notes=notes,
    )


def _refuse_lost_lower_terms(layout: Layout) -> None:
    """An interaction would stand in for the term that its window lacks."""
    assert layout.places is not None
    lower, placed = layout.terms.lower, layout.places.placed
    if len(lost := lower.members[placed[lower.owners] & ~placed[lower.members]]):
        raise GrpmultiError(
            f"{examples([layout.term_name(lost[0])])} has no position, so with ",
            Option("cis"),
            " it is in no window, and its interactions cannot be judged without it. Make it a "
            "covariate, after a | in the formula.",
        )


def _counting(layout: Layout, variants: Variants | None) -> Layout:
    if variants is None or not (found := variants.names.get_indexer(layout.names)).size:
        return layout
    alleles = np.where(found < 0, layout.encoder.alleles or NO_ALLELES, variants.alleles[found])
    if (alleles == NO_ALLELES).all():
        return layout
    encoder = replace(layout.encoder, alleles=alleles.tolist(), cross=variants.cross)
    return replace(layout, encoder=encoder)


def with_places(layout: Layout, positions: Any) -> Layout:
    table, encoder = matched_positions(layout.encoder, positions), layout.encoder
    if encoder.alleles is None and {"counted_allele", "other_allele"} <= set(table):
        pairs = zip(table.counted_allele, table.other_allele, strict=True)
        alleles = [
            # A dummy, or a transformed dosage, counts no allele.
            NO_ALLELES if pd.isna(counted) or not encoder.is_plain(at) else f"{counted}/{other}"
            for at, (counted, other) in enumerate(pairs)
        ]
        encoder = replace(encoder, alleles=alleles)
    return replace(layout, encoder=encoder, places=places_in(table))


def spelt_as(variants: Variants | None, groups: GroupsLike) -> GroupsLike:
    """The groups, with rs1_A for rs1 or the reverse, as the variants have it."""
    if variants is None or groups is None:
        return groups
    members = as_members(groups, "predictor_groups")
    listed = {name for names in members.values() for name in names if isinstance(name, str)}
    if not (others := list(listed - set(variants.names))):
        return groups
    found = zip(others, variants.find(others).tolist(), strict=True)
    spelt = {name: variants.names[at] for name, at in found if at >= 0}
    return {
        group: [spelt.get(name, name) if isinstance(name, str) else name for name in names]
        for group, names in members.items()
    }
