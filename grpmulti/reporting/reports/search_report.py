"""What the page of a search has of its own."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd

from grpmulti.base.options import METHOD_NAMES
from grpmulti.fitted.search import SearchFit
from grpmulti.reporting.page import Figure, PageTable
from grpmulti.reporting.plots import genome_plot, search_plots
from grpmulti.reporting.reports.report import View
from grpmulti.reporting.supplement import Supplement
from grpmulti.reporting.tables.search_tables import entries_table, leading_terms
from grpmulti.reporting.text import search_summary, sentences
from grpmulti.reporting.text.family_wording import ratios_in

_TERMS = {
    "t": "An effect over its standard error. Larger sizes are stronger evidence, but they "
    "overstate it, because the links were picked from many.",
    "EBIC": "The extended Bayesian information criterion. It rewards a close fit and penalises "
    "each link. The search adds links while it falls.",
}
_TEST_TERMS = {
    "p-value": "The chance of such evidence for any false link at all. It allows for the search.",
    "q-value": "The share of the links down to this one that chance alone would account for.",
    "Frequency": "The share of random subsets of the samples in which the link was found again.",
}


def view_of(
    fit: SearchFit, alone: genome_plot.Alone, has_rows: bool, supplements: Sequence[Supplement]
) -> View:
    order = np.argsort(-fit.strengths, kind="stable")
    effects = {"Effect": fit.coef, **ratios_in(entries_table(fit), fit)}
    links = pd.DataFrame(
        effects | {"Standardised effect": fit.entries.std_coef, "t": fit.entries.t}
    )
    top = leading_terms(fit)
    predictors = pd.DataFrame(
        {
            "Predictor": top.predictor.astype(object),
            "Links": top["count"],
            "Strongest link is to": top.response.astype(object),
            "Its effect": top.coef,
            "Its t": top.t,
        }
    )
    fragile = order[:0] if fit.entries.fragile is None else order[fit.entries.fragile[order]]
    if len(fragile):
        links["Fragile"] = fit.entries.fragile
        fragile, heads = fragile[fit.entries.df[fragile] > 0], fit.predictors.terms.head
        counts = np.bincount(heads[fit.entries.predictor[fragile]], minlength=len(heads))
        predictors.insert(2, "Of those, fragile", counts[top.index])
    tests = {name for each in supplements for name in each.columns}
    scan = " Grey points show each predictor's highest t on its own." * has_rows
    name = METHOD_NAMES[fit.options.method]
    return View(
        method="the adaptive search" if name == "Adaptive" else f"the {name} search",
        findings=sentences.of_search(fit, supplements),
        predictors=PageTable(
            "predictors", "The predictors with the most links come first.", predictors
        ),
        links=PageTable("links", "The strongest links come first.", links),
        strongest_first=order,
        by_term={"F": fit.entries.statistic},
        fragile=(fit.entries.predictor[fragile], fit.entries.response[fragile]),
        draw_genome=partial(genome_plot.plot_search, fit, alone, None, None),
        genome_caption=f"Evidence along the genome. Orange points are predictors with links.{scan}",
        settings=search_summary.settings(fit),
        notes=[search_summary.why_it_stopped(fit), *search_summary.on_adjustments(fit)],
        terms=_TERMS | {name: _TEST_TERMS[name] for name in _TEST_TERMS if name in tests},
        on_settings=[
            Figure("The path of the search.", partial(search_plots.plot_ebic_path, fit, None))
        ]
        * bool(len(fit.findings.steps)),
    )
