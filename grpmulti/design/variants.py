"""What a map or a file of genotypes says of the predictors: their places and their alleles."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from grpmulti.core.errors import count, examples
from grpmulti.design.design import Design, Layout
from grpmulti.design.positions import chromosome_name, matched_positions, places_in
from grpmulti.sources.alleles import NO_ALLELES
from grpmulti.sources.source import Source


def with_alleles(design: Design, alleles: Mapping[Hashable, str]) -> Design:
    if not alleles:
        return design
    layout = design.predictors.layout
    listed = [alleles.get(name, NO_ALLELES) for name in layout.names]
    text = layout.encoder.text_sources | (set(alleles) & set(layout.names))
    layout = replace(layout, encoder=replace(layout.encoder, alleles=listed, text_sources=text))
    return replace(design, predictors=replace(design.predictors, layout=layout))


def with_variants(design: Design, source: Source | None, positions: Any) -> Design:
    """A map that is given overrides the source's own, but the source knows its alleles best."""
    layout, notes = design.predictors.layout, design.notes
    if source is not None and source.alleles is not None:
        alleles = source.alleles
        if len(layout.names) < len(alleles):
            alleles = alleles[source.columns.get_indexer(layout.names)]
        layout = replace(layout, encoder=replace(layout.encoder, alleles=alleles.tolist()))
    if positions is not None:
        layout = placed(layout, positions)
    elif source is not None and source.positions is not None and len(source.positions):
        own = source.positions.reindex(layout.names)
        plain = {name: chromosome_name(name) for name in own.chromosome.dropna().unique()}
        layout = replace(layout, places=places_in(own.assign(chromosome=own.chromosome.map(plain))))
    if layout.places is not None and len(lost := np.flatnonzero(~layout.places.placed)):
        names = examples([layout.names[column] for column in lost.tolist()])
        notes += (f"Fitted, but without a position: {count(len(lost), 'predictor')}, {names}.",)
    return replace(design, predictors=replace(design.predictors, layout=layout), notes=notes)


def placed(layout: Layout, positions: Any) -> Layout:
    table, encoder = matched_positions(layout.encoder, positions), layout.encoder
    if encoder.alleles is None and {"counted_allele", "other_allele"} <= set(table):
        pairs = zip(table.counted_allele, table.other_allele, strict=True)
        alleles = [
            # A dummy, or a transformed dosage, counts no allele.
            NO_ALLELES if pd.isna(counted) or at in encoder.recipes else f"{counted}/{other}"
            for at, (counted, other) in enumerate(pairs)
        ]
        encoder = replace(encoder, alleles=alleles)
    return replace(layout, encoder=encoder, places=places_in(table))
