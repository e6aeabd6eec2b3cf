"""A fit without anything by sample, as it is saved without `include_data`."""

import re
from dataclasses import replace

import numpy as np

from grpmulti.base.notes import Note, NoteKind
from grpmulti.fitted.fit import Fit
from grpmulti.fitted.posterior import PosteriorFit, Scales

# Before format 6, the note on a join went on to name samples.
_NAMES_IN_JOIN = re.compile(r"(\d of the [a-z ]+) \(.*?\)(?= and [\d,]+ of the |\.$)")


def shareable(fit: Fit) -> Fit:
    notes = tuple(map(_without_names, fit.notes))
    if not isinstance(fit, PosteriorFit):
        return replace(fit, notes=notes)

    return replace(
        fit,
        notes=notes,
        findings=fit.findings.without_rows(),
        scales=_without_slopes(fit.scales, fit.nobs),
        response_transform=fit.response_transform and fit.response_transform.smoothed(),
    )


def _without_names(note: Note) -> Note:
    if note.kind is not NoteKind.NAMES_SAMPLES:
        return note
    return Note(_NAMES_IN_JOIN.sub(r"\1", note.fact), note.is_doubt)


def _without_slopes(scales: Scales, n_rows: int) -> Scales:
    """The predictors' slopes on a batch of one person are that person's row."""
    if scales.predictor_slopes is None:
        return scales
    along = scales.predictor_slopes @ np.linalg.pinv(scales.whitener)
    spreads = np.sqrt(scales.predictor_scales**2 + np.sum(along**2, axis=1) / n_rows)
    return replace(scales, predictor_slopes=None, predictor_spreads=spreads)
