"""How far a posterior's links lie from their responses."""

from typing import Any

import numpy as np
import pandas as pd

from grpmulti.base.arrays import Indices
from grpmulti.fitted.posterior import PosteriorFit

_COLUMNS = ["start", "end", "pairs", "count", "rate", "enrichment"]


def distances_of(fit: PosteriorFit, response: Indices, members: list[Indices]) -> dict[str, Any]:
    """For credible sets, each with its lead first. There are none unless responses have places."""
    x, y, nearness = fit.predictors.places, fit.responses.places, fit.nearness
    if x is None or y is None or nearness is None:
        return {}
    lead = np.array([each[0] for each in members], dtype=np.int64)
    downstream = (x.position[lead] - y.position[response]) * (
        1 if y.strand is None else y.strand[response]
    )
    is_near = [
        (np.abs(nearness.x[own] - nearness.y[at]) <= nearness.reach).any()
        for at, own in zip(response.tolist(), members, strict=True)
    ]
    return {
        "distance": np.where(x.names_of(lead) == y.names_of(response), downstream + 0.0, np.nan),
        "cis": np.array(is_near, dtype=bool),
    }


def by_distance_table(fit: PosteriorFit) -> pd.DataFrame:
    """Without windows, the last row holds all other pairs, those on other chromosomes included."""
    if (nearness := fit.nearness) is None:
        return pd.DataFrame(columns=_COLUMNS, dtype=float)
    counts, edges = fit.findings.links_by_band(nearness), np.r_[0, nearness.edges, np.inf]
    others = 0 if nearness.is_window else fit.n_terms * len(nearness.y) - nearness.cells.sum()
    pairs = np.append(nearness.cells, others).astype(np.int64)
    rates = counts / np.maximum(pairs, 1)
    values = edges[:-1], edges[1:], pairs, counts, rates, rates * pairs.sum() / (counts.sum() or 1)
    return pd.DataFrame(dict(zip(_COLUMNS, values, strict=True)))[pairs > 0].reset_index(drop=True)
