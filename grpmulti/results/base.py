"""What the results of every kind of fit offer."""

from collections.abc import Hashable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd
import scipy.sparse

from grpmulti.base.arguments import check_flag, check_row_limit, check_text, unused
from grpmulti.base.arrays import Floats
from grpmulti.base.errors import GrpmultiError, Option, warn
from grpmulti.data.io.files import PathLike
from grpmulti.data.io.writing import write_atomically
from grpmulti.design.samples.relations import NewRows
from grpmulti.design.tables.frames import TableLike, as_frame
from grpmulti.design.tables.table import Table
from grpmulti.engines.inference.sets.record import Level
from grpmulti.fitted.random_effects import RandomEffects
from grpmulti.prediction.new_rows import exposure_for, read_new_rows, rescaled
from grpmulti.prediction.related_rows import related_rows, sources_to_predict
from grpmulti.reporting.layout import Summary
from grpmulti.reporting.page import render
from grpmulti.reporting.reports.report import View, page_of
from grpmulti.reporting.supplement import Supplement
from grpmulti.reporting.tables import common_tables
from grpmulti.reporting.tables.common_tables import as_index
from grpmulti.resampling.base import Resampled, supplements_of
from grpmulti.results.plots import Kind, Plots
from grpmulti.results.tests import Tests, warning_of
from grpmulti.storage.model_file import write_model

if TYPE_CHECKING:
    from statsmodels.genmod.generalized_linear_model import GLMResults


class _NewRows(NamedTuple):
    labels: pd.Index
    predictors: Table
    covariates: Table
    related: NewRows | None  # where the model has random terms, and its training rows


class Results(Plots[Kind]):
    def summary(
        self,
        *,
        max_blocks: int | None = 15,
        max_entries: int | None = 20,
        resampling: Sequence[Resampled[Any]] = (),
    ) -> Summary:
        """Report the findings, then the groups, predictors and entries, and last the settings.

        Parameters
        ----------
        max_blocks : int or None
            The most findings by group, and the most blocks, to show. None shows all.
        max_entries : int or None
            The most entries to show. None shows all.
        resampling : list, optional
            Results of `cross_validate`, `stability`, `multi_split` or `permutation` for the same
            model, whose findings are added.

        Returns
        -------
        Summary
            Print it, or let a notebook display it.
        """
        check_row_limit("max_blocks", max_blocks)
        check_row_limit("max_entries", max_entries)
        return self._summary(supplements_of(resampling, self._fit), max_blocks, max_entries)

    def block(self, predictor_group: Hashable, response_group: Hashable) -> pd.DataFrame:
        """The coefficients inside one block, whichever block each was credited to.

        Parameters
        ----------
        predictor_group, response_group : label
            The names of the two groups.

        Returns
        -------
        DataFrame
            The group's predictors × the group's responses.
        """
        rows = common_tables.members_of(self._fit.predictors, predictor_group, "predictor group")
        columns = common_tables.members_of(self._fit.responses, response_group, "response group")
        return common_tables.coefficient_table(self._fit, rows, columns)

    @property
    def sparse_params(self) -> scipy.sparse.csr_array:
        """The entries as a sparse array, labelled by `predictor_names` and `response_names`."""
        cells = (self._fit.entries.predictor, self._fit.entries.response)
        return scipy.sparse.csr_array((self._fit.coef.copy(), cells), shape=self._shape)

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
    def notes(self) -> list[str]:
        """Remarks on the data: dropped rows, constant columns, exact twins and the like."""
        return [note.fact for note in self._fit.notes]

    @cached_property
    def tests(self) -> Tests:
        """The model's `test()` of all its terms, made on first use. It needs all the data."""
        return warning_of(self._tests)

    @property
    def method(self) -> str:
        """The method of the fit."""
        return self._fit.options.method

    @property
    def nobs(self) -> int:
        """The number of rows used."""
        return self._fit.nobs

    @property
    def nobs_by_response(self) -> pd.Series:
        """The number of those rows in which each response was measured."""
        return pd.Series(self._fit.nobs_by_response.copy(), self.response_names, name="nobs")

    @property
    def rsquared(self) -> pd.Series:
        """The share of each response's variance that the fit, covariates included, explains.

        With a family, it is the share of the deviance.
        """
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
        predictors = sources_to_predict(self._fit, self._training)
        return list(dict.fromkeys([*predictors, *self._fit.equations.covariate_sources]))

    @property
    def random_shares(self) -> pd.DataFrame:
        """Responses × random terms: each term's share of what the entries and covariates leave.

        That is the intraclass correlation for labels, and the heritability for a kinship. A search
        estimates it by REML. `fit_bayes` has its own estimate, of what its background leaves too.
        """
        return common_tables.random_shares_table(self._fit)

    @property
    def dropped_rows(self) -> pd.Index:
        """Labels of the rows left out for a missing value or a weight of zero."""
        return self._design.dropped_rows

    @property
    def weights(self) -> pd.Series:
        """Each training row's weight: as it was given or learned, or else 1."""
        return self._design.weights_by_row

    @property
    def fragile_samples(self) -> pd.Index:
        """Labels of the rows that fragile links rest on, the most often involved first."""
        return as_index(self._fit.fragile_samples, self._design.index.name)

    @property
    def fittedvalues(self) -> pd.DataFrame:
        """Predictions for the training rows, with any random effects."""
        design = self._design
        values = self._fit.fitted(design)
        return pd.DataFrame(values, design.index, as_index(self._fit.responses.names))

    @property
    def resid(self) -> pd.DataFrame:
        """Responses less fitted values, unweighted. NaN where a response is missing."""
        return self._design.responses.values - self.fittedvalues

    def predict(
        self,
        frame: TableLike | None = None,
        *,
        covariates: TableLike | None = None,
        random: TableLike | None = None,
        exposure: TableLike | float | None = None,
    ) -> pd.DataFrame:
        """Predict every response for each row of `frame`, or for the training rows.

        Parameters
        ----------
        frame : DataFrame, or any other form that predictors may have, optional
            Holds the `used_columns`, covariates among them, in any order. A missing value gives
            NaN in the responses that depend on it, except that with missing="available" a
            predictor gets its training mean.
        covariates : DataFrame, optional
            The covariates, where they are not in `frame`.
        random : Series or DataFrame, optional
            The labels of the random terms, where they are not in `frame`. A known subject, or a
            sample in the kinship, gets its random effect if the model has its training rows.
        exposure : Series or float, optional
            The rows' depth or effort, for counts. By default it is one unit, or what the
            formula's offset() says.

        Returns
        -------
        DataFrame
            A row for each row of `frame`, and a column for each response. With a family, the values
            are probabilities or expected counts.

        Examples
        --------
        >>> import grpmulti as gm
        >>> data = gm.datasets.simulate(n=100, p=20, q=20, seed=0)
        >>> model = gm.MultiGroupModel(data.Y, data.X)
        >>> model.fit().predict(data.X.head(3)).shape
        (3, 20)
        """
        if frame is None:
            if random is not None or exposure is not None:
                name = "exposure" if random is None else "random"
                raise GrpmultiError(Option(name), " describes new rows. Give those rows too.")
            if covariates is not None:
                as_frame(covariates, "covariates")
                warn("Without new predictors, predict ignores covariates and gives fitted values.")
            return self.fittedvalues
        rows = self._new_rows(frame, covariates, random)
        return self._predicted(
            rows, exposure_for(self._fit, exposure, rows.labels, rows.covariates)
        )

    def _new_rows(self, frame: Any, covariates: Any, random: Any) -> _NewRows:
        fit, design = self._fit, self._training
        if random is not None and not fit.ratios.size:
            raise GrpmultiError(Option("random"), " has no effect: the model has no random term.")
        has_covariates = fit.equations.covariate_encoder.names or fit.equations.offset
        if covariates is not None and not (has_covariates or fit.ratios.size):
            unused("covariates", Option("covariates"), " has no effect: the model has none.")
        if random is not None and design is None:
            warn(
                "The model was saved without its training rows, so it knows no subject, and every "
                "row is predicted as a new one. Save it with ",
                Option("include_data", True),
                ".",
            )
        index, x, z = read_new_rows(
            [fit.equations],
            frame,
            covariates,
            fit.separate_covariates,
            fit.predictors.places,
            sources_to_predict(fit, design),
            fit,
        )
        if design is None or not fit.ratios.size:
            return _NewRows(index, x, z, None)
        return _NewRows(index, x, z, related_rows(design, index, x, [frame, covariates], random))

    @cached_property
    def _random_effects(self) -> RandomEffects:
        return self._fit.random_effects(self._design)

    def _predicted(self, rows: _NewRows, exposure: Floats | None = None) -> pd.DataFrame:
        values = self._fit.equations.predict(rows.predictors, rows.covariates)
        if rows.related is not None:
            values += self._random_effects.of(rows.related)
        values = self._fit.families.means(values, exposure)
        return pd.DataFrame(values, rows.labels, as_index(self._fit.responses.names))

    @property
    def families(self) -> pd.DataFrame:
        """Each response's `family`, the level that is its `event`, and its `dispersion` α."""
        return common_tables.families_table(self._fit)

    def glm(self, response: Hashable) -> "GLMResults":
        """One response's final regression as a statsmodels GLM. Its p-values ignore selection.

        Parameters
        ----------
        response : label
            Its name.

        Returns
        -------
        statsmodels.genmod.generalized_linear_model.GLMResults
            It agrees with `entries`: its standard errors allow for overdispersion and for any
            random terms, and its coefficients are finite under separation.
        """
        from grpmulti.results.regressions import glm_of

        return glm_of(self._fit, self._design, response)

    def transform(self, responses: pd.DataFrame) -> pd.DataFrame:
        """Put observed responses on the scale of `predict`, by the model's `response_transform`.

        Parameters
        ----------
        responses : DataFrame
            Any of the responses, in their original units.

        Returns
        -------
        DataFrame
            The same rows and columns. Without a transform, the values are unchanged.
        """
        return rescaled(self._fit, responses, inverse=False)

    def inverse_transform(self, predictions: pd.DataFrame) -> pd.DataFrame:
        """Undo the `response_transform`. A prediction then stands for a median, not a mean.

        Parameters
        ----------
        predictions : DataFrame
            Predictions, or their limits, for any of the responses.

        Returns
        -------
        DataFrame
            The same in the original units.
        """
        return rescaled(self._fit, predictions, inverse=True)

    def save(self, path: PathLike, *, include_data: bool = False) -> None:
        """Write a portable model file, which `grpmulti.load` reads.

        Parameters
        ----------
        path : str or Path
            Where to write. An earlier file is replaced.
        include_data : bool
            Whether to keep the training rows. Fitted values, residuals, the names of samples, `ols`
            and the plots of samples need them, and so do the random effects of known subjects.
        """
        check_flag("include_data", include_data)
        write_model(path, self._reported, self._design if include_data else None)

    def report(
        self,
        path: PathLike,
        *,
        title: str | None = None,
        resampling: Sequence[Resampled[Any]] = (),
        positions: pd.DataFrame | None = None,
    ) -> None:
        """Write one HTML page that leads with the findings, for a reader without Python.

        It plots single samples and names some, unless the results were loaded without their rows.

        Parameters
        ----------
        path : str or Path
            Where to write. The page needs no other file, and no network.
        title : str, optional
            Its heading.
        resampling : list, optional
            Results of `cross_validate`, `stability`, `multi_split` or `permutation` for the same
            model, whose findings are added.
        positions : DataFrame, optional
            A map, in place of the model's own.

        Examples
        --------
        >>> import grpmulti as gm
        >>> data = gm.datasets.simulate(n=100, p=20, q=20, seed=0)
        >>> model = gm.MultiGroupModel(data.Y, data.X)
        >>> model.fit().report("report.html", resampling=[model.cross_validate(3)])
        """
        check_text("title", title)
        supplements = supplements_of(resampling, self._fit)
        view = self._view(fit := self._placed(self._reported, positions), supplements)
        page = page_of(fit, self._training, view, supplements, title, self._means_of)
        write_atomically(path, render(page).encode())

    @property
    def _shape(self) -> tuple[int, int]:
        return len(self._fit.predictors.names), len(self._fit.responses.names)

    def _summary(self, supplements: Sequence[Supplement], *limits: int | None) -> Summary:
        raise NotImplementedError

    def _view(self, fit: Kind, supplements: Sequence[Supplement]) -> View:
        raise NotImplementedError


def means_of(results: Results[Any], linear: Floats) -> Floats:
    """The expected responses, from (rows, q) linear predictors."""
    return results._fit.families.means(linear)


def group_tables(results: Results[Any]) -> dict[Level, pd.DataFrame]:
    """The whole tables of the tests by group that a fit reports."""
    groups = results._reported.by_group
    return {level: getattr(results._tests, level) for level in (groups.tables if groups else ())}
