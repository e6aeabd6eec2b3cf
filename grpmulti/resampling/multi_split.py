"""P-values that allow for selection (Meinshausen, Meier and Bühlmann 2009)."""

import math
from functools import cached_property

import numpy as np
import pandas as pd

from grpmulti.base.arguments import check_number, check_row_limit, check_whole_number
from grpmulti.base.arrays import Floats
from grpmulti.base.errors import GrpmultiError, count
from grpmulti.base.options import Options
from grpmulti.design.design import Design
from grpmulti.reporting.layout import Section, Summary, number, shown_of
from grpmulti.reporting.supplement import Supplement
from grpmulti.reporting.tables.common_tables import labelled
from grpmulti.resampling.base import Resampled, looked_up
from grpmulti.resampling.clusters import FEWEST_TO_HALVE, mean_size, units_of
from grpmulti.resampling.runner import Execution, Resamples, require_search, run
from grpmulti.resampling.split_tests import Tested, tested_entries, working_half

# An entry must test well in a fifth of the splits. With the paper's 0.05, three unlucky splits in
# fifty suffice, and strongly correlated predictors then break the error rate.
_LOWEST_QUANTILE = 0.2
_FEWEST_CLUSTERS = 6
_NOTES = (
    "Each split selects on one half and tests on the other. The p-values allow for the "
    "selection and for all entries being tested; do not adjust them again.",
    "They assume that rows are independent apart from any random terms, and that half the rows "
    "are enough to select the predictors that matter. Otherwise a predictor can stand in for one "
    "that was missed.",
)


def combine(pvalues: Floats) -> Floats:
    """One p-value for each row, from its adjusted p-values in every split.

    It is the least, over quantiles γ from the lowest up, of the γ-quantile over γ, times the
    price 1 − ln(lowest) of having searched for γ.
    """
    n_splits = pvalues.shape[1]
    quantiles = np.arange(1, n_splits + 1) / n_splits
    allowed = quantiles >= _LOWEST_QUANTILE
    ratios = np.sort(pvalues, axis=1)[:, allowed] / quantiles[allowed]
    return np.minimum(1, (1 - math.log(_LOWEST_QUANTILE)) * ratios.min(axis=1))


class MultiSplit(Resampled[Tested]):
    """P-values that control the family-wise error over all entries.

    Examples
    --------
    >>> import grpmulti as gm
    >>> data = gm.datasets.simulate(n=100, p=20, q=20, seed=0)
    >>> model = gm.MultiGroupModel(data.Y, data.X)
    >>> significant = model.multi_split(5, seed=0).entries.query("pvalue <= 0.05")
    >>> len(significant) > 10
    True
    """

    def __init__(self, design: Design, run: Resamples[Tested], half_size: int) -> None:
        super().__init__(design, run)
        self._half_size = half_size

    @property
    def entries(self) -> pd.DataFrame:
        """Each entry that any split selected, smallest `pvalue` first. All others have 1.

        `frequency` is the share of splits that selected it, and `coef` its mean estimate from
        their testing halves.
        """
        table = self._table.drop(columns="clear_alone")
        return labelled(table, self._design.predictors.layout, self._design.responses.layout)

    @property
    def notes(self) -> list[str]:
        """Remarks on strong links that got no small p-value, on the data, and on single splits."""
        return [*self._notes_on_proxies(), *super().notes]

    @cached_property
    def _table(self) -> pd.DataFrame:
        splits = self._run.values.values()
        n_splits = len(splits) + len(self._run.failures)
        tests = pd.concat(
            pd.DataFrame(vars(split)).assign(split=column) for column, split in enumerate(splits)
        )
        grouped = tests.groupby(["predictor", "response"])
        pvalues = np.ones((grouped.ngroups, n_splits))  # a failed split counts against every entry
        pvalues[grouped.ngroup().to_numpy(), tests["split"].to_numpy()] = tests["pvalue"]
        columns = {
            "frequency": grouped.size() / n_splits,
            "coef": grouped["coef"].mean(),
            "clear_alone": grouped["clear_alone"].sum() / n_splits,
        }
        table = pd.DataFrame(columns)
        table.insert(0, "pvalue", combine(pvalues))
        return table.sort_values(["pvalue", "frequency"], ascending=[True, False]).reset_index()

    def _notes_on_proxies(self) -> list[str]:
        """Correlated predictors take turns, so their shares of the splits are added up."""
        table = self._table.query("pvalue > 0.05 and clear_alone > 0")
        table = table[table.groupby("response").clear_alone.transform("sum") >= 0.5]
        leads = table.sort_values("clear_alone", ascending=False).drop_duplicates("response")
        if leads.empty:
            return []
        leads = labelled(leads, self._design.predictors.layout, self._design.responses.layout)
        shown = ", ".join(f"{e.predictor} -> {e.response}" for e in leads[:3].itertuples())
        return [
            f"For {count(len(leads), 'response')}, a strong link has a large p-value only because "
            f"correlated predictors fit about as well, as with {shown}. The signal is clear, but "
            "not which predictor carries it. The credible sets of model averaging name the "
            "candidates."
        ]

    def _supplement(self, cells: pd.DataFrame) -> Supplement:
        pvalues = looked_up(cells, self.entries, "pvalue", 1)
        return Supplement(
            self._own_facts(0.05),
            self._page_notes(*self._notes_on_proxies(), *_NOTES),
            columns={"p-value": pvalues},
            error_rate=f"A strict test, with a 5% chance of passing any false link, passes "
            f"{np.sum(pvalues <= 0.05):,} of the links.",
        )

    def _own_facts(self, alpha: float) -> Section:
        findings = [
            ("Rows to select on", f"{self._half_size:,}"),
            ("Entries ever selected", f"{len(self._table):,}"),
            ("Family-wise error rate", f"{alpha:g}"),
            ("Significant entries", f"{np.sum(self._table.pvalue <= alpha):,}"),
        ]
        return self._facts("Multi-Split P-Values", "Splits", findings)

    def summary(self, *, alpha: float = 0.05, max_entries: int | None = 20) -> Summary:
        """Report the significant entries.

        Parameters
        ----------
        alpha : float
            The highest p-value to show.
        max_entries : int or None
            The most entries to show. None shows all.

        Returns
        -------
        Summary
            Print it, or let a notebook display it.
        """
        check_number("alpha", alpha, 0, 1)
        check_row_limit("max_entries", max_entries)
        entries = self.entries
        significant = entries[entries.pvalue <= alpha]
        rows = [
            [str(e.predictor), str(e.response), number(e.coef), f"{e.frequency:.2f}", _p(e.pvalue)]
            for e in significant[:max_entries].itertuples()
        ]
        table = Section(
            "Significant entries",
            ["predictor", "response", "coef", "frequency", "p-value"],
            rows,
            "llrrr",
            shown_of(len(rows), len(significant), "the smallest p-values", "entries"),
        )
        notes = list(_NOTES)
        if significant.empty:
            notes.insert(0, f"No entry is significant at {alpha:g}.")
        sections = [self._own_facts(alpha), table]
        return Summary(sections, [*self._notes_on_proxies(), *notes, *self._closing_notes()])


def _p(value: float) -> str:
    return f"{value:.4f}" if value >= 0.001 else f"{max(value, 1e-300):.1e}"


def multi_split(design: Design, splits: int, options: Options, execution: Execution) -> MultiSplit:
    require_search(options, "Multi-split testing")
    check_whole_number("splits", splits, 1)
    units, note = units_of(design, FEWEST_TO_HALVE)
    n_units = int(units.max()) + 1
    if note and n_units < _FEWEST_CLUSTERS:
        raise GrpmultiError(
            f"Multi-split testing halves the clusters, and needs at least {_FEWEST_CLUSTERS}, but "
            f"there are {n_units}. Give so few as a covariate instead."
        )
    halves = execution.subsamples(units, n_units // 2, splits)
    found = run(tested_entries, design, halves, options, execution, "split", working_half, note)
    return MultiSplit(design, found, mean_size(halves))
