"""How often each entry and block is selected in subsamples."""

from dataclasses import dataclass
from functools import reduce
from operator import add
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from grpmulti.base.arguments import check_number, check_row_limit, check_whole_number
from grpmulti.base.errors import GrpmultiError, Option
from grpmulti.base.options import Options
from grpmulti.design.design import Design
from grpmulti.design.tables.frames import TableLike
from grpmulti.findings.records import Entries
from grpmulti.fitted.equations import Equations
from grpmulti.fitted.fit import Fit
from grpmulti.reporting.layout import Section, Summary, number, shown_of
from grpmulti.reporting.plots import axes
from grpmulti.reporting.plots.axes import documents_axes
from grpmulti.reporting.supplement import Supplement
from grpmulti.reporting.tables.common_tables import labelled
from grpmulti.resampling.base import Ensemble, Resampled, looked_up, without_names
from grpmulti.resampling.clusters import FEWEST_TO_HALVE, mean_size, units_of
from grpmulti.resampling.runner import Execution, Resamples, Split, require_search, run

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_CELL, _BLOCK = ["predictor", "response"], ["predictor_group", "response_group"]
_NOTE = (
    "A frequency is not a p-value, and carries no error bound. Correlated predictors share their "
    "frequency, so a low one does not rule a link out."
)


@dataclass(frozen=True, eq=False)
class _Selected:
    equations: Equations
    entries: Entries


def _keep(design: Design, split: Split, fit: Fit) -> _Selected:
    return _Selected(without_names(fit.equations), fit.entries)


class Stability(Resampled[_Selected]):
    """Selection frequencies over subsamples. They are not p-values, and carry no error bound.

    Examples
    --------
    >>> import grpmulti as gm
    >>> data = gm.datasets.simulate(n=100, p=20, q=20, seed=0)
    >>> model = gm.MultiGroupModel(data.Y, data.X)
    >>> model.stability(5, seed=0).predict(data.X.head(3)).shape
    (3, 20)
    """

    def __init__(self, design: Design, run: Resamples[_Selected], subsample_size: int) -> None:
        super().__init__(design, run)
        self._subsample_size = subsample_size

    def _selections(self) -> pd.DataFrame:
        fits = list(self._run.values.values())
        table = pd.DataFrame(vars(Entries.joined([fit.entries for fit in fits])))
        return table.assign(
            coef=np.concatenate([fit.equations.coef for fit in fits]),
            resample=np.repeat(np.arange(len(fits)), [len(fit.entries) for fit in fits]),
        )

    def _ranked(self, table: pd.DataFrame, by: list[str]) -> pd.DataFrame:
        table = table.sort_values(by, ascending=False, kind="stable").reset_index()
        return labelled(table, self._design.predictors.layout, self._design.responses.layout)

    @property
    def entries(self) -> pd.DataFrame:
        """Each entry that was ever selected, most frequent first.

        `coef` is its mean, and `positive` the share above zero, in the resamples that selected it.
        """
        selections = self._selections()
        grouped = selections.assign(positive=selections.coef > 0).groupby(_CELL)
        table = grouped[["coef", "positive"]].mean()
        table.insert(0, "frequency", grouped.size() / len(self._run.values))
        return self._ranked(table, ["frequency"])

    @property
    def blocks(self) -> pd.DataFrame:
        """Each block that was ever credited with an entry, and its mean `count` of them."""
        grouped = self._selections().groupby(_BLOCK)["resample"]
        table = pd.DataFrame({"frequency": grouped.nunique(), "count": grouped.size()})
        return self._ranked(table / len(self._run.values), ["frequency", "count"])

    def _supplement(self, cells: pd.DataFrame) -> Supplement:
        return Supplement(
            self._own_facts(),
            self._page_notes(_NOTE),
            columns={"Frequency": looked_up(cells, self.entries, "frequency", 0)},
            drawings={"The links that were found most often in subsets of the samples.": self.plot},
        )

    def _own_facts(self) -> Section:
        frequency = self.entries.frequency
        findings = [
            ("Rows in a resample", f"{self._subsample_size:,}"),
            ("Mean entries in a resample", f"{frequency.sum():,.1f}"),
            ("Entries selected in 50% or more", f"{(frequency >= 0.5).sum():,}"),
            ("Entries selected in 90% or more", f"{(frequency >= 0.9).sum():,}"),
        ]
        return self._facts("Selection Stability", "Resamples", findings)

    def predict(self, frame: TableLike, *, covariates: TableLike | None = None) -> pd.DataFrame:
        """The mean of the resamples' predictions. It needs every column that any of them uses.

        Counts are those for one unit of exposure.

        Parameters
        ----------
        frame : DataFrame
            New rows, with the predictor and covariate columns that the model uses.
        covariates : DataFrame, optional
            The covariates, where they are not in `frame`.

        Returns
        -------
        DataFrame
            New rows × responses.
        """
        fits = [fit.equations for fit in self._run.values.values()]
        index, predictions = Ensemble(self._design, fits).predictions(frame, covariates)
        return pd.DataFrame(reduce(add, predictions) / len(fits), index, self._response_names)

    @documents_axes
    def plot(self, ax: "Axes | None" = None, *, max_entries: int = 30) -> "Axes":
        """Draw the frequencies of the most often selected entries, coloured by sign.

        Parameters
        ----------
        max_entries : int
            The most entries to draw.
        """
        check_whole_number("max_entries", max_entries, 1)
        entries = self.entries[:max_entries]
        if entries.empty:
            return axes.say_empty(ax)
        names = [f"{x} → {y}" for x, y in zip(entries.predictor, entries.response, strict=True)]
        height = min(12, 1.1 + 0.16 * len(names))
        drawn = axes.axes_or_new(ax, 4.5 + axes.longest_inches(names), height)
        signs = [
            ("positive", entries.coef > 0, axes.VERMILION),
            ("negative", entries.coef <= 0, axes.BLUE),
        ]
        for label, rows, color in signs:
            if rows.any():
                drawn.barh(entries.index[rows], entries.frequency[rows], color=color, label=label)
        drawn.set(xlim=(0, 1), ylim=(len(names) - 0.4, -0.6), xlabel="Selection frequency")
        drawn.set_ylabel("Link")
        spacing = axes.label_spacing(drawn, 1, len(names))[1]
        axes.label_ticks(drawn.yaxis, range(len(names)), names, spacing)
        drawn.spines[["top", "right"]].set_visible(False)
        drawn.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False)
        return drawn

    def summary(self, *, max_blocks: int | None = 10, max_entries: int | None = 20) -> Summary:
        """Report the most often selected blocks and entries.

        Parameters
        ----------
        max_blocks : int or None
            The most blocks to show. None shows all.
        max_entries : int or None
            The most entries to show. None shows all.

        Returns
        -------
        Summary
            Print it, or let a notebook display it.
        """
        check_row_limit("max_blocks", max_blocks)
        check_row_limit("max_entries", max_entries)
        entries, blocks = self.entries, self.blocks
        if not (
            self._design.predictors.layout.is_grouped or self._design.responses.layout.is_grouped
        ):
            blocks = blocks[:0]
        block_rows = [
            [str(b.predictor_group), str(b.response_group), f"{b.frequency:.2f}", f"{b.count:.1f}"]
            for b in blocks[:max_blocks].itertuples()
        ]
        entry_rows = [
            [str(e.predictor), str(e.response), f"{e.frequency:.2f}", number(e.coef)]
            for e in entries[:max_entries].itertuples()
        ]
        sections = [
            self._own_facts(),
            Section(
                "Blocks, most frequent first",
                ["predictor group", "response group", "frequency", "mean entries"],
                block_rows,
                "llrr",
                shown_of(len(block_rows), len(blocks), "the most frequent", "blocks"),
            ),
            Section(
                "Entries, most frequent first",
                ["predictor", "response", "frequency", "mean coef"],
                entry_rows,
                "llrr",
                shown_of(len(entry_rows), len(entries), "the most frequent", "entries"),
            ),
        ]
        return Summary(sections, [_NOTE, *self._closing_notes()])


def stability(
    design: Design, resamples: int, fraction: float, options: Options, execution: Execution
) -> Stability:
    require_search(options, "Stability selection")
    check_whole_number("resamples", resamples, 1)
    check_number("fraction", fraction, 0, 1)
    units, note = units_of(design, FEWEST_TO_HALVE)
    n_units = int(units.max()) + 1
    size = round(fraction * n_units)
    if not 3 <= size < n_units:
        raise GrpmultiError(
            Option("fraction", fraction),
            f" gives resamples of {size} of the {n_units} {'clusters' if note else 'rows'}. "
            "They need at least 3, and must leave some out.",
        )
    splits = execution.subsamples(units, size, resamples)
    found = run(_keep, design, splits, options, execution, "resample", note=note)
    return Stability(design, found, mean_size(splits))
