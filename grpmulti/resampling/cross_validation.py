"""Cross-validated errors, and CV+ prediction intervals."""

import math
from collections.abc import Callable, Hashable
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from grpmulti.base.arguments import check_number, check_row_limit
from grpmulti.base.arrays import Floats
from grpmulti.base.errors import GrpmultiError, count
from grpmulti.base.options import METHOD_NAMES, Options
from grpmulti.design.design import Design
from grpmulti.design.standardize import measured_means
from grpmulti.design.tables.frames import TableLike
from grpmulti.fitting.refit import Refitter
from grpmulti.reporting.layout import Section, Summary, number, shown_of
from grpmulti.reporting.plots import family_plots, sample_plots
from grpmulti.reporting.plots.axes import documents_axes
from grpmulti.reporting.supplement import HeldOut, Supplement
from grpmulti.resampling.base import Ensemble, Resampled
from grpmulti.resampling.cv_plus import limits_of, rank_for
from grpmulti.resampling.folds import make_folds
from grpmulti.resampling.held_out import Fold, evaluate, ordered_pairs
from grpmulti.resampling.runner import Execution, run
from grpmulti.stats.families import refuse_intervals

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_NOTE = (
    "Errors are mean squares on held-out rows, in each response's units. Each fold learned its "
    "transforms and selected its entries afresh."
)
_NOTE_ON_DEVIANCE = (
    "Errors are mean deviances on held-out rows; for a binary response, that is twice the "
    "log-loss. Each fold selected its entries afresh."
)


def _squared_errors(observed: Floats, predicted: Floats) -> Floats:
    return np.square(observed - predicted)


class CrossValidation(Resampled[Fold]):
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
        return self._by_fold("predicted")

    @property
    def baseline_errors(self) -> pd.DataFrame:
        """The same for the mean-only model."""
        return self._by_fold("baseline")

    @property
    def by_response(self) -> pd.DataFrame:
        """`mspe`, `baseline_mspe`, `covariate_mspe`, and `rsquared`, the gain over the last.

        With a family there are also the three mean deviances, in which the gain is then measured,
        and for binary responses the `auc` within the folds.
        """
        return self._by_response.copy()

    @cached_property
    def _by_response(self) -> pd.DataFrame:
        folds, families = self._run.values.values(), self._design.families
        weights = np.concatenate([self._weights(fold) for fold in folds])
        observed = self._pooled("observed")

        def scores(name: str, loss: Callable[[Floats, Floats], Floats]) -> dict[str, Floats]:
            parts = {"": "predicted", "baseline_": "baseline", "covariate_": "by_covariates"}
            return {
                prefix + name: measured_means(loss(observed, self._pooled(part)), weights)
                for prefix, part in parts.items()
            }

        table = pd.DataFrame(scores("mspe", _squared_errors), self._response_names)
        if not families.are_gaussian:
            # One dispersion for every fold and method, so that their deviances can be compared.
            dispersions = Refitter(self._design, None).without_terms().dispersions
            deviances = replace(families, dispersions=dispersions).deviances
            table = table.assign(**scores(self._loss, deviances))
        if families.binary.any():
            in_order, pairs = np.sum(
                [ordered_pairs(f.observed, f.predicted) for f in folds], axis=0
            )
            table["auc"] = in_order / np.where(families.binary & (pairs > 0), pairs, np.nan)
        rival = table[f"covariate_{self._loss}"]
        table.insert(2, "rsquared", 1 - table[self._loss] / rival.where(rival > 0))
        return table.rename_axis("response")

    def _pooled(self, part: str) -> Floats:
        return np.concatenate([getattr(fold, part) for fold in self._run.values.values()])

    def _weights(self, fold: Fold) -> Floats:
        weights = self._design.weights
        return np.ones(len(fold.rows)) if weights is None else weights[fold.rows]

    def _by_fold(self, part: str) -> pd.DataFrame:
        folds = self._run.values
        means = [
            measured_means(_squared_errors(f.observed, getattr(f, part)), self._weights(f))
            for f in folds.values()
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
        refuse_intervals(self._design.families)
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
        as_strangers = [fold.observed - fold.predicted + fold.random_effects for fold in folds]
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
        observed, predicted = self._pooled("observed"), self._pooled("predicted")
        names = self._design.responses.layout.names
        return sample_plots.plot_predictions(observed, predicted, names, response, "Predicted", ax)

    @documents_axes
    def plot_calibration(
        self, response: Hashable | None = None, ax: "Axes | None" = None
    ) -> "Axes":
        """Draw the held-out share of events, or mean count, against the predicted one, in bins.

        Parameters
        ----------
        response : label, optional
            One response. By default, all binary ones, or else all counts.
        """
        observed, predicted = self._pooled("observed"), self._pooled("predicted")
        facts = self._design.families, self._design.responses.layout.names
        return family_plots.plot_calibration(observed, predicted, *facts, response, "Predicted", ax)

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
        shown, loss = table[:max_responses], self._loss
        rows = [
            [str(name), number(row[loss]), number(row[f"covariate_{loss}"]), f"{row.rsquared:.3f}"]
            + ["" if np.isnan(row.get("auc", 0)) else f"{row.get('auc', 0):.3f}"] * ("auc" in row)
            for name, row in shown.iterrows()
        ]
        rival = "covariates" if self._is_adjusted else "mean"
        responses = Section(
            "Responses, best predicted first",
            ["response", "error", f"{rival}-only error", "R-squared", *["AUC"] * ("auc" in table)],
            rows,
            "lrrr" + "r" * ("auc" in table),
            shown_of(len(rows), len(table), "those with the highest R-squared", "by_response"),
        )
        gain = " R-squared is the predictors' gain over the covariates alone." * self._is_adjusted
        return Summary([self._own_facts(), responses], [self._note + gain, *self._closing_notes()])

    @property
    def _loss(self) -> str:
        return "mspe" if self._design.families.are_gaussian else "deviance"

    @property
    def _note(self) -> str:
        return _NOTE if self._design.families.are_gaussian else _NOTE_ON_DEVIANCE

    @property
    def _is_adjusted(self) -> bool:
        return bool(self._design.covariates.layout.names)

    def _own_facts(self) -> Section:
        rsquared = self.by_response.rsquared
        sizes = [f.n_entries for f in self._run.values.values()]
        rival = "covariates" if self._is_adjusted else "the mean"
        means, loss = self._by_response.mean(), self._loss
        findings = [
            ("Prediction error" if loss == "mspe" else "Deviance", number(means[loss])),
            *[("Covariates-only error", number(means[f"covariate_{loss}"]))] * self._is_adjusted,
            ("Mean-only error", number(means[f"baseline_{loss}"])),
            *([("Mean AUC", f"{means.auc:.3f}")] if "auc" in means else []),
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
            measure = "variance" if self._loss == "mspe" else self._loss
            verdict = f"explains on average {rsquared.mean():.0%} of the {measure}{left}"
        method = self._run.options.method
        name = {"bayes": "model averaging", "adaptive": "the adaptive search"}.get(method)
        sentence = (
            f"In samples that it had not seen, {name or METHOD_NAMES[method]} {verdict}. It beats "
            f"{rival} for {(rsquared > 1e-9).sum():,} of {count(len(rsquared), 'response')}."
        )
        held_out = HeldOut(
            sentence,
            rsquared,
            self.plot_predictions if self._loss == "mspe" else self.plot_calibration,
        )
        return Supplement(self._own_facts(), self._page_notes(self._note), held_out=held_out)


def cross_validate(
    design: Design, folds: Any, groups: Any, options: Options, execution: Execution
) -> CrossValidation:
    splits, note = make_folds(design, folds, groups, execution.seed)
    found = run(evaluate, design, splits, options, execution, "fold", note=note)
    return CrossValidation(design, found)
