"""A scikit-learn estimator, for pipelines and grid searches."""

from typing import Any, Self

import numpy as np
import pandas as pd

from grpmulti.design.groups import GroupsLike
from grpmulti.extras import import_extra
from grpmulti.model import MultiGroupModel

import_extra("sklearn", "scikit-learn>=1.6", "grpmulti.sklearn")

from sklearn.base import BaseEstimator, MultiOutputMixin, RegressorMixin  # noqa: E402
from sklearn.utils.validation import check_is_fitted, validate_data  # noqa: E402

__all__ = ["MultiGroupRegressor"]


class MultiGroupRegressor(MultiOutputMixin, RegressorMixin, BaseEstimator):
    """`MultiGroupModel` as an estimator. The parameters are those of the model and its `fit`.

    Groups list column names where the data are DataFrames, and positions where they are arrays.
    After a transformer, keep the names with `set_output(transform="pandas")`.

    Attributes
    ----------
    coef_, intercept_
        Shaped as in scikit-learn's linear models: responses × features.
    results_
        The `MultiGroupResults`.
    """

    def __init__(
        self,
        method: str = "sess",
        *,
        response_groups: GroupsLike = None,
        predictor_groups: GroupsLike = None,
        lambda1: float = 1,
        lambda2: float = 1,
        gamma: float | None = None,
        threshold: float | None = None,
        criterion: str = "response",
        block_score: str = "calibrated",
        patience: int = 0,
        shrinkage: float = 0,
    ) -> None:
        self.method = method
        self.response_groups = response_groups
        self.predictor_groups = predictor_groups
        self.lambda1 = lambda1
        self.lambda2 = lambda2
        self.gamma = gamma
        self.threshold = threshold
        self.criterion = criterion
        self.block_score = block_score  # `score` is the estimator's own method
        self.patience = patience
        self.shrinkage = shrinkage

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Select and estimate. Rows are matched by position, as everywhere in scikit-learn."""
        features, targets = validate_data(
            self, X, y, multi_output=True, y_numeric=True, dtype=np.float64, ensure_min_samples=3
        )
        name = getattr(y, "name", None)
        names = (
            getattr(y, "columns", None) if targets.ndim == 2 else ["y" if name is None else name]
        )
        columns = targets.reshape(len(targets), -1)
        options = self.get_params()
        groups = {name: options.pop(name) for name in ("response_groups", "predictor_groups")}
        options["score"] = options.pop("block_score")
        self.results_ = MultiGroupModel(
            pd.DataFrame(columns, columns=names, dtype=float),
            pd.DataFrame(features, columns=getattr(X, "columns", None)),
            weights=None if sample_weight is None else np.asarray(sample_weight),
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

    def predict(self, X: Any) -> np.ndarray:
        """Predictions, shaped like the `y` of the fit."""
        check_is_fitted(self)
        features = validate_data(self, X, reset=False, dtype=np.float64)
        return np.asarray(features @ self.coef_.T + self.intercept_)
