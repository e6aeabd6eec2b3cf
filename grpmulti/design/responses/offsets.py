"""The known part of a response, from offset() in a formula."""

import numpy as np

from grpmulti.base.arrays import Floats
from grpmulti.base.errors import GrpmultiError, Option, examples
from grpmulti.design.columns.encoding import Encoder, learn_encoder
from grpmulti.design.formulas.terms import Term, term_name
from grpmulti.design.formulas.transforms import Functions
from grpmulti.design.tables.table import Table
from grpmulti.stats.families import Families

_LARGEST_LOG = 50.0


def offset_encoder(
    terms: list[Term], table: Table, functions: Functions, families: Families, has_exposure: bool
) -> Encoder:
    """`table` holds the covariates."""
    encoder, widths = learn_encoder(terms, table, functions)
    if (widths != 1).any() or any(factor.levels is not None for factor in encoder.factors):
        raise GrpmultiError(
            f"An offset must be one number for each row, and {examples([*map(term_name, terms)])} "
            "is not. To estimate its effect, make it a covariate, after a | in the formula."
        )
    if not (families.are_gaussian or families.counts.all()):
        raise GrpmultiError(
            "offset() works where all responses are Gaussian, or all are counts. Fit those apart, "
            "or give only the counts their ",
            Option("exposure"),
            ". For binary responses, make it a covariate.",
        )
    if has_exposure:
        raise GrpmultiError(
            "offset() and ", Option("exposure"), " both give the samples' depth. Keep one of them."
        )
    return encoder


def offsets_in(encoder: Encoder, covariates: Table) -> Floats:
    """(n,): the sum of all offsets."""
    return np.asarray(encoder.encode(covariates, range(len(encoder.names))).sum(axis=1))


def exposure_from(encoder: Encoder, covariates: Table) -> Floats:
    if (np.abs(offsets := offsets_in(encoder, covariates)) > _LARGEST_LOG).any():
        raise GrpmultiError(
            f"The offset {examples(encoder.names)} reaches {np.nanmax(np.abs(offsets)):,.0f}, but "
            "for counts it is the logarithm of the exposure. Write offset(log(...))."
        )
    return np.exp(offsets)
