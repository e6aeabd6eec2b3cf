"""The results of model averaging."""

import math
from collections.abc import Hashable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import scipy.sparse

from grpmulti.base.arguments import check_number
from grpmulti.base.arrays import Floats
from grpmulti.base.errors import count
from grpmulti.base.memory import require_memory
from grpmulti.base.options import RULES
from grpmulti.design.tables.frames import TableLike
from grpmulti.engines.mcmc.record import USUAL_LEVEL
from grpmulti.fitted.posterior import PosteriorFit
from grpmulti.fitting.scores import lod_scores
from grpmulti.prediction.intervals import margins
from grpmulti.reporting.layout import Summary
from grpmulti.reporting.plots import distance_plots, genome_plot, locus_plots, posterior_plots
from grpmulti.reporting.plots.axes import documents_axes
from grpmulti.reporting.reports.posterior_report import view_of
from grpmulti.reporting.reports.report import View
from grpmulti.reporting.supplement import Supplement
from grpmulti.reporting.tables import posterior_tables
from grpmulti.reporting.tables.common_tables import position_of
from grpmulti.reporting.tables.distance_tables import by_distance_table
from grpmulti.reporting.tables.loci_tables import Loci, by_locus_table, by_response_table, loci_of
from grpmulti.reporting.tables.module_tables import modules_table
from grpmulti.reporting.text.posterior_summary import summarize
from grpmulti.results.base import Results
from grpmulti.stats.families import refuse_intervals

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class PosteriorResults(Results[PosteriorFit]):
    """Links with their probabilities, and predictions, averaged over many sparse models.

    Every table is built when asked for, so changing one does not change the results.

    Examples
    --------
    >>> import grpmulti as gm
    >>> data = gm.datasets.simulate(n=100, p=20, q=20, seed=0)
    >>> model = gm.MultiGroupModel(data.Y, data.X)
    >>> posterior = model.fit_bayes()
    >>> bool(posterior.credible_sets().probability.min() >= 0.95)
    True
    """

    def __repr__(self) -> str:
        entries = count(len(self._fit.entries), "entry", "entries")
        return f"<PosteriorResults: {entries} at FDR {self._fit.options.fdr:g}>"

    @property
    def entries(self) -> pd.DataFrame:
        """The links that pass the fit's `fdr`, most probable first.

        `coef` is the mean effect, direct or through a hidden factor, and `lower` and `upper` are
        its 95% credible interval. `probability` is that of an effect with this sign, and `direct`
        that of an effect that goes through no factor. `qvalue` is the lowest `fdr` that keeps it.
        A `term` of several columns has a row for each, with the probability of the whole. A link
        that goes mostly through a factor must also be sure, and pass its own response's test.
        """
        return self.select(self._fit.options.fdr)

    @property
    def by_term(self) -> pd.DataFrame:
        """Each `term` and `response` that pass the fit's `fdr`, most probable first.

        `df` is the term's number of columns. `probability` and `qvalue` are as in `entries`.
        """
        return posterior_tables.by_term_table(self._fit)

    def select(self, fdr: float) -> pd.DataFrame:
        """The entries at another false discovery rate. None has a probability below a half.

        Parameters
        ----------
        fdr : float
            The share of the entries that may be false, on average.

        Returns
        -------
        DataFrame
            Like `entries`.
        """
        RULES["fdr"].check("fdr", fdr)
        return posterior_tables.entries_table(self._fit, fdr)

    def credible_sets(self, level: float = USUAL_LEVEL) -> pd.DataFrame:
        """Sets of correlated predictors, of which at least one acts on the response.

        That holds with the set's `probability`, which is `level` or more. `lead` is the most
        probable member, and `purity` the least absolute correlation between two members.

        Parameters
        ----------
        level : float
            From 0.5 to 1.

        Returns
        -------
        DataFrame
            A row for each set, with its `response` and tuples of its `predictors` and their `pips`.
        """
        check_number("level", level, 0.5, 1)
        if level == USUAL_LEVEL:
            return self._usual_sets.copy()
        return posterior_tables.sets_table(self._fit, level)

    @property
    def pip(self) -> pd.DataFrame:
        """Predictors × responses: each link's posterior inclusion probability. Dense.

        An effect through a hidden factor counts. A fragile link has zero.
        """
        require_memory(math.prod(self._shape), "A dense table of probabilities", "Use sparse_pip.")
        values = self.sparse_pip.toarray()
        return pd.DataFrame(values, self.predictor_names, self.response_names, copy=False)

    @property
    def sparse_pip(self) -> scipy.sparse.csr_array:
        """`pip` as a sparse array, labelled by `predictor_names` and `response_names`."""
        return self._fit.inclusion_probabilities(np.arange(self._shape[1]))

    def loci(self, level: float = USUAL_LEVEL) -> pd.DataFrame:
        """Each credible set with its place, its effect and the variance that it explains.

        Parameters
        ----------
        level : float
            That of the sets, from 0.5 to 1.

        Returns
        -------
        DataFrame
            A row for each set, in the genome's order. Sets of different responses that are one
            signal share their `locus`. `coef` is the effect of the `lead`, given that the set acts,
            and `lower` and `upper` are its 95% limits. Without a map or alleles, those columns are
            empty. Where responses have places, `distance` is the lead's from the start of
            transcription, negative upstream, and `cis` says whether any member is local. With
            interactions, a locus has a set for its main effect, for its interaction, or both. Each
            names its `marker` and `term`, and has the locus's `main_probability` and
            `interaction_probability`.
        """
        check_number("level", level, 0.5, 1)
        loci = self._loci if level == USUAL_LEVEL else loci_of(self._fit, self._fit.signals(level))
        return loci.table.copy()

    @property
    def by_locus(self) -> pd.DataFrame:
        """Each `locus`, with its place, its `lead` and its `count` of responses. Most first."""
        return by_locus_table(self._fit, self._loci)

    @property
    def by_response(self) -> pd.DataFrame:
        """Each response's `probability` of any link, with its `qvalue`. Most probable first.

        `count` is its number of loci, and `lead` that of the locus which explains most.
        """
        return by_response_table(self._fit, self._loci)

    @property
    def by_distance(self) -> pd.DataFrame:
        """The fall-off of links with distance. It is empty unless the responses have places.

        Each band, from `start` to `end`, has so many `pairs` of a predictor and a response.
        `count` is the expected number of direct links among them, `rate` their share, and
        `enrichment` that share over the overall one.
        """
        return by_distance_table(self._fit)

    @property
    def fragile(self) -> pd.DataFrame:
        """The links kept out of the entries and sets, since they rest on one or two samples."""
        return posterior_tables.fragile_table(self._fit)

    @property
    def unsettled(self) -> pd.DataFrame:
        """The entries that some chains have and others lack. Another run could leave them out.

        `lowest` and `highest` are the link's probabilities in single chains.
        """
        return posterior_tables.unsettled_table(self._fit)

    @property
    def by_predictor(self) -> pd.DataFrame:
        """Each predictor's `probability` of acting on any response, and its `count` of entries."""
        return posterior_tables.predictors_table(self._fit)

    @property
    def blocks(self) -> pd.DataFrame:
        """The blocks whose `probability` of any link is 0.05 or more.

        `count` is the expected number of links, and `enrichment` their rate over the overall rate.
        A large block is sure to hold some link, so the sure ones go by `enrichment`, and the rest
        by probability. For findings with an error rate, see `tests.blocks`.
        """
        return posterior_tables.blocks_table(self._fit)

    @property
    def modules(self) -> pd.DataFrame:
        """Each `predictor` that probably shifts a hidden factor, and so many responses at once.

        Predictors that move the responses alike share their `module`. `size` counts the responses
        whose shift has a sure sign, and `variance_explained` is the mean share over all responses.
        `leading` names those that move most, and `response_groups` the groups that are enriched.
        """
        return modules_table(self._fit)

    @property
    def params(self) -> pd.DataFrame:
        """The mean of all coefficients, background included, as `predict` uses them. Dense."""
        n_predictors, n_responses = self._shape
        remedy = "Use sparse_params, or predict()."
        require_memory(3 * n_predictors * n_responses, "A dense table of coefficients", remedy)
        values = self._fit.equations.coefficients()
        return pd.DataFrame(values, self.predictor_names, self.response_names, copy=False)

    @property
    def variance(self) -> pd.DataFrame:
        """Each response's shares of variance: covariates, entries, background, factors and noise.

        The column `entries` counts all links, also those too doubtful to be listed. What the
        predictors explain of a factor counts there or as background. Each random term, and any
        kinship, has a column too.
        """
        return posterior_tables.variance_table(self._fit)

    @property
    def factors(self) -> pd.DataFrame:
        """The hidden factors of the training rows, largest first, each with a variance of 1."""
        design, values = self._design, self._fit.findings.factors
        assert values is not None  # they are saved with the rows
        if design.weights is not None:
            values = values / (design.weights / design.weights.mean()) ** 0.5
        return pd.DataFrame(values.T.copy(), design.index, self.loadings.columns)

    @property
    def loadings(self) -> pd.DataFrame:
        """Responses × factors, in standard deviations of each response less its covariates."""
        return posterior_tables.loadings_table(self._fit)

    @property
    def diagnostics(self) -> pd.Series:
        """Whether the chains `agree`, and how much another seed would change a probability.

        They agree unless the `unsettled` entries are a larger share of all than the fit's `fdr`.
        `typical_error` is the standard error of links with a probability of a half or more, and
        `confident_error` that of those with 0.8 or more. `rhat` is the worst split R-hat of any
        link's presence, and `ess` the lowest effective sample size.
        """
        found = self._fit.findings.diagnostics(self._fit.options.fdr)
        return pd.Series(found._asdict(), name="diagnostics", dtype=object)

    def predict_interval(
        self,
        frame: TableLike,
        level: float = 0.9,
        *,
        covariates: TableLike | None = None,
        random: TableLike | None = None,
    ) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Lower and upper limits for each response of new rows, which are given as to `predict`.

        With weights, the limits are those of a row with the mean weight.

        Parameters
        ----------
        frame : DataFrame
            New rows, with the predictor and covariate columns that the model uses.
        level : float
            The probability that a new value lies between its limits.
        covariates : DataFrame, optional
            The covariates, where they are not in `frame`.
        random : Series or DataFrame, optional
            As for `predict`. The limits are wider for a new subject than for a known one.

        Returns
        -------
        lower, upper : DataFrame
            New rows × responses.
        """
        check_number("level", level, 0.5, 0.9999)
        refuse_intervals(self._fit.families)
        rows = self._new_rows(frame, covariates, random)
        left = None if rows.related is None else self._random_effects.variance_left(rows.related)
        centres = self._predicted(rows)
        widths = margins(self._fit, rows.predictors, rows.covariates, level, left)
        return centres - widths, centres + widths

    @documents_axes
    def plot_genome(
        self,
        positions: pd.DataFrame | None = None,
        response: Hashable | None = None,
        ax: "Axes | None" = None,
    ) -> "Axes":
        """Draw each predictor's highest probability along the genome, with credible sets.

        Parameters
        ----------
        positions : DataFrame, optional
            A map, in place of the model's own.
        response : label, optional
            One response. By default, all of them.
        """
        return genome_plot.plot_posterior(self._placed(self._fit, positions), response, ax)

    @documents_axes
    def plot_manhattan(self, response: Hashable, ax: "Axes | None" = None) -> "Axes":
        """Draw each predictor's LOD score along the genome, with the credible sets marked.

        The scores are those of `test`, beside the background if the fit has one. It shows inclusion
        probabilities instead in cis windows, for a model that was saved without its rows, and for a
        background of over 4,000 samples.

        Parameters
        ----------
        response : label
            Its name.
        """
        loci, column = self._loci, position_of(response, self._fit.responses.names, "response")
        scores = self._lod_scores([column]).get(column)
        return locus_plots.plot_manhattan(self._fit, loci, column, scores, ax)

    def _lod_scores(self, responses: list[int]) -> dict[int, Floats]:
        return {} if self._training is None else lod_scores(self._fit, self._training, responses)

    @documents_axes
    def plot_region(
        self,
        response: Hashable,
        chromosome: Hashable,
        start: float | None = None,
        end: float | None = None,
        ax: "Axes | None" = None,
    ) -> "Axes":
        """Draw inclusion probabilities by position, coloured by correlation with the lead.

        Parameters
        ----------
        response, chromosome : label
            Their names.
        start, end : float, optional
            The limits, in the map's unit. By default, those of the chromosome.
        """
        for name, limit in (("start", start), ("end", end)):
            check_number(name, 0 if limit is None else limit)
        return locus_plots.plot_region(
            self._fit, self._loci, response, chromosome, (start, end), ax
        )

    @documents_axes
    def plot_cis_trans(self, ax: "Axes | None" = None) -> "Axes":
        """Draw each locus's position against its response's. A hotspot is a vertical band."""
        return distance_plots.plot_cis_trans(self._fit, self._loci, ax)

    @documents_axes
    def plot_predictors(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the most probable predictors, with their numbers of entries."""
        return posterior_plots.plot_predictors(self._fit, ax)

    @documents_axes
    def plot_variance(self, ax: "Axes | None" = None) -> "Axes":
        """Draw each response's shares of variance."""
        return posterior_plots.plot_variance(self._fit, ax)

    @documents_axes
    def plot_agreement(self, ax: "Axes | None" = None) -> "Axes":
        """Draw each probable link's probability in each chain, against that in all chains."""
        return posterior_plots.plot_agreement(self._fit, ax)

    @cached_property
    def _usual_sets(self) -> pd.DataFrame:
        return posterior_tables.sets_table(self._fit, USUAL_LEVEL)

    @cached_property
    def _loci(self) -> Loci:
        return loci_of(self._fit, self._fit.signals(USUAL_LEVEL))

    def _summary(self, supplements: Sequence[Supplement], *limits: int | None) -> Summary:
        loci = self._loci if self._fit.predictors.places else None
        return summarize(self._reported, self._usual_sets, loci, supplements, *limits)

    def _view(self, fit: PosteriorFit, supplements: Sequence[Supplement]) -> View:
        loci = None
        if fit.predictors.places is not None:
            is_own = fit.predictors is self._fit.predictors
            loci = self._loci if is_own else loci_of(fit, self._fit.signals(USUAL_LEVEL))
        return view_of(fit, self._usual_sets, loci, supplements, self._lod_scores)
