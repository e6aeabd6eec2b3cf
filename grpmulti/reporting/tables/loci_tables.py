"""A posterior's credible sets as loci, and those by locus and by response."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from grpmulti.base.arrays import Indices
from grpmulti.base.places import Places, nowhere
from grpmulti.engines.mcmc.findings import Signals, qvalues
from grpmulti.fitted.dependent_loci import has_marker_interactions, kinds_of_loci
from grpmulti.fitted.posterior import PosteriorFit
from grpmulti.reporting.tables.common_tables import (
    alleles_at,
    labels_at,
    pick,
    terms_at,
    with_ratios,
)
from grpmulti.reporting.tables.distance_tables import distances_of


@dataclass(frozen=True, eq=False)
class Loci:
    """A row of `table` for each set. The rest are in its order, and count among all columns."""

    table: pd.DataFrame
    response: Indices
    members: list[Indices]  # the lead first
    locus_lead: Indices
    places: Places

    @property
    def lead(self) -> Indices:
        return np.array([members[0] for members in self.members], dtype=np.int64)


def loci_of(fit: PosteriorFit, signals: Signals) -> Loci:
    """In the genome's order, which also numbers the loci."""
    places, leads = fit.predictors.places or nowhere(len(fit.acts)), signals.locus_lead
    layout = fit.predictors
    kinds = kinds_of_loci(fit, signals) if has_marker_interactions(fit) else None
    leads = leads if kinds is None else kinds.locus_lead
    chromosome = np.where(places.chromosome >= 0, places.chromosome, len(places.chromosome_names))
    order = np.lexsort((leads, places.position[leads], chromosome[leads]))
    sets, locus_lead = [signals.sets[at] for at in order], leads[order]
    members = [np.array(each.members) for each in sets]
    lead = np.array([each[0] for each in members], dtype=np.int64)
    response = np.array([each.response for each in sets], dtype=np.int64)
    start, end = _spans(places, members).T
    counted, other = alleles_at(layout, marker := layout.marker[lead])
    ploidy = 2 if places.ploidy is None else places.ploidy[lead]
    columns = {
        "locus": pd.factorize(locus_lead)[0] + 1,
        "response": pick(fit.responses.names, response),
        "chromosome": places.names_of(lead),
        "start": start,
        "end": end,
        "lead": labels_at(layout, lead),
        "position": places.position[lead],
        "effect_allele": counted,
        "other_allele": other,
        "frequency": np.where(
            pd.isna(counted), np.nan, fit.scales.predictor_means[marker] / ploidy
        ),
        **dict(zip(("coef", "lower", "upper"), signals.limits[order].T, strict=True)),
        "variance_explained": signals.explained[order],
        "probability": np.array([each.probability for each in sets], dtype=float),
        "size": np.array([len(each) for each in members], dtype=np.int64),
    }
    table = with_ratios(_in_whole_bases(pd.DataFrame(columns), places), fit.families, response)
    table = table.assign(**distances_of(fit, response, members))
    if kinds is not None:
        table["marker"], table["term"] = terms_at(layout, marker), terms_at(layout, lead)
        table["main_probability"] = kinds.main_probability[order]
        table["interaction_probability"] = kinds.interaction_probability[order]
    return Loci(table, response, members, locus_lead, places)


def _spans(places: Places, sets: list[Indices]) -> np.ndarray:
    """The lowest and highest position of each set's members on the chromosome of its first."""
    spans = np.empty((len(sets), 2))
    for span, members in zip(spans, sets, strict=True):
        own = places.position[members[places.chromosome[members] == places.chromosome[members[0]]]]
        span[:] = np.fmin.reduce(own), np.fmax.reduce(own)
    return spans


def _in_whole_bases(table: pd.DataFrame, places: Places) -> pd.DataFrame:
    columns = ["start", "end", "position"]
    if places.unit == "bp" and (table[columns] % 1 == 0).all(axis=None):
        return table.astype(dict.fromkeys(columns, np.int64))
    return table


def by_locus_table(fit: PosteriorFit, loci: Loci) -> pd.DataFrame:
    first = np.unique(loci.table.locus, return_index=True)[1]
    counts = loci.table.groupby("locus").response.nunique().to_numpy(np.int64)
    lead, places = loci.locus_lead[first], loci.places
    spans = loci.table[["start", "end"]].astype(float).groupby(loci.table.locus)
    # The middle of its sets' limits, so that one loose set cannot stretch them.
    start = np.fmin(spans.start.quantile(0.5, "lower").to_numpy(), places.position[lead])
    end = np.fmax(spans.end.quantile(0.5, "higher").to_numpy(), places.position[lead])
    columns = {
        "locus": loci.table.locus.to_numpy()[first],
        "chromosome": places.names_of(lead),
        "start": start,
        "end": end,
        "lead": labels_at(fit.predictors, lead),
        "position": places.position[lead],
        "count": counts,
    }
    table = _in_whole_bases(pd.DataFrame(columns), places)
    return table.sort_values("count", ascending=False, kind="stable", ignore_index=True)


def by_response_table(fit: PosteriorFit, loci: Loci) -> pd.DataFrame:
    q, probability = len(fit.responses.names), fit.findings.any_link()
    explained, lead = np.zeros(q), np.full(q, None, dtype=object)
    for at in np.argsort(loci.table.variance_explained.to_numpy(), kind="stable").tolist():
        lead[loci.response[at]] = fit.predictors.label(loci.members[at][0])
        explained[loci.response[at]] += loci.table.variance_explained.iat[at]
    is_first = ~loci.table.duplicated(["locus", "response"]).to_numpy()
    order = np.lexsort((-explained, -probability))
    columns = {
        "response": pick(fit.responses.names, order),
        "probability": probability[order],
        "qvalue": qvalues(probability[order]),
        "count": np.bincount(loci.response[is_first], minlength=q)[order],
        "lead": lead[order],
    }
    return pd.DataFrame(columns)
