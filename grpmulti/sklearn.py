"""scikit-learn estimators, for pipelines and grid searches."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import expit, log_expit, softmax

from grpmulti.base.arrays import Floats
from grpmulti.base.errors import GrpmultiError, examples, warn
from grpmulti.base.extras import import_extra
from grpmulti.base.options import RULES, Options, spells_out_options
from grpmulti.design.columns.groups import GroupsLike, as_members
from grpmulti.model import MultiGroupModel
from grpmulti.results.base import means_of
from grpmulti.stats.families import BINOMIAL

import_extra("sklearn", "scikit-learn>=1.6", "grpmulti.sklearn")

from sklearn.base import BaseEstimator, ClassifierMixin, MultiOutputMixin, RegressorMixin  # noqa: E402
from sklearn.utils.multiclass import check_classification_targets, type_of_target  # noqa: E402
from sklearn.utils.validation import check_is_fitted, validate_data  # noqa: E402

__all__ = ["MultiGroupClassifier", "MultiGroupRegressor"]

_RENAMED = {"score": "block_score"}  # `score` is an estimator's own method


class _Estimator(BaseEstimator):
    @spells_out_options(**_RENAMED)
    def __init__(
        self,
        method: str = Options.method,
        *,
        response_groups: GroupsLike = None,
        predictor_groups: GroupsLike = None,
        positions: pd.DataFrame | None = None,
        kinship: pd.DataFrame | str | None = None,
        **options: Any,
    ) -> None:
        self.response_groups = response_groups
        self.predictor_groups = predictor_groups
        self.positions = positions
        self.kinship = kinship
        options["method"] = method
        for name in RULES:
            parameter = _RENAMED.get(name, name)
            setattr(self, parameter, options.pop(parameter, getattr(Options, name)))
        if options:
            raise TypeError(f"{type(self).__name__} has no parameter {examples(options)}.")

    def _fit(
        self, X: Any, y: Any, features: Floats, responses: pd.DataFrame, family: Any, **by_row: Any
    ) -> None:
        """`X` and `y` are as they were given, and the next two as they were validated."""
        options = {name: getattr(self, _RENAMED.get(name, name)) for name in RULES}
        groups = {name: getattr(self, name) for name in ("response_groups", "predictor_groups")}
        _refuse_names_without_columns(X, groups["predictor_groups"], "predictor_groups")
        if np.asarray(y).ndim == 2:
            _refuse_names_without_columns(y, groups["response_groups"], "response_groups")
        _warn_of_reordered_rows(X, y)
        # A kinship goes by the rows' names, so that it serves any fold of the data.
        if self.kinship is not None and isinstance(X, pd.DataFrame):
            responses = responses.set_axis(X.index)
        elif isinstance(self.kinship, pd.DataFrame):
            raise GrpmultiError("A kinship is matched by name, so X must be a DataFrame.")
        for name, values in by_row.items():
            if isinstance(values, pd.Series | pd.DataFrame) and len(values) == len(responses):
                by_row[name] = values.set_axis(responses.index)
            elif values is not None and not isinstance(values, str):
                by_row[name] = np.asarray(values)
        self.results_ = MultiGroupModel(
            responses,
            pd.DataFrame(features, responses.index, getattr(X, "columns", None)),
            positions=self.positions,
            kinship=self.kinship,
            family=family,
            **groups,
            **by_row,
        ).fit(**options, progress=False)
        self.coef_ = self.results_.params.to_numpy(copy=True).T
        self.intercept_ = self.results_.intercept.to_numpy()

    def _linear(self, X: ArrayLike) -> Floats:
        check_is_fitted(self)
        # scikit-learn checks the order of columns only where they are named by text.
        fitted = self.results_.predictor_names
        if (
            isinstance(X, pd.DataFrame)
            and X.columns.is_unique
            and set(X.columns) == set(fitted)
            and not hasattr(self, "feature_names_in_")
        ):
            X = X[fitted]
        features = validate_data(self, X, reset=False, dtype=np.float64)
        return np.asarray(features @ self.coef_.T + self.intercept_)


class MultiGroupRegressor(MultiOutputMixin, RegressorMixin, _Estimator):
    """`MultiGroupModel` as an estimator. The parameters are those of the model and its `fit`.

    Groups list column names where the data are DataFrames, and positions where they are arrays.
    After a transformer, keep the names with `set_output(transform="pandas")`. Predictions hold no
    random effects; those of `results_` do.

    Attributes
    ----------
    coef_, intercept_ : ndarray
        Shaped as in scikit-learn's linear models: responses × features.
    results_ : MultiGroupResults or PosteriorResults
        The full results of the fit.

    Examples
    --------
    >>> import grpmulti as gm
    >>> data = gm.datasets.simulate(n=100, p=20, q=20, seed=0)
    >>> gm.sklearn.MultiGroupRegressor().fit(data.X, data.Y).coef_.shape
    (20, 20)
    """

    @spells_out_options(**_RENAMED)
    def __init__(
        self,
        method: str = Options.method,
        *,
        response_groups: GroupsLike = None,
        predictor_groups: GroupsLike = None,
        positions: pd.DataFrame | None = None,
        kinship: pd.DataFrame | str | None = None,
        family: str | Mapping[Any, str] | None = None,
        **options: Any,
    ) -> None:
        groups = {"response_groups": response_groups, "predictor_groups": predictor_groups}
        super().__init__(method, **groups, positions=positions, kinship=kinship, **options)
        self.family = family

    def fit(
        self,
        X: ArrayLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        random: ArrayLike | None = None,
        exposure: ArrayLike | None = None,
    ) -> Self:
        """Select and estimate. Rows are matched by position, as everywhere in scikit-learn.

        Parameters
        ----------
        X, y : DataFrame or ndarray
            The predictors and the responses.
        sample_weight : ndarray, optional
            Weights, as in weighted least squares.
        random : Series, DataFrame or ndarray, optional
            Each row's cluster. Predictions are those for new clusters.
        exposure : ndarray or "total", optional
            Each row's depth, for counts. Predictions are those for one unit.

        Returns
        -------
        MultiGroupRegressor
            The estimator itself.
        """
        features, targets = validate_data(
            self, X, y, multi_output=True, y_numeric=True, dtype=np.float64, ensure_min_samples=3
        )
        by_row = {"weights": sample_weight, "random": random, "exposure": exposure}
        self._fit(X, y, features, _named(targets, y), self.family, **by_row)
        if targets.ndim == 1:
            self.coef_, self.intercept_ = self.coef_[0], self.intercept_[0]
        return self

    def predict(self, X: ArrayLike) -> np.ndarray:
        """Predictions, shaped like the `y` of the fit.

        Parameters
        ----------
        X : DataFrame or ndarray
            New rows.

        Returns
        -------
        ndarray
            The predictions. With a family, they are probabilities or expected counts.
        """
        linear = self._linear(X)
        return np.asarray(means_of(self.results_, linear.reshape(len(linear), -1))).reshape(
            linear.shape
        )


class MultiGroupClassifier(ClassifierMixin, _Estimator):
    """A binomial `MultiGroupModel` as a classifier. It has the parameters of the regressor.

    `y` holds classes, of which each is fitted against the rest if there are more than two; or it
    has a column of 0 and 1 for each of several labels.

    Attributes
    ----------
    classes_ : ndarray
        The classes, or the positions of the labels.
    coef_, intercept_ : ndarray
        As in scikit-learn's logistic regression.
    results_ : MultiGroupResults or PosteriorResults
        The full results of the fit.

    Examples
    --------
    >>> import grpmulti as gm
    >>> data = gm.datasets.simulate(n=100, p=20, q=20, seed=0)
    >>> gm.sklearn.MultiGroupClassifier().fit(data.X, data.Y > 0).predict_proba(data.X).shape
    (100, 20)
    """

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_label = True
        return tags

    def fit(
        self,
        X: ArrayLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        random: ArrayLike | None = None,
    ) -> Self:
        """Select and estimate. Rows are matched by position, as everywhere in scikit-learn.

        Parameters
        ----------
        X, y : DataFrame or ndarray
            The predictors, and the classes or labels.
        sample_weight, random : ndarray, optional
            As for the regressor.

        Returns
        -------
        MultiGroupClassifier
            The estimator itself.
        """
        has_labels = y is not None and type_of_target(y) == "multilabel-indicator"
        features, targets = validate_data(
            self, X, y, multi_output=has_labels, dtype=np.float64, ensure_min_samples=3
        )
        check_classification_targets(targets)
        self._label_type = targets.dtype if has_labels else None
        self.classes_ = np.arange(targets.shape[1]) if has_labels else np.unique(targets)
        if has_labels:
            responses = _named(targets, y)
        elif len(self.classes_) < 2:
            raise GrpmultiError("y has only one class, so there is nothing to tell apart.")
        else:
            fitted = self.classes_[int(len(self.classes_) == 2) :]
            responses = pd.DataFrame(targets[:, None] == fitted, columns=fitted, dtype=float)
        self._fit(X, y, features, responses, BINOMIAL, weights=sample_weight, random=random)
        return self

    def decision_function(self, X: ArrayLike) -> np.ndarray:
        """The log odds of each class or label.

        Parameters
        ----------
        X : DataFrame or ndarray
            New rows.

        Returns
        -------
        ndarray
            A column for each; or, of two classes, only those of the second.
        """
        linear = self._linear(X)
        return linear[:, 0] if linear.shape[1] == 1 else linear

    def predict_proba(self, X: ArrayLike) -> np.ndarray:
        """The probability of each class or label.

        Parameters
        ----------
        X : DataFrame or ndarray
            New rows.

        Returns
        -------
        ndarray
            A column for each. Those of classes add up to 1.
        """
        linear = self._linear(X)
        if self._label_type is not None:
            return np.asarray(expit(linear))
        linear = np.hstack([-linear, linear]) if linear.shape[1] == 1 else linear
        return np.asarray(softmax(log_expit(linear), axis=1))

    def predict(self, X: ArrayLike) -> np.ndarray:
        """The likeliest class, or whether each label is more likely than not.

        Parameters
        ----------
        X : DataFrame or ndarray
            New rows.

        Returns
        -------
        ndarray
            Shaped like the `y` of the fit.
        """
        linear = self.decision_function(X)
        if self._label_type is not None:
            return (linear > 0).astype(self._label_type)
        return np.asarray(
            self.classes_[linear.argmax(axis=1) if linear.ndim > 1 else (linear > 0) * 1]
        )


def _named(targets: Floats, y: Any) -> pd.DataFrame:
    name = getattr(y, "name", None)
    names = getattr(y, "columns", None) if targets.ndim == 2 else ["y" if name is None else name]
    return pd.DataFrame(targets.reshape(len(targets), -1), columns=names, dtype=float)


def _refuse_names_without_columns(data: Any, groups: GroupsLike, argument: str) -> None:
    """The gene "7157" must not be taken for the column at position 7157."""
    listed = (member for members in as_members(groups, argument).values() for member in members)
    if not hasattr(data, "columns") and (names := [m for m in listed if isinstance(m, str)]):
        raise GrpmultiError(
            f"{argument} lists names such as {examples(names, 3)}, but the data are an array "
            'without names. In a pipeline, keep them with set_output(transform="pandas").'
        )


def _warn_of_reordered_rows(X: Any, y: Any) -> None:
    labelled = all(isinstance(data, pd.DataFrame | pd.Series) for data in (X, y))
    if labelled and not X.index.equals(y.index) and set(X.index) == set(y.index):
        warn(
            "X and y have the same row labels in different orders, and scikit-learn matches "
            "rows by position. Pass y.loc[X.index] to match them by label."
        )
