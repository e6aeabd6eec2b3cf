"""Where the responses lie, as genes do, and how that compares with the predictors' map."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from grpmulti.base.errors import GrpmultiError, Option, count, examples
from grpmulti.base.notes import Note, doubt
from grpmulti.base.places import Places
from grpmulti.design.design import Design
from grpmulti.design.places.map_columns import HEADINGS, as_map_table, headed, numbers_in, plain
from grpmulti.design.places.positions import chromosomes_among, matched_positions, places_in
from grpmulti.design.places.regions import FROM_ZERO
from grpmulti.stats.nearness import Nearness, nearness_of

_STRANDS = {"+": 1, "1": 1, "+1": 1, "1.0": 1, "-": -1, "−": -1, "-1": -1, "-1.0": -1}
_POINTS = ["tss", "transcriptionstartsitetss", "pos", "position", "bp", "mb", "cm"]
_BASES = {"bp": 1, "Mb": 1e6}
_ROLE = "response positions"


def with_response_places(design: Design, given: Any, carried: Any, cis: float | None) -> Design:
    """`carried` is the map that came with the responses' file, which may go unused."""
    table, theirs = carried if given is None else given, design.predictors.layout.places
    if cis is not None and table is None:
        raise GrpmultiError(
            Option("cis", cis),
            " needs the place of each response. Give ",
            Option("response_positions"),
            ".",
        )
    if theirs is None and (cis is not None or given is not None):
        raise GrpmultiError(
            Option("response_positions" if cis is None else "cis"),
            " needs the places of the predictors too. Give ",
            Option("positions"),
            ".",
        )
    if table is None or theirs is None:
        return design
    layout = design.responses.layout
    rows = matched_positions(layout.encoder, starts_of_transcription(table), "response", theirs)
    places = _on_the_map_of(theirs, rows)
    nearness = nearness_of(theirs, places, cis, design.predictors.layout.terms.is_head)
    if places is None or nearness is None or not nearness.cells.any():
        if given is None and cis is None:
            return design
        raise GrpmultiError(
            "No predictor lies near any response. The predictors are on the chromosomes "
            f"{examples(theirs.chromosome_names)}, and the responses on "
            f"{examples(rows.chromosome.dropna().unique()) or 'none'}. Check that names, units and "
            "the genome build agree."
        )
    return replace(
        design,
        responses=replace(design.responses, layout=replace(layout, places=places)),
        nearness=nearness,
        notes=(*design.notes, *_notes(layout.names, places, nearness)),
    )


def starts_of_transcription(table: Any) -> pd.DataFrame:
    """A map with a `position` and a `strand`. A gene on the reverse strand starts at its end."""
    table = as_map_table(table, _ROLE, ["position"])
    strand = np.ones(len(table))
    for heading in headed(table, ["strand", "strd"])[:1]:
        stated = table[heading].astype(str).str.strip()
        if len(
            strange := stated[
                ~stated.isin([*_STRANDS, ".", "*", "?", "0"]) & table[heading].notna()
            ]
        ):
            raise GrpmultiError(
                f"In the {_ROLE}, {heading!r} holds {examples(strange.unique(), 3)}. Give + or -."
            )
        strand = stated.map(_STRANDS).fillna(1).to_numpy(float)
    points = headed(table, _POINTS) or not (
        headed(table, HEADINGS["start"]) and headed(table, HEADINGS["end"])
    )
    if points:
        return table.assign(strand=strand)
    start, end = (numbers_in(table, _ROLE, key) for key in ("start", "end"))
    is_turned = (start > end).to_numpy()  # as some tables mark the reverse strand
    first = start.to_numpy() + (plain(start.name) in FROM_ZERO)
    position = np.where((strand < 0) & ~is_turned, end.to_numpy(), first)
    return table.assign(position=position, strand=np.where(is_turned, -1, strand))


def _on_the_map_of(predictors: Places, rows: pd.DataFrame) -> Places | None:
    unit = next(iter(rows.unit.dropna()), "")
    if unit and predictors.unit and unit != predictors.unit:
        if "cM" in (unit, predictors.unit):
            raise GrpmultiError(
                f"The responses' positions are in {unit}, and the predictors' in "
                f"{predictors.unit}. Give both on one map."
            )
        rows = rows.assign(position=rows.position * _BASES[unit] / _BASES[predictors.unit])
    spelt = chromosomes_among(predictors, rows)
    rows = rows.assign(
        chromosome=rows.chromosome.map(lambda name: spelt.get(name, name)), unit=predictors.unit
    )
    places = places_in(rows)
    return places and replace(places, strand=rows.strand.fillna(1).to_numpy(float))


def _notes(names: list[Any], places: Places, nearness: Nearness) -> list[Note]:
    def named(flags: np.ndarray) -> str:
        own = [names[at] for at in np.flatnonzero(flags).tolist()]
        return f"{count(len(own), 'response')}, {examples(own)}"

    in_order = replace(nearness, x=np.sort(nearness.x))
    is_empty = places.placed & (np.diff(in_order.windows())[:, 0] == 0)
    notes = []
    if not places.placed.all():
        outcome = (
            "Given no predictors, for lack of" if nearness.is_window else "Fitted, but without"
        )
        notes.append(Note(f"{outcome} a position: {named(~places.placed)}."))
    if nearness.is_window and is_empty.any():
        notes.append(
            Note(f"Given no predictors, since none is in their windows: {named(is_empty)}.")
        )
    if len(strays := np.unique(places.chromosome[places.placed & np.isnan(nearness.y)])):
        chromosomes = examples([places.chromosome_names[at] for at in strays.tolist()], 8)
        fact = f"No predictor is on the chromosomes {chromosomes}, where some responses lie."
        notes.append(
            doubt(fact, "If they have another name in the predictors' map, spell both alike.")
        )
    return notes
