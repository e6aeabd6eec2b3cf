"""Generalised least squares under a fit's random terms, as statsmodels results.

statsmodels' own GLS needs the n × n covariance, and knows only one number of degrees of freedom.
"""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import t as student
from statsmodels.regression.linear_model import GLS, RegressionResults, RegressionResultsWrapper

from grpmulti.base.arrays import NONE, Floats
from grpmulti.design.samples.relations import Relations
from grpmulti.stats.noise.dependence import Pattern
from grpmulti.stats.noise.precision import Precision
from grpmulti.stats.noise.reml import Regression, reml


class MixedGLS(GLS):  # type: ignore[misc]
    """Its `scale` is the variance of the noise and the random terms together."""

    def __init__(
        self, endog: pd.Series, exog: pd.DataFrame, precision: Precision, roots: Floats
    ) -> None:
        self._precision, self._roots = precision, roots
        super().__init__(endog, exog, sigma=np.ones(len(endog)))  # with any sigma, R² is weighted

    def whiten(self, x: Any) -> Floats:
        dependence, rows = self._precision.pattern.dependence, np.atleast_2d(np.asarray(x).T)
        white = dependence.restore(self._precision.whiten(dependence.rotate(rows * self._roots)))
        return white.T.reshape(np.shape(x))

    def loglike(self, params: Floats) -> float:
        logs = self._precision.log_determinant + 2 * np.log(self._roots).sum()
        return float(super().loglike(params) + logs / 2)


class MixedGLSResults(RegressionResults):  # type: ignore[misc]
    freedom: Floats  # Satterthwaite's, of each coefficient

    @cached_property
    def pvalues(self) -> Floats:
        return np.asarray(2 * student.sf(np.abs(self.tvalues), self.freedom))

    def conf_int(self, alpha: float = 0.05, cols: Any = None) -> Floats:
        margins = student.isf(alpha / 2, self.freedom) * self.bse
        limits = np.column_stack([self.params - margins, self.params + margins])
        return limits if cols is None else limits[cols]


class _Labelled(RegressionResultsWrapper):  # type: ignore[misc]
    """The usual wrapper would call the limits of its own class."""

    def conf_int(self, alpha: float = 0.05, cols: Any = None) -> pd.DataFrame:
        limits = pd.DataFrame(MixedGLSResults.conf_int(self, alpha), self.params.index)
        return limits if cols is None else limits.iloc[cols]


def generalized_fit(
    endog: pd.Series, exog: pd.DataFrame, relations: Relations, ratios: Floats, method: str
) -> RegressionResults:
    dependence, roots = relations.dependence, relations.roots
    bare = Pattern(dependence, np.empty((0, len(endog))), NONE)
    model = MixedGLS(endog, exog, Precision(bare, ratios), roots)
    plain = model.fit(method=method)
    results = MixedGLSResults(model, plain.params.to_numpy(), model.normalized_cov_params)
    # Centred and scaled, for the arithmetic. The intercept then gets the freedom of the mean.
    columns = np.vstack([exog.to_numpy().T, endog.to_numpy()])
    columns[1:] -= columns[1:].mean(axis=1, keepdims=True)
    columns *= roots / np.maximum(np.sqrt(np.mean(columns**2, axis=1, keepdims=True)), 1e-300)
    regression = Regression(bare, exog.shape[1], dependence.rotate(columns).copy)
    results.freedom = reml(dependence, [regression], ratios[None]).freedom[0]
    return _Labelled(results)
