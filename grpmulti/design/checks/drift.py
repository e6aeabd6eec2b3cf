"""Notices samples of a cluster that are not equally alike, as a random intercept assumes."""

import numpy as np
from scipy.sparse import csr_array

from grpmulti.base.arrays import Floats, Indices, evenly_spaced
from grpmulti.base.errors import Option, examples
from grpmulti.design.checks.study import Doubt, GivenStudy, ranks_of_some
from grpmulti.design.formulas.terms import OverTime, term_name
from grpmulti.design.standardize import scaled
from grpmulti.stats.noise.dependence import indicators

_MOST_ROWS = 4000  # that are looked at
_FEWEST_CLUSTERS = 8
_ROWS_FOR_EACH = 20  # predictor that is looked at
_HARMFUL = 1.2  # an inflation of the variance
_BY_CHANCE = 1e-3
_INDEPENDENT = 4  # the most columns of a side that count as independent evidence
_ONE_LINE = 0.9  # of the predictors' variance within clusters


def drift(study: GivenStudy) -> list[Doubt]:
    design, relations = study.design, study.design.relations
    if relations is None or not relations.groupings:
        return []
    if any(term.kind is OverTime.SERIAL for term in relations.over_time):
        return []
    finest = relations.innermost
    times = [relations.times[term.column] for term in relations.over_time]
    within = _Within(relations.clusters_of(finest), times)
    if within.n_clusters < _FEWEST_CLUSTERS:
        return []
    covariates = within.of(scaled(design.covariates.values[within.rows]))
    x = within.beside(ranks_of_some(design.some_predictors)[within.rows], covariates)
    y = within.beside(study.ranks[within.rows], covariates)
    x = x[:, evenly_spaced(x.shape[1], len(x) // _ROWS_FOR_EACH)]
    if not (x.size and y.size) or (inflation := within.clear_inflation(x, y)) < _HARMFUL:
        return []
    subject = examples([term_name(finest)])
    harm = (
        "The model does not allow for that, and overstates a link's evidence by about "
        f"{inflation - 1:.0%}, so links of predictors that vary within a level may be false."
    )
    serial = (
        "give each sample's time as ",
        Option("serial"),
        ", or ar1(time | subject) in a formula.",
    )
    if times or within.share_on_one_line(x) < _ONE_LINE:
        fact = f"Within each level of {subject}, some samples are more alike than others, as when"
        return [Doubt(f"{fact} visits drift over time.", harm, ("To allow for it, ", *serial))]
    remedy = (
        "Give the time, or whatever changes within a level, as ",
        Option("slopes"),
        ", or write (time | subject) in a formula. If the changes are no straight lines, ",
        *serial,
    )
    seen = f"The levels of {subject} seem to change at rates of their own, or to drift."
    return [Doubt(seen, harm, remedy)]


class _Within:
    """Some clusters, and what their own intercepts and any declared slopes leave of the values."""

    def __init__(self, clusters: Indices, times: list[Floats]) -> None:
        sizes = np.bincount(clusters)
        used = np.flatnonzero(sizes > 2 + len(times))
        most = max(_FEWEST_CLUSTERS, int(_MOST_ROWS / sizes.mean()))
        used = used[evenly_spaced(len(used), most)]
        self.rows, self.n_clusters = np.flatnonzero(np.isin(clusters, used)), len(used)
        self._codes, self._sizes = np.searchsorted(used, clusters[self.rows]), sizes[used]
        self._lines: list[csr_array] = []
        for line in [np.ones(len(clusters)), *times] if len(used) else ():
            own = self.of(line[self.rows, None])[:, 0]
            lengths = np.sqrt(np.bincount(self._codes, own**2)).clip(1e-9)
            self._lines.append(indicators(self._codes, own / lengths[self._codes]))

    def of(self, values: Floats) -> Floats:
        for line in self._lines:
            values = values - line.T @ (line @ values)
        return values

    def beside(self, values: Floats, covariates: Floats) -> Floats:
        left = self.of(scaled(values))
        left -= covariates @ np.linalg.lstsq(covariates, left, rcond=None)[0]
        return left[:, np.square(left).mean(axis=0) > 0.01]

    def clear_inflation(self, x: Floats, y: Floats) -> float:
        """A typical link's variance if whole clusters are the units, over that if rows are.

        It is 1 where chance could explain it. The rows need not be in the order of time.
        """
        from scipy.special import chdtri

        y = y - x @ np.linalg.lstsq(x, y, rcond=None)[0]  # a true effect drifts with its predictor
        members = indicators(self._codes, np.ones(len(x)))
        by_cluster = [np.square(members @ (each[:, None] * y)).sum(axis=0) for each in x.T]
        # Centring makes the rows of a cluster of m alike by itself, by a factor of m / (m - 1).
        factors = self._sizes / (self._sizes - len(self._lines))
        by_row = np.square(x).T * factors[self._codes] @ np.square(y)
        freedom = self.n_clusters * min(x.shape[1], _INDEPENDENT) * min(y.shape[1], _INDEPENDENT)
        typical = float(np.median(by_cluster / np.maximum(by_row, 1e-12)))
        return typical if typical > chdtri(freedom, _BY_CHANCE) / freedom else 1.0

    def share_on_one_line(self, x: Floats) -> float:
        """Time, and its products with what is constant in a cluster, all move together in it."""
        parts = np.split(x[np.argsort(self._codes, kind="stable")], np.cumsum(self._sizes)[:-1])
        variances = np.linalg.eigvalsh([each.T @ each for each in parts])
        return float(variances[:, -1].sum() / variances.sum())
