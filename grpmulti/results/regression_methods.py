"""The methods of statsmodels' results that need a formula, for regressions made without one."""

from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from patsy import DesignInfo, LookupFactor, Term
from statsmodels.base.data import PandasData
from statsmodels.genmod.generalized_linear_model import GLMResults
from statsmodels.regression.linear_model import OLS, OLSResults, RegressionResults
from statsmodels.stats.contrast import MultiCompResult, WaldTestResults, t_test_multi
from statsmodels.tools.tools import maybe_unwrap_results

from grpmulti.base.arrays import Floats
from grpmulti.base.errors import GrpmultiError, examples
from grpmulti.fitting.generalized import MixedGLSResults
from grpmulti.results.regression_terms import FittedTerm, RowReader


class _Data(PandasData):  # type: ignore[misc]
    """Shows the terms to anova_lm. patsy's objects cannot be pickled, so they are made on call."""

    terms: list[FittedTerm]
    reader: RowReader
    no_anova: str | None  # the reason

    @property
    def design_info(self) -> DesignInfo:
        if self.no_anova:
            raise GrpmultiError(f"{self.no_anova} Use wald_test_terms(), which tests each term.")
        info = DesignInfo(self.xnames)
        info.term_name_slices = {term.name: term.columns for term in self.terms}
        info.term_slices = {Term(map(LookupFactor, t.factors)): t.columns for t in self.terms}
        return info

    model_spec = design_info  # its name from statsmodels 0.15 on


class _WithTerms:
    """Stands before one of statsmodels' classes of results."""

    model: Any
    params: Floats
    use_t: bool
    wald_test: Any

    def predict(self, exog: Any = None, *args: Any, covariates: Any = None, **options: Any) -> Any:
        exog = self._exog(exog, covariates, options)
        return super().predict(exog, *args, **options)  # type: ignore[misc]

    def get_prediction(
        self, exog: Any = None, *args: Any, covariates: Any = None, **options: Any
    ) -> Any:
        exog = self._exog(exog, covariates, options)
        return super().get_prediction(exog, *args, **options)  # type: ignore[misc]

    def _exog(self, given: Any, covariates: Any, options: dict[str, Any]) -> Any:
        reader = self.model.data.reader
        return reader.exog(given, covariates) if options.get("transform", True) else given

    def wald_test_terms(
        self,
        skip_single: bool = False,
        extra_constraints: Any = None,
        combine_terms: Any = None,
        scalar: bool | None = True,
    ) -> WaldTestResults:
        """Test that all of a term's coefficients are zero, for each term."""
        identity = np.eye(len(self.params))
        terms = [(term.name, identity[term.columns]) for term in self.model.data.terms]
        tested = [(name, rows) for name, rows in terms if len(rows) > 1 or not skip_single]
        for part in combine_terms or ():
            if not (found := [rows for name, rows in terms if part in name]):
                known = examples([name for name, _ in terms], 10)
                raise GrpmultiError(f"No term has {part!r} in its name. The terms are {known}.")
            tested.append((part, np.vstack(found)))
        tested += extra_constraints or ()
        columns = ["statistic", "pvalue", "df_constraint", *["df_denom"] * self.use_t]
        records = []
        for _, rows in tested:
            test = self.wald_test(rows, scalar=True)
            freedom = [int(test.df_num), test.df_denom] if self.use_t else [int(test.df_denom)]
            records.append([float(test.statistic), float(test.pvalue), *freedom])
        table = pd.DataFrame(records, [name for name, _ in tested], columns)
        return WaldTestResults(None, "F" if self.use_t else "chi2", None, table=table)

    def t_test_pairwise(
        self, term_name: str, method: Any = "hs", alpha: float = 0.05, factor_labels: Any = None
    ) -> MultiCompResult:
        """Compare each pair of a categorical's levels."""
        whole = {term.name: term for term in self.model.data.terms if term.coding is not None}
        if term_name not in whole:
            raise GrpmultiError(
                f"{term_name!r} is not a categorical with all of its columns in this regression. "
                f"Those are: {examples(whole) or 'none'}. Make it a covariate, or use t_test()."
            )
        term = whole[term_name]
        coding = term.coding.to_numpy()
        levels = term.coding.index if factor_labels is None else factor_labels
        if len(levels) != len(coding):
            raise GrpmultiError(f"factor_labels must name the {len(coding)} levels of {term_name}.")
        pairs = list(combinations(range(len(coding)), 2))
        contrasts = np.zeros((len(pairs), len(self.params)))
        contrasts[:, term.columns] = [coding[b] - coding[a] for a, b in pairs]
        labels = [f"{levels[b]}-{levels[a]}" for a, b in pairs]
        return MultiCompResult(
            result_frame=t_test_multi(self, contrasts, method, alpha, contrast_names=labels),
            contrasts=contrasts,
            term=term_name,
            contrast_labels=labels,
            term_encoding_matrix=coding,
        )


class _Ordinary(_WithTerms, OLSResults):  # type: ignore[misc]
    pass


class _Weighted(_WithTerms, RegressionResults):  # type: ignore[misc]
    @property
    def effects(self) -> Floats:
        """Without these, the sums of squares of anova_lm's type 1 would ignore the weights."""
        return np.linalg.qr(self.model.wexog)[0].T @ self.model.wendog

    def get_influence(self) -> Any:
        """That of the weighted rows, as in R."""
        model, data = self.model, self.model.data
        endog = pd.Series(model.wendog, data.row_labels, name=data.ynames)
        plain = OLS(endog, pd.DataFrame(model.wexog, data.row_labels, data.xnames))
        return plain.fit(method="qr" if model.rank == len(self.params) else "pinv").get_influence()


class _Mixed(_WithTerms, MixedGLSResults):  # type: ignore[misc]
    pass


class _Linked(_WithTerms, GLMResults):  # type: ignore[misc]
    def remove_data(self) -> None:
        """That of statsmodels 0.14 calls itself without end in a subclass."""
        self.__class__ = GLMResults
        try:
            self.remove_data()
        finally:
            self.__class__ = _Linked


_KINDS = {
    OLSResults: (_Ordinary, None),
    RegressionResults: (_Weighted, None),
    MixedGLSResults: (_Mixed, "anova_lm's residual degrees of freedom ignore the random terms."),
    GLMResults: (_Linked, "anova_lm is for least squares, and this is a GLM."),
}


def with_terms(results: Any, terms: list[FittedTerm], reader: RowReader) -> Any:
    """statsmodels' fits cannot be told which classes to make, so those are changed afterwards."""
    inner, data = maybe_unwrap_results(results), results.model.data
    data.__class__, data.terms, data.reader = _Data, terms, reader
    inner.__class__, data.no_anova = _KINDS[type(inner)]
    return results
