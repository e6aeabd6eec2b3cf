"""The table of a model's tests."""

import numpy as np
import pandas as pd

from grpmulti.fitted.tested import TestedModel
from grpmulti.reporting.tables.common_tables import alleles_at, as_index, with_ratios

_MOST_WITHOUT_FINDINGS = 15  # terms, that are listed all the same


def tests_table(tested: TestedModel, rows: slice = slice(None)) -> pd.DataFrame:
    from scipy.special import stdtrit

    found, design = tested.verdicts[np.arange(len(tested.verdicts))[rows]], tested.design
    used, slot = np.unique(found.hypothesis, return_inverse=True)
    # Rounded, so that a million rows need only a few quantiles.
    inverses, which = np.unique((1 / found.freedom).round(5), return_inverse=True)
    margins = stdtrit(1 / np.maximum(inverses, 1e-9), 0.975)[which] * found.std_err
    signs = np.where(np.isnan(found.coef), np.sqrt(found.statistic), np.sign(found.coef))
    table = pd.DataFrame(
        {
            "term": as_index([tested.name(each) for each in used.tolist()])[slot],
            "response": as_index(design.responses.layout.names)[found.response],
            "coef": found.coef,
            "std_err": found.std_err,
            "lower": found.coef - margins,
            "upper": found.coef + margins,
            "statistic": signs * np.sqrt(found.statistic),
            "df": found.df,
            "df_resid": found.freedom,
            "pvalue": found.pvalue,
            "qvalue": tested.qvalue[rows],
        }
    )
    layout = design.predictors.layout
    heads = np.minimum(used, design.shape[1] - 1)
    if layout.encoder.alleles is not None:
        table["effect_allele"] = pd.Index(alleles_at(layout, heads)[0]).where(used == heads)[slot]
    if (places := layout.places) is not None:
        table["chromosome"] = pd.Index(places.names_of(heads)).where(used == heads)[slot]
        table["position"] = np.where(used == heads, places.position[heads], np.nan)[slot]
    return with_ratios(table, design.families, found.response)


def counts_table(tested: TestedModel) -> pd.DataFrame:
    """How many responses each term or comparison was found for, most first; indexed by it."""
    found = tested.verdicts[np.arange(tested.n_found)]
    kinds = {"responses": np.ones(len(found), bool), "up": found.coef > 0, "down": found.coef < 0}
    table = pd.DataFrame(kinds).groupby(found.hypothesis, sort=False).sum()
    if len(tested.hypotheses) <= _MOST_WITHOUT_FINDINGS:
        table = table.reindex(
            [*table.index, *np.setdiff1d(tested.hypotheses, table.index)], fill_value=0
        )
    table = table.sort_values("responses", ascending=False, kind="stable")
    return table.assign(term=as_index([tested.name(each) for each in table.index.tolist()]))
