"""What the page of any fit shows, and in which order. Its reader needs no Python."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from grpmulti.base.arrays import Floats, Indices
from grpmulti.base.errors import examples
from grpmulti.design.design import Design
from grpmulti.fitted.fit import Fit
from grpmulti.fitted.term_means import TermMeans
from grpmulti.reporting.layout import Section
from grpmulti.reporting.page import Facts, Figure, Item, Page, PageTable
from grpmulti.reporting.plots import family_plots, group_plots, heatmap, sample_plots
from grpmulti.reporting.plots.effect_plots import plot_effect
from grpmulti.reporting.reports.group_report import on_tested_groups
from grpmulti.reporting.supplement import Supplement, held_out_of
from grpmulti.reporting.tables.common_tables import cells_table, labelled, pick, terms_table
from grpmulti.reporting.tables.group_findings import links_by_block
from grpmulti.reporting.text import family_wording, group_wording, sentences
from grpmulti.reporting.text.model_notes import model_notes
from grpmulti.reporting.text.term_wording import outermost, trend_of

_MOST_EFFECT_PLOTS = 3
_TERMS = {
    "Predictor, response": "The two kinds of measurement. Predictors, such as markers or genes, "
    "are used to explain the responses, such as metabolites or drug activities.",
    "Link": "A predictor that helps to explain a response, given the other predictors. It is an "
    "association, and need not be a cause. The files of results call it an entry.",
    "Effect": "How much the response changes when the predictor rises by one unit. A standardised "
    "effect is the same in standard deviations, so that links can be compared.",
    "Fragile": "A link whose evidence goes when one or two samples are left out.",
    "Variance explained": "1 is a perfect prediction, and 0 is no better than the mean.",
}


@dataclass(frozen=True)
class View:
    """What depends on the kind of fit."""

    method: str
    findings: list[list[str]]
    predictors: PageTable  # its index holds their heads
    links: PageTable  # its numbers alone, in the order of the fit's entries
    strongest_first: Indices
    by_term: dict[str, Floats]  # the evidence for each entry's whole term
    fragile: tuple[Indices, Indices]  # predictors and responses, strongest first
    draw_genome: Callable[[], Any]
    genome_caption: str
    settings: Section
    notes: list[str]
    terms: dict[str, str]
    on_loci: Sequence[Item] = ()
    on_modules: Sequence[Item] = ()
    on_links: Sequence[Item] = ()
    on_prediction: Sequence[Item] = ()
    on_settings: Sequence[Item] = ()


def page_of(
    fit: Fit,
    design: Design | None,
    view: View,
    supplements: Sequence[Supplement],
    title: str | None,
    means_of: Callable[[int, int], TermMeans],
) -> Page:
    """`means_of` takes a term's head and a response. It needs the training rows."""
    named = f" The samples are {examples(fit.fragile_samples)}."
    warnings = [note.fact + named * bool(note.on_samples) for note in fit.doubts]
    notes = [*model_notes(fit), *sentences.other_notes(fit), *view.notes]
    checks: list[Item] = []
    for each in supplements:
        checks += [
            Facts(each.facts, each.notes),
            *(Figure(*pair) for pair in each.drawings.items()),
        ]
    parts = {
        "Loci": list(view.on_loci),
        "Groups": _on_groups(fit),
        "Modules": list(view.on_modules),
        "Predictors": _on_predictors(fit, view),
        "Links": [
            *_on_terms(fit, design, view, means_of),
            *_on_links(fit, design, view, supplements),
        ],
        "How well it predicts": [*_on_prediction(fit, design, supplements), *view.on_prediction],
        "Checks": checks,
        "Data and settings": [Facts(view.settings, notes), *view.on_settings],
    }
    return Page(
        title or f"Results of {view.method}",
        view.findings,
        warnings,
        parts,
        _TERMS
        | (group_wording.TERMS if fit.by_group and fit.by_group.tables else {})
        | view.terms
        | family_wording.terms_of(fit),
    )


def _on_predictors(fit: Fit, view: View) -> list[Item]:
    table, places = view.predictors.frame, fit.predictors.places
    if places is not None and len(table):
        rows, table = table.index.to_numpy(), table.copy()
        table.insert(1, "Position", places.position[rows])
        table.insert(1, "Chromosome", [name or "" for name in places.names_of(rows)])
    items: list[Item] = [replace(view.predictors, frame=table)] if len(table) else []
    if places is not None:
        items.append(Figure(view.genome_caption, view.draw_genome))
    if len(fit.entries) > 1:
        caption = (
            "The links of the leading predictors. Red effects are positive, and blue ones "
            "negative. Rows and columns with similar links lie together."
        )
        items.append(Figure(caption, partial(heatmap.plot_heatmap, fit, None)))
    return items


def _on_groups(fit: Fit) -> list[Item]:
    items = on_tested_groups(fit.by_group)
    if not (fit.is_grouped and len(fit.entries)):
        return items
    if not items:
        draw = partial(group_plots.plot_network, group_plots.edges_of(fit), None)
        items = [Figure("The links by group. A thicker line stands for more of them.", draw)]
    counts, keys = links_by_block(fit, pools=True), _group_columns(fit)
    table = pd.DataFrame({"predictor_group": counts.left, "response_group": counts.right})[[*keys]]
    table = labelled(table, fit.predictors, fit.responses).assign(Links=counts.links)
    caption = "The fit's links by group. A link counts for every group that holds it."
    return [*items, PageTable("groups", caption, _named(table, keys), 5)]


def _group_columns(fit: Fit) -> dict[str, str]:
    """The headings of those columns of groups that say anything."""
    sides = {"predictor": fit.predictors, "response": fit.responses}
    return {f"{role}_group": f"{role.title()} group" for role in sides if sides[role].is_grouped}


def _named(table: pd.DataFrame, headings: dict[str, str]) -> pd.DataFrame:
    """Names may be numbers, and are still to be shown and filtered as text."""
    return table.astype(dict.fromkeys(headings, object)).rename(columns=headings)


def _on_terms(
    fit: Fit, design: Design | None, view: View, means_of: Callable[[int, int], TermMeans]
) -> list[Item]:
    rows, layout = fit.strongest_first, fit.predictors
    if layout.given_terms is None or not len(rows):
        return []
    found = fit.entries[rows]
    table = terms_table(fit, found).assign(**{key: own[rows] for key, own in view.by_term.items()})
    table = _named(table, {"term": "Term", "response": "Response"}).rename(
        columns={"df": "Columns"}
    )
    caption = "Each term is judged as a whole. The strongest come first."
    items: list[Item] = [PageTable("terms", caption, table, 15)] * (not layout.terms.are_plain)
    # One of each kind of term, such as a factor and its interaction, and not of each marker.
    kinds: dict[Hashable, int] = {}
    for row in outermost(fit, rows).tolist():
        head = int(fit.entries.predictor[row])
        if design is not None and len(kinds) < _MOST_EFFECT_PLOTS and not _is_slope(fit, head):
            kinds.setdefault(
                tuple(layout.encoder.factor_names(head)[1:]) or layout.term_name(head), row
            )
    for row in kinds.values():
        trend, cell = trend_of(fit, row), (fit.entries.predictor[row], fit.entries.response[row])
        caption = f"Here {trend}. The means have 95% limits, and each point is a sample."
        items.append(Figure(caption, partial(_draw_effect, means_of, *map(int, cell))))
    return items


def _is_slope(fit: Fit, column: int) -> bool:
    layout = fit.predictors
    return layout.given_terms is None or (
        layout.encoder.is_plain(column) and layout.terms.df[column] == 1
    )


def _draw_effect(means_of: Callable[[int, int], TermMeans], head: int, response: int) -> Any:
    return plot_effect(means_of(head, response), None)


def _on_links(
    fit: Fit, design: Design | None, view: View, supplements: Sequence[Supplement]
) -> list[Item]:
    items: list[Item] = []
    entries, shown, is_linear = fit.entries, {}, fit.families.are_gaussian
    if len(entries):
        headings = {"predictor": "Predictor", "response": "Response"} | _group_columns(fit)
        table = _named(cells_table(fit, entries)[list(headings)], headings).join(view.links.frame)
        for each in supplements:
            table = table.assign(**each.columns)
        items.append(PageTable("links", view.links.caption, table.iloc[view.strongest_first], 15))
        flagged = set(zip(*(side.tolist() for side in view.fragile), strict=True))
        cells = ((entries.predictor[at], entries.response[at]) for at in view.strongest_first)
        if sound := next((cell for cell in cells if cell not in flagged), None):
            named = " A sample is named if it alone shifts the line." * is_linear
            shown[f"The strongest link.{named}"] = sound
    if len(view.fragile[0]):
        caption = (
            "The strongest fragile link." + " The named samples weigh most on its line." * is_linear
        )
        shown[caption] = view.fragile[0][0], view.fragile[1][0]
    if design is not None:
        items += [
            Figure(caption, partial(sample_plots.plot_entry, fit, design, int(x), int(y), None))
            for caption, (x, y) in shown.items()
            if _is_slope(fit, x) or (x, y) == (*view.fragile[0][:1], *view.fragile[1][:1])
        ]
    return [*items, *view.on_links]


def _on_prediction(
    fit: Fit, design: Design | None, supplements: Sequence[Supplement]
) -> list[Item]:
    items: list[Item] = [sentences.on_prediction(fit, supplements)]
    names = pick(fit.responses.names, np.arange(len(fit.rsquared))).astype(object)
    explained = f"{family_wording.measure_of(fit).capitalize()} explained"
    table = pd.DataFrame({"Response": names, f"{explained}, fitted samples": fit.rsquared})
    for name, shares in zip(fit.random_terms.names, fit.random_shares.T, strict=True):
        table.insert(len(table.columns) - 1, f"Share of {name} in unexplained variance", shares)
    caption = "Each point is one response of one sample, in standard deviations of that response."
    plot_fitted = sample_plots.plot_fitted
    if not fit.families.are_gaussian:
        caption = (
            "Each point is a bin of predictions, with 95% limits. On the line, they are right."
        )
        plot_fitted = family_plots.plot_fitted_calibration
    if held_out := held_out_of(supplements):
        beyond = " beyond covariates" * bool(fit.equations.kept_covariates.any())
        table[f"{explained}{beyond}, held-out samples"] = held_out.rsquared.to_numpy()
        items.append(Figure(f"Predictions of held-out samples. {caption}", held_out.draw))
    elif design is not None:
        draw = partial(plot_fitted, fit, design, None, None)
        effects = ", with their random effects" * bool(fit.ratios.size)
        items.append(Figure(f"The fit to its own samples{effects}. {caption}", draw))
    table = table.sort_values(table.columns[-1], ascending=False, kind="stable")
    return [
        items[0],
        PageTable("responses", "The best explained responses come first.", table, 5),
        *items[1:],
    ]
