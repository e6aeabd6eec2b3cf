"""Cross-validated errors, and CV+ prediction intervals."""

import math
from collections.abc import Hashable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from grpmulti.core.arguments import check_number, check_row_limit
from grpmulti.core.arrays import Floats, Indices
from grpmulti.core.errors import GrpmultiError, count
from grpmulti.core.options import METHOD_NAMES, Options
from grpmulti.design.design import Design
from grpmulti.design.frames import TableLike
from grpmulti.design.standardize import measured_means
from grpmulti.fitting.equations import Equations
from grpmulti.fitting.fit import Fit
from grpmulti.reporting import sample_plots
from grpmulti.reporting.axes import documents_axes
from grpmulti.reporting.layout import Section, Summary, number, shown_of
from grpmulti.reporting.supplement import HeldOut, Supplement
from grpmulti.resampling.base import (
    Ensemble,
    Resampled,
    responses_in,
    standardizer_in,
    without_names,
)
from grpmulti.resampling.cv_plus import limits_of, rank_for
from grpmulti.resampling.folds import make_folds
from grpmulti.resampling.runner import Execution, Split, run

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_NOTE = (
    "Errors are mean squares on held-out rows, in each response's units. Each fold learned its "
    "transforms and selected its entries afresh."
)


@dataclass(frozen=True, eq=False)
class _Fold:
    equations: Equations
    n_entries: int
    rows: Indices  # held out
    observed: Floats  # (rows, q)
    residuals: Floats  # (rows, q)
    random_effects: Floats | float  # that the predictions took from clusters and relatives
    baseline_residuals: Floats  # (rows, q): about the training mean
    covariate_residuals: Floats  # (rows, q): about the covariates alone


def _evaluate(design: Design, split: Split, fit: Fit) -> _Fold:
    rows = split[1]
    observed = responses_in(design, rows, fit)
    predicted = fit.equations.predict(
        design.predictors.table.take(rows), design.covariates.table.take(rows)
    )
    effects = _random_effects(design, split, fit)
    predicted = predicted + effects
    baseline = observed - fit.response_means
    adjusted = baseline
    if fit.equations.kept_covariates.any():
        adjusted = observed - _from_covariates_alone(design, split, fit)
    equations = without_names(fit.equations)
    return _Fold(
        equations,
        len(fit.entries),
        rows,
        observed,
        observed - predicted,
        effects,
        baseline,
        adjusted,
    )


def _random_effects(design: Design, split: Split, fit: Fit) -> Floats | float:
    if design.relations is None:
        return 0.0
    training = design.take(split[0])
    effects = fit.random_effects(training)
    assert effects is not None and training.relations is not None
    return effects.of(design.relations.take(split[1]).seen_from(training.relations))


def _from_covariates_alone(design: Design, split: Split, fit: Fit) -> Floats:
    standardizer = standardizer_in(design, split[0], fit)
    scaling = standardizer.standardize_responses(responses_in(design, split[0], fit))[1]
    new = fit.equations.covariate_encoder.encode(design.covariates.table.take(split[1]))
    return np.asarray(scaling.means + (new - standardizer.covariate_means) @ scaling.slopes.T)


class CrossValidation(Resampled[_Fold]):
    """Errors on held-out rows, beside those of the training mean and of the covariates alone.

    Errors are mean squares in the responses' units, weighted if the model has weights.

    Examples
    --------
    >>> import grpmulti as gm
    >>> data = gm.datasets.simulate(n=100, p=20, q=20, seed=0)
    >>> model = gm.MultiGroupModel(data.Y, data.X)
    >>> model.cross_validate(5, seed=0).errors.shape
    (5, 20)
    """

    @property
    def mspe(self) -> float:
        """The mean squared prediction error of each response's held-out values, over responses."""
        return float(self.by_response["mspe"].mean())

    @property
    def baseline_mspe(self) -> float:
        """The same for the mean-only model."""
        return float(self.by_response["baseline_mspe"].mean())

    @property
    def covariate_mspe(self) -> float:
        """The same for the covariates alone. Without covariates, it is `baseline_mspe`."""
        return float(self.by_response["covariate_mspe"].mean())

    @property
    def errors(self) -> pd.DataFrame:
        """Mean squared errors, folds × responses. A failed fold is NaN."""
        return self._by_fold("residuals")

    @property
    def baseline_errors(self) -> pd.DataFrame:
        """The same for the mean-only model."""
        return self._by_fold("baseline_residuals")

    @property
    def by_response(self) -> pd.DataFrame:
        """`mspe`, `baseline_mspe`, `covariate_mspe`, and `rsquared`, the gain over the last."""
        folds = self._run.values.values()
        weights = np.concatenate([self._weights(fold) for fold in folds])

        def pooled(residuals: str) -> pd.Series:
            squares = np.concatenate([getattr(fold, residuals) for fold in folds]) ** 2
            return pd.Series(measured_means(squares, weights), self._response_names)

        ours, adjusted = pooled("residuals"), pooled("covariate_residuals")
        columns = {
            "mspe": ours,
            "baseline_mspe": pooled("baseline_residuals"),
            "rsquared": 1 - ours / adjusted.where(adjusted > 0),
            "covariate_mspe": adjusted,
        }
        return pd.DataFrame(columns).rename_axis("response")

    def _weights(self, fold: _Fold) -> Floats:
        weights = self._design.weights
        return np.ones(len(fold.rows)) if weights is None else weights[fold.rows]

    def _by_fold(self, residuals: str) -> pd.DataFrame:
        folds = self._run.values
        means = [
            measured_means(getattr(f, residuals) ** 2, self._weights(f)) for f in folds.values()
        ]
        numbers = pd.RangeIndex(1, len(folds) + len(self._run.failures) + 1, name="fold")
        return pd.DataFrame(means, list(folds), self._response_names).reindex(numbers)

    def predict_interval(
        self, frame: TableLike, level: float = 0.9, *, covariates: TableLike | None = None
    ) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Get lower and upper limits for each response of new rows, by CV+.

        Coverage is on average over rows like the training rows, for each response alone. It is
        usually near `level`, but the guarantee is only about ``2 * level - 1``. With random
        terms, the limits are those of a new subject.

        Parameters
        ----------
        frame : DataFrame
            New rows, with the predictor and covariate columns that the model uses.
        level : float
            The share of new values that should lie between their limits.
        covariates : DataFrame, optional
            The covariates, where they are not in `frame`.

        Returns
        -------
        lower, upper : DataFrame
            New rows × responses.

        References
        ----------
        Barber, R., Candès, E., Ramdas, A. and Tibshirani, R. (2021). Predictive inference with the
        jackknife+.
        """
        check_number("level", level, 0.5, 1)
        folds = list(self._run.values.values())
        held_out = np.concatenate([fold.rows for fold in folds])
        n = len(self._design.index)
        if not np.array_equal(np.sort(held_out), np.arange(n)):
            cause = "some folds failed" if self._run.failures else "these folds do not do that"
            raise GrpmultiError(
                f"Intervals need every row to be held out exactly once, but {cause}. "
                "Cross-validate with a number of folds, or a K-fold splitter, without failures."
            )
        if rank_for(level, n) > n:
            highest = math.floor(1000 * n / (n + 1)) / 1000
            raise GrpmultiError(f"With {count(n, 'row')}, the level can be at most {highest}.")
        ensemble = Ensemble(self._design, [fold.equations for fold in folds])
        index, each_fold = ensemble.predictions(frame, covariates)
        predictions = np.stack(list(each_fold))
        as_strangers = [fold.residuals + fold.random_effects for fold in folds]
        lower, upper = limits_of(predictions, as_strangers, level)
        names = self._response_names
        return pd.DataFrame(lower, index, names), pd.DataFrame(upper, index, names)

    @documents_axes
    def plot_predictions(
        self, response: Hashable | None = None, ax: "Axes | None" = None
    ) -> "Axes":
        """Draw the held-out values against their predictions.

        Parameters
        ----------
        response : label, optional
            One response. By default, all of them.
        """
        folds = self._run.values.values()
        observed = np.concatenate([fold.observed for fold in folds])
        predicted = observed - np.concatenate([fold.residuals for fold in folds])
        names = self._design.responses.layout.names
        return sample_plots.plot_predictions(observed, predicted, names, response, "Predicted", ax)

    def summary(self, *, max_responses: int | None = 20) -> Summary:
        """Report the errors, with the best-predicted responses.

        Parameters
        ----------
        max_responses : int or None
            The most responses to show. None shows all.

        Returns
        -------
        Summary
            Print it, or let a notebook display it.
        """
        check_row_limit("max_responses", max_responses)
        table = self.by_response.sort_values("rsquared", ascending=False, kind="stable")
        rows = [
            [str(row.Index), number(row.mspe), number(row.covariate_mspe), f"{row.rsquared:.3f}"]
            for row in table[:max_responses].itertuples()
        ]
        rival = "covariates" if self._is_adjusted else "mean"
        responses = Section(
            "Responses, best predicted first",
            ["response", "error", f"{rival}-only error", "R-squared"],
            rows,
            "lrrr",
            shown_of(len(rows), len(table), "those with the highest R-squared", "by_response"),
        )
        gain = " R-squared is the predictors' gain over the covariates alone." * self._is_adjusted
        return Summary([self._own_facts(), responses], [_NOTE + gain, *self._closing_notes()])

    @property
    def _is_adjusted(self) -> bool:
        return bool(self._design.covariates.layout.names)

    def _own_facts(self) -> Section:
        rsquared, sizes = (
            self.by_response.rsquared,
            [f.n_entries for f in self._run.values.values()],
        )
        rival = "covariates" if self._is_adjusted else "the mean"
        findings = [
            ("Prediction error", number(self.mspe)),
            *[("Covariates-only error", number(self.covariate_mspe))] * self._is_adjusted,
            ("Mean-only error", number(self.baseline_mspe)),
            (f"Responses that beat {rival}", f"{(rsquared > 1e-9).sum():,} of {len(rsquared):,}"),
            ("Mean entries in a fold", f"{np.mean(sizes):,.1f}"),
        ]
        return self._facts("Cross-Validation", "Folds", findings)

    def _supplement(self, cells: pd.DataFrame) -> Supplement:
        rsquared = self.by_response.rsquared
        rival = "the covariates alone" if self._is_adjusted else "each response's mean"
        verdict = f"predicts no better on average than {rival}"
        if rsquared.mean() >= 0.005:
            left = " that the covariates leave" * self._is_adjusted
            verdict = f"explains on average {rsquared.mean():.0%} of the variance{left}"
        method = self._run.options.method
        name = {"bayes": "model averaging", "adaptive": "the adaptive search"}.get(method)
        sentence = (
            f"In samples that it had not seen, {name or METHOD_NAMES[method]} {verdict}. It beats "
            f"{rival} for {(rsquared > 1e-9).sum():,} of {count(len(rsquared), 'response')}."
        )
        held_out = HeldOut(sentence, rsquared, self.plot_predictions)
        return Supplement(self._own_facts(), self._page_notes(_NOTE), held_out=held_out)


def cross_validate(
    design: Design, folds: Any, groups: Any, options: Options, execution: Execution
) -> CrossValidation:
    splits, note = make_folds(design, folds, groups, execution.seed)
    found = run(_evaluate, design, splits, options, execution, "fold", note=note)
    return CrossValidation(design, found)
