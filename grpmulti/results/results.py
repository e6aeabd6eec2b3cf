"""The object that `MultiGroupModel.fit` returns."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import scipy.sparse

from grpmulti.arguments import check_row_limit
from grpmulti.design.assembly import checked_functions
from grpmulti.design.design import Design
from grpmulti.errors import GrpmultiError, count
from grpmulti.io.files import PathLike, as_path, write_atomically
from grpmulti.results import plots, tables
from grpmulti.results.equations import read_new_rows
from grpmulti.results.fit import Fit
from grpmulti.results.layout import Summary
from grpmulti.results.report import render_report
from grpmulti.results.storage.archive import pack
from grpmulti.results.storage.reading import read_model
from grpmulti.results.storage.writing import as_document
from grpmulti.results.summary import stop_reason, summarize
from grpmulti.results.tables import as_index
from grpmulti.selection.options import METHOD_NAMES

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class MultiGroupResults:
    """The selected entries of a model, and one least-squares regression for each response.

    Every table is built when asked for, so changing one does not change the results.
    """

    def __init__(self, fit: Fit, design: Design | None) -> None:
        self._fit = fit
        self._training = design

    def __repr__(self) -> str:
        entries = self._fit.search.entries
        return (
            f"<MultiGroupResults: {METHOD_NAMES[self.method]}, "
            f"{count(len(entries), 'entry', 'entries')} in "
            f"{count(len(entries.counts_by_block()), 'block')}>"
        )

    def summary(self, *, max_blocks: int | None = 15, max_entries: int | None = 20) -> Summary:
        """A report of the settings, blocks, strongest entries and notes. `None` shows all rows."""
        check_row_limit("max_blocks", max_blocks)
        check_row_limit("max_entries", max_entries)
        return summarize(self._fit, max_blocks, max_entries)

    @property
    def entries(self) -> pd.DataFrame:
        """One row for each selected entry, in order. `std_err` and `t` ignore selection."""
        return tables.entries_table(self._fit)

    @property
    def blocks(self) -> pd.DataFrame:
        """One row for each block that is credited with entries, in order of entry."""
        return tables.blocks_table(self._fit)

    def block(self, predictor_group: Hashable, response_group: Hashable) -> pd.DataFrame:
        """The coefficients inside one block, whichever block each was credited to."""
        rows = tables.members_of(self._fit.predictors, predictor_group, "predictor group")
        columns = tables.members_of(self._fit.responses, response_group, "response group")
        return tables.coefficient_table(self._fit, rows, columns)

    @property
    def params(self) -> pd.DataFrame:
        """All coefficients, predictors × responses, in the user's units. This is dense."""
        n_predictors, n_responses = self._shape
        return tables.coefficient_table(self._fit, np.arange(n_predictors), np.arange(n_responses))

    @property
    def sparse_params(self) -> scipy.sparse.csr_array:
        """`params` as a sparse array, labelled by `predictor_names` and `response_names`."""
        equations = self._fit.equations
        cells = (equations.predictor, equations.response)
        return scipy.sparse.csr_array((equations.coef.copy(), cells), shape=self._shape)

    @property
    def intercept(self) -> pd.Series:
        """The intercept of each response."""
        values = self._fit.equations.intercept.copy()
        return pd.Series(values, index=self.response_names, name="intercept")

    @property
    def covariate_params(self) -> pd.DataFrame:
        """Coefficients, covariates × responses. A covariate set aside as redundant has zeros."""
        equations = self._fit.equations
        index = as_index(equations.covariate_encoder.names, "covariate")
        return pd.DataFrame(equations.covariate_coef.copy(), index, self.response_names)

    @property
    def ebic_path(self) -> pd.DataFrame:
        """One row for each step of the search and the threshold, from the empty model on."""
        return tables.path_table(self._fit)

    @property
    def ebic(self) -> float:
        """The EBIC of the final model."""
        return float(self._fit.ebic_path[-1])

    @property
    def stop_reason(self) -> str:
        """Why the search stopped, or why nothing was selected, in words."""
        return stop_reason(self._fit)

    @property
    def notes(self) -> list[str]:
        """Remarks on the data: dropped rows, constant columns, exact twins and the like."""
        return list(self._fit.notes)

    @property
    def method(self) -> str:
        """The search that was run."""
        return self._fit.options.method

    @property
    def nobs(self) -> int:
        """The number of rows used."""
        return self._fit.nobs

    @property
    def rsquared(self) -> pd.Series:
        """The share of each response's variance that the fit, covariates included, explains."""
        return pd.Series(self._fit.rsquared.copy(), index=self.response_names, name="rsquared")

    @property
    def predictor_names(self) -> pd.Index:
        """The rows of `params`."""
        return as_index(self._fit.predictors.names, "predictor")

    @property
    def response_names(self) -> pd.Index:
        """The columns of `params`."""
        return as_index(self._fit.responses.names, "response")

    @property
    def predictor_groups(self) -> dict[Hashable, list[Hashable]]:
        """The predictor groups as matched to the data."""
        return self._fit.predictors.groups_by_name()

    @property
    def response_groups(self) -> dict[Hashable, list[Hashable]]:
        """The response groups as matched to the data."""
        return self._fit.responses.groups_by_name()

    @property
    def used_columns(self) -> list[Hashable]:
        """The columns that `predict` needs."""
        equations = self._fit.equations
        return list(dict.fromkeys([*equations.predictor_sources, *equations.covariate_sources]))

    @property
    def dropped_rows(self) -> pd.Index:
        """Labels of the rows left out for a missing value or a weight of zero."""
        return self._design.dropped_rows

    @property
    def fittedvalues(self) -> pd.DataFrame:
        """Predictions for the training rows."""
        design = self._design
        values = self._fit.equations.predict(design.predictors.table, design.covariates.table)
        return pd.DataFrame(values, design.index, as_index(self._fit.responses.names))

    @property
    def resid(self) -> pd.DataFrame:
        """Responses less fitted values, unweighted."""
        return self._design.responses.values - self.fittedvalues

    def predict(self, frame: Any = None, *, covariates: Any = None) -> pd.DataFrame:
        """Predict every response for each row of `frame`, or for the training rows.

        Parameters
        ----------
        frame
            Holds the `used_columns`, covariates among them, in any order. A missing value gives
            NaN in the responses that depend on it.
        covariates
            The covariates, where they are not in `frame`.
        """
        if frame is None:
            return self.fittedvalues
        fit = self._fit
        index, *new = read_new_rows([fit.equations], frame, covariates, fit.separate_covariates)
        return pd.DataFrame(fit.equations.predict(*new), index, as_index(fit.responses.names))

    def ols(self, response: Hashable) -> Any:
        """One response's final regression as statsmodels results. Its p-values ignore selection."""
        from statsmodels.regression.linear_model import OLS, WLS

        design, equations = self._design, self._fit.equations
        column = tables.position_of(response, self._fit.responses.names, "response")
        covariates = np.flatnonzero(equations.kept_covariates)
        predictors = np.sort(equations.predictor[equations.response == column])
        names = [
            *tables.pick(design.covariates.layout.names, covariates),
            *tables.pick(design.predictors.layout.names, predictors),
        ]
        names.insert(0, "(Intercept)" if "Intercept" in names else "Intercept")
        values = np.column_stack(
            [
                np.ones(self.nobs),
                design.covariates.values[:, covariates],
                design.predictors.values[:, predictors],
            ]
        )
        exog = pd.DataFrame(values, design.index, [str(name) for name in names])
        endog = pd.Series(
            design.responses.values[:, column].copy(), design.index, name=str(response)
        )
        model = (
            OLS(endog, exog) if design.weights is None else WLS(endog, exog, design.weights.copy())
        )
        # The default pseudo-inverse drops columns whose units are far from the others'.
        return model.fit(method="qr")

    def plot_coefficients(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the standardised coefficients of the selected predictors, with group boundaries.

        Each entry is drawn once, in the block that it is credited to.
        """
        return plots.plot_coefficients(self._fit, ax)

    def plot_blocks(self, ax: "Axes | None" = None) -> "Axes":
        """Draw how many entries link each predictor group to each response group."""
        return plots.plot_blocks(self._fit, ax)

    def plot_ebic_path(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the EBIC after each step."""
        return plots.plot_ebic_path(self._fit, ax)

    def save(self, path: PathLike, *, include_data: bool = False) -> None:
        """Write a portable model file, which `grpmulti.load` reads. An earlier file is replaced.

        The training rows are left out unless `include_data` is true. `fittedvalues`, `resid`,
        `dropped_rows` and `ols` need them.
        """
        document = as_document(self._fit, self._design if include_data else None)
        write_atomically(path, pack(document))

    def report(
        self, path: PathLike, *, title: str | None = None, resampling: Sequence[Any] = ()
    ) -> None:
        """Write one HTML page with the summary, the plots, and entries to sort and filter.

        `resampling` lists results of `cross_validate`, `stability` or `multi_split` to add.
        """
        parts = resampling if isinstance(resampling, Sequence) else [resampling]
        write_atomically(path, render_report(self._fit, title, parts).encode())

    @property
    def _design(self) -> Design:
        if self._training is None:
            raise GrpmultiError(
                "This needs the training rows, and the model was saved without them. "
                "Save it with include_data=True, or call predict() on the training data."
            )
        return self._training

    @property
    def _shape(self) -> tuple[int, int]:
        return len(self._fit.predictors.names), len(self._fit.responses.names)


def load(
    path: PathLike, *, functions: Mapping[str, Callable[..., Any]] | None = None
) -> MultiGroupResults:
    """Read a file written by `MultiGroupResults.save`. No code in the file is run.

    `functions` gives the formula's own transforms again, by name.
    """
    return MultiGroupResults(*read_model(as_path(path), checked_functions(functions)))
