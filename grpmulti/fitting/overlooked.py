"""A safety net for experiments: terms with an overwhelming test, that are no finding."""

from dataclasses import replace

import numpy as np

from grpmulti.base.errors import GrpmultiError, count, examples
from grpmulti.base.notes import Note
from grpmulti.base.progress import Progress
from grpmulti.base.workers import IN_TURN
from grpmulti.design.design import Design
from grpmulti.fitted.fit import Fit
from grpmulti.fitted.posterior import PosteriorFit
from grpmulti.fitting.testing import tested

_OVERWHELMING = 0.01  # the chance of so small a p-value among all the tests
_MOST_NAMED = 3


def noting_overlooked(fit: Fit, design: Design) -> Fit:
    if not design.is_experiment:
        return fit
    head = fit.predictors.terms.head
    try:
        tests = tested(design, np.unique(head), None, "terms", 0, IN_TURN, Progress(False))
    except GrpmultiError:  # there are no replicates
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
