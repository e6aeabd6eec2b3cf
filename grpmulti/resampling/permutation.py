"""What a search finds by chance, when the responses' rows are shuffled."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from grpmulti.base.arguments import check_number, check_row_limit, check_whole_number
from grpmulti.base.arrays import NONE, Floats, Indices
from grpmulti.base.options import Options
from grpmulti.base.progress import Progress
from grpmulti.base.threads import blas_threads_for
from grpmulti.base.workers import Workers
from grpmulti.design.design import Design
from grpmulti.design.working import working_design
from grpmulti.fitted.fit import Fit
from grpmulti.fitted.search import SearchFit
from grpmulti.fitting.run import fit_design, products_of
from grpmulti.fitting.scores import single_links
from grpmulti.reporting.layout import Section, Summary, number, shown_of
from grpmulti.reporting.supplement import Supplement
from grpmulti.reporting.tables.search_tables import entries_table
from grpmulti.reporting.text.model_notes import warnings_of
from grpmulti.resampling.base import Resampled, looked_up
from grpmulti.resampling.runner import Execution, Resamples, Split, require_search, run
from grpmulti.resampling.shuffles import Shuffler
from grpmulti.stats.products import Products, Span

_MOST_JUDGED = 500  # of a shuffle's strongest links; the rest count with their whole t
_NOTES = (
    "Each permutation shuffles the responses' rows together, allowing for any covariates, and fits "
    "again. It assumes that rows are independent, apart from any random terms.",
    "A q-value measures chance alone. An entry can pass while it only stands in for a correlated "
    "predictor; the credible sets of model averaging allow for that.",
)


@dataclass(frozen=True, eq=False)
class _ByChance:
    n_entries: int
    as_strong: Indices  # links as strong as each sound real entry, weakest entry first


def _strengths(products: Products, fit: SearchFit) -> Floats:
    from grpmulti.engines.search.checks.fragility import strengths

    found = fit.entries.by_term
    return strengths(*products.holding(found.predictor), found.response)


def _count(shuffler: Shuffler, sizes: Floats, design: Design, split: Split, fit: Fit) -> _ByChance:
    """Beside true entries, a search admits far weaker links than it does in pure noise.

    So every link of the shuffled data that is as strong counts, whether selected or not.
    """
    assert isinstance(fit, SearchFit)
    if not len(sizes):
        return _ByChance(len(fit.entries.by_term), np.zeros(0, dtype=np.int64))
    with blas_threads_for(fit.nobs * len(fit.predictors.names)):
        products = products_of(shuffled := shuffler(design, split), fit.ratios)
        spans = single_links(fit, shuffled, np.arange(len(fit.responses.names)))
        selected = _at_least(_strengths(products, fit), sizes)
        return _ByChance(
            len(fit.entries.by_term),
            np.maximum(selected, _as_strong(products, spans, sizes)),
        )


def _at_least(values: Floats, ascending: Floats) -> Indices:
    places = np.searchsorted(ascending, values, "right")
    return np.cumsum(np.bincount(places, minlength=len(ascending) + 1)[::-1])[-2::-1]


def _as_strong(products: Products, spans: Iterable[Span], sizes: Floats) -> Indices:
    """How many simple regressions, of one response on one predictor, reach each strength."""
    from grpmulti.engines.search.checks.fragility import strengths

    totals, strongest = np.zeros(len(sizes), int), np.empty((3, 0))
    for span in spans:
        responses, predictors, all_t = span.responses, span.predictors, span.t
        place, predictor = np.nonzero(all_t > sizes[0])
        t = all_t[place, predictor]
        totals += _at_least(t, sizes)
        strongest = np.hstack([strongest, [t, predictors[predictor], responses[place]]])
        if len(strongest[0]) > _MOST_JUDGED:
            strongest = strongest[:, np.argpartition(-strongest[0], _MOST_JUDGED)[:_MOST_JUDGED]]
    predictor, response = strongest[1:].astype(np.int64)
    judged = strengths(*products.holding(predictor), response, alone=True)
    return totals - _at_least(strongest[0], sizes) + _at_least(judged, sizes)


class Permutation(Resampled[_ByChance]):
    """A fit's entries, beside those of data in which no predictor acts on any response.

    Examples
    --------
    >>> import grpmulti as gm
    >>> data = gm.datasets.simulate(n=100, p=20, q=20, seed=0)
    >>> model = gm.MultiGroupModel(data.Y, data.X)
    >>> model.permutation(19, seed=0).pvalue
    0.05
    """

    def __init__(
        self, design: Design, run: Resamples[_ByChance], fit: SearchFit, strengths: Floats
    ) -> None:
        super().__init__(design, run)
        self._real, self._strengths = fit, strengths

    @property
    def counts(self) -> pd.Series:
        """The number of entries in each permutation."""
        counts = {number: each.n_entries for number, each in self._run.values.items()}
        return pd.Series(counts, name="entries").rename_axis("permutation")

    @property
    def expected(self) -> float:
        """The mean number of entries by chance."""
        return float(self.counts.mean())

    @property
    def pvalue(self) -> float:
        """The chance of at least as many entries as the fit has, if no predictor acts."""
        counts = self.counts
        return float((1 + (counts >= len(self._real.entries.by_term)).sum()) / (1 + len(counts)))

    @property
    def entries(self) -> pd.DataFrame:
        """The fit's entries, strongest first.

        `qvalue` is the share of the entries down to this one that chance would account for.
        Strength is the t value without the most supportive sample, since one that is extreme on
        both sides passes any shuffle. A fragile entry gets 1.
        """
        order = np.argsort(self._strengths, kind="stable")
        sizes = self._strengths[order]
        sizes, qvalue = sizes[sizes > 0], np.ones(len(order))
        shuffles = self._run.values.values()
        # The real data count as one more shuffle, so that no q-value is zero.
        by_chance = (1 + sum(each.as_strong for each in shuffles)) / (1 + len(shuffles))
        shares = np.minimum(1, by_chance / _at_least(sizes, sizes))
        qvalue[len(order) - len(sizes) :] = np.minimum.accumulate(shares)
        slot, rows = self._real.entries.rows_by_term.pairs(order[::-1])
        table = entries_table(self._real).iloc[rows]
        table.insert(table.columns.get_loc("fragile") + 1, "qvalue", qvalue[::-1][slot])
        return table.reset_index(drop=True)

    def _supplement(self, cells: pd.DataFrame) -> Supplement:
        qvalues = looked_up(cells, self.entries, "qvalue", 1)
        return Supplement(
            self._own_facts(0.05),
            self._page_notes(*_NOTES),
            columns={"q-value": qvalues},
            error_rate=f"Shuffled samples gave {self.expected:,.1f} links on average, and "
            f"{np.sum(qvalues <= 0.05):,} of the real links are beyond chance at a rate of 5%.",
        )

    def _own_facts(self, fdr: float) -> Section:
        findings = [
            ("Entries", f"{len(self._strengths):,}"),
            ("Entries expected by chance", f"{self.expected:,.2f}"),
            ("P-value of so many", f"{self.pvalue:.3g}"),
            (f"Entries with q <= {fdr:g}", f"{np.sum(self.entries.qvalue <= fdr):,}"),
        ]
        return self._facts("Permutation Test", "Permutations", findings)

    def summary(self, *, fdr: float = 0.05, max_entries: int | None = 20) -> Summary:
        """Report the entries that are beyond chance.

        Parameters
        ----------
        fdr : float
            The highest q-value to show.
        max_entries : int or None
            The most entries to show. None shows all.

        Returns
        -------
        Summary
            Print it, or let a notebook display it.
        """
        check_number("fdr", fdr, 0, 1)
        check_row_limit("max_entries", max_entries)
        entries = self.entries
        passing = entries[entries.qvalue <= fdr]
        rows = [
            [str(e.predictor), str(e.response), number(e.coef), number(e.t), f"{e.qvalue:.4f}"]
            for e in passing[:max_entries].itertuples()
        ]
        table = Section(
            "Entries beyond chance",
            ["predictor", "response", "coef", "t", "q-value"],
            rows,
            "llrrr",
            shown_of(len(rows), len(passing), "the strongest", "entries"),
        )
        parts: list[Section | str] = [self._own_facts(fdr), *warnings_of(self._real), table]
        return Summary(parts, [*_NOTES, *self._closing_notes()])


def permutation(
    design: Design, permutations: int, options: Options, execution: Execution
) -> Permutation:
    require_search(options, "A permutation test")
    check_whole_number("permutations", permutations, 1)
    here = Workers(client=execution.workers.client, threads=True)
    fit = fit_design(design, options, Progress(False), here)
    assert isinstance(fit, SearchFit)
    random = np.random.default_rng(execution.seed)
    orders = [(random.permutation(fit.nobs), NONE) for _ in range(permutations)]
    strengths = _strengths(products_of(design, fit.ratios), fit)
    shuffler = Shuffler(working := working_design(design))
    task = partial(_count, shuffler, np.sort(strengths[strengths > 0]))
    found = run(task, working, orders, options, execution, "permutation", shuffler)
    return Permutation(design, found, fit, strengths)
