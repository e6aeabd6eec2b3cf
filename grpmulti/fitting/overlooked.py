"""Holds a fit against plain tests: which links those bear out, and which the fit overlooks."""

from dataclasses import replace

import numpy as np

from grpmulti.base.arrays import Floats, Indices
from grpmulti.base.errors import GrpmultiError, count, examples
from grpmulti.base.notes import Note
from grpmulti.base.progress import Progress
from grpmulti.base.workers import IN_TURN
from grpmulti.design.design import Design
from grpmulti.engines.inference.record import qvalues_among
from grpmulti.fitted.fit import Fit
from grpmulti.fitted.posterior import PosteriorFit
from grpmulti.fitted.tested import TestedModel
from grpmulti.fitting.testing import tested

_OVERWHELMING = 0.01  # the chance of so small a p-value among all the tests
_OWN_FDR = 0.05
_MOST_NAMED = 3


def signs_of_own_tests(design: Design, columns: Indices) -> Floats:
    """(columns, responses): 0 unless the test passes among those of its term. A wide one has 1.

    In an experiment it is that of `test`. Otherwise it has no background, which would take up a
    hotspot's own effect.
    """
    heads, slot = np.unique(design.predictors.layout.terms.head[columns], return_inverse=True)
    signs = np.zeros((len(heads), len(design.responses.layout.names)))
    found = _tested(design, heads, "terms") if design.is_experiment else None
    if (found := found or _tested(design, heads, "nothing")) is None:
        return signs[slot]
    for row, head in enumerate(heads.tolist()):
        own = found.verdicts[np.flatnonzero(found.verdicts.hypothesis == head)]
        own = own[qvalues_among(own.pvalue, signs.shape[1]) <= _OWN_FDR]
        signs[row, own.response] = np.nan_to_num(np.sign(own.coef), nan=1)
    return signs[slot]


def _tested(design: Design, heads: Indices, beside: str) -> TestedModel | None:
    try:
        return tested(design, heads, None, beside, 0, IN_TURN, Progress(False))
    except GrpmultiError:  # there are no replicates
        return None


def noting_overlooked(fit: Fit, design: Design) -> Fit:
    if not design.is_experiment:
        return fit
    head = fit.predictors.terms.head
    if (tests := _tested(design, np.unique(head), "terms")) is None:
        return fit
    strong = tests.verdicts[tests.verdicts.pvalue < _OVERWHELMING / tests.n_tests]
    known = {(head[x], y) for x, y in fit.entries.pairs()}
    if isinstance(fit, PosteriorFit):
        known |= set(fit.findings.withheld.pairs())
        known |= {(x, each.response) for each in fit.findings.sets() for x in each.members}
    rows = zip(strong.hypothesis.tolist(), strong.response.tolist(), strong.pvalue, strict=True)
    if not (left_out := [row for row in rows if row[:2] not in known]):
        return fit
    named = "; ".join(
        f"{examples([tests.name(x)])} on {examples([fit.responses.names[y]])} (p = {p:.1g})"
        for x, y, p in left_out[:_MOST_NAMED]
    )
    named += ", and more" * (len(left_out) > _MOST_NAMED)
    fact = (
        f"The fit leaves out {count(len(left_out), 'link')} with overwhelming evidence in a test "
        f"of the whole design: {named}. The table of the model's tests has them all."
    )
    return replace(fit, notes=(*fit.notes, Note(fact)))
