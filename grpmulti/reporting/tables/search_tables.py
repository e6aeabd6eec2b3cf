"""The labelled tables of a search."""

import numpy as np
import pandas as pd

from grpmulti.base.arrays import unzipped
from grpmulti.design.tables.labels import label_array
from grpmulti.engines.search.record import Action
from grpmulti.fitted.search import SearchFit
from grpmulti.reporting.tables.common_tables import (
    cells_table,
    labels_at,
    links_table,
    pick,
    terms_at,
    terms_table,
)
from grpmulti.stats.families import with_limits


def entries_table(fit: SearchFit) -> pd.DataFrame:
    entries = fit.entries
    numbers = {key: getattr(entries, key) for key in ("std_coef", "std_err", "t", "fragile")}
    if entries.fragile is None:
        numbers["fragile"] = pd.array([None] * len(entries), "boolean")
    if not fit.families.are_gaussian:
        _, numbers["lower"], numbers["upper"] = with_limits(fit.coef, entries.std_err).T
    table = links_table(fit, entries, coef=fit.coef, **numbers)
    if len(fit.predictors.terms.lower.members):
        table["selected"] = np.isin(np.arange(len(entries)), entries.rows_by_term.members)
    return table


def by_term_table(fit: SearchFit) -> pd.DataFrame:
    return terms_table(fit, fit.entries, "statistic")


def leading_terms(fit: SearchFit) -> pd.DataFrame:
    """As `predictors_table`, by term. Its index holds the heads, and a wide term has no coef."""
    rows, entries, layout = fit.strongest_first, fit.entries, fit.predictors
    heads, first, counts = np.unique(layout.terms.head[entries.predictor[rows]], True, False, True)
    ranked = np.lexsort((first, -counts))
    rows, is_narrow = rows[first[ranked]], entries.df[rows[first[ranked]]] == 1
    columns = {
        "predictor": terms_at(layout, heads[ranked]),
        "count": counts[ranked],
        "response": pick(fit.responses.names, entries.response[rows]),
        "coef": np.where(is_narrow, fit.coef[rows], np.nan),
        "t": np.where(is_narrow, entries.t[rows], np.nan),
    }
    return pd.DataFrame(columns, heads[ranked])


def predictors_table(fit: SearchFit) -> pd.DataFrame:
    order = np.argsort(-np.abs(fit.entries.t), kind="stable")
    _, first, counts = np.unique(
        fit.entries.predictor[order], return_index=True, return_counts=True
    )
    ranked = np.lexsort((first, -counts))
    table = entries_table(fit).iloc[order[first[ranked]]].reset_index(drop=True)
    table["count"] = counts[ranked]
    return table[["predictor", "count", "response", "coef", "t", "fragile"]]


def blocks_table(fit: SearchFit) -> pd.DataFrame:
    counts = fit.entries.by_term.counts_by_block()
    blocks = [block for block in fit.findings.steps.counts_by_block() if block in counts]
    rows, columns = unzipped(blocks)
    heights, widths = fit.sizes.predictor_groups[rows], fit.sizes.response_groups[columns]
    scores, rates = fit.findings.scores.as_dict(), fit.findings.rates.as_dict()
    table = pd.DataFrame(
        {
            "order": np.arange(1, len(blocks) + 1),
            "predictor_group": pick(fit.predictors.group_names, rows),
            "response_group": pick(fit.responses.group_names, columns),
            "n_predictors": heights,
            "n_responses": widths,
            "size": heights * widths,
            "count": np.array([counts[block] for block in blocks], dtype=np.int64),
            "score": np.array([scores.get(block, np.nan) for block in blocks]),
        }
    )
    if fit.options.method == "adaptive":
        table["rate"] = np.array([rates[block] for block in blocks])
    return table


def path_table(fit: SearchFit) -> pd.DataFrame:
    steps = fit.findings.steps
    cells = cells_table(fit, steps).assign(predictor=labels_at(fit.predictors, steps.predictor))
    actions = [Action(action).name.lower() for action in steps.action.tolist()]
    columns = {"step": np.arange(len(steps) + 1), "action": ["start", *actions]}
    for name in ("predictor_group", "response_group", "predictor", "response"):
        columns[name] = label_array([None, *cells[name]])
    columns["ebic"] = fit.findings.ebic_path
    if fit.options.method == "adaptive":
        replaced = [fit.predictors.label(x) if x >= 0 else None for x in steps.replaced.tolist()]
        columns["replaced"] = label_array([None, *replaced])
        columns["round"] = np.r_[0, steps.round]
        columns["objective"] = np.r_[np.nan, steps.objective]
    return pd.DataFrame(columns)
