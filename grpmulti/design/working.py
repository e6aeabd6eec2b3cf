"""The working responses: binary values and counts, on a scale that the linear methods suit."""

from dataclasses import replace

import numpy as np

from grpmulti.core.arrays import Floats
from grpmulti.design.design import Design, Side
from grpmulti.design.standardize import measured_means

_DEPTH_TERMS = "(log exposure)", "(log exposure) squared"


def working_design(design: Design) -> Design:
    """A Gaussian design to select on. A binary response stays 0 and 1.

    A count y with the expectation m becomes ln((y + c) / (m + c)), with c = 1 + m / 2. A zero then
    says little where little was expected. What is left of the depth goes to two more covariates.
    """
    if (families := design.families) is None:
        return design
    values, counts = design.responses.values.copy(), families.counts
    expected, cushions = _expected_counts(design)
    values[:, counts] = np.log((values[:, counts] + cushions) / (expected + cushions))
    return replace(
        design,
        responses=replace(design.responses, values=values),
        covariates=_with_depth(design.covariates, design.exposure),
        untransformed=values,
        families=None,
        exposure=None,
        discrete=families.discrete,
    )


def _expected_counts(design: Design) -> tuple[Floats, Floats]:
    assert design.families is not None
    y = design.responses.values[:, design.families.counts]
    depths = np.ones((len(y), 1)) if design.exposure is None else design.exposure[:, None]
    expected = depths * np.nan_to_num(measured_means(y / depths, np.sqrt(depths[:, 0])))
    return expected, 1 + expected / 2


def count_slopes(design: Design) -> Floats:
    """For each response of counts: how its working mean rises with the logarithm of its mean.

    For any mixture of Poisson laws and any f, that is the mean of y (f(y) − f(y − 1)).
    """
    assert design.families is not None
    y, cushions = design.responses.values[:, design.families.counts], _expected_counts(design)[1]
    return measured_means(y * np.log1p(1 / (np.maximum(y, 1) - 1 + cushions)), design.weights)


def _with_depth(covariates: Side, exposure: Floats | None) -> Side:
    if exposure is None or np.ptp(exposure) == 0:
        return covariates
    logs = np.log(exposure) - np.log(exposure).mean()
    added, table = np.column_stack([logs, logs**2]), covariates.table
    places = {name: at for at, name in enumerate(_DEPTH_TERMS, len(table.positions))}
    table = replace(
        table, positions=table.positions | places, numbers=np.hstack([table.numbers, added])
    )
    encoder = covariates.layout.encoder
    encoder = replace(encoder, names=[*encoder.names, *_DEPTH_TERMS])
    order = np.append(covariates.name_order, len(covariates.name_order) + np.arange(2))
    layout = replace(covariates.layout, encoder=encoder)
    return Side(layout, table, np.hstack([covariates.values, added]), order)
