"""Each predictor's evidence alone, for the plots along the genome."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from grpmulti.base.arrays import Floats, Indices
from grpmulti.design.design import Design, Side
from grpmulti.design.tables.stored import PartialTable
from grpmulti.design.working import working_design
from grpmulti.fitted.fit import Fit
from grpmulti.fitted.posterior import PosteriorFit
from grpmulti.fitting.plans.scanned import Scan, spans_of
from grpmulti.stats.products import Span


def single_links(fit: Fit, design: Design, responses: Indices) -> Iterator[Span]:
    """As a search would see them, if it had no others."""
    heads = np.flatnonzero(design.predictors.layout.terms.is_head)
    return spans_of(working_design(design), Scan(heads, responses, ratios=fit.ratios))


def highest_t(fit: Fit, design: Design | None, responses: Indices) -> Floats:
    """(p,): of each predictor alone, with any of these responses. NaN without its rows."""
    highest = np.full(len(fit.predictors.names), np.nan)
    if design is not None and not isinstance(design.predictors.table, PartialTable):
        for span in single_links(fit, design, responses):
            highest[span.predictors] = np.fmax(highest[span.predictors], np.fmax.reduce(span.t))
    return highest[fit.predictors.terms.head]


def lod_scores(fit: PosteriorFit, design: Design, responses: Indices) -> Floats:
    """(ascending responses, p): as in `test`, beside a background if the fit has one."""
    layout, table = fit.predictors, design.predictors.table
    columns = np.arange(len(layout.names))
    if isinstance(table, PartialTable):
        held = [layout.encoder.sources([column])[0] in table for column in columns.tolist()]
        own = layout.take(columns := columns[held], np.argsort(design.predictors.name_order))[1]
        side = Side(own, table, layout.encoder.encode(table, columns.tolist()), own.name_order())
        design = replace(design, predictors=side, nearness=None)
    heads = np.flatnonzero(design.predictors.layout.terms.is_head)
    scores = np.full((len(responses), len(layout.names)), np.nan)
    for span in spans_of(design, Scan(heads, responses, fit.findings.background is not None)):
        scores[np.searchsorted(responses, span.responses)[:, None], columns[span.predictors]] = (
            span.lod
        )
    return scores
