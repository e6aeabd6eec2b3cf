"""What the page of a model's tests shows."""

from collections.abc import Callable
from functools import partial

from grpmulti.base.errors import GrpmultiError, count
from grpmulti.fitted.term_means import TermMeans
from grpmulti.fitted.tested import TestedModel
from grpmulti.fitted.tested_groups import TestedGroups
from grpmulti.reporting.page import Facts, Figure, Item, Page, PageTable
from grpmulti.reporting.plots.effect_plots import plot_effect
from grpmulti.reporting.plots.tests_plots import plot_pvalues, plot_volcano
from grpmulti.reporting.reports.group_report import on_tested_groups
from grpmulti.reporting.tables.tests_tables import counts_table, tests_table
from grpmulti.reporting.text import group_wording, tests_summary

_MOST_ROWS = 20_000
_MOST_PLOTTED = 4  # terms
_HEADINGS = {
    "term": "Term",
    "response": "Response",
    "chromosome": "Chr",
    "position": "Position",
    "coef": "Effect",
    "lower": "95% from",
    "upper": "to",
    "fold_change": "Fold change",
    "odds_ratio": "Odds ratio",
    "pvalue": "p-value",
    "qvalue": "q-value",
}
_TERMS = {
    "Term": "A predictor, a factor with all its levels, or an interaction. An interaction asks "
    "whether the effect of one predictor depends on another.",
    "Effect": "How much the response changes when the predictor rises by one unit, or between two "
    "conditions. For counts and binary responses it is the natural logarithm of a ratio. A term of "
    "several columns has none.",
    "p-value": "The chance of such strong evidence if the term had no effect on the response.",
    "q-value": "The lowest false discovery rate at which the test passes. Among all tests with a "
    "q-value up to 0.05, about 5% or fewer are expected to be false.",
}


def tests_page(
    tested: TestedModel,
    groups: TestedGroups,
    title: str | None,
    means_of: Callable[[int, int], TermMeans],
) -> Page:
    """`means_of` takes a hypothesis and a response."""
    counts, table = counts_table(tested), tests_table(tested, slice(_MOST_ROWS))
    table = table.dropna(axis=1, how="all").astype({"term": object, "response": object})
    table = table[[key for key in _HEADINGS if key in table]].rename(columns=_HEADINGS)
    shown = f" These are the first {count(len(table), 'row')}." * (len(table) < tested.n_tests)
    by_term = counts[["term", "responses", "up", "down"]].astype({"term": object})
    by_term[["up", "down"]] = by_term[["up", "down"]].mask(
        counts.up + counts.down < counts.responses
    )
    caption = "For how many responses each is significant. A term of several columns has no sign."
    on_terms: list[Item] = [PageTable("counts", caption, by_term.rename(columns=str.capitalize))]
    on_terms *= bool(len(counts))
    for hypothesis in counts.index[:_MOST_PLOTTED].tolist():
        rows = ((tested.verdicts.hypothesis == hypothesis) & (tested.qvalue <= 1)).nonzero()[0]
        if len(rows) > 1:
            caption = f"Each point is one response, tested for {tested.name(hypothesis)}."
            on_terms.append(Figure(caption, partial(plot_volcano, tested, hypothesis, None)))
        if len(rows) and rows[0] < tested.n_found:
            try:
                means = means_of(hypothesis, int(tested.verdicts.response[rows[0]]))
            except GrpmultiError:  # it has too many lines, or is a sum of coefficients
                continue
            caption = "Its strongest response. The means have 95% limits, and a point is a sample."
            on_terms.append(Figure(caption, partial(plot_effect, means, None)))
    histogram = (
        "Without any effects, the p-values would follow the dashed line. Effects raise the left "
        "end. A hump elsewhere points to what the model lacks, such as a batch."
    )
    parts: dict[str, list[Item]] = {
        "Groups": on_tested_groups(groups),
        "By term": on_terms,
        "All tests": [PageTable("tests", f"The smallest p-values come first.{shown}", table, 15)],
        "Checks": [Figure(histogram, partial(plot_pvalues, tested, None))]
        * (not tested.is_cut and tested.n_tests >= 100),
        "Data and settings": [
            Facts(tests_summary.settings(tested), tests_summary.notes(tested, groups))
        ],
    }
    warnings = [note.fact for note in tested.notes if note.is_doubt]
    return Page(
        title or "Results of the tests",
        tests_summary.findings(tested, groups),
        warnings,
        parts,
        _TERMS | (group_wording.TERMS if groups.tables else {}),
    )
