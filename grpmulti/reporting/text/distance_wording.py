"""Local and distant loci, and the fall-off with distance, in words."""

import numpy as np
import pandas as pd

from grpmulti.fitted.fit import Fit
from grpmulti.fitted.posterior import PosteriorFit
from grpmulti.reporting.layout import Section
from grpmulti.reporting.tables.distance_tables import by_distance_table
from grpmulti.reporting.tables.loci_tables import Loci, by_response_table


def length_of(fit: Fit, length: float) -> str:
    unit = fit.predictors.places.unit if fit.predictors.places else ""
    if unit in ("bp", "Mb"):
        bases = length * (1e6 if unit == "Mb" else 1)
        length, unit = (bases / 1e6, "Mb") if bases >= 1e6 else (bases / 1e3, "kb")
    return f"{length:,g} {unit}".strip()


def band_names(fit: Fit, table: pd.DataFrame) -> list[str]:
    return ["elsewhere" if np.isinf(end) else f"to {length_of(fit, end)}" for end in table.end]


def sentences_on_distance(fit: PosteriorFit, loci: Loci) -> list[str]:
    if (nearness := fit.nearness) is None:
        return []
    reach, fdr = length_of(fit, nearness.reach), fit.options.fdr
    if not nearness.is_window:
        n_local = int(loci.table.cis.sum())
        return [
            f"Of the {len(loci.table):,} pairs of a locus and a response, {n_local:,} are local: "
            f"the locus comes within {reach} of the response."
        ] * bool(len(loci.table))
    n_found = np.count_nonzero(by_response_table(fit, loci).qvalue <= fdr)
    return [
        f"Of the {len(nearness.y):,} responses, {n_found:,} have an effect within {reach}, at a "
        f"false discovery rate of {fdr * 100:g}%."
    ]


def sections_on_distance(fit: PosteriorFit) -> list[Section]:
    table = by_distance_table(fit)
    rows = [
        [name, f"{pairs:,}", f"{links:,.1f}", f"{enrichment:,.2f}"]
        for name, pairs, links, enrichment in zip(
            band_names(fit, table), table.pairs, table["count"], table.enrichment, strict=True
        )
    ]
    headers = ["distance", "pairs", "links", "enrichment"]
    return [Section("Links by distance from their response", headers, rows, "lrrr")] * bool(rows)


def window_note(fit: Fit) -> list[str]:
    if fit.cis is None:
        return []
    return [f"Each response was fitted on the predictors within {length_of(fit, fit.cis)} of it."]
