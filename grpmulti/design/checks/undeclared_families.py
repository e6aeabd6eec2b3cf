"""Notices responses that are binary or counts, and depths, which the model was not told of."""

import numpy as np
import pandas as pd

from grpmulti.base.arrays import Flags, Floats, evenly_spaced
from grpmulti.base.errors import Option, count, examples
from grpmulti.base.notes import Note, NoteKind, doubt
from grpmulti.design.design import Design
from grpmulti.design.responses.transform import notes_on_skew
from grpmulti.design.standardize import measured_means
from grpmulti.stats.families import BINOMIAL, NEGATIVE_BINOMIAL

_FIRST_ROWS = 20  # are enough to rule most responses out
_MOST_COLUMNS = 200  # that are looked at for a depth or a rarity
_FEWEST_FOR_DEPTH = 10
_COMMON_DEPTH = 0.3  # the median rank correlation of a response with the others
_UNEQUAL = 0.15  # the standard deviation of the logarithm of the totals
_RARE = 0.05  # of the rows
_FEW_OVERLAPS = 1.0  # the number of events expected among a predictor's carriers


def notes_on_kinds(design: Design, transform: str | None) -> list[Note]:
    if transform == "log_ratio":  # it suits counts of any depth
        return []
    values, families = design.untransformed, design.families
    gaussian = ~families.discrete
    binary, counts = (flags & gaussian for flags in _binary_and_counts(values))
    names, notes = design.responses.layout.names, list[Note]()
    for flags, look, family, kind in (
        (binary, "binary", BINOMIAL, NoteKind.LOOKS_BINARY),
        (counts, "like counts", NEGATIVE_BINOMIAL, NoteKind.REMARK),
    ):
        if flags.any():
            listed = examples([names[at] for at in np.flatnonzero(flags)])
            fact = f"Fitted as measurements, though they look {look}: {listed}."
            notes.append(Note(f"{fact} The argument family={family!r} would suit them.", kind=kind))
    if not transform:
        measured = gaussian & ~binary & ~counts  # a family is the better advice for the others
        notes += notes_on_skew(values if measured.all() else values[:, measured])
    if design.exposure is None:
        notes += _unequal_depth(values, counts | families.counts, design)
    return notes + _rare_events(values, binary, design)


def _binary_and_counts(values: Floats) -> tuple[Flags, Flags]:
    binary, counts = np.zeros((2, values.shape[1]), dtype=bool)
    whole = np.flatnonzero(~(values[:_FIRST_ROWS] % 1 > 0).any(axis=0))
    own = values[:, whole]
    low, high = np.fmin.reduce(own), np.fmax.reduce(own)
    are_whole = ~(own % 1 > 0).any(axis=0) & (low >= 0)
    binary[whole] = are_whole & (high == low + 1) & (low <= 1)
    # Ages and blood pressures are whole too, but far from zero.
    counts[whole] = are_whole & (high > 1) & (low < high / 4) & ~binary[whole]
    if counts.sum() > binary.sum():  # the rarest features never reach 2
        counts, binary = counts | binary, np.zeros_like(binary)
    return binary, counts


def _some(values: Floats, flags: Flags) -> Floats:
    columns = np.flatnonzero(flags)
    return values[:, columns[evenly_spaced(len(columns), _MOST_COLUMNS)]]


def _unequal_depth(values: Floats, counts: Flags, design: Design) -> list[Note]:
    if counts.sum() < _FEWEST_FOR_DEPTH or len(values) < 10:
        return []
    y = _some(values, counts)
    totals = np.log1p(np.nansum(y, axis=1))
    ranks = np.nan_to_num(pd.DataFrame(y).rank(pct=True).pipe(lambda r: r - r.mean()).to_numpy())
    fixed = design.standardizer().fixed  # a depth may be among the covariates already
    ranks -= fixed.T @ (fixed @ ranks)
    unexplained = np.std(totals - totals @ fixed.T @ fixed)
    others = ranks.sum(axis=1, keepdims=True) - ranks
    lengths = np.linalg.norm(ranks, axis=0) * np.linalg.norm(others, axis=0)
    correlations = np.sum(ranks * others, axis=0) / np.maximum(lengths, 1e-12)
    if unexplained < _UNEQUAL or np.median(correlations) < _COMMON_DEPTH:
        return []
    low, high = np.quantile(totals, [0.05, 0.95])
    fact = (
        f"The samples' total counts differ {np.exp(high - low):,.1f}-fold, and the responses rise "
        "and fall together, as with an unequal sequencing depth. A predictor that follows the "
        "depth then gets false links, also after a logarithm."
    )
    family = (Option("family", NEGATIVE_BINOMIAL), " and ") * design.families.are_gaussian
    advice = "Use ", *family, Option("exposure", "total"), ", or give each sample's depth with "
    return [doubt(fact, *advice, Option("exposure"), ".")]


def _rare_events(values: Floats, binary: Flags, design: Design) -> list[Note]:
    if not binary.any():
        return []
    events = _minority_shares(_some(values, binary))
    if not (rare := events < _RARE).any():
        return []
    x = design.some_predictors
    carriers = _minority_shares(_some(x, np.ones(x.shape[1], dtype=bool)))
    few = (carriers > 0) & (carriers < _RARE) & (carriers * events.min() * len(x) < _FEW_OVERLAPS)
    if not few.any():
        return []
    fact = (
        f"The events of {count(int(rare.sum()), 'binary response')} are rare, and so are the "
        "carriers of some predictors. A linear fit takes one or two events among a few carriers "
        "for overwhelming evidence, though chance often gives them."
    )
    return [doubt(fact, "Use ", Option("family", BINOMIAL), ".")]


def _minority_shares(values: Floats) -> Floats:
    """Of the rows that are not at the column's lowest value, or not at its highest."""
    ends = np.fmin.reduce(values), np.fmax.reduce(values)
    gaps = np.where(np.isnan(values), np.nan, 0)
    return np.asarray(np.fmin(*(measured_means((values != end) + gaps) for end in ends)))
