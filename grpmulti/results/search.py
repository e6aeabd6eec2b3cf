"""The results of a search."""

from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from grpmulti.base.arrays import Floats, Indices
from grpmulti.base.errors import count
from grpmulti.base.options import METHOD_NAMES
from grpmulti.fitted.search import SearchFit
from grpmulti.fitting.scores import highest_t
from grpmulti.reporting.layout import Summary
from grpmulti.reporting.plots import genome_plot, search_plots
from grpmulti.reporting.plots.axes import documents_axes
from grpmulti.reporting.reports.report import View
from grpmulti.reporting.reports.search_report import view_of
from grpmulti.reporting.supplement import Supplement
from grpmulti.reporting.tables import common_tables, search_tables
from grpmulti.reporting.text.search_summary import stop_reason, summarize
from grpmulti.results.base import Results

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from statsmodels.regression.linear_model import RegressionResults


class MultiGroupResults(Results[SearchFit]):
    """The selected entries of a model, and one least-squares regression for each response.

    Every table is built when asked for, so changing one does not change the results.

    Examples
    --------
    >>> import grpmulti as gm
    >>> data = gm.datasets.simulate(n=100, p=20, q=20, seed=0)
    >>> model = gm.MultiGroupModel(data.Y, data.X)
    >>> results = model.fit()
    >>> results.params.shape
    (20, 20)
    """

    def __repr__(self) -> str:
        entries = self._fit.entries
        return (
            f"<MultiGroupResults: {METHOD_NAMES[self.method]}, "
            f"{count(len(entries), 'entry', 'entries')} in "
            f"{count(len(entries.by_term.counts_by_block()), 'block')}>"
        )

    @property
    def entries(self) -> pd.DataFrame:
        """One row for each selected entry, in order. `std_err` and `t` ignore selection.

        `fragile` is true where leaving out one or two samples would remove the evidence. A `term`
        of several columns has a row for each. An interaction brings its lower terms along, and
        `selected` is false for one that is there only for that reason.
        """
        return search_tables.entries_table(self._fit)

    @property
    def by_term(self) -> pd.DataFrame:
        """One row for each selected `term` and `response`, in order.

        `statistic` is the term's F on `df` degrees of freedom, beside the response's other terms.
        It ignores selection.
        """
        return search_tables.by_term_table(self._fit)

    @property
    def by_predictor(self) -> pd.DataFrame:
        """Each selected predictor's `count` of entries, and the strongest of them. Most first."""
        return search_tables.predictors_table(self._fit)

    @property
    def blocks(self) -> pd.DataFrame:
        """One row for each block that is credited with entries, in order of entry."""
        return search_tables.blocks_table(self._fit)

    @property
    def params(self) -> pd.DataFrame:
        """All coefficients, predictors × responses, in the user's units. This is dense."""
        n_predictors, n_responses = self._shape
        return common_tables.coefficient_table(
            self._fit, np.arange(n_predictors), np.arange(n_responses)
        )

    @property
    def ebic_path(self) -> pd.DataFrame:
        """One row for each step of the search and the threshold, from the empty model on."""
        return search_tables.path_table(self._fit)

    @property
    def ebic(self) -> float:
        """The EBIC of the final model."""
        return float(self._fit.findings.ebic_path[-1])

    @property
    def stop_reason(self) -> str:
        """Why the search stopped, or why nothing was selected, in words."""
        return stop_reason(self._fit)

    def ols(self, response: Hashable) -> "RegressionResults":
        """One response's final regression as statsmodels results. Its p-values ignore selection.

        Parameters
        ----------
        response : label
            Its name.

        Returns
        -------
        statsmodels.regression.linear_model.RegressionResults
            Least squares on its measured rows, with the covariates and its entries. With random
            terms it is generalised, and its p-values have Satterthwaite's degrees of freedom.
        """
        from grpmulti.results.regressions import ols_of

        return ols_of(self._fit, self._design, response)

    @documents_axes
    def plot_genome(
        self,
        positions: pd.DataFrame | None = None,
        response: Hashable | None = None,
        ax: "Axes | None" = None,
    ) -> "Axes":
        """Draw each predictor's highest t value along the genome, and mark those with entries.

        Parameters
        ----------
        positions : DataFrame, optional
            A map, in place of the model's own.
        response : label, optional
            One response. By default, all of them.
        """
        return genome_plot.plot_search(
            self._placed(self._fit, positions), self._highest_t, response, ax
        )

    @documents_axes
    def plot_ebic_path(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the EBIC after each step."""
        return search_plots.plot_ebic_path(self._fit, ax)

    def _summary(self, supplements: Sequence[Supplement], *limits: int | None) -> Summary:
        return summarize(self._reported, supplements, *limits)

    def _view(self, fit: SearchFit, supplements: Sequence[Supplement]) -> View:
        return view_of(fit, self._highest_t, self._training is not None, supplements)

    def _highest_t(self, responses: Indices) -> Floats:
        return highest_t(self._fit, self._training, responses)
