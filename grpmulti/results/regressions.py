"""One response's final regression, fitted by statsmodels."""

import warnings
from collections.abc import Hashable
from dataclasses import replace
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from statsmodels.genmod import families
from statsmodels.genmod.generalized_linear_model import GLM, GLMResults, GLMResultsWrapper
from statsmodels.regression.linear_model import OLS, WLS

from grpmulti.base.arrays import Flags, Floats, Indices
from grpmulti.base.errors import GrpmultiError, examples
from grpmulti.design.columns.encoding import Encoder
from grpmulti.design.columns.factors import Factor
from grpmulti.design.design import Design, Layout
from grpmulti.fitted.fit import Fit
from grpmulti.fitted.search import SearchFit
from grpmulti.fitting.generalized import MixedGLS, generalized_fit
from grpmulti.fitting.refit import Refitter
from grpmulti.reporting.tables.common_tables import families_table, pick, position_of
from grpmulti.results.regression_methods import with_terms
from grpmulti.results.regression_terms import FittedTerm, RowReader
from grpmulti.stats.families import BINOMIAL, GAUSSIAN, NEGATIVE_BINOMIAL, POISSON

_NEAR = 2.0  # standard errors
_LEAST_ERROR = 0.1  # of the refit's. Less shows a column that was lost to rounding


class _Regression(NamedTuple):
    column: int
    family: str
    rows: Flags  # in which the response was measured
    endog: pd.Series
    exog: pd.DataFrame
    terms: list[FittedTerm]
    reader: RowReader


def _terms(
    layout: Layout, encoder: Encoder, columns: Indices, start: int, mark: str = ""
) -> list[FittedTerm]:
    """Of some ascending columns, which stand in a regression from its column `start` on."""

    heads = layout.terms.head

    def factors_of(column: int) -> tuple[str, ...]:
        return tuple(f"{name}{mark}" for name in encoder.factor_names(int(heads[column])))

    terms = []
    for factors, members in groupby(columns.tolist(), factors_of):
        recipes = [encoder.recipes.get(column, ()) for column in members]
        coding = None
        if len(recipes[0]) == 1:
            coding = _coding(encoder.factors[recipes[0][0][0]], [each[0][1] for each in recipes])
        own = slice(start, start := start + len(recipes))
        terms.append(FittedTerm(":".join(factors), factors, own, coding))
    return terms


def _coding(factor: Factor, parts: list[int]) -> pd.DataFrame | None:
    """Levels × these columns of a categorical, if they tell all of its levels apart."""
    if factor.levels is None or factor.contrasts is None or len(parts) < len(factor.levels) - 1:
        return None
    coding = np.hstack([factor.contrasts, np.eye(len(factor.levels))])
    return pd.DataFrame(coding[:, parts], factor.levels)


def _regression(fit: Fit, design: Design, response: Hashable) -> _Regression:
    column = position_of(response, fit.responses.names, "response")
    covariates = np.flatnonzero(fit.equations.kept_covariates)
    predictors = fit.regressors(column)
    adjusted = list(map(str, pick(design.covariates.layout.names, covariates)))
    linked = list(map(str, pick(design.predictors.layout.names, predictors)))
    mark = " (covariate)" if set(adjusted) & set(linked) else ""  # tests need distinct names
    names = [*(name + mark for name in adjusted), *linked]
    names.insert(0, "(Intercept)" if "Intercept" in names else "Intercept")
    values = np.column_stack(
        [
            np.ones(fit.nobs),
            design.covariates.values[:, covariates],
            fit.equations.predictor_encoder.encode(design.predictors.table, predictors.tolist()),
        ]
    )
    exog = pd.DataFrame(values, design.index, names)
    label = f"{response} - offset" if np.ndim(design.offsets) else str(response)
    endog = pd.Series(design.to_explain[:, column].copy(), design.index, name=label)
    if not (rows := endog.notna().to_numpy()).any():
        raise GrpmultiError(f"{examples([response])} is missing in every row, so it has no fit.")
    terms = [
        FittedTerm(names[0], (), slice(0, 1), None),
        *_terms(design.covariates.layout, fit.equations.covariate_encoder, covariates, 1, mark),
        *_terms(fit.predictors, fit.equations.predictor_encoder, predictors, 1 + len(covariates)),
    ]
    # New rows then need only the columns of this response.
    own = replace(fit.equations, predictor=predictors, background=None)
    reader = RowReader(own, fit.separate_covariates, fit.predictors.places, names)
    family = families_table(fit).family.iloc[column]
    return _Regression(column, family, rows, endog[rows], exog[rows], terms, reader)


def ols_of(fit: Fit, design: Design, response: Hashable) -> Any:
    column, family, rows, endog, exog, terms, reader = _regression(fit, design, response)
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
        model = MixedGLS(endog, exog, relations, ratios, are_reml=isinstance(fit, SearchFit))
        return with_terms(generalized_fit(model, method), terms, reader)
    model = OLS(endog, exog) if design.weights is None else WLS(endog, exog, design.weights[rows])
    return with_terms(model.fit(method=method), terms, reader)


def glm_of(fit: Fit, design: Design, response: Hashable) -> Any:
    column, family, rows, endog, exog, terms, reader = _regression(fit, design, response)
    if np.ptp(endog) == 0:
        raise GrpmultiError(f"{examples([response])} is the same in every row, so it has no fit.")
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
    values = np.zeros((len(rows), exog.shape[1] - 1)) + exog.iloc[:, 1:].mean().to_numpy()
    values[rows] = exog.iloc[:, 1:]
    refitter = Refitter(replace(design, families=fit.families), fit.ratios)
    params, covariance = refitter.regression(column, values)
    return with_terms(
        _fitted(GLM(endog, exog, kind, **arguments), params, covariance, design), terms, reader
    )


def _fitted(model: GLM, params: Floats, covariance: Floats, design: Design) -> Any:
    """With these estimates, as far as those of plain maximum likelihood would mislead."""
    if design.relations is None:
        with warnings.catch_warnings(action="ignore"):  # of separation, which is mended here
            plain = model.fit()
        errors = np.sqrt(covariance.diagonal())
        if np.all(
            (np.abs(plain.params - params) < _NEAR * errors) & (plain.bse > _LEAST_ERROR * errors)
        ):
            if not isinstance(model.family, families.Poisson | families.NegativeBinomial):
                return plain
            params = plain.params.to_numpy()
    model.scaletype, model.mu = None, model.predict(params)
    results = GLMResults(model, params, covariance, 1.0)
    results.method, results.fit_history = "IRLS", {"iteration": 1}
    if isinstance(model.family, families.Gaussian):
        results.scale = np.mean(np.square(model.endog - model.mu))
        results.normalized_cov_params = covariance / results.scale
    return GLMResultsWrapper(results)
