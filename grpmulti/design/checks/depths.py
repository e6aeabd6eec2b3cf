"""Notices samples whose depths differ, where the model has no exposure or a wrong one."""

import numpy as np
import pandas as pd

from grpmulti.base.arrays import Floats, evenly_spaced
from grpmulti.base.errors import Option
from grpmulti.design.checks.study import Doubt, GivenStudy, Verdicts
from grpmulti.stats.families import NEGATIVE_BINOMIAL

_MOST_COLUMNS = 200  # that are looked at
_FEWEST_RESPONSES, _FEWEST_ROWS = 10, 6
_COMMON = 0.3  # the median rank correlation of a response with the others
_UNEQUAL = 0.15  # the standard deviation of the logarithm of the totals
_NO_HELP = 0.8  # of that deviation, which an exposure leaves
_CLEAR = 5.0  # standard errors
_TOO_STEEP = 3.0  # a slope that should be 1
_ESTIMATED = Option("exposure", "total")


def unequal_depth(study: GivenStudy) -> Verdicts:
    design = study.design
    if study.transform == "log_ratio" or len(design.index) < _FEWEST_ROWS:  # it suits any depth
        return
    counts = design.families.counts
    if design.exposure is None:
        counts = counts | study.undeclared_kinds[1]
    columns = np.flatnonzero(counts)
    if len(columns) < (_FEWEST_RESPONSES if design.exposure is None else 1):
        return
    y = design.untransformed[:, columns[evenly_spaced(len(columns), _MOST_COLUMNS)]]
    fixed = design.standardizer().fixed  # a depth may be among the covariates already
    totals = np.log1p(np.nansum(y, axis=1))
    low, high = np.quantile(totals, [0.05, 0.95])
    seen = f"The samples' total counts differ {np.exp(high - low):,.1f}-fold"
    harm = "A predictor that follows the depth then gets false links"
    if design.exposure is None:
        if len(y) >= 10 and _share_a_depth(y, totals, fixed):
            family = (Option("family", NEGATIVE_BINOMIAL), " and ") * design.families.are_gaussian
            others = ", or give each sample's depth with ", Option("exposure"), "."
            yield Doubt(
                f"{seen}, and the responses rise and fall together, as with an unequal sequencing "
                "depth.",
                f"{harm}, also after a logarithm.",
                ("Use ", *family, _ESTIMATED, *others),
            )
    elif fault := _fault_of(design.exposure, y, totals, fixed):
        yield Doubt(
            f"{seen}, but the exposure {fault}.",
            f"{harm}.",
            (
                "Give each sample's depth itself: for edgeR's factors, times the library's size. "
                "Or use ",
                _ESTIMATED,
                ".",
            ),
        )


def _left(values: Floats, fixed: Floats) -> Floats:
    return np.asarray(values - fixed.T @ (fixed @ values))


def _share_a_depth(y: Floats, totals: Floats, fixed: Floats) -> bool:
    if _left(totals, fixed).std() < _UNEQUAL:
        return False
    ranks = np.nan_to_num(pd.DataFrame(y).rank(pct=True).pipe(lambda r: r - r.mean()).to_numpy())
    ranks = _left(ranks, fixed)
    others = ranks.sum(axis=1, keepdims=True) - ranks
    lengths = np.linalg.norm(ranks, axis=0) * np.linalg.norm(others, axis=0)
    return bool(np.median(np.sum(ranks * others, axis=0) / np.maximum(lengths, 1e-12)) >= _COMMON)


def _fault_of(exposure: Floats, y: Floats, totals: Floats, fixed: Floats) -> str:
    """On logarithms, the totals should rise with it at a slope of 1."""
    own, seen = _left(np.log(exposure), fixed), _left(totals, fixed)
    if (seen - own).std() < max(_UNEQUAL, _NO_HELP * seen.std()):
        return ""
    if (squares := own @ own) > 1e-12:
        slope = own @ seen / squares
        error = np.linalg.norm(seen - slope * own) / np.sqrt(squares * max(len(y) - 2, 1))
        if slope < -_CLEAR * error:
            return "falls as they rise, as an inverse would"
        if slope > _TOO_STEEP and slope - 1 > _CLEAR * error:
            return "rises far more slowly, as a logarithm would"
    is_many = y.shape[1] >= _FEWEST_RESPONSES
    if is_many and _share_a_depth(y / exposure[:, None], totals - np.log(exposure), fixed):
        return "does not follow them, and the responses rise and fall together"
    return ""
