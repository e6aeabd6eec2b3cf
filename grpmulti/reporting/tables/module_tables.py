"""The table of the predictors that shift hidden factors."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from grpmulti.base.arrays import Floats
from grpmulti.design.design import Layout
from grpmulti.design.tables.labels import label_array
from grpmulti.engines.inference.record import qvalues_among
from grpmulti.engines.inference.sets.record import MOST_LEADING
from grpmulti.engines.mcmc.record import qvalues
from grpmulti.fitted.posterior import PosteriorFit
from grpmulti.reporting.tables.common_tables import pick, terms_at
from grpmulti.stats.enrichment import Contest

_MOST_GROUPS = 5


def modules_table(fit: PosteriorFit) -> pd.DataFrame:
    modules, layout = fit.findings.modules, fit.responses
    probability = np.array([each.probability for each in modules], dtype=float)
    left = np.nan_to_num(1 - fit.covariate_share, nan=1)
    leading = [np.argsort(-np.abs(each.effects), kind="stable")[:MOST_LEADING] for each in modules]
    columns = {
        "module": np.array([each.number for each in modules], np.int64),
        "predictor": terms_at(fit.predictors, np.array([each.predictor for each in modules], int)),
        "probability": probability,
        "qvalue": qvalues(probability),
        "variance_explained": np.array([np.mean(each.effects**2 * left) for each in modules]),
        "size": np.array([each.is_sure.sum() for each in modules], np.int64),
        "leading": label_array([tuple(pick(layout.names, own)) for own in leading]),
        "response_groups": label_array(
            [_made_of(each.effects, layout, fit.options.fdr) for each in modules]
        ),
    }
    return pd.DataFrame(columns)


def _made_of(effects: Floats, layout: Layout, fdr: float) -> tuple[Hashable, ...]:
    """The groups whose members it moves more than random ones, the clearest first."""
    given = layout.given_groups
    if not len(given):
        return ()
    contest = Contest(layout.groups, 0 * given, given)
    scores = (effects / (np.abs(effects).max() + 1e-30)).astype(np.float32)[None]
    pvalues = contest.pvalues(scores, np.abs(scores))
    order = np.argsort(pvalues, kind="stable")
    passing = order[qvalues_among(pvalues[order], len(given)) <= fdr]
    return tuple(pick(layout.group_names, given[passing[:_MOST_GROUPS]]))
