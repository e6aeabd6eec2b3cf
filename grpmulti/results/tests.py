"""The public results of `model.test`."""

from collections.abc import Hashable
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from grpmulti.base.arguments import check_label, check_number, check_row_limit, check_text
from grpmulti.base.arrays import NONE, Indices
from grpmulti.base.errors import GrpmultiError, Option, check_choice, count, examples, warn
from grpmulti.base.progress import Progress
from grpmulti.base.threads import allowed_threads
from grpmulti.base.workers import Workers
from grpmulti.data.io.files import PathLike
from grpmulti.data.io.writing import write_atomically
from grpmulti.design.design import Design, StoredSide
from grpmulti.design.formulas.terms import sources_of
from grpmulti.design.standardize import measured_means
from grpmulti.engines.inference.sets.record import Level
from grpmulti.fitted.term_means import TermMeans
from grpmulti.fitted.tested import Beside, TestedModel
from grpmulti.fitted.tested_groups import TestedGroups
from grpmulti.fitting.group_testing import GroupTester
from grpmulti.fitting.term_means import term_means
from grpmulti.fitting.testing import tested
from grpmulti.reporting.layout import Summary
from grpmulti.reporting.page import render
from grpmulti.reporting.plots import effect_plots, group_plots, tests_plots
from grpmulti.reporting.plots.axes import documents_axes
from grpmulti.reporting.reports.tests_report import tests_page
from grpmulti.reporting.tables.common_tables import head_of, position_of
from grpmulti.reporting.tables.group_tables import groups_table
from grpmulti.reporting.tables.tests_tables import tests_table
from grpmulti.reporting.text import tests_summary

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Tests:
    """A test of each term or comparison for every response, from `MultiGroupModel.test`.

    Examples
    --------
    >>> import grpmulti as gm
    >>> data = gm.datasets.simulate(n=100, p=20, q=20, seed=0)
    >>> gm.MultiGroupModel(data.Y, data.X).test().table.shape
    (400, 11)
    """

    __test__ = False  # for the pytest of a user who imports it

    def __init__(self, found: TestedModel, n_threads: int) -> None:
        self._tested, self._tester = found, GroupTester(found, n_threads)

    def __repr__(self) -> str:
        found = self._tested
        return f"<Tests: {count(found.n_tests, 'test')}, {found.n_found:,} with q <= {found.fdr:g}>"

    @cached_property
    def _table(self) -> pd.DataFrame:
        return tests_table(self._tested)

    @property
    def table(self) -> pd.DataFrame:
        """A row for each term or comparison and each response, with the smallest p-value first.

        `statistic` is t where there is a `coef`, and otherwise F. `df` counts the coefficients that
        are tested, and `df_resid` is the freedom of the variance, with what the responses share.
        """
        return self._table.copy()

    @property
    def _groups(self) -> TestedGroups:
        return self._tester.tested()

    def _by_group(self, level: Level) -> pd.DataFrame:
        groups = self._tester.tested([level])
        if groups.omitted:
            raise GrpmultiError(*groups.omitted)
        return groups_table(groups, level)

    @property
    def blocks(self) -> pd.DataFrame:
        """A row for each predictor group and response group. The linked ones come first.

        `pvalue` tests whether the block is linked, and `enrichment_pvalue` whether both groups also
        hold more of the evidence than random sets of their sizes. `enrichment` is that ratio.
        `leading` names the members that carry it, and `repeats` any other row whose members hold
        its evidence. It has no rows unless both sides have groups.
        """
        return self._by_group(Level.BLOCKS)

    @property
    def by_response_group(self) -> pd.DataFrame:
        """A row for each term or comparison and each response group, as in `blocks`."""
        return self._by_group(Level.BY_RESPONSE_GROUP)

    @property
    def by_predictor_group(self) -> pd.DataFrame:
        """A row for each predictor group and each response, as in `blocks`."""
        return self._by_group(Level.BY_PREDICTOR_GROUP)

    @property
    def notes(self) -> list[str]:
        """Remarks on the data, and on what could not be tested."""
        return [note.fact for note in self._tested.notes]

    def summary(self, *, max_terms: int | None = 15, max_rows: int | None = 20) -> Summary:
        """Report the findings, how many responses each term has, and the strongest tests.

        Parameters
        ----------
        max_terms, max_rows : int or None
            The most terms, and the most tests and findings by group, to show. None shows all.

        Returns
        -------
        Summary
            Print it, or let a notebook display it.
        """
        check_row_limit("max_terms", max_terms)
        check_row_limit("max_rows", max_rows)
        return tests_summary.summary(self._tested, self._groups, max_terms, max_rows)

    def report(self, path: PathLike, *, title: str | None = None) -> None:
        """Write one HTML page with the findings, volcano plots and a table to sort and filter.

        Parameters
        ----------
        path : str or Path
            Where to write. The page needs no other file, and no network.
        title : str, optional
            Its heading.
        """
        check_text("title", title)
        page = tests_page(self._tested, self._groups, title, self._means_of)
        write_atomically(path, render(page).encode())

    @documents_axes
    def plot_blocks(self, ax: "Axes | None" = None) -> "Axes":
        """Draw a dot for each finding by group, with its direction and the variance it explains."""
        return group_plots.plot_blocks(self._edges(), ax)

    @documents_axes
    def plot_network(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the findings by group as lines from the predictors to the responses."""
        return group_plots.plot_network(self._edges(), ax)

    def _edges(self) -> group_plots.Edges | None:
        if not self._groups.tables:
            lacking = ("The model has no groups. Give it ", Option("response_groups"), " or ")
            raise GrpmultiError(
                *self._groups.omitted or (*lacking, Option("predictor_groups"), ".")
            )
        return group_plots.tested_edges(self._groups)

    @documents_axes
    def plot_volcano(self, term: Hashable | None = None, ax: "Axes | None" = None) -> "Axes":
        """Draw each response's evidence against its coefficient, and name the strongest.

        A term of several columns is drawn along the root mean square of its effect instead.

        Parameters
        ----------
        term : label, optional
            A term or a comparison. By default, that with the smallest p-value.
        """
        first = self._tested.verdicts.hypothesis[:1].tolist()
        hypothesis = first[0] if term is None and first else self._hypothesis(term)
        return tests_plots.plot_volcano(self._tested, hypothesis, ax)

    @documents_axes
    def plot_effect(self, term: Hashable, response: Hashable, ax: "Axes | None" = None) -> "Axes":
        """Draw a response's means by level or along a curve, with 95% limits and the samples.

        The limits are those of this response alone, without the shared variance.

        Parameters
        ----------
        term, response : label
            Their names. A comparison of conditions shows the term that its factors make.
        """
        column = position_of(response, self._tested.design.responses.layout.names, "response")
        return effect_plots.plot_effect(self._means_of(self._hypothesis(term), column), ax)

    def _hypothesis(self, name: Hashable) -> int:
        found = self._tested
        check_label("term", name)
        names = [each.name for each in found.comparisons]
        if name not in names:
            try:
                return head_of(name, found.design.predictors.layout)
            except GrpmultiError:
                if not names:
                    raise
        return found.design.shape[1] + position_of(name, names, "comparison")

    def _means_of(self, hypothesis: int, response: int) -> TermMeans:
        found, design = self._tested, self._tested.design
        layout, head = design.predictors.layout, hypothesis
        if comparison := found.comparison(hypothesis):
            sources = {
                at: set(sources_of((factor.source,) for factor, _ in layout.encoder.parts(at)))
                for at in np.flatnonzero(layout.terms.is_head).tolist()
            }
            among = [at for at, own in sources.items() if own <= set(comparison.variables)]
            if not among:
                raise GrpmultiError(
                    f"{examples([comparison.name])} sets no term of the predictors. Name the term "
                    "to draw."
                )
            head = max(among, key=lambda at: len(sources[at]))
        if isinstance(design.predictors, StoredSide):  # whose gaps no fit has filled
            values = design.predictors.table.columns(layout.encoder.sources([head]))
            fills = np.full(design.shape[1], np.nan_to_num(measured_means(values))[0])
            layout = replace(layout, encoder=replace(layout.encoder, fills=fills))
        beside = NONE
        if found.beside is Beside.TERMS:
            beside = np.flatnonzero(~np.isin(layout.terms.head, layout.terms.higher(head)))
        return term_means(design, layout, beside, found.ratios, head, response)


def tests_of(
    design: Design,
    terms: Any = None,
    compare: Any = None,
    beside: str = "auto",
    fdr: float = 0.05,
    n_jobs: int | None = None,
    client: Any = None,
    progress: bool | None = None,
) -> Tests:
    """`warning_of` them is left to the caller."""
    check_choice("beside", beside, ["auto", *(each.value for each in Beside)])
    check_number("fdr", fdr, 0, 1)
    workers = Workers(allowed_threads() if n_jobs is None else n_jobs, client, threads=True)
    heads = _heads(design, terms) if terms is not None or compare is None else NONE
    with Progress(progress) as bar:
        found = tested(design, heads, compare, beside, fdr, workers, bar)
    return Tests(found, workers.n_threads)


def warning_of(tests: Tests) -> Tests:
    for note in tests._tested.notes[len(tests._tested.design.notes) :]:
        if note.is_doubt:
            warn(*note.message)
    return tests


def groups_of(tests: Tests) -> TestedGroups:
    return tests._groups


def _heads(design: Design, terms: Any) -> Indices:
    layout = design.predictors.layout
    if terms is None:
        return np.flatnonzero(layout.terms.is_head)
    names = list(terms) if isinstance(terms, list | tuple | pd.Index | pd.Series) else [terms]
    if not names:
        raise GrpmultiError(Option("terms"), " is empty. Name a term, or leave it out to test all.")
    encoder = design.covariates.layout.encoder
    covariates = {encoder.term_name(column) for column in range(len(encoder.names))}
    heads, known = [], {name: at for at, name in enumerate(layout.names)}
    for name in names:
        check_label("terms", name)
        if name in covariates and name not in known:
            raise GrpmultiError(
                f"{examples([name])} is a covariate, which is never tested. Make it a "
                "predictor, or compare its levels with ",
                Option("compare", name),
                ".",
            )
        heads.append(layout.terms.head[known[name]] if name in known else head_of(name, layout))
    return np.unique(heads)
