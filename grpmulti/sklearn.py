"""A scikit-learn estimator, for pipelines and grid searches."""

from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from grpmulti.core.errors import GrpmultiError, examples, warn
from grpmulti.core.extras import import_extra
from grpmulti.core.options import RULES, Options, spells_out_options
from grpmulti.design.groups import GroupsLike, as_members
from grpmulti.model import MultiGroupModel

import_extra("sklearn", "scikit-learn>=1.6", "grpmulti.sklearn")

from sklearn.base import BaseEstimator, MultiOutputMixin, RegressorMixin  # noqa: E402
from sklearn.utils.validation import check_is_fitted, validate_data  # noqa: E402

__all__ = ["MultiGroupRegressor"]

_RENAMED = {"score": "block_score"}  # `score` is an estimator's own method


class MultiGroupRegressor(MultiOutputMixin, RegressorMixin, BaseEstimator):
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
            raise TypeError(f"MultiGroupRegressor has no parameter {examples(options)}.")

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
            The predictors and the responses.
        sample_weight : ndarray, optional
            Weights, as in weighted least squares.
        random : Series, DataFrame or ndarray, optional
            Each row's cluster. Predictions are those for new clusters.

        Returns
        -------
        MultiGroupRegressor
            The estimator itself.
        """
        features, targets = validate_data(
            self, X, y, multi_output=True, y_numeric=True, dtype=np.float64, ensure_min_samples=3
        )
        name = getattr(y, "name", None)
        names = (
            getattr(y, "columns", None) if targets.ndim == 2 else ["y" if name is None else name]
        )
        columns = targets.reshape(len(targets), -1)
        options = {name: getattr(self, _RENAMED.get(name, name)) for name in RULES}
        groups = {name: getattr(self, name) for name in ("response_groups", "predictor_groups")}
        _refuse_names_without_columns(X, groups["predictor_groups"], "predictor_groups")
        if targets.ndim == 2:
            _refuse_names_without_columns(y, groups["response_groups"], "response_groups")
        _warn_of_reordered_rows(X, y)
        # A kinship goes by the rows' names, so that it serves any fold of the data.
        rows = X.index if self.kinship is not None and isinstance(X, pd.DataFrame) else None
        if rows is None and isinstance(self.kinship, pd.DataFrame):
            raise GrpmultiError("A kinship is matched by name, so X must be a DataFrame.")
        responses = pd.DataFrame(columns, rows, names, dtype=float)
        if isinstance(random, pd.Series | pd.DataFrame):
            random = random.set_axis(responses.index)
        self.results_ = MultiGroupModel(
            responses,
            pd.DataFrame(features, rows, getattr(X, "columns", None)),
            random=random,
            kinship=self.kinship,
            weights=None if sample_weight is None else np.asarray(sample_weight),
            positions=self.positions,
            **groups,
        ).fit(**options, progress=False)
        coef, intercept = (
            self.results_.params.to_numpy(copy=True).T,
            self.results_.intercept.to_numpy(),
        )
        self.coef_, self.intercept_ = (
            (coef[0], intercept[0]) if targets.ndim == 1 else (coef, intercept)
        )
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
            The predictions.
        """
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
