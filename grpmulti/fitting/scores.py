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
from grpmulti.fitting.plans.scanned import Scan, adds_background, spans_of
from grpmulti.stats.products import Span

_MOST_ROWS = 4000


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


def lod_scores(fit: PosteriorFit, design: Design, wanted: list[int]) -> dict[int, Floats]:
    """By response, for the predictors that the fit held. They are those of `test`.

    There are none in windows, or where a background would take too long for a plot.
    """
    (held, usable), has_background = fit.findings.usable, fit.findings.background is not None
    is_slow = has_background and adds_background(design) and len(design.index) > _MOST_ROWS
    if fit.cis is not None or is_slow:
        return {}
    layout, table = fit.predictors, design.predictors.table
    columns, responses = np.arange(len(layout.names)), np.intersect1d(wanted, usable).astype(int)
    heads = np.unique(layout.terms.head[held])
    if isinstance(table, PartialTable):
        columns = columns[[layout.encoder.sources([at])[0] in table for at in columns.tolist()]]
        own = layout.take(columns, np.argsort(design.predictors.name_order))[1]
        side = Side(own, table, layout.encoder.encode(table, columns.tolist()), own.name_order())
        design, heads = replace(design, predictors=side, nearness=None), np.unique(own.terms.head)
    scores = np.full((len(responses), len(layout.names)), np.nan)
    for span in spans_of(design, Scan(heads, responses, has_background)):
        rows = np.searchsorted(responses, span.responses)[:, None]
        scores[rows, columns[span.predictors]] = span.lod
    return dict(zip(responses.tolist(), scores, strict=True))
