"""What a model's tests found, in sentences and short tables."""

import numpy as np
import pandas as pd

from grpmulti.base.errors import as_text, count
from grpmulti.design.design import StoredSide
from grpmulti.design.samples.relations import KINSHIP
from grpmulti.fitted.tested import Beside, TestedModel
from grpmulti.fitted.tested_groups import TestedGroups
from grpmulti.reporting.layout import Section, Summary, facts, number, shown_of
from grpmulti.reporting.tables.tests_tables import counts_table, tests_table
from grpmulti.reporting.text import group_wording
from grpmulti.reporting.text.lists import listed
from grpmulti.reporting.text.model_notes import baselines_note, covariates_note, formula_note

_MOST_NAMED = 3


def findings(tested: TestedModel, groups: TestedGroups) -> list[list[str]]:
    """Paragraphs."""
    first, last = group_wording.sentences_on(groups)
    return [first] * bool(first) + [[*_on_single_tests(tested), *last]]


def _on_single_tests(tested: TestedModel) -> list[str]:
    design, n_found = tested.design, tested.n_found
    q, rate = len(design.responses.layout.names), f"a false discovery rate of {100 * tested.fdr:g}%"
    among = f"{count(tested.n_tests, 'test')} in {count(len(design.index), 'sample')}"
    best = tests_table(tested, slice(1))
    strongest = [
        f"The smallest p-value is {row.pvalue:.2g}, for {row.term} and {row.response}"
        + ("." if pd.isna(row.coef) else f", with a coefficient of {row.coef:.3g}.")
        for row in best.itertuples()
    ]
    if not n_found:
        return [
            f"None of {among} passes at {rate}. That does not show that there is no effect.",
            *strongest,
        ]
    counts = counts_table(tested).query("responses > 0")
    if q == 1:
        names = [
            *counts.term[:_MOST_NAMED],
            *[f"{len(counts) - _MOST_NAMED:,} more"] * (len(counts) > _MOST_NAMED),
        ]
        leading = [f"{design.responses.layout.names[0]} is linked to {listed(names)}."]
    else:
        leading = [
            f"{row.term} is significant for {row.responses:,} of the {q:,} responses"
            + (f": {row.up:,} up and {row.down:,} down." if row.up or row.down else ".")
            for row in counts[:_MOST_NAMED].itertuples()
        ]
    passes = "passes" if n_found == 1 else "pass"
    return [*leading, f"Of {among}, {n_found:,} {passes} at {rate}.", *strongest]


def settings(tested: TestedModel) -> Section:
    design = tested.design
    data = [
        ("Observations", f"{len(design.index):,}{' (weighted)' * (design.weights is not None)}"),
        ("Responses", f"{len(design.responses.layout.names):,}"),
        ("Terms tested", f"{len(tested.heads):,}"),
        ("Comparisons", f"{len(tested.comparisons):,}"),
    ]
    testing = [
        ("Tests", f"{tested.n_tests:,}"),
        ("False discovery rate", f"{tested.fdr:g}"),
        ("Tested beside", tested.beside.value),
        ("Shared degrees of freedom", f"{tested.prior_freedom:,.1f}"),
    ]
    return facts("Settings", data, testing)


def notes(tested: TestedModel, groups: TestedGroups) -> list[str]:
    design, families = tested.design, tested.design.families
    own = {
        "The statistic is t for one coefficient and F for several, and the limits are 95% ones. "
        "The q-values are Benjamini and Hochberg's, among all the tests.": True,
        "The responses' variances are drawn towards a common trend on their means, which adds the "
        "shared degrees of freedom to each test.": tested.prior_freedom > 0,
        "A comparison is its first condition less its second. It averages equally over the levels "
        "of any factor that they leave out.": any(each.variables for each in tested.comparisons),
        "Counts are tested as logarithms, with weights for their precision. A coefficient is the "
        "natural logarithm of a fold change.": families.counts.any(),
        "The counts have no exposure, so all samples are taken to have the same depth.": (
            families.counts.any() and design.exposure is None
        ),
        "For a binary response, a coefficient is a log odds ratio.": families.binary.any(),
        "Any missing value of a predictor was given that predictor's mean.": (
            isinstance(design.predictors, StoredSide) and design.predictors.fills_gaps
        ),
        f"Each response is tested against the predictors within {design.cis or 0:,.12g} of it, in "
        "the unit of the map.": design.cis is not None,
    }
    names = [] if design.relations is None else design.relations.names
    random = listed(["the kinship" if name == KINSHIP else name for name in names or [""]])
    return [
        _beside(tested),
        *(text for text, applies in own.items() if applies),
        *group_wording.notes_on(groups),
        *(
            f"Of the {table.n_tests:,} rows of {level}, the table keeps the {len(table.rows):,} "
            "with the smallest p-values. The q-values count them all."
            for level, table in groups.tables.items()
            if len(table.rows) < table.n_tests
        ),
        *formula_note(design.formula),
        *baselines_note(design.predictors.layout.encoder),
        *covariates_note(design.covariates.layout.encoder),
        *[f"The tests allow for samples that depend on each other through {random}."] * bool(names),
        *(note.fact for note in tested.notes if not note.is_doubt),
    ]


def _beside(tested: TestedModel) -> str:
    design = tested.design
    if tested.beside is Beside.TERMS:
        return (
            "Each term is tested beside all the terms that do not contain it. So a main effect is "
            "that of the model without its interactions."
        )
    alone = "Each term is tested alone, beside only the covariates and its own lower terms"
    if tested.beside is Beside.NOTHING:
        return f"{alone}. So it may stand for any predictor that it correlates with."
    if design.relations is not None and design.relations.kinship is not None:
        return f"{alone}. The model's kinship serves as the background."
    others = "of the other chromosomes" if design.predictors.layout.places else "of all predictors"
    return f"{alone}, and a polygenic background: the tiny effects {others}."


def _cell(value: float) -> str:
    return "" if np.isnan(value) else number(value)


def summary(
    tested: TestedModel, groups: TestedGroups, max_terms: int | None, max_rows: int | None
) -> Summary:
    counts, table = (
        counts_table(tested),
        tests_table(tested, slice(max_rows)).dropna(subset="pvalue"),
    )
    by_term = [
        [
            str(row.term),
            f"{row.responses:,}",
            *(f"{n:,}" * bool(row.up or row.down) for n in (row.up, row.down)),
        ]
        for row in counts[:max_terms].itertuples()
    ]
    rows = [
        [
            str(row.term),
            str(row.response),
            _cell(row.coef),
            f"{row.statistic:.2f}",
            f"{row.pvalue:.2g}",
            f"{row.qvalue:.2g}",
        ]
        for row in table.itertuples()
    ]
    parts: list[Section | str] = [
        *map(" ".join, findings(tested, groups)),
        *(f"Warning: {as_text(note.message)}" for note in tested.notes if note.is_doubt),
        *group_wording.sections_on(groups, max_rows, ""),
        Section(
            "Significant responses",
            ["term", "responses", "up", "down"],
            by_term,
            "lrrr",
            shown_of(len(by_term), len(counts), "those with the most", "table"),
        ),
        Section(
            "Tests, smallest p-value first",
            ["term", "response", "coef", "statistic", "pvalue", "qvalue"],
            rows,
            "llrrrr",
            shown_of(len(rows), len(tested.verdicts), "the strongest", "table"),
        ),
        settings(tested),
    ]
    return Summary(parts, notes(tested, groups), "Test Results")
