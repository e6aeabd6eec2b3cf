"""What the three kinds of resampling results share."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, Generic

import numpy as np
import pandas as pd

from grpmulti.base.arrays import Floats, Indices
from grpmulti.base.errors import GrpmultiError
from grpmulti.base.options import METHOD_NAMES, Options
from grpmulti.design.columns.encoding import Encoder
from grpmulti.design.design import Design
from grpmulti.design.standardize import Standardizer
from grpmulti.fitted.equations import Equations
from grpmulti.fitted.fit import Fit
from grpmulti.prediction.new_rows import read_new_rows
from grpmulti.reporting.layout import Section, Summary, facts
from grpmulti.reporting.supplement import Supplement
from grpmulti.reporting.tables.common_tables import as_index, cells_table
from grpmulti.resampling.runner import Resamples, Value

_PLAIN = {
    "lambda1": "first penalty weight",
    "lambda2": "second penalty weight",
    "fdr": "false discovery rate",
}


class Resampled(Generic[Value]):
    def __init__(self, design: Design, run: Resamples[Value]) -> None:
        self._design, self._run = design, run

    def __repr__(self) -> str:
        method, fits = METHOD_NAMES[self._run.options.method], len(self._run.values)
        return f"<{type(self).__name__}: {method}, {fits:,} fits, seed {self.seed}>"

    def summary(self) -> Summary:
        raise NotImplementedError

    @property
    def seed(self) -> int:
        """The seed that repeats this run."""
        return self._run.seed

    @property
    def failures(self) -> dict[int, str]:
        """Why each failed resample failed, by its number from 1."""
        return dict(self._run.failures)

    @property
    def notes(self) -> list[str]:
        """Remarks on the data, on failures, and on single resamples."""
        return list(self._run.notes)

    @property
    def _response_names(self) -> pd.Index:
        return as_index(self._design.responses.layout.names)

    def _is_of(self, fit: Fit) -> bool:
        """Whether a fit, which may have been saved without its rows, is of the same model."""
        design = self._design
        means = design.response_means
        sizes = np.fmax.reduce(abs(design.responses.values))
        return (
            len(design.index) == fit.nobs
            and design.responses.layout.names == fit.responses.names
            and design.predictors.layout.names == fit.predictors.names
            and design.covariates.layout.names == fit.equations.covariate_encoder.names
            and not (abs(means - fit.response_means) > 1e-9 * sizes).any()
        )

    def _supplement(self, cells: pd.DataFrame) -> Supplement:
        """For a fit whose entries have this `predictor` and `response`."""
        raise NotImplementedError

    def _facts(self, title: str, noun: str, findings: list[tuple[str, str]]) -> Section:
        run = self._run
        failed = f" ({len(run.failures):,} failed)" if run.failures else ""
        settings = [
            ("Method", METHOD_NAMES[run.options.method]),
            ("Observations", f"{len(self._design.index):,}"),
            (noun, f"{len(run.values) + len(run.failures):,}{failed}"),
            ("Seed", str(run.seed)),
        ]
        return facts(title, settings, findings)

    def _changed_options(self) -> dict[str, object]:
        default = vars(Options(self._run.options.method))
        return {
            name: value for name, value in vars(self._run.options).items() if value != default[name]
        }

    def _closing_notes(self) -> list[str]:
        changed = ", ".join(f"{name}={value!r}" for name, value in self._changed_options().items())
        return [*([f"Each fit used {changed}."] if changed else []), *self._run.notes]

    def _page_notes(self, *own: str) -> list[str]:
        """The page of the fit already has the notes on the data."""
        changed = ", ".join(f"{_PLAIN.get(k, k)} {v}" for k, v in self._changed_options().items())
        others = self._run.notes[len(self._design.notes) :]
        return [*own, *([f"Each fit used these settings: {changed}."] if changed else []), *others]


def supplements_of(resampling: object, fit: Fit) -> list[Supplement]:
    """What some resamplings add to the summary and the page of a fit."""
    results: Sequence[Any] = resampling if isinstance(resampling, Sequence) else [resampling]
    for result in results:
        if not isinstance(result, Resampled):
            raise GrpmultiError(
                "resampling must list results of cross_validate, stability, multi_split or "
                f"permutation, not {type(result).__name__}."
            )
        if not result._is_of(fit):
            raise GrpmultiError(
                f"{result!r} comes from other data or another model than these results. "
                "Resample the model that was fitted."
            )
    cells = cells_table(fit, fit.entries)[["predictor", "response"]]
    return [result._supplement(cells) for result in results]


def looked_up(cells: pd.DataFrame, entries: pd.DataFrame, column: str, default: float) -> Floats:
    """A column of `entries` for each of the cells, with `default` for those that it lacks."""
    values = dict(
        zip(zip(entries.predictor, entries.response, strict=True), entries[column], strict=True)
    )
    return np.array([values.get(cell, default) for cell in cells.itertuples(index=False)])


def responses_in(design: Design, rows: Indices, fit: Fit) -> Floats:
    """On the scale of a resample's fit."""
    values, transform = design.untransformed[rows], fit.response_transform
    return values if transform is None else transform.apply(values)


def offsets_at(design: Design, rows: Indices) -> Floats:
    return np.broadcast_to(design.offsets, (len(design.index), 1))[rows]


def standardizer_in(design: Design, rows: Indices, fit: Fit) -> Standardizer:
    """For these rows, with the covariates encoded as a resample's fit learned them."""
    return Standardizer(
        fit.equations.covariate_encoder.encode(design.covariates.table.take(rows)),
        None if design.weights is None else design.weights[rows],
        design.covariates.name_order,
    )


def without_names(equations: Equations) -> Equations:
    """Equations light enough to send back from a worker. `Ensemble` restores the names."""
    bare = replace(equations.predictor_encoder, names=[], recipes={}, functions={}, alleles=None)
    return replace(equations, predictor_encoder=bare)


class Ensemble:
    """The fitted equations of several resamples, each with the transforms that it learned."""

    def __init__(self, design: Design, members: Sequence[Equations]) -> None:
        whole: Encoder = design.predictors.layout.encoder
        self._separate_covariates = design.separate_covariates
        self._places = design.predictors.layout.places
        names = {key: getattr(whole, key) for key in ("names", "recipes", "functions", "alleles")}
        self._members = [
            replace(each, predictor_encoder=replace(each.predictor_encoder, **names))
            for each in members
        ]

    def predictions(self, frame: Any, covariates: Any) -> tuple[pd.Index, Iterator[Floats]]:
        index, *new = read_new_rows(
            self._members, frame, covariates, self._separate_covariates, self._places
        )
        return index, (member.families.means(member.predict(*new)) for member in self._members)
