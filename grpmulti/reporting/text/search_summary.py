"""What the summary of a search says."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from grpmulti.base.errors import Option, count
from grpmulti.base.options import METHOD_NAMES
from grpmulti.engines.search.record import Action, Stop
from grpmulti.fitted.search import SearchFit
from grpmulti.reporting.layout import Section, Summary, facts, number, shown_of
from grpmulti.reporting.supplement import Supplement
from grpmulti.reporting.tables.common_tables import group_headings, terms_table
from grpmulti.reporting.tables.search_tables import (
    blocks_table,
    entries_table,
    leading_terms,
)
from grpmulti.reporting.text import family_wording, group_wording, sentences
from grpmulti.reporting.text.model_notes import data_facts, model_notes, warnings_of
from grpmulti.reporting.text.term_wording import terms_section

_MOST_PREDICTORS = 5
_WITH_ERROR_RATES = (
    Option("method", "bayes", "fit_bayes"),
    *(Option(name, wording=name) for name in ("multi_split", "permutation")),
)


def summarize(
    fit: SearchFit,
    supplements: Sequence[Supplement],
    max_blocks: int | None,
    max_entries: int | None,
) -> Summary:
    blocks = _blocks(fit, max_blocks)
    entries = _entries(fit, max_entries)
    parts: list[Section | str] = [
        *map(" ".join, sentences.of_search(fit, supplements)),
        *warnings_of(fit),
        *group_wording.sections_on(fit.by_group, max_blocks, "tests."),
        _predictors(leading_terms(fit)),
        *[blocks] * fit.is_grouped,
        *_terms(fit, max_entries),
        entries,
        sentences.on_prediction(fit, supplements),
        facts_section := settings(fit),
    ]
    notes = [*model_notes(fit, stop_reason(fit)), *on_adjustments(fit)]
    if len(fit.entries):
        tested = any(each.error_rate for each in supplements)
        notes.append(
            "Standard errors and t values ignore selection, so they overstate the evidence."
            + " For an error rate, use {}, {} or {}.".format(*_WITH_ERROR_RATES) * (not tested)
        )
    notes += [*group_wording.notes_on(fit.by_group), *sentences.other_notes(fit)]
    return Summary(parts, notes, "Multi-Group Regression Results", [facts_section, blocks, entries])


def on_adjustments(fit: SearchFit) -> list[str]:
    notes = []
    if dropped := _n_thresholded(fit):
        notes.append(
            f"The threshold then dropped {count(dropped, 'entry', 'entries')} with |t| below "
            f"{_cutoff(fit):.2f}."
        )
    if doubtful := np.count_nonzero(fit.findings.steps.action == Action.FDR):
        notes.append(f"A test at a false discovery rate of 5% then dropped {doubtful:,}.")
    if failed := np.count_nonzero(fit.findings.steps.action == Action.TEST):
        notes.append(
            f"An exact test then dropped {count(int(failed), 'entry', 'entries')} whose evidence "
            "rested on a few events."
        )
    if fit.options.shrinkage:
        notes.append(
            f"Coefficients, predictions and R-squared are shrunk, by an amount of "
            f"{fit.options.shrinkage:g}. Standard errors, t values and the EBIC describe least "
            "squares on the same entries."
        )
    return notes


def why_it_stopped(fit: SearchFit) -> str:
    search = fit.findings
    if search.stop is Stop.NOTHING_USABLE:
        return (
            "Nothing was selected: every predictor, or every response, is constant or "
            "explained by the covariates."
        )
    reason = _why_rounds_ended(fit) if search.rounds else _why_blocks_ended(fit)
    if len(search.links):
        return reason
    if (search.steps.action == Action.TEST).any():
        return f"Nothing was selected: no entry found passed the exact test. {reason}"
    if (search.rounds or (search.steps.action == Action.FDR).any()) and not _n_thresholded(fit):
        return f"Nothing was selected: no entry is worth its price at this sample size. {reason}"
    if len(search.steps):
        return f"Nothing was selected: the threshold dropped every entry found. {reason}"
    return f"Nothing was selected. {reason}"


def stop_reason(fit: SearchFit) -> str:
    """With advice, where no step was taken."""
    search = fit.findings
    if len(search.steps) or search.rounds or search.stop is Stop.NOTHING_USABLE:
        return why_it_stopped(fit)
    remedy = (
        "The data may hold no effect that is clear at this sample size. A larger {} tries more "
        "blocks; smaller {} and {} admit weaker entries, and more noise."
    ).format(*(Option(name, wording=name) for name in ("patience", "lambda1", "lambda2")))
    if fit.options.criterion == "group" and max(fit.options.lambda1, fit.options.lambda2) > 0.1:
        remedy = "{} needs small penalties: try {}, {}.".format(
            Option("criterion", "group"), Option("lambda1", 0.1), Option("lambda2", 0.1)
        )
    return f"{why_it_stopped(fit)} {remedy}"


def _why_blocks_ended(fit: SearchFit) -> str:
    visited = list(fit.findings.scores.as_dict())
    if not visited:
        return f"The search stopped after {count(len(fit.findings.steps), 'step')}."
    if fit.findings.stop is Stop.NO_BLOCK_LEFT:
        return f"The search stopped after {count(len(visited), 'block')}, with none left to try."
    if fit.findings.stop is Stop.NO_LEAD_LEFT:
        if not fit.is_grouped:
            return "The search stopped when the best link left did not lower the EBIC."
        return (
            f"The search stopped after {count(len(visited), 'block')}. It followed the block "
            "scores until one yielded no entry, and then any overwhelming links elsewhere."
        )
    row, column = visited[-1]
    block = f"{fit.predictors.group_names[row]} -> {fit.responses.group_names[column]}"
    where = "of its best row" if fit.options.method == "sess" else "in it"
    return (
        f"The search stopped at block {len(visited):,} ({block}): "
        f"no entry {where} lowered the EBIC."
    )


def _why_rounds_ended(fit: SearchFit) -> str:
    how = {
        Stop.SETTLED: "settled",
        Stop.REPEATED: "returned to an earlier model, and stopped",
        Stop.ROUND_LIMIT: "was stopped at its limit, with its rates still changing,",
    }
    return (
        f"The search {how[fit.findings.stop]} in round {fit.findings.rounds}. "
        "No single add, drop or swap improves that round's objective."
    )


def _n_thresholded(fit: SearchFit) -> int:
    return int(np.count_nonzero(fit.findings.steps.action == Action.THRESHOLD))


def _cutoff(fit: SearchFit) -> float:
    return fit.options.effective_threshold * math.sqrt(2 * math.log(fit.sizes.n_predictors))


def settings(fit: SearchFit) -> Section:
    options, entries = fit.options, fit.entries
    n_blocks = np.count_nonzero(fit.sizes.predictor_groups) * np.count_nonzero(
        fit.sizes.response_groups
    )
    explained = fit.rsquared[~np.isnan(fit.rsquared)]

    chosen = [
        ("Method", METHOD_NAMES[options.method]),
        *[("Block score", options.score)] * fit.is_grouped,
        ("EBIC fit term", f"by {options.criterion}"),
        ("Penalty weights", f"{options.lambda1:g}, {options.lambda2:g}"),
        ("EBIC gamma", f"{fit.findings.gamma:.3f}"),
        ("Threshold", f"{options.effective_threshold:g}" if options.effective_threshold else "off"),
        ("Patience", "auto" if options.patience is None else f"{options.patience:,}"),
        ("EBIC", f"{fit.findings.ebic_path[-1]:,.1f}"),
    ]
    outcome = [
        *data_facts(fit),
        ("Entries selected", f"{len(entries):,}"),
        *[("Blocks with entries", f"{len(entries.by_term.counts_by_block()):,} of {n_blocks:,}")]
        * fit.is_grouped,
        ("Responses with entries", f"{len(np.unique(entries.response)):,}"),
        ("Mean R-squared", f"{explained.mean():.3f}" if len(explained) else "undefined"),
    ]
    return facts("Settings", chosen, outcome)


def _predictors(table: pd.DataFrame) -> Section:
    rows = [
        [
            str(each.predictor),
            f"{each.count:,}",
            str(each.response),
            "" if np.isnan(each.coef) else number(each.coef),
        ]
        for each in table[:_MOST_PREDICTORS].itertuples()
    ]
    footer = shown_of(len(rows), len(table), "those with the most entries", "by_predictor")
    headers = ["predictor", "entries", "strongest on", "coef"]
    return Section("Predictors with the most entries", headers, rows, "lrlr", footer)


def _blocks(fit: SearchFit, most: int | None) -> Section:
    blocks = blocks_table(fit)
    last = "rate" if "rate" in blocks else "score"
    rows = [
        [
            str(block.order),
            str(block.predictor_group),
            str(block.response_group),
            f"{block.n_predictors} x {block.n_responses}",
            f"{block.count:,}",
            f"{block.rate:.3f}" if last == "rate" else f"{block.score:.2f}",
        ]
        for block in blocks[:most].itertuples()
    ]
    headers = ["#", *group_headings(fit), "size", "entries", last]
    footer = shown_of(len(rows), len(blocks), "the first to enter", "blocks")
    return Section("Blocks, in order of entry", headers, rows, "rllrrr", footer)


def _terms(fit: SearchFit, most: int | None) -> list[Section]:
    table = terms_table(fit, fit.entries[fit.strongest_first], "statistic")
    return terms_section(
        fit,
        table,
        {"F": [f"{value:,.1f}" if value < 1e6 else f"{value:.1e}" for value in table.statistic]},
        most,
    )


def _entries(fit: SearchFit, most: int | None) -> Section:
    entries = entries_table(fit)
    strongest = entries.iloc[np.argsort(-fit.strengths, kind="stable")[:most]]
    rows = [
        [
            str(entry.predictor),
            str(entry.response),
            number(entry.coef),
            number(entry.std_err),
            f"{entry.t:.2f}" if abs(entry.t) < 1e4 else f"{entry.t:.1e}",
            f"{entry.std_coef:.3f}",
        ]
        for entry in strongest.itertuples()
    ]
    headers = ["predictor", "response", "coef", "std err", "t", "std coef"]
    if strongest.fragile.any():
        headers.append("fragile")
        rows = [[*row, "yes" * flag] for row, flag in zip(rows, strongest.fragile, strict=True)]
    footer = shown_of(len(rows), len(entries), "those with the largest |t|", "entries")
    section = Section("Entries, strongest first", headers, rows, "llrrrrr"[: len(headers)], footer)
    return family_wording.with_ratio_column(section, strongest, fit)
