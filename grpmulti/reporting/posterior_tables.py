"""The labelled tables of a posterior."""

from collections import Counter

import numpy as np
import pandas as pd

from grpmulti.design.labels import label_array
from grpmulti.fitting.posterior import PosteriorFit
from grpmulti.reporting.tables import (
    as_index,
    cells_table,
    labelled,
    pick,
    with_effect_alleles,
    with_ratios,
)

PARTS = ["covariates", "entries", "background", "factors", "noise"]
# The share in the column "entries" counts every link, also one too doubtful to be an entry.
PART_LABELS = {"entries": "links, sure or not", "factors": "hidden factors"}


def entries_table(fit: PosteriorFit, fdr: float) -> pd.DataFrame:
    entries = fit.candidates.passing(fdr)
    units = fit.units(entries)
    table = cells_table(fit, entries).assign(
        coef=entries.std_coef * units,
        lower=entries.lower * units,
        upper=entries.upper * units,
        probability=entries.probability,
        qvalue=entries.qvalue,
        direct=entries.direct,
    )
    return with_ratios(with_effect_alleles(table, fit, entries), fit, entries.response)


def fragile_table(fit: PosteriorFit) -> pd.DataFrame:
    return labelled(pd.DataFrame(vars(fit.withheld)), fit.predictors, fit.responses)


def sets_table(fit: PosteriorFit, level: float) -> pd.DataFrame:
    posterior, names = fit.posterior, fit.predictors.names
    sets = fit.sets(level)
    members = [tuple(pick(names, posterior.predictors[each.members])) for each in sets]
    responses = posterior.responses[[each.response for each in sets]]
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
    return labelled(pd.DataFrame(vars(fit.blocks)), fit.predictors, fit.responses)


def variance_table(fit: PosteriorFit) -> pd.DataFrame:
    covariates = fit.covariate_share[:, None]
    parts = np.zeros((len(covariates), len(PARTS) - 1))
    parts[fit.posterior.responses] = fit.posterior.parts
    shares = np.hstack([covariates, (1 - covariates) * parts])
    table = pd.DataFrame(shares, as_index(fit.responses.names, "response"), PARTS)
    if fit.random is not None:
        # The chains know the terms' total well, and REML how it divides.
        total = np.zeros_like(covariates)
        total[fit.posterior.responses, 0] = fit.posterior.random_part
        ratios = fit.random.ratios + 1e-12
        own = (1 - covariates) * total * ratios / ratios.sum(axis=1, keepdims=True)
        for name, column in zip(fit.random.names, own.T, strict=True):
            table.insert(table.columns.get_loc("factors"), name, column)
    return table


def factor_names(fit: PosteriorFit) -> list[str]:
    return [f"factor{number + 1}" for number in range(len(fit.posterior.loadings))]


def loadings_table(fit: PosteriorFit) -> pd.DataFrame:
    posterior = fit.posterior
    values = np.zeros((len(fit.responses.names), len(posterior.loadings)))
    values[posterior.responses] = posterior.loadings.T
    return pd.DataFrame(values, as_index(fit.responses.names, "response"), factor_names(fit))


def diagnostics_of(fit: PosteriorFit) -> pd.Series:
    posterior, agreement = fit.posterior, fit.posterior.agreement
    values = {
        "agree": fit.chains_agree,
        "typical_error": agreement.typical,
        "confident_error": agreement.confident,
        "chains": agreement.n_chains,
        "sweeps": posterior.sweeps,
        "draws": posterior.draws.n_draws,
        "rhat": float(fit.mixing.rhat.max(initial=1)),
        "ess": float(fit.mixing.ess.min(initial=posterior.draws.n_draws)),
    }
    return pd.Series(values, name="diagnostics", dtype=object)
