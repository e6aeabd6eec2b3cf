"""Warns of new predictors that would quietly spoil a prediction, with their share of the model."""

from collections import defaultdict
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from grpmulti.base.arrays import slabs
from grpmulti.base.errors import Option, count, examples, warn
from grpmulti.data.genome.alleles import NO_ALLELES, look_swapped
from grpmulti.data.genome.variants import Variants
from grpmulti.design.checks.codes import codes_in_new_rows
from grpmulti.design.tables.table import Table
from grpmulti.fitted.fit import Fit

_MUCH = 0.25  # of a model
_NOTICEABLE = 0.05
_FAINT = 0.01  # of a response's variance; a model that explains less has little to lose
_FEWEST_ROWS = 5  # in fewer, a column without any value is an ordinary gap
_SLAB_VALUES = 4_000_000


class Share(NamedTuple):
    """That of some source columns in the sum of the squared standardised coefficients."""

    sources: list[Hashable]  # the heaviest first
    overall: float
    highest: float  # for one response
    response: Hashable | None  # that one, unless it is the only one

    @property
    def is_much(self) -> bool:
        return max(self.overall, self.highest) > _MUCH

    def __str__(self) -> str:
        text = f"{examples(self.sources)}, with {_percent(self.overall)} of the model"
        if self.response is not None and self.highest > 1.5 * self.overall:
            text += f" and {_percent(self.highest)} of that for {examples([self.response])}"
        return text


def share_of(fit: Fit, sources: list[Hashable]) -> Share:
    encoder, used, q = fit.predictors.encoder, fit.equations.used_predictors, len(fit.rsquared)
    wanted, weights = set(sources), defaultdict[Hashable, float](float)
    own, total, step = np.zeros(q), np.zeros(q), max(1, _SLAB_VALUES // q)
    for start in range(0, len(used), step):
        squares = np.square(fit.standardized_rows(columns := used[start : start + step]))
        total += squares.sum(axis=0)
        for column, row in zip(columns.tolist(), squares, strict=True):
            if found := wanted.intersection(encoder.sources([column])):
                own += row
                for source in found:
                    weights[source] += row.sum()
    shares = np.where(own > _FAINT, own, 0) / np.maximum(total, 1e-300)
    return Share(
        sorted(sources, key=lambda source: -weights[source]),
        float(own.sum() / max(total.sum(), 1e-300)),
        float(shares.max()),
        fit.responses.names[int(shares.argmax())] if q > 1 else None,
    )


def warn_of_new_values(fit: Fit, table: Table, needed: Variants, lacking: list[Hashable]) -> None:
    """`table` counts the model's alleles, and has the `lacking` columns as empty ones."""
    fills_gaps = fit.predictors.encoder.fills is not None
    empty = [label for label, size in table.gaps_by_column().items() if size == len(table)]
    if empty and len(table) and (fills_gaps or len(table) >= _FEWEST_ROWS):
        share = share_of(fit, empty)
        if lacking or len(table) >= _FEWEST_ROWS or max(share[1:3]) >= _NOTICEABLE:
            outcome = (
                "Each gets its training mean" if fills_gaps else "Predictions from them are NaN"
            )
            warn(
                f"The new data lack any value of {count(len(empty), 'predictor')}: {share}. "
                f"{outcome}. Check their names, or impute them."
            )
    genotypes = set(needed.names[needed.alleles != NO_ALLELES])
    for code, labels in codes_in_new_rows(table, genotypes).items():
        warn(
            f"The value {code} looks like a code for a missing value, but is used as data in "
            f"{share_of(fit, labels)}. If it is one, make it NaN, or read the file with ",
            Option("na_values", [str(code)]),
            ".",
        )


def warn_of_other_alleles(fit: Fit, table: Table) -> None:
    """For genotypes whose alleles one side does not state, or that are on the other strand."""
    names, means = fit.predictors.names, fit.training_means
    columns = [c for c, mean in means.items() if names[c] in table.positions and 0 < mean < 2]
    step, swapped = max(1, _SLAB_VALUES // max(1, len(table))), []
    for own in slabs(columns, step):
        values = table.columns([names[column] for column in own])
        flags = look_swapped(values, np.array([means[column] for column in own]))
        flags &= ~((values < 0) | (values > 2)).any(axis=0)
        swapped += [names[column] for column, flag in zip(own, flags, strict=True) if flag]
    if swapped and max((share := share_of(fit, swapped))[1:3]) >= _NOTICEABLE:
        warn(
            f"By their frequencies, the new data seem to count the other allele than the model at "
            f"{count(len(swapped), 'variant')}: {share}. If so, the predictions are wrong. Fit and "
            "predict from files that state their alleles, such as PLINK's or a VCF, on one strand."
        )


def _percent(share: float) -> str:
    return f"{100 * share:.0f}%" if share >= 0.1 else f"{max(100 * share, 0.01):.2g}%"
