"""Generalised least squares under a fit's random terms, as statsmodels results.

statsmodels' own GLS needs the n × n covariance, and knows only one number of degrees of freedom.
"""

from functools import cached_property
from typing import Any, NoReturn

import numpy as np
import pandas as pd
from patsy import DesignInfo
from scipy.stats import f as fisher
from scipy.stats import t as student
from statsmodels.regression.linear_model import GLS, RegressionResults, RegressionResultsWrapper
from statsmodels.stats.contrast import ContrastResults

from grpmulti.base.arrays import NONE, Floats
from grpmulti.base.errors import GrpmultiError
from grpmulti.design.samples.relations import Relations
from grpmulti.stats.noise.dependence import Pattern
from grpmulti.stats.noise.precision import Precision
from grpmulti.stats.noise.reml import Regression, satterthwaite


class MixedGLS(GLS):  # type: ignore[misc]
    """Its `scale` is the variance of the noise and the random terms together.

    Its tests need the ratios of this regression by REML, so it finds those unless it is given them.
    """

    def __init__(
        self,
        endog: pd.Series,
        exog: pd.DataFrame,
        relations: Relations,
        ratios: Floats,
        are_reml: bool,
    ) -> None:
        dependence, self._roots = relations.dependence, relations.roots
        bare = Pattern(dependence, np.empty((0, len(endog))), NONE)
        # REML gets centred and scaled columns, for the arithmetic.
        columns = np.vstack([exog.to_numpy().T, endog])
        means = np.append(0, columns[1:].mean(axis=1))
        scales = np.where(np.ptp(columns, axis=1) > 0, columns.std(axis=1), 1)
        columns = dependence.rotate((columns - means[:, None]) / scales[:, None] * self._roots)
        regression = Regression(bare, exog.shape[1], columns.copy)
        self._satterthwaite = satterthwaite(dependence, regression, ratios)
        self._precision = Precision(bare, ratios if are_reml else self._satterthwaite.ratios)
        super().__init__(endog, exog, sigma=np.ones(len(endog)))  # with any sigma, R² is weighted
        self._to_scaled = np.diag(1 / scales[:-1])
        self._to_scaled[0] -= (means / scales)[:-1]

    def fit(self, method: str = "pinv", **options: Any) -> Any:
        results = super().fit(method, **options)
        if method == "pinv":  # only a contrast's part in the span of the rows is estimated
            self._to_scaled = self.pinv_wexog @ self.wexog @ self._to_scaled
        return results

    def freedom(self, contrasts: Floats) -> Floats:
        """Satterthwaite's, for the t test of each row."""
        return self._satterthwaite.each(contrasts @ self._to_scaled)

    def joint_freedom(self, contrasts: Floats, rank: float) -> float:
        """For the F test of all rows. Like lmerTest, it takes them along their principal axes."""
        if not rank:
            return np.nan
        axes = np.linalg.eigh(contrasts @ self.normalized_cov_params @ contrasts.T)[1]
        return self._satterthwaite.joint(axes.T[-int(rank) :] @ contrasts @ self._to_scaled)

    def whiten(self, x: Any) -> Floats:
        dependence, rows = self._precision.pattern.dependence, np.atleast_2d(np.asarray(x).T)
        white = dependence.restore(self._precision.whiten(dependence.rotate(rows * self._roots)))
        return white.T.reshape(np.shape(x))

    def loglike(self, params: Floats) -> float:
        logs = self._precision.log_determinant + 2 * np.log(self._roots).sum()
        return float(super().loglike(params) + logs / 2)


class MixedGLSResults(RegressionResults):  # type: ignore[misc]
    @cached_property
    def freedom(self) -> Floats:
        """Satterthwaite's, of each coefficient."""
        return self.model.freedom(np.eye(len(self.params)))

    @cached_property
    def f_pvalue(self) -> float:
        freedom = self.model.joint_freedom(np.eye(len(self.params))[1:], self.df_model)
        return float(fisher.sf(self.fvalue, self.df_model, freedom))

    @cached_property
    def pvalues(self) -> Floats:
        return np.asarray(2 * student.sf(np.abs(self.tvalues), self.freedom))

    def conf_int(self, alpha: float = 0.05, cols: Any = None) -> Floats:
        margins = student.isf(alpha / 2, self.freedom) * self.bse
        limits = np.column_stack([self.params - margins, self.params + margins])
        return limits if cols is None else limits[cols]

    def t_test(self, r_matrix: Any, cov_p: Any = None, use_t: bool | None = None) -> Any:
        rows, values = self._constraints(r_matrix)
        test = super().t_test((rows, values), cov_p, use_t)
        if test.distribution != "t":
            return test
        freedom = self.model.freedom(rows)
        freedom = freedom if len(rows) > 1 else freedom.item()
        return ContrastResults(t=test.tvalue, sd=test.sd, effect=test.effect, df_denom=freedom)

    def wald_test(self, r_matrix: Any, *args: Any, **options: Any) -> Any:
        rows, values = self._constraints(r_matrix)
        test = super().wald_test((rows, values), *args, **options)
        if test.distribution != "F":
            return test
        freedom = self.model.joint_freedom(rows, test.df_num)
        return ContrastResults(F=test.fvalue, df_num=test.df_num, df_denom=freedom)

    def _constraints(self, given: Any) -> tuple[Floats, Floats]:
        parsed = DesignInfo(self.model.exog_names).linear_constraint(given)
        return parsed.coefs, parsed.constants

    def get_prediction(self, exog: Any = None, *args: Any, **options: Any) -> Any:
        prediction = super().get_prediction(exog, *args, **options)
        rows = np.asarray(self.model.exog if exog is None else exog, dtype=float)
        if self.use_t:
            prediction.df = self.model.freedom(rows.reshape(-1, len(self.params)))
            prediction.dist_args = (prediction.df,)
        return prediction

    def compare_f_test(self, restricted: Any) -> NoReturn:
        raise GrpmultiError(
            "With a random term, the sums of squares of two fits cannot be compared. "
            "Use f_test() or wald_test_terms() on the larger one."
        )

    def get_influence(self) -> NoReturn:
        raise GrpmultiError(
            "With a random term the rows are dependent, so statsmodels' measures of influence do "
            "not hold. Look at resid and fragile_samples, in the results of fit()."
        )


class _Labelled(RegressionResultsWrapper):  # type: ignore[misc]
    """The usual wrapper would call the limits of its own class."""

    def conf_int(self, alpha: float = 0.05, cols: Any = None) -> pd.DataFrame:
        limits = pd.DataFrame(MixedGLSResults.conf_int(self, alpha), self.params.index)
        return limits if cols is None else limits.iloc[cols]


def generalized_fit(model: MixedGLS, method: str) -> RegressionResults:
    params = model.fit(method=method).params.to_numpy()
    return _Labelled(MixedGLSResults(model, params, model.normalized_cov_params))
