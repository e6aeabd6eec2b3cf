"""What the summary of a posterior says: the findings first, and the settings last."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from grpmulti.base.errors import count
from grpmulti.fitted.posterior import PosteriorFit
from grpmulti.reporting.layout import Section, Summary, facts, number, shown_of
from grpmulti.reporting.supplement import Supplement
from grpmulti.reporting.tables import posterior_tables as tables
from grpmulti.reporting.tables.loci_tables import Loci
from grpmulti.reporting.text import family_wording, group_wording, module_wording, sentences
from grpmulti.reporting.text.lists import some_names
from grpmulti.reporting.text.loci_wording import sections_on
from grpmulti.reporting.text.model_notes import data_facts, model_notes, warnings_of
from grpmulti.reporting.text.term_wording import terms_section

_MOST_PREDICTORS = 10
_MOST_SETS = 10
_MOST_MEMBERS = 4
_ON_SETS = (
    "A credible set holds correlated predictors. With a probability of 95% or more, at least one "
    "of them acts on the response. A predictor's count of responses includes those whose set it "
    "leads."
)
_ON_ZERO = " A limit is exactly 0 where the link itself is in some doubt."
_ON_LOCI = (
    "A locus's interval spans the markers of its 95% credible set, and its lead is the likeliest "
    "of them. Its coef is the effect of one more copy of the lead's allele, or of a rise of 1 in "
    "the lead, and var. is the share of the response's variance that this explains."
)


def summarize(
    fit: PosteriorFit,
    sets: pd.DataFrame,
    loci: Loci | None,
    supplements: Sequence[Supplement],
    max_blocks: int | None,
    max_entries: int | None,
) -> Summary:
    by_group = group_wording.sections_on(fit.by_group, max_blocks, "tests.")
    parts: list[Section | str] = [
        *map(" ".join, sentences.of_posterior(fit, sets, loci, supplements)),
        *warnings_of(fit),
        *by_group * (not loci),
        *(
            sections_on(fit, loci, max_entries)
            if loci
            else [_predictors(tables.ranked_predictors(fit))]
        ),
        *by_group * bool(loci),
        module_wording.section_on(fit),
        *_terms(fit, max_entries),
        _entries(fit, max_entries),
        *([] if loci else [_sets(sets)]),
        sentences.on_prediction(fit, supplements),
        _variance(fit),
        settings(fit),
    ]
    notes = [
        "An entry's probability is that its effect exists and has this sign. Its limits are a 95% "
        f"{'credible' if fit.refitted is None else 'confidence'} interval. It may act directly, "
        "or through a hidden factor." + _ON_ZERO * _has_limit_at_zero(fit),
        _ON_LOCI if loci else _ON_SETS,
        *group_wording.notes_on(fit.by_group),
        *model_notes(fit),
        *sentences.other_notes(fit),
    ]
    return Summary(parts, notes, "Model Averaging Results")


def _has_limit_at_zero(fit: PosteriorFit) -> bool:
    return bool(np.any((fit.entries.lower == 0) | (fit.entries.upper == 0)))


def _variance(fit: PosteriorFit) -> Section:
    shares = tables.variance_table(fit).mean().rename(tables.PART_LABELS)
    pairs = [
        (str(part)[0].upper() + str(part)[1:], f"{share:.0%}") for part, share in shares.items()
    ]
    return facts(
        "Mean shares of variance" + ", on the linear scale" * (fit.refitted is not None),
        pairs[:3],
        pairs[3:],
    )


def _terms(fit: PosteriorFit, most: int | None) -> list[Section]:
    table = tables.by_term_table(fit)
    return terms_section(fit, table, {"probability": table.probability.map("{:.3f}".format)}, most)


def _predictors(likely: pd.DataFrame) -> Section:
    rows = [
        [str(predictor), f"{responses:,}", f"{n_entries:,}", f"{probability:.3f}"]
        for predictor, responses, n_entries, probability in likely[:_MOST_PREDICTORS].itertuples(
            index=False
        )
    ]
    headers = ["predictor", "responses", "entries", "probability of any effect"]
    footer = shown_of(len(rows), len(likely), "those with the most responses", "by_predictor")
    return Section("Predictors that probably act", headers, rows, "lrrr", footer)


def _entries(fit: PosteriorFit, most: int | None) -> Section:
    entries = tables.entries_table(fit, fit.options.fdr)
    rows = [
        [
            str(entry.predictor),
            str(entry.response),
            *map(number, (entry.coef, entry.lower, entry.upper)),
            f"{entry.probability:.3f}",
        ]
        for entry in entries[:most].itertuples()
    ]
    headers = ["predictor", "response", "coef", "[0.025", "0.975]", "probability"]
    footer = shown_of(len(rows), len(entries), "the most probable", "entries")
    section = Section("Entries, most probable first", headers, rows, "llrrrr", footer)
    return family_wording.with_ratio_column(section, entries[:most], fit)


def _sets(sets: pd.DataFrame) -> Section:
    """Sets of one predictor would repeat the entries."""
    linked = sets[sets.predictors.map(len) > 1]
    linked = linked.sort_values("probability", ascending=False, kind="stable")
    rows = [
        [str(each.response), some_names(each.predictors, _MOST_MEMBERS), f"{each.probability:.3f}"]
        for each in linked[:_MOST_SETS].itertuples()
    ]
    footer = shown_of(len(rows), len(linked), "the most probable", "credible_sets()")
    headers = ["response", "at least one of", "probability"]
    return Section("Credible sets of several predictors", headers, rows, "llr", footer)


def settings(fit: PosteriorFit) -> Section:
    found, options = fit.findings, fit.options
    data = [*data_facts(fit), ("Mean R-squared", f"{np.nanmean(fit.rsquared):.3f}")]
    sampling = [
        ("False discovery rate", f"{options.fdr:g}"),
        ("Hidden factors", f"{fit.findings.loadings.shape[1]:,}"),
        ("Background", "off" if found.background is None else "on"),
        ("Chains", f"{found.agreement.n_chains}, each {count(found.sweeps, 'sweep')}"),
        ("Chains agree", "yes" if found.chains_agree(options.fdr) else "no"),
        ("Seed", str(options.seed)),
    ]
    return facts("Settings", data, sampling)
