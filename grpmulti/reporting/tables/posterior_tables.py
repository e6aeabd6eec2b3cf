"""The labelled tables of a posterior."""

import numpy as np
import pandas as pd

from grpmulti.base.arrays import unzipped
from grpmulti.design.tables.labels import label_array
from grpmulti.findings.records import Cells
from grpmulti.fitted.posterior import PosteriorFit
from grpmulti.reporting.tables.common_tables import (
    as_index,
    labelled,
    labels_at,
    links_table,
    pick,
    terms_at,
    terms_table,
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


def by_term_table(fit: PosteriorFit) -> pd.DataFrame:
    return terms_table(fit, fit.entries, "probability", "qvalue")


def fragile_table(fit: PosteriorFit) -> pd.DataFrame:
    return _of_terms(fit, fit.findings.withheld)


def unsettled_table(fit: PosteriorFit) -> pd.DataFrame:
    return _of_terms(fit, fit.findings.unsettled(fit.options.fdr))


def _of_terms(fit: PosteriorFit, cells: Cells) -> pd.DataFrame:
    table = labelled(pd.DataFrame(vars(cells)), fit.predictors, fit.responses)
    return table.assign(predictor=labels_at(fit.predictors, cells.predictor))


def sets_table(fit: PosteriorFit, level: float) -> pd.DataFrame:
    sets = fit.findings.sets(level)
    members = [tuple(labels_at(fit.predictors, np.array(each.members))) for each in sets]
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


def predictors_table(fit: PosteriorFit, by_term: bool = False) -> pd.DataFrame:
    counts = np.bincount(fit.entries.predictor, minlength=len(fit.acts))
    order = np.lexsort((-counts, -fit.acts))
    order = order[fit.predictors.terms.is_head[order]] if by_term else order
    names = terms_at(fit.predictors, order) if by_term else pick(fit.predictors.names, order)
    return pd.DataFrame(
        {"predictor": names, "probability": fit.acts[order], "count": counts[order]}
    )


def ranked_predictors(fit: PosteriorFit) -> pd.DataFrame:
    """The terms that probably act, with their heads as the index.

    They go by the number of `responses` for which each was found, or leads a credible set.
    """
    found, head, p = fit.entries.by_term, fit.predictors.terms.head, len(fit.acts)
    cells = {*found.pairs(), *((each.members[0], each.response) for each in fit.findings.sets())}
    responses, counts = (
        np.bincount(head[each], minlength=p) for each in (unzipped(cells)[0], found.predictor)
    )
    order = np.lexsort((-counts, -fit.acts, -responses))
    order = order[(fit.predictors.terms.is_head & ((responses > 0) | (fit.acts >= 0.5)))[order]]
    columns = {
        "responses": responses[order],
        "count": counts[order],
        "probability": fit.acts[order],
    }
    return pd.DataFrame({"predictor": terms_at(fit.predictors, order)} | columns, order)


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
