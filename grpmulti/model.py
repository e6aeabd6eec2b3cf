"""The front door: data and groups in, results out."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from grpmulti.base.errors import Option, check_choice, count, warn
from grpmulti.base.options import AVERAGING_OPTIONS, Options, spells_out_options
from grpmulti.base.progress import Progress
from grpmulti.base.threads import allowed_threads
from grpmulti.base.workers import Workers
from grpmulti.data.io.files import PathLike
from grpmulti.design.checks.review import notes_on
from grpmulti.design.checks.study import GivenStudy
from grpmulti.design.checks.undeclared import labels_in_sheets
from grpmulti.design.columns.groups import GroupsLike
from grpmulti.design.formulas.terms import sources_of
from grpmulti.design.routes import design_from_formula, design_from_frames
from grpmulti.design.settings import Settings, learns_weights
from grpmulti.design.tables.frames import TableLike
from grpmulti.fitting.learned_noise import with_learned_noise
from grpmulti.fitting.overlooked import noting_overlooked
from grpmulti.fitting.run import fit_design
from grpmulti.resampling.cross_validation import CrossValidation, cross_validate
from grpmulti.resampling.folds import Folds
from grpmulti.resampling.multi_split import MultiSplit, multi_split
from grpmulti.resampling.permutation import Permutation, permutation
from grpmulti.resampling.runner import Execution
from grpmulti.resampling.stability import Stability, stability
from grpmulti.results.loading import results_of
from grpmulti.results.posterior import PosteriorResults
from grpmulti.results.search import MultiGroupResults
from grpmulti.results.tests import Tests, tests_of, warning_of

if TYPE_CHECKING:
    from dask.distributed import Client


class MultiGroupModel:
    """Sparse regression of many responses on many predictors, both in groups that may overlap.

    Parameters
    ----------
    responses, predictors : DataFrame, Series or ndarray
        Tables with a row for each sample, matched by row label. Text and categorical
        predictors are dummy-coded. Arrays are matched by position. Either may also be a polars
        frame, AnnData, a sparse matrix, a memory map, a Zarr or Dask array, or `Genotypes`.
    response_groups, predictor_groups : dict or Series, optional
        A dictionary from group name to columns, or a Series from column to group. With `None`,
        each column is its own group.
    covariates : DataFrame, optional
        Terms that are in every regression, and never selected away.
    weights : Series, ndarray or "auto", optional
        Observation weights, as in weighted least squares. "auto" learns from all responses which
        samples are noisier than others, and gives those less weight.
    missing : {"raise", "drop", "available"}
        "raise" names the columns with missing values; "drop" leaves out the incomplete rows.
        "available" fits each response on the rows where it was measured, and gives a missing
        predictor its training mean. It still drops rows that lack a covariate or a weight.
    ungrouped : {"singleton", "drop"}
        "singleton" gives a column in no group a group of its own; "drop" leaves it out.
    join : {"exact", "inner"}
        "exact" needs the same samples in all tables; "inner" keeps those that all of them have.
    response_transform : {"log", "log1p", "rank", "log_ratio"}, optional
        "log", "log1p" or "rank" (normal scores), for skewed responses; "log_ratio" for shares of a
        total, which may be zero. Results are on that scale.
    working_memory : float, optional
        The GB of values to hold from predictors that are sparse or on disk. If they need more,
        fits screen them in passes. The default is 0.5, or 0.125 for a sparse matrix. A fit's peak
        is a few times as high.
    positions : DataFrame, optional
        A map with each predictor's chromosome and position, in base pairs or centimorgans. It
        places the loci, and is saved with the results. `Genotypes` bring their own.
    dosages : bool
        Whether text predictors that are genotypes, such as AA, AG and GG, become the number of
        copies of one allele. By default they are dummy-coded, like any text.
    random : Series, DataFrame or names of columns, optional
        Labels of the samples that belong together, such as each one's subject. Each column is a
        random intercept. A named column is taken out of its table; "site/subject" nests two.
    kinship : DataFrame, path or "predictors", optional
        How related the samples are: a square frame labelled by sample, or a file from PLINK, GCTA
        or GEMMA. "predictors" computes it from them. It may have at most 10,000 samples.
    family : {"gaussian", "binomial", "poisson", "negative_binomial"} or dict, optional
        What kind of number the responses are; or a dictionary by response or response group, in
        which the rest are Gaussian. Coefficients are then log odds ratios or log fold changes.
    exposure : Series, name of a column or "total", optional
        Each sample's depth or effort, to which its counts are proportional. "total" estimates it
        from the counts.
    response_positions : DataFrame, optional
        Where each response lies: its chromosome, and a position or a start, an end and a strand.
        `fit_bayes` then learns how links fall off with distance. A phenotype BED brings its own.
    cis : float, optional
        Look only at predictors within this distance of each response's start of transcription, in
        the unit of the predictors' map.
    interact : name or list of names, optional
        Covariates, such as sex or the environment. Each predictor is also fitted in its interaction
        with each of them, which tells whether its effect depends on them.
    slopes : Series, DataFrame or names of columns, optional
        Numbers or dates, such as each visit's time, along which every subject has a slope of its
        own. The subjects are the levels of the innermost random term.
    serial : Series or name of a column, optional
        Each sample's time or date. A subject's samples are then more alike the nearer they are.

    References
    ----------
    Liang, W. and Yang, Y. A sequential stepwise screening procedure for sparse recovery in
    high-dimensional multiresponse models with complex group structures.

    Examples
    --------
    >>> import grpmulti as gm
    >>> data = gm.datasets.simulate(n=100, p=20, q=20, seed=0)
    >>> model = gm.MultiGroupModel(data.Y, data.X, predictor_groups=data.predictor_groups)
    >>> model
    <MultiGroupModel: 100 rows; responses: 20; predictors: 20 in 1 group>
    """

    def __init__(
        self,
        responses: TableLike | Any,
        predictors: TableLike | Any,
        *,
        response_groups: GroupsLike = None,
        predictor_groups: GroupsLike = None,
        covariates: TableLike | None = None,
        weights: TableLike | str | None = None,
        missing: str = "raise",
        ungrouped: str = "singleton",
        join: str = "exact",
        response_transform: str | None = None,
        working_memory: float | None = None,
        positions: pd.DataFrame | None = None,
        dosages: bool = False,
        random: TableLike | str | Sequence[str] | None = None,
        kinship: pd.DataFrame | np.ndarray | PathLike | None = None,
        family: str | Mapping[Any, str] | None = None,
        exposure: TableLike | str | None = None,
        response_positions: pd.DataFrame | None = None,
        cis: float | None = None,
        interact: Hashable | Sequence[Hashable] | None = None,
        slopes: TableLike | str | Sequence[str] | None = None,
        serial: TableLike | str | None = None,
    ) -> None:
        settings = Settings.among(locals())
        design = design_from_frames(responses, predictors, covariates, weights, settings)
        self._design = with_learned_noise(design, learns_weights(weights))

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: pd.DataFrame,
        *,
        response_groups: GroupsLike = None,
        predictor_groups: GroupsLike = None,
        weights: TableLike | Hashable | None = None,
        missing: str = "raise",
        ungrouped: str = "singleton",
        functions: Mapping[str, Callable[..., Any]] | None = None,
        join: str = "exact",
        response_transform: str | None = None,
        positions: pd.DataFrame | None = None,
        dosages: bool = False,
        random: TableLike | str | Sequence[str] | None = None,
        kinship: pd.DataFrame | np.ndarray | PathLike | None = None,
        family: str | Mapping[Any, str] | None = None,
        exposure: TableLike | str | None = None,
        response_positions: pd.DataFrame | None = None,
        cis: float | None = None,
        interact: Hashable | Sequence[Hashable] | None = None,
        slopes: TableLike | str | Sequence[str] | None = None,
        serial: TableLike | str | None = None,
    ) -> Self:
        """Make a model from a formula and one frame.

        Parameters
        ----------
        formula : str
            ``"responses ~ predictors | covariates"``. ``group(name)`` stands for a group's members,
            and a dot for every column that is not otherwise used. ``(1 | subject)`` adds a random
            intercept, ``(time | subject)`` a slope too, and ``ar1(time | subject)`` a drift.
        data : DataFrame
            A row for each sample.
        weights : label, Series, ndarray or "auto", optional
            Observation weights, or the name of their column. "auto" learns them.
        functions : dict, optional
            Your own transforms, by name.
        response_groups, predictor_groups, missing, ungrouped, join, response_transform
            As for the class.
        positions, dosages, random, kinship, family, exposure, response_positions, cis, interact
            As for the class.
        slopes, serial
            As for the class.

        Returns
        -------
        MultiGroupModel
            The model, ready to fit.

        Examples
        --------
        >>> import grpmulti as gm
        >>> data = gm.datasets.simulate(n=100, p=20, q=20, seed=0)
        >>> gm.MultiGroupModel.from_formula("y1 + y2 ~ x1 * x2 | x3", data.frame)
        <MultiGroupModel: 100 rows; responses: 2; predictors: 3>
        """
        settings = Settings.among(locals())
        model = cls.__new__(cls)
        design = design_from_formula(formula, data, weights, functions, settings)
        model._design = with_learned_noise(design, learns_weights(weights))
        return model

    def __repr__(self) -> str:
        responses, predictors = self._design.responses.layout, self._design.predictors.layout
        return (
            f"<MultiGroupModel: {count(self.nobs, 'row')}; responses: {responses.sizes_text()}; "
            f"predictors: {predictors.sizes_text()}>"
        )

    @property
    def nobs(self) -> int:
        """The number of rows used."""
        return len(self._design.index)

    @property
    def dropped_rows(self) -> pd.Index:
        """Labels of the rows left out for a missing value or a weight of zero."""
        return self._design.dropped_rows

    @property
    def weights(self) -> pd.Series:
        """Each row's weight: as it was given or learned, or else 1."""
        return self._design.weights_by_row

    @property
    def predictor_groups(self) -> dict[Hashable, list[Hashable]]:
        """The predictor groups as matched to the data."""
        return self._design.predictors.layout.groups_by_name()

    @property
    def response_groups(self) -> dict[Hashable, list[Hashable]]:
        """The response groups as matched to the data."""
        return self._design.responses.layout.groups_by_name()

    @spells_out_options()
    def fit(
        self,
        method: str = Options.method,
        *,
        n_jobs: int | None = None,
        client: "Client | None" = None,
        progress: bool | None = None,
        **options: Any,
    ) -> MultiGroupResults | PosteriorResults:
        """Select entries, and estimate them by least squares; or with "bayes", do as `fit_bayes`.

        Parameters
        ----------
        **options
        n_jobs : int, optional
            The number of processes for stretches of the genome with `cis`; -1 uses all cores. For
            'bayes', see `fit_bayes`.
        client : dask.distributed.Client, optional
            A cluster for those, for passes over predictors that are too many to hold, and chains.
        progress : bool, optional
            Whether to show a progress bar. By default a terminal gets one after two seconds.

        Returns
        -------
        MultiGroupResults or PosteriorResults
            The entries, with their tables, plots and predictions.

        References
        ----------
        Liang, W. and Yang, Y. A sequential stepwise screening procedure for sparse recovery in
        high-dimensional multiresponse models with complex group structures.

        Luo, S. and Chen, Z. (2020). Journal of the American Statistical Association.
        doi:10.1080/01621459.2019.1609972

        Examples
        --------
        >>> import grpmulti as gm
        >>> data = gm.datasets.simulate(n=100, p=20, q=20, seed=0)
        >>> model = gm.MultiGroupModel(data.Y, data.X)
        >>> results = model.fit("adaptive")
        >>> results.entries.columns[:2].tolist()
        ['predictor', 'response']
        """
        checked = self._options({"method": method} | options)
        return self._results(checked, progress, Workers(n_jobs, client, threads=True))

    @spells_out_options(AVERAGING_OPTIONS)
    def fit_bayes(
        self,
        fdr: float = Options.fdr,
        *,
        n_jobs: int | None = None,
        client: "Client | None" = None,
        progress: bool | None = None,
        **options: Any,
    ) -> PosteriorResults:
        """Average over sparse models, for entries with an error rate and for the best predictions.

        Parameters
        ----------
        **options
        n_jobs : int, optional
            The number of threads. By default it is that of the cores which the process may use,
            within limits such as OMP_NUM_THREADS. It does not change the result.
        client : dask.distributed.Client, optional
            A cluster to run those on, and any passes over the predictors.
        progress : bool, optional
            Whether to show a progress bar. By default a terminal gets one after two seconds.

        Returns
        -------
        PosteriorResults
            The links with their probabilities, the credible sets, and predictions.

        References
        ----------
        Wang, G., Sarkar, A., Carbonetto, P. and Stephens, M. (2020). Journal of the Royal
        Statistical Society B 82:1273, on credible sets.

        Examples
        --------
        >>> import grpmulti as gm
        >>> data = gm.datasets.simulate(n=100, p=20, q=20, seed=0)
        >>> model = gm.MultiGroupModel(data.Y, data.X)
        >>> posterior = model.fit_bayes(fdr=0.05)
        >>> bool(posterior.entries.qvalue.max() <= 0.05)
        True
        """
        check_choice("method", options.pop("method", "bayes"), ["bayes"])
        checked = self._options({"method": "bayes", "fdr": fdr} | options)
        return self._results(checked, progress, Workers(n_jobs, client, threads=True))

    def test(
        self,
        terms: Hashable | Sequence[Hashable] | None = None,
        *,
        compare: Any = None,
        beside: str = "auto",
        fdr: float = 0.05,
        n_jobs: int | None = None,
        client: "Client | None" = None,
        progress: bool | None = None,
    ) -> Tests:
        """Test terms or planned comparisons for every response, and for any groups.

        Parameters
        ----------
        terms : name or list of names, optional
            By default all the predictors' terms, unless `compare` is given.
        compare : str, list or dict, optional
            A factor's name, for all pairs of its levels. Or a dictionary from names to comparisons.
            Each is a pair of conditions, as in ``({"arm": "drug"}, {"arm": "placebo"})``; the same
            as text, ``"arm=drug vs arm=placebo"``; or a sum of coefficients, as in statsmodels.
            Factors that a condition leaves out are averaged over.
        beside : {"auto", "terms", "background", "nothing"}
            Whether a term is tested beside all terms that do not contain it, beside a polygenic
            background, or alone. The covariates always stay. "auto" takes the first if the model
            leaves freedom to spare and has no map of many markers, and else the second.
        fdr : float
            The false discovery rate at which the summary and the plots count a test as passed.
        n_jobs : int, optional
            The number of threads for many predictors. By default, all allowed cores.
        client : dask.distributed.Client, optional
            A cluster to test those on.
        progress : bool, optional
            Whether to show a progress bar. By default a terminal gets one after two seconds.

        Returns
        -------
        Tests
            A table with every effect, its limits, p-value and q-value; a summary and plots.

        References
        ----------
        Smyth, G. K. (2004). Statistical Applications in Genetics and Molecular Biology 3:3.

        Law, C. W., Chen, Y., Shi, W. and Smyth, G. K. (2014). Genome Biology 15:R29.

        Examples
        --------
        >>> import grpmulti as gm
        >>> data = gm.datasets.simulate(n=100, p=20, q=20, seed=0)
        >>> frame = data.Y.assign(arm=["a", "b", "c", "d"] * 25)
        >>> model = gm.MultiGroupModel.from_formula(". ~ arm", frame)
        >>> model.test(compare="arm").table.term.nunique()
        6
        """
        return warning_of(
            tests_of(self._design, terms, compare, beside, fdr, n_jobs, client, progress)
        )

    def cross_validate(
        self,
        folds: Folds = 10,
        *,
        groups: TableLike | None = None,
        seed: int | None = None,
        n_jobs: int | None = None,
        client: "Client | None" = None,
        progress: bool | None = None,
        **options: Any,
    ) -> CrossValidation:
        """Estimate the prediction error, and prepare prediction intervals.

        Parameters
        ----------
        folds : int, splitter or pairs of arrays
            A number of random folds, a scikit-learn splitter, or pairs of training and test
            positions among the rows as they were given.
        groups : Series or ndarray, optional
            A label for each sample, such as its patient. Random folds keep each label together, and
            a splitter is passed them. By default they are the clusters of a random term.
        seed : int, optional
            The same seed gives the same result, with any number of workers.
        n_jobs : int, optional
            The number of local worker processes; -1 uses all cores.
        client : dask.distributed.Client, optional
            A cluster to run on.
        progress : bool, optional
            Whether to show a progress bar. By default a terminal gets one after two seconds.
        **options
            Those of `fit`, such as ``method``.

        Returns
        -------
        CrossValidation
            The errors on held-out rows.

        Examples
        --------
        >>> import grpmulti as gm
        >>> data = gm.datasets.simulate(n=100, p=20, q=20, seed=0)
        >>> model = gm.MultiGroupModel(data.Y, data.X)
        >>> folds = model.cross_validate(5, seed=0)
        >>> folds.mspe < folds.baseline_mspe
        True
        """
        execution = Execution.checked(seed, n_jobs, client, progress)
        return cross_validate(self._design, folds, groups, self._options(options), execution)

    def stability(
        self,
        resamples: int = 100,
        fraction: float = 0.5,
        *,
        seed: int | None = None,
        n_jobs: int | None = None,
        client: "Client | None" = None,
        progress: bool | None = None,
        **options: Any,
    ) -> Stability:
        """Refit on random subsets of the rows, and count how often each entry is selected.

        Parameters
        ----------
        resamples : int
            The number of subsets.
        fraction : float
            The share of the rows in each.
        seed, n_jobs, client, progress, **options
            As for `cross_validate`.

        Returns
        -------
        Stability
            The frequencies of entries and blocks.

        Examples
        --------
        >>> import grpmulti as gm
        >>> data = gm.datasets.simulate(n=100, p=20, q=20, seed=0)
        >>> model = gm.MultiGroupModel(data.Y, data.X)
        >>> float(model.stability(10, seed=0).entries.frequency.max())
        1.0
        """
        execution = Execution.checked(seed, n_jobs, client, progress)
        return stability(self._design, resamples, fraction, self._options(options), execution)

    def multi_split(
        self,
        splits: int = 50,
        *,
        seed: int | None = None,
        n_jobs: int | None = None,
        client: "Client | None" = None,
        progress: bool | None = None,
        **options: Any,
    ) -> MultiSplit:
        """Get p-values that allow for selection: select on half the rows, and test on the rest.

        Parameters
        ----------
        splits : int
            The number of random halves.
        seed, n_jobs, client, progress, **options
            As for `cross_validate`.

        Returns
        -------
        MultiSplit
            P-values that control the chance of any false entry.

        References
        ----------
        Meinshausen, N., Meier, L. and Bühlmann, P. (2009). P-values for high-dimensional
        regression.

        Examples
        --------
        >>> import grpmulti as gm
        >>> data = gm.datasets.simulate(n=100, p=20, q=20, seed=0)
        >>> model = gm.MultiGroupModel(data.Y, data.X)
        >>> bool(model.multi_split(10, seed=0).entries.pvalue.min() < 0.05)
        True
        """
        execution = Execution.checked(seed, n_jobs, client, progress)
        return multi_split(self._design, splits, self._options(options), execution)

    def permutation(
        self,
        permutations: int = 100,
        *,
        seed: int | None = None,
        n_jobs: int | None = None,
        client: "Client | None" = None,
        progress: bool | None = None,
        **options: Any,
    ) -> Permutation:
        """Refit with the responses' rows shuffled, to see what the search finds by chance.

        Parameters
        ----------
        permutations : int
            The number of shuffles.
        seed, n_jobs, client, progress, **options
            As for `cross_validate`.

        Returns
        -------
        Permutation
            The number of entries by chance, and a q-value for each real entry.

        Examples
        --------
        >>> import grpmulti as gm
        >>> data = gm.datasets.simulate(n=100, p=20, q=20, seed=0)
        >>> model = gm.MultiGroupModel(data.Y, data.X)
        >>> model.permutation(10, seed=0).expected < 1
        True
        """
        execution = Execution.checked(seed, n_jobs, client, progress)
        return permutation(self._design, permutations, self._options(options), execution)

    def _results(self, options: Options, progress: bool | None, workers: Workers) -> Any:
        if options.method == "bayes" and workers.n_jobs is None:
            workers = replace(workers, n_jobs=allowed_threads())
        with Progress(progress) as bar:
            fit = noting_overlooked(fit_design(self._design, options, bar, workers), self._design)
        for note in fit.cautions:
            warn(*note.message, note.on_samples)
        return results_of(fit, self._design)

    def _options(self, keywords: dict[str, Any]) -> Options:
        options = Options.from_keywords(keywords)
        self._warn_about(options)
        return options

    def _warn_about(self, options: Options) -> None:
        pooled = (
            options.criterion == "group" and self._design.responses.layout.groups.sizes.max() > 1
        )
        if pooled and min(options.lambda1, options.lambda2) >= 1:
            warn(
                Option("criterion", "group"),
                " pools each group's responses, which makes penalties of 1 far "
                "too strong: it selects little or nothing. Try ",
                Option("lambda1", 0.1),
                ", ",
                Option("lambda2", 0.1),
                ".",
            )


def noting_unused_labels(model: MultiGroupModel, sheets: list[pd.DataFrame]) -> MultiGroupModel:
    """The command reads whole files, and so can warn of labels that the model was not given."""
    design = model._design
    notes = notes_on(GivenStudy(design, sheets), [labels_in_sheets])
    model._design = replace(design, notes=(*design.notes, *notes))
    return model


def baselines_of(model: MultiGroupModel) -> set[tuple[Hashable, Any]]:
    """For the command line: each column that is coded against a baseline, with that level."""
    sides = model._design.predictors, model._design.covariates
    factors = [factor for side in sides for factor in side.layout.encoder.factors]
    return {(column, each.baseline) for each in factors for column in sources_of([(each.source,)])}
