"""What the page of a posterior has of its own."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import pandas as pd

from grpmulti.base.arrays import Floats
from grpmulti.fitted.posterior import PosteriorFit
from grpmulti.reporting.page import Figure, Item, PageTable
from grpmulti.reporting.plots import distance_plots, genome_plot, locus_plots, posterior_plots
from grpmulti.reporting.reports.report import View
from grpmulti.reporting.supplement import Supplement
from grpmulti.reporting.tables import posterior_tables as tables
from grpmulti.reporting.tables.distance_tables import by_distance_table
from grpmulti.reporting.tables.loci_tables import Loci
from grpmulti.reporting.text import loci_wording, module_wording, posterior_summary, sentences
from grpmulti.reporting.text.family_wording import ratios_in
from grpmulti.reporting.text.lists import some_names

_TERMS = {
    "Probability": "How sure it is that a link exists and has the sign shown, after weighing "
    "many models that fit the data.",
    "False discovery rate": "The share of the listed links that is expected to be false.",
    "Credible set": "Correlated predictors, of which at least one acts on the response with a "
    "probability of 95% or more.",
    "Background": "Tiny effects of all predictors together. They help to predict, but none can be "
    "named.",
    "Hidden factor": "An unrecorded cause that many responses share, such as a batch or a "
    "biological process. A predictor may itself drive one.",
    "Module": "Responses that move together, because they share a hidden factor.",
    "Chain": "One independent run through the possible models, in steps called sweeps. The "
    "chains agree when their mean would hardly change in another run.",
}
_MOST_MANHATTAN_PLOTS = 6
_MOST_REGION_PLOTS = 4
_MOST_MEMBERS = 6
_LOCUS_TERMS = {
    "Locus": "A place on the genome that acts on a response: one credible set of markers. The "
    "cause itself may lie between the markers, a little beyond the interval. The lead is the "
    "likeliest marker.",
    "Inclusion probability (PIP)": "The probability that this marker acts, not a neighbour.",
    "LOD score": "The evidence for one marker on its own, as the base 10 logarithm of a likelihood "
    "ratio. It allows for the background, but not for other loci.",
}
Scores = Callable[[list[int]], dict[int, Floats]]  # LOD scores by response, where there are any


def view_of(
    fit: PosteriorFit,
    sets: pd.DataFrame,
    loci: Loci | None,
    supplements: Sequence[Supplement],
    scores_of: Scores,
) -> View:
    """`loci` is None without a map."""
    entries = tables.entries_table(fit, fit.options.fdr)
    headings = {"coef": "Effect", "lower": "95% from", "upper": "to", "probability": "Probability"}
    top = tables.ranked_predictors(fit)
    predictors = top.astype({"predictor": object}).set_axis(
        ["Predictor", "Responses", "Of those, by a listed link", "Probability of any effect"],
        axis=1,
    )
    counted = (
        "A response counts if it has a listed link, or a credible set that this predictor leads."
    )
    agreement = (
        "Each point is one link in one chain. Single chains scatter, and the results are their "
        "mean. Another run would typically change a probability by about "
        f"{fit.findings.agreement.typical:.2f}."
    )
    lowest = f" The lowest probability is {entries.probability.min():.2f}." if len(entries) else ""
    shares = (
        "What explains each response. Links and background together fall short of the variance "
        "explained in the fitted samples, since a fit also follows some of the noise."
    )
    return View(
        method="model averaging",
        findings=sentences.of_posterior(fit, sets, loci, supplements),
        predictors=PageTable(
            "predictors", f"The leading predictors come first. {counted}", predictors
        ),
        links=PageTable(
            "links",
            f"The surest links come first.{lowest}",
            entries[list(headings)].rename(columns=headings).assign(**ratios_in(entries, fit)),
        ),
        strongest_first=np.arange(len(entries)),
        by_term={"Probability": fit.entries.probability},
        fragile=(fit.findings.withheld.predictor, fit.findings.withheld.response),
        draw_genome=partial(genome_plot.plot_posterior, fit, None, None),
        genome_caption="Evidence along the genome. Orange points are predictors with listed links. "
        "Each blue bar spans a credible set of several predictors.",
        settings=posterior_summary.settings(fit),
        notes=[],
        terms=_TERMS | (_LOCUS_TERMS if loci else {}),
        on_loci=_on_loci(fit, loci, scores_of) if loci else (),
        on_modules=module_wording.items_on(fit),
        on_links=[*([] if loci else _sets(sets)), *_fragile(fit)],
        on_prediction=[Figure(shares, partial(posterior_plots.plot_variance, fit, None))],
        on_settings=[Figure(agreement, partial(posterior_plots.plot_agreement, fit, None))]
        * bool(len(fit.findings.agreement.by_half)),
    )


def _on_loci(fit: PosteriorFit, loci: Loci, scores_of: Scores) -> list[Item]:
    table, items = loci_wording.strongest_first(loci), loci_wording.tables_on(fit, loci)
    if fit.nearness is not None:
        items += _on_distance(fit, loci)
    # The strongest response of each locus goes first, so that the plots differ.
    varied = table.iloc[np.argsort(table.duplicated("locus").to_numpy(), kind="stable")]
    names = fit.responses.names if len(fit.responses.names) == 1 else varied.response.unique()
    columns = [fit.responses.names.index(name) for name in names[:_MOST_MANHATTAN_PLOTS]]
    scores = scores_of(columns)
    for column in columns:
        name, score = fit.responses.names[column], "LOD score" if scores else "probability"
        caption = (
            f"Manhattan plot for {name}: the {score} of each marker. The markers of credible sets "
            "are orange, and their intervals are shaded."
        )
        items.append(
            Figure(
                caption,
                partial(locus_plots.plot_manhattan, fit, loci, column, scores.get(column), None),
            )
        )
    distinct = loci_wording.distinct(table.dropna(subset="position"))
    for row in distinct[:_MOST_REGION_PLOTS].itertuples():
        caption = (
            f"The locus of {row.response} on chromosome {row.chromosome}. Bars mark credible sets."
        )
        where = row.response, row.chromosome, locus_plots.around(loci, row.Index)
        items.append(Figure(caption, partial(locus_plots.plot_region, fit, loci, *where, None)))
    return items


def _on_distance(fit: PosteriorFit, loci: Loci) -> list[Item]:
    falloff = (
        "How links fall off with distance: the share of all pairs of a predictor and a response in "
        "each band that are expected to be links. The fit learned this, and weighs each link by it."
    )
    places = (
        "Each locus against the place of its response. Local loci lie on the diagonal, and a "
        "hotspot is a vertical band."
    )
    return [
        Figure(falloff, partial(distance_plots.plot_falloff, fit, by_distance_table(fit), None)),
        *[Figure(places, partial(distance_plots.plot_cis_trans, fit, loci, None))] * (not fit.cis),
    ]


def _sets(sets: pd.DataFrame) -> list[Item]:
    linked = sets[sets.predictors.map(len) > 1]
    table = pd.DataFrame(
        {
            "Response": linked.response.astype(object),
            "Likeliest predictor": linked.lead.astype(object),
            "Others in the set": [
                some_names(each[1:], _MOST_MEMBERS) for each in linked.predictors
            ],
            "Probability": linked.probability,
        }
    ).sort_values("Probability", ascending=False, kind="stable")
    caption = "Credible sets: at least one of these predictors acts on the response."
    return [PageTable("sets", caption, table)] * bool(len(table))


def _fragile(fit: PosteriorFit) -> list[Item]:
    table = tables.fragile_table(fit).astype({"predictor": object, "response": object})
    caption = "These links were left out because they rest on one or two samples."
    return [PageTable("fragile", caption, table.rename(columns=str.title), 5)] * bool(len(table))
