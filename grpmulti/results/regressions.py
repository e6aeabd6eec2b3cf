"""One response's final regression, fitted by statsmodels."""

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from statsmodels.genmod import families
from statsmodels.genmod.generalized_linear_model import GLM
from statsmodels.regression.linear_model import OLS, WLS

from grpmulti.base.arrays import Flags
from grpmulti.base.errors import GrpmultiError, examples
from grpmulti.design.design import Design
from grpmulti.fitted.fit import Fit
from grpmulti.fitting.generalized import generalized_fit
from grpmulti.reporting.tables.common_tables import families_table, pick, position_of
from grpmulti.resampling.clusters import FEWEST_TO_HALVE, units_of
from grpmulti.stats.families import BINOMIAL, GAUSSIAN, NEGATIVE_BINOMIAL, POISSON


class _Regression(NamedTuple):
    column: int
    family: str
    rows: Flags  # in which the response was measured
    endog: pd.Series
    exog: pd.DataFrame


def _regression(fit: Fit, design: Design, response: Hashable) -> _Regression:
    column = position_of(response, fit.responses.names, "response")
    covariates = np.flatnonzero(fit.equations.kept_covariates)
    predictors = np.sort(fit.entries.predictor[fit.entries.response == column])
    names = [
        *pick(design.covariates.layout.names, covariates),
        *pick(design.predictors.layout.names, predictors),
    ]
    names.insert(0, "(Intercept)" if "Intercept" in names else "Intercept")
    values = np.column_stack(
        [
            np.ones(fit.nobs),
            design.covariates.values[:, covariates],
            fit.equations.predictor_encoder.encode(design.predictors.table, predictors.tolist()),
        ]
    )
    exog = pd.DataFrame(values, design.index, [str(name) for name in names])
    endog = pd.Series(design.responses.values[:, column].copy(), design.index, name=str(response))
    if not (rows := endog.notna().to_numpy()).any():
        raise GrpmultiError(f"{examples([response])} is missing in every row, so it has no fit.")
    return _Regression(
        column, families_table(fit).family.iloc[column], rows, endog[rows], exog[rows]
    )


def ols_of(fit: Fit, design: Design, response: Hashable) -> Any:
    column, family, rows, endog, exog = _regression(fit, design, response)
    if family != GAUSSIAN:
        raise GrpmultiError(f"{examples([response])} is {family}, so use glm() in place of ols().")
    # The default pseudo-inverse drops columns whose units are far from the others'. It is needed
    # only where gaps have made the covariates dependent.
    lengths = np.maximum(np.linalg.norm(exog, axis=0), 1e-300)
    independent = rows.all() or np.linalg.matrix_rank(exog / lengths) == len(lengths)
    method = "qr" if independent else "pinv"
    if design.relations is not None:
        relations = design.relations if rows.all() else design.relations.take(rows)
        # The ratios are relative to a row of the whole model's mean weight.
        ratios = fit.ratios[column] * np.mean(design.relations.roots[rows] ** 2)
        return generalized_fit(endog, exog, relations, ratios, method)
    if design.weights is None:
        return OLS(endog, exog).fit(method=method)
    return WLS(endog, exog, design.weights[rows]).fit(method=method)


def glm_of(fit: Fit, design: Design, response: Hashable) -> Any:
    column, family, rows, endog, exog = _regression(fit, design, response)
    arguments: dict[str, Any] = {}
    if design.weights is not None:
        arguments["var_weights"] = (design.weights / design.weights.mean())[rows]
    if design.exposure is not None and family in (POISSON, NEGATIVE_BINOMIAL):
        arguments["exposure"] = design.exposure[rows]
    if family == NEGATIVE_BINOMIAL:
        kind = families.NegativeBinomial(alpha=families_table(fit).dispersion.iloc[column])
    else:
        kind = {
            GAUSSIAN: families.Gaussian,
            BINOMIAL: families.Binomial,
            POISSON: families.Poisson,
        }[family]()
    model = GLM(endog, exog, kind, **arguments)
    if design.relations is None:
        return model.fit()
    if design.relations.kinship is not None:
        raise GrpmultiError(
            "A statsmodels GLM cannot allow for a kinship, so its standard errors would be too "
            "small. The entries have ones that do."
        )
    clusters = units_of(design, FEWEST_TO_HALVE)[0][rows]
    return model.fit(cov_type="cluster", cov_kwds={"groups": clusters})
