"""The labelled tables of a posterior."""

from collections import Counter

import numpy as np
import pandas as pd

from grpmulti.design.tables.labels import label_array
from grpmulti.fitted.posterior import PosteriorFit
from grpmulti.reporting.tables.common_tables import (
    as_index,
    cells_table,
    labelled,
    links_table,
    pick,
)

PARTS = ["covariates", "entries", "background", "factors", "noise"]
# The share in the column "entries" counts every link, also one too doubtful to be an entry.
PART_LABELS = {"entries": "links, sure or not", "factors": "hidden factors"}


def entries_table(fit: PosteriorFit, fdr: float) -> pd.DataFrame:
    entries = fit.findings.links.passing(fdr)
    limits = {"coef": entries.std_coef, "lower": entries.lower, "upper": entries.upper}
    limits = {key: values * fit.units(entries) for key, values in limits.items()}
    chances = {key: getattr(entries, key) for key in ("probability", "qvalue", "direct")}
    return links_table(fit, entries, **limits, **chances)


def fragile_table(fit: PosteriorFit) -> pd.DataFrame:
    return labelled(pd.DataFrame(vars(fit.findings.withheld)), fit.predictors, fit.responses)


def unsettled_table(fit: PosteriorFit) -> pd.DataFrame:
    found = fit.findings.unsettled(fit.options.fdr)
    return labelled(pd.DataFrame(vars(found)), fit.predictors, fit.responses)


def sets_table(fit: PosteriorFit, level: float) -> pd.DataFrame:
    sets, names = fit.findings.sets(level), fit.predictors.names
    members = [tuple(pick(names, np.array(each.members))) for each in sets]
    responses = np.array([each.response for each in sets], dtype=np.int64)
    return pd.DataFrame(
        {
            "response": pick(fit.responses.names, responses),
            "predictors": label_array(members),
            "lead": as_index([each[0] for each in members]),
            "probability": np.array([each.probability for each in sets], dtype=float),
            "purity": np.array([each.purity for each in sets], dtype=float),
            "pips": label_array([tuple(each.pips) for each in sets]),
        }
    )


def predictors_table(fit: PosteriorFit) -> pd.DataFrame:
    counts = np.bincount(fit.entries.predictor, minlength=len(fit.acts))
    order = np.lexsort((-counts, -fit.acts))
    columns = {"probability": fit.acts[order], "count": counts[order]}
    return pd.DataFrame({"predictor": pick(fit.predictors.names, order)} | columns)


def ranked_predictors(fit: PosteriorFit, sets: pd.DataFrame) -> pd.DataFrame:
    """By the number of `responses` for which each has an entry, or leads a credible set."""
    table, entries = predictors_table(fit), cells_table(fit, fit.entries)
    cells = {*zip(entries.predictor, entries.response, strict=True)}
    cells |= {*zip(sets.lead, sets.response, strict=True)}
    counts = Counter(predictor for predictor, _ in cells)
    table["responses"] = [counts[predictor] for predictor in table.predictor]
    table = table.sort_values("responses", ascending=False, kind="stable")
    return table[["predictor", "responses", "count", "probability"]]


def blocks_table(fit: PosteriorFit) -> pd.DataFrame:
    return labelled(pd.DataFrame(vars(fit.findings.blocks)), fit.predictors, fit.responses)


def variance_table(fit: PosteriorFit) -> pd.DataFrame:
    covariates = fit.covariate_share[:, None]
    shares = np.hstack([covariates, (1 - covariates) * fit.findings.variance_shares])
    names = as_index([*PARTS[:3], *fit.random_terms.names, *PARTS[3:]])
    return pd.DataFrame(shares, as_index(fit.responses.names, "response"), names)


def loadings_table(fit: PosteriorFit) -> pd.DataFrame:
    loadings = fit.findings.loadings
    names = [f"factor{number + 1}" for number in range(loadings.shape[1])]
    return pd.DataFrame(loadings, as_index(fit.responses.names, "response"), names)
