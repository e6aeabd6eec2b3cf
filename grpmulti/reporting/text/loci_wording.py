"""Loci in the words and the tables of a paper."""

import math

import numpy as np
import pandas as pd

from grpmulti.base.errors import count
from grpmulti.base.places import Places
from grpmulti.fitted.posterior import PosteriorFit
from grpmulti.reporting.layout import Section, number, shown_of
from grpmulti.reporting.page import Item, PageTable
from grpmulti.reporting.tables.loci_tables import Loci, by_locus_table
from grpmulti.reporting.text.distance_wording import sections_on_distance, sentences_on_distance
from grpmulti.reporting.text.family_wording import ratios_in, with_ratio_column

_MOST_NAMED = 3
_MOST_HOTSPOTS = 10
_FEWEST_IN_HOTSPOT = 3  # responses


def shown_unit(places: Places) -> tuple[str, float]:
    """The unit that positions are shown in, and its length in the map's."""
    return ("Mb", 1e6) if places.unit == "bp" else (places.unit, 1)


def unit_suffix(places: Places) -> str:
    """For a heading."""
    return f" ({shown_unit(places)[0]})" * bool(places.unit)


def _positions(places: Places, position: float, start: float, end: float) -> list[str]:
    """With enough decimals to tell the ends apart."""
    unit, length = shown_unit(places)
    decimals = {"Mb": 2, "cM": 1}.get(unit, int(bool(position % 1 or start % 1 or end % 1)))
    if end > start and unit == "Mb":
        decimals = int(np.clip(math.ceil(-math.log10((end - start) / length)), decimals, 6))
    return [f"{value / length:,.{decimals}f}" for value in (position, start, end)]


def _where(places: Places, row: pd.Series) -> str:
    if pd.isna(row.chromosome):
        return f"at {row.lead} (position unknown)"
    if pd.isna(row.position):
        return f"on chromosome {row.chromosome} at {row.lead} (position unknown)"
    at, start, end = _positions(places, row.position, row.start, row.end)
    at = f"{at} {shown_unit(places)[0]}" if places.unit else f"position {at}"
    extent = f"{start} to {end}" if start != end else f"marker {row.get('marker', row.lead)}"
    return f"on chromosome {row.chromosome} at {at} ({extent})"


def strongest_first(loci: Loci) -> pd.DataFrame:
    return loci.table.sort_values("variance_explained", ascending=False, kind="stable")


def distinct(table: pd.DataFrame) -> pd.DataFrame:
    """So that neither a hotspot nor one response's neighbouring loci take every place."""
    return table[~table.duplicated("locus") & ~table.duplicated(["response", "chromosome"])]


def sentences_on(fit: PosteriorFit, loci: Loci) -> list[str]:
    table, q = strongest_first(loci), len(fit.responses.names)
    on_distance = sentences_on_distance(fit, loci)
    if table.empty:
        return [*on_distance, "No locus was found."]
    named = distinct(_merged(table))[:_MOST_NAMED]
    sentences = [
        f"{row.response} has a locus {_where(loci.places, row)}, which explains "
        f"{row.variance_explained:.{0 if row.variance_explained >= 0.01 else 1}%} of its variance"
        f"{_dependence(table, row)}."
        for _, row in named.iterrows()
    ]
    n_loci = count(table.locus.nunique(), "locus", "loci")
    whose = f", for {table.response.nunique():,} of the {q:,} responses" * (q > 1)
    sentences.append(
        f"In {count(fit.nobs, 'sample')}, the fit found {n_loci}{whose}. A locus is a set of "
        "markers, of which one acts with a probability of 95% or more."
    )
    if "term" in table:
        n_dependent = table.locus[table.term != table.marker].nunique()
        sentences.append(f"An interaction was found at {n_dependent or 'none'} of the loci.")
    hotspot = by_locus_table(fit, loci).iloc[0]
    if hotspot["count"] >= _FEWEST_IN_HOTSPOT:
        where = _where(loci.places, hotspot)
        sentences.append(f"The locus {where} acts on the most responses: {hotspot['count']:,}.")
    return sentences + on_distance if fit.cis is None else on_distance + sentences


def _merged(table: pd.DataFrame) -> pd.DataFrame:
    """One row for a locus's main effect on a response and its interactions."""
    if "term" not in table:
        return table
    is_main, keys = table.term == table.marker, [table.locus, table.response]
    table = table.assign(
        lead=table.marker,
        coef=table.coef.where(is_main).groupby(keys).transform("first"),
        variance_explained=table.variance_explained.groupby(keys).transform("sum"),
    )
    table = table.drop_duplicates(["locus", "response"])
    return table.sort_values("variance_explained", ascending=False, kind="stable")


def _dependence(table: pd.DataFrame, row: pd.Series) -> str:
    if "term" not in table:
        return ""
    own = table[
        (table.locus == row.locus) & (table.response == row.response) & (table.term != table.marker)
    ]
    pairs = zip(own.term, own.marker, strict=True)
    others = (f":{term}:".replace(f":{marker}:", ":", 1).strip(":") for term, marker in pairs)
    return f", and whose effect depends on {' and '.join(dict.fromkeys(others))}" * bool(len(own))


def _cells(places: Places, row: pd.Series) -> list[str]:
    if pd.isna(row.position):
        return ["" if pd.isna(row.chromosome) else row.chromosome, "", ""]
    at, start, end = _positions(places, row.position, row.start, row.end)
    return [row.chromosome, at, f"{start}-{end}" if start != end else ""]


def sections_on(fit: PosteriorFit, loci: Loci, most: int | None) -> list[Section]:
    """For a summary."""
    table, places = _merged(strongest_first(loci)), loci.places
    where = ["chr", shown_unit(places)[0] or "at", "interval"]
    rows = [
        [
            *(str(row.response), *_cells(places, row), str(row.lead)),
            "" if pd.isna(row.effect_allele) else row.effect_allele,
            *("" if pd.isna(row.coef) else number(row.coef), f"{row.variance_explained:.1%}"),
        ]
        for _, row in table[:most].iterrows()
    ]
    headers, aligns = ["response", *where, "lead", "allele", "coef", "var."], "lrrrllrr"
    if table.effect_allele.isna().all():
        headers, aligns = headers[:5] + headers[6:], aligns[:5] + aligns[6:]
        rows = [row[:5] + row[6:] for row in rows]
    if "term" in table:
        headers, aligns = [*headers, "main", "interaction"], aligns + "rr"
        chances = table[["main_probability", "interaction_probability"]].to_numpy()
        rows = [[*row, f"{a:.2f}", f"{b:.2f}"] for row, (a, b) in zip(rows, chances, strict=False)]
    footer = shown_of(len(rows), len(table), "those that explain most", "loci()")
    shared = by_locus_table(fit, loci).query("count > 1")
    hotspots = [
        [str(row.locus), *_cells(places, row), str(row.lead), f"{row['count']:,}"]
        for _, row in shared[:_MOST_HOTSPOTS].iterrows()
    ]
    return [
        with_ratio_column(
            Section("Loci, strongest first", headers, rows, aligns, footer), table[:most], fit
        ),
        Section(
            "Loci of several responses",
            ["locus", *where, "lead", "responses"],
            hotspots,
            "rrrrlr",
            shown_of(len(hotspots), len(shared), "those with the most", "by_locus"),
        ),
        *sections_on_distance(fit),
    ]


def tables_on(fit: PosteriorFit, loci: Loci) -> list[Item]:
    """For a page."""

    def placed(table: pd.DataFrame) -> dict[str, object]:
        cells = np.array([_cells(loci.places, row) for _, row in table.iterrows()], dtype=object)
        unit, length = unit_suffix(loci.places), shown_unit(loci.places)[1]
        return {
            "Chr": cells[:, 0],
            f"Position{unit}": table.position / length,
            f"Interval{unit}": [cell.replace("-", "–") for cell in cells[:, 2]],
            "Lead": table.lead.astype(object),
        }

    table = strongest_first(loci)
    if table.empty:
        return []
    alleles = (
        {"Allele": table.effect_allele.fillna("")} if table.effect_allele.notna().any() else {}
    )
    columns = {"Response": table.response.astype(object), **placed(table), **alleles}
    columns |= {
        "Effect": table.coef,
        **ratios_in(table, fit),
        "Variance explained": table.variance_explained,
    }
    if "term" in table:
        columns["Lead"] = table.term.astype(object)
        columns["Probability of a main effect"] = table.main_probability
        columns["Probability of an interaction"] = table.interaction_probability
    caption = (
        "The loci that explain most come first. An interval spans the markers of a credible set, "
        "and is empty if that has one place. The effect is that of "
        + ("one more copy of the allele." if alleles else "a rise of 1 in the lead marker.")
    )
    items: list[Item] = [
        PageTable("loci", caption, pd.DataFrame(columns | {"Markers": table["size"]}))
    ]
    if len(shared := by_locus_table(fit, loci).query("count > 1")):
        hotspots = pd.DataFrame(placed(shared) | {"Responses": shared["count"]})
        items.append(PageTable("hotspots", "The loci that act on several responses.", hotspots, 5))
    return items
