"""The plots that the results of every kind of fit offer."""

from collections.abc import Hashable
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Generic, TypeVar

import pandas as pd

from grpmulti.base.errors import GrpmultiError
from grpmulti.design.design import Design
from grpmulti.design.places.variants import with_places
from grpmulti.design.tables.stored import PartialTable
from grpmulti.fitted.fit import Fit
from grpmulti.fitted.term_means import TermMeans
from grpmulti.fitting.group_testing import reported_groups
from grpmulti.fitting.term_means import term_means
from grpmulti.reporting.plots import (
    coefficients,
    effect_plots,
    family_plots,
    group_plots,
    heatmap,
    sample_plots,
)
from grpmulti.reporting.plots.axes import documents_axes
from grpmulti.reporting.tables.common_tables import head_of, position_of
from grpmulti.results.tests import Tests, groups_of, tests_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Kind = TypeVar("Kind", bound=Fit)


class Plots(Generic[Kind]):
    def __init__(self, fit: Kind, design: Design | None) -> None:
        self._fit = fit
        self._training = design

    @property
    def _design(self) -> Design:
        if self._training is None:
            raise GrpmultiError(
                "This needs the training rows, and the model was saved without them. "
                "Save it with include_data=True, or call predict() on the training data."
            )
        return self._training

    @cached_property
    def _tests(self) -> Tests:
        if isinstance(self._design.predictors.table, PartialTable):
            raise GrpmultiError(
                "The model file holds only the predictors that the fit uses. Call test() on a "
                "model of the data."
            )
        return tests_of(self._design, fdr=self._fit.options.fdr)

    @cached_property
    def _reported(self) -> Kind:
        """The fit, with the tests of its groups."""
        fit, design = self._fit, self._training
        if fit.by_group or design is None or isinstance(design.predictors.table, PartialTable):
            return fit
        groups = reported_groups(design, fit.options.fdr, lambda: groups_of(self._tests))
        return fit if groups is None else replace(fit, by_group=groups)

    @staticmethod
    def _placed(fit: Kind, positions: pd.DataFrame | None) -> Kind:
        """On another map, if one is given."""
        if positions is None:
            return fit
        return replace(fit, predictors=with_places(fit.predictors, positions))

    @documents_axes
    def plot_heatmap(
        self,
        ax: "Axes | None" = None,
        *,
        max_predictors: int = heatmap.MOST_PREDICTORS,
        max_responses: int = heatmap.MOST_RESPONSES,
    ) -> "Axes":
        """Draw the leading predictors' entries, clustered, with every row and column named.

        Parameters
        ----------
        max_predictors, max_responses : int
            The most rows and columns. Fewer are drawn if a given `ax` is too small for their names.
        """
        return heatmap.plot_heatmap(self._fit, ax, max_predictors, max_responses)

    @documents_axes
    def plot_coefficients(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the standardised coefficients of all entries, group by group.

        Each entry is drawn once, in the block that it is credited to. A large fit without groups
        is drawn as by `plot_heatmap`.
        """
        return coefficients.plot_coefficients(self._fit, ax)

    @documents_axes
    def plot_blocks(self, ax: "Axes | None" = None) -> "Axes":
        """Draw a dot for each finding by group, with its direction and the variance it explains.

        Where the tests find none, a dot counts the entries of a block instead.
        """
        return group_plots.plot_blocks(group_plots.edges_of(self._reported), ax)

    @documents_axes
    def plot_network(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the findings by group as lines from the predictors to the responses.

        Where the tests find none, a line counts the entries of a block instead.
        """
        return group_plots.plot_network(group_plots.edges_of(self._reported), ax)

    @documents_axes
    def plot_predictions(
        self, response: Hashable | None = None, ax: "Axes | None" = None
    ) -> "Axes":
        """Draw the training values against the fitted ones.

        That flatters the fit. Cross-validation has the same plot for held-out rows.

        Parameters
        ----------
        response : label, optional
            One response. By default, all of them.
        """
        return sample_plots.plot_fitted(self._fit, self._design, response, ax)

    @documents_axes
    def plot_calibration(
        self, response: Hashable | None = None, ax: "Axes | None" = None
    ) -> "Axes":
        """Draw the observed share of events, or the mean count, against the fitted one, in bins.

        That flatters the fit. Cross-validation has the same plot for held-out rows.

        Parameters
        ----------
        response : label, optional
            One response. By default, all binary ones, or else all counts.
        """
        return family_plots.plot_fitted_calibration(self._fit, self._design, response, ax)

    def _means_of(self, head: int, response: int) -> TermMeans:
        fit = self._fit
        beside = fit.regressors(response)
        return term_means(self._design, fit.predictors, beside, fit.ratios, head, response)

    @documents_axes
    def plot_effect(self, term: Hashable, response: Hashable, ax: "Axes | None" = None) -> "Axes":
        """Draw a response's means by level or along a curve, with 95% limits and the samples.

        An interaction has a line for each level. The means come from a plain regression on this
        term and the response's other entries, which are averaged over. So the limits ignore
        selection.

        Parameters
        ----------
        term, response : label
            Their names, as in `by_term`. The pair need not be a finding.

        Examples
        --------
        >>> import grpmulti as gm
        >>> data = gm.datasets.simulate(n=100, p=20, q=20, seed=0)
        >>> frame = data.frame.assign(arm=["a", "b", "c", "d"] * 25)
        >>> results = gm.MultiGroupModel.from_formula("y1 ~ x1 * arm", frame).fit()
        >>> results.plot_effect("x1:arm", "y1").get_xlabel()
        'x1'
        """
        head = head_of(term, self._fit.predictors)
        column = position_of(response, self._fit.responses.names, "response")
        return effect_plots.plot_effect(self._means_of(head, column), ax)

    @documents_axes
    def plot_entry(
        self, predictor: Hashable, response: Hashable, ax: "Axes | None" = None
    ) -> "Axes":
        """Draw a response against a predictor, and name the samples that weigh most on the line.

        The response's other terms are taken out first, and an entry's line has its `coef` as slope.
        A sample is named if leaving it out would move the slope by half a standard error or more.
        For a binary response or counts, it draws the observed and the fitted means instead.

        Parameters
        ----------
        predictor, response : label
            Their names. The pair need not be an entry.

        Examples
        --------
        >>> import grpmulti as gm
        >>> data = gm.datasets.simulate(n=100, p=20, q=20, seed=0)
        >>> model = gm.MultiGroupModel(data.Y, data.X)
        >>> model.fit().plot_entry("x1", "y1").get_xlabel()
        'x1'
        """
        fit = self._fit
        x = position_of(predictor, fit.predictors.names, "predictor")
        y = position_of(response, fit.responses.names, "response")
        return sample_plots.plot_entry(fit, self._design, x, y, ax)
