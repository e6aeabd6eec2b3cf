"""The working responses: binary values and counts, on a scale that the linear methods suit."""

from dataclasses import replace

import numpy as np

from grpmulti.base.arrays import Floats
from grpmulti.design.design import Design
from grpmulti.design.standardize import measured_means
from grpmulti.stats.families import GAUSSIAN, Families, log_slopes

_DEPTH_TERMS = "(log exposure)", "(log exposure) squared"
_FEWEST_FOR_DEPTH = 20  # rows; fewer cannot spare those


def working_design(design: Design) -> Design:
    """A Gaussian design to select on. A binary response stays 0 and 1.

    A count y with the expectation m becomes ln((y + c) / (m + c)), with c = 1 + m / 2. A zero then
    says little where little was expected. What is left of the depth goes to two more covariates.
    A small experiment takes m = c = ½ for a typical depth, since its variances share a trend in
    those logarithms, and its fold changes are large.
    """
    if (families := design.families).are_gaussian:
        return design
    values, counts = design.responses.values.copy(), families.counts
    (expected, cushions), are_logs = _expected_counts(design), design.is_small_experiment
    stand_ins = families.binary if are_logs else families.discrete
    values[:, counts] = np.log((values[:, counts] + cushions) / (expected + cushions))
    return replace(
        design if are_logs and len(design.index) <= _FEWEST_FOR_DEPTH else _with_depth(design),
        responses=replace(design.responses, values=values),
        untransformed=values,
        families=replace(Families.of([GAUSSIAN] * len(counts)), stand_ins=stand_ins),
        exposure=None,
        offset=None,
    )


def _expected_counts(design: Design) -> tuple[Floats, Floats]:
    y = design.responses.values[:, design.families.counts]
    depths = np.ones((len(y), 1)) if design.exposure is None else design.exposure[:, None]
    if design.is_small_experiment:
        halves = depths / np.exp(np.log(depths).mean()) / 2
        return halves, halves
    expected = depths * np.nan_to_num(measured_means(y / depths, np.sqrt(depths[:, 0])))
    return expected, 1 + expected / 2


def count_slopes(design: Design) -> Floats:
    """For each response of counts: how its working mean rises with the logarithm of its mean."""
    y, cushions = design.responses.values[:, design.families.counts], _expected_counts(design)[1]
    return measured_means(log_slopes(y, cushions), design.weights)


def _with_depth(design: Design) -> Design:
    if design.exposure is None or np.ptp(design.exposure) == 0:
        return design
    logs = np.log(design.exposure) - np.log(design.exposure).mean()
    return design.with_covariates(_DEPTH_TERMS, np.column_stack([logs, logs**2]))
