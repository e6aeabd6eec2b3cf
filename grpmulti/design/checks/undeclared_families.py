"""Notices responses that are binary or counts, which the model was not told of."""

import numpy as np

from grpmulti.base.arrays import Flags, Floats, evenly_spaced
from grpmulti.base.errors import Option, count, examples
from grpmulti.base.notes import Note, NoteKind
from grpmulti.design.checks.study import Doubt, GivenStudy, Verdicts
from grpmulti.design.responses.transform import notes_on_skew
from grpmulti.design.standardize import measured_means
from grpmulti.stats.families import BINOMIAL, NEGATIVE_BINOMIAL

_MOST_COLUMNS = 200  # that are looked at for a rarity
_RARE = 0.05  # of the rows
_FEW_OVERLAPS = 1.0  # the number of events expected among a predictor's carriers


def kinds_of_number(study: GivenStudy) -> Verdicts:
    if study.transform == "log_ratio":  # it suits counts
        return
    values, gaussian = study.design.untransformed, ~study.design.families.discrete
    (binary, counts), names = study.undeclared_kinds, study.design.responses.layout.names
    for flags, look, family, kind in (
        (binary, "binary", BINOMIAL, NoteKind.LOOKS_BINARY),
        (counts, "like counts", NEGATIVE_BINOMIAL, NoteKind.REMARK),
    ):
        if flags.any():
            listed = examples([names[at] for at in np.flatnonzero(flags)])
            fact = f"Fitted as measurements, though they look {look}: {listed}."
            yield Note(f"{fact} Consider {Option('family', family)}.", kind=kind)
    if not study.transform:
        measured = gaussian & ~binary & ~counts  # a family is the better advice for the others
        yield from notes_on_skew(values if measured.all() else values[:, measured])


def _some(values: Floats, flags: Flags) -> Floats:
    columns = np.flatnonzero(flags)
    return values[:, columns[evenly_spaced(len(columns), _MOST_COLUMNS)]]


def rare_events(study: GivenStudy) -> Verdicts:
    values, binary = study.design.untransformed, study.undeclared_kinds[0]
    if study.transform == "log_ratio" or not binary.any():
        return
    events = _minority_shares(_some(values, binary))
    if not (rare := events < _RARE).any():
        return
    x = study.design.some_predictors
    carriers = _minority_shares(_some(x, np.ones(x.shape[1], dtype=bool)))
    few = (carriers > 0) & (carriers < _RARE) & (carriers * events.min() * len(x) < _FEW_OVERLAPS)
    if not few.any():
        return
    yield Doubt(
        f"The events of {count(int(rare.sum()), 'binary response')} are rare, and so are the "
        "carriers of some predictors.",
        "A linear fit takes one or two events among a few carriers for overwhelming evidence, "
        "though chance often gives them.",
        ("Use ", Option("family", BINOMIAL), "."),
    )


def _minority_shares(values: Floats) -> Floats:
    """Of the rows that are not at the column's lowest value, or not at its highest."""
    ends = np.fmin.reduce(values), np.fmax.reduce(values)
    gaps = np.where(np.isnan(values), np.nan, 0)
    return np.asarray(np.fmin(*(measured_means((values != end) + gaps) for end in ends)))
