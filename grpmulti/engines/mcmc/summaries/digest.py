"""A posterior without anything by sample, for a model file that may be shared.

The predictors along their principal directions are the training rows in a rotation: they give all
correlations, and those of a variant with one carrier spell out that person's genotypes.
"""

from collections import defaultdict
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array, identity

from grpmulti.base.arrays import NONE, Indices, slabs
from grpmulti.engines.mcmc.record import CredibleSet, Digest, Posterior
from grpmulti.engines.mcmc.summaries.effects import drivers_of
from grpmulti.engines.mcmc.summaries.growth import PURITY
from grpmulti.engines.mcmc.summaries.linkage import Linkage, linkage_of
from grpmulti.engines.mcmc.summaries.predictive import typical_unknowns
from grpmulti.engines.mcmc.summaries.sets import sets_of

_LOWEST_LEVEL = 0.5  # of credible sets
_NEARLY_PURE = PURITY - 0.01
_SLAB_VALUES = 8_000_000


def digested(posterior: Posterior, usual_sets: list[CredibleSet]) -> Posterior:
    if posterior.digest is not None:
        return posterior
    lowest = sets_of(replace(posterior, borne_out=None), _LOWEST_LEVEL)
    correlations = _near_sets(posterior, [usual_sets, lowest])
    return replace(
        posterior,
        digest=Digest(correlations, *typical_unknowns(posterior)),
        background=posterior.background and posterior.background.without_trace(),
        x=posterior.x[:, :0].copy(),  # a view would keep the whole alive
        weights=None,
        covariance=replace(posterior.covariance, eigenvalues=np.empty(0)),
        factors=None,
        scan=None,
        sets=usual_sets,
    )


def _near_sets(posterior: Posterior, levels: list[list[CredibleSet]]) -> csr_array:
    """What sets and loci need at any level: strong correlations around leads, and all of leads'."""
    linkage, draws, p = linkage_of(posterior), posterior.draws.by_term(), len(posterior.predictors)
    could_join = np.bincount(draws.predictor, minlength=p) > 0
    if posterior.excess is not None:
        could_join[posterior.excess.indices // 2] = True
    leads = defaultdict(set)
    for each in (each for sets in levels for each in sets):
        could_join[each.members] = True
        leads[each.response].add(each.members[0])
    found, drivers = _Pairs(p), drivers_of(posterior.draws)
    if len(drivers) > 1:  # for the modules
        found.add(linkage, drivers, drivers, _NEARLY_PURE)
    for own in {tuple(sorted(each)) for each in leads.values()}:
        found.add(linkage, np.array(own), np.array(own), 0)
    centres, step = np.array(sorted(set().union(*leads.values())), np.int64), _SLAB_VALUES // p + 1
    for slab in slabs(centres, step):
        for lead, row in zip(slab, np.abs(linkage.with_all(slab)) >= _NEARLY_PURE, strict=True):
            found.add(linkage, lead[None], np.flatnonzero(row), _NEARLY_PURE)
            block = np.flatnonzero(row & could_join)
            found.add(linkage, block, block, _NEARLY_PURE)
    return found.matrix()


class _Pairs:
    """Gathers cells of a symmetric matrix, each once."""

    def __init__(self, size: int) -> None:
        self._size, self._keys, self._values = size, [NONE], [np.empty(0, "f4")]
        self._n_new, self._done = 0, set[bytes]()

    def add(self, linkage: Linkage, rows: Indices, columns: Indices, least: float) -> None:
        """Of one row, or of a square block."""
        if (task := rows.tobytes() + columns.tobytes() + bytes([least > 0])) in self._done:
            return
        self._done.add(task)
        values = linkage.between(rows, columns)
        is_new = rows[:, None] < columns if len(rows) > 1 else rows != columns
        first, second = np.nonzero((np.abs(values) >= least) & is_new)
        pair = rows[first], columns[second]
        self._keys.append(np.minimum(*pair) * self._size + np.maximum(*pair))
        self._values.append(values[first, second])
        self._n_new += len(first)
        if self._n_new > _SLAB_VALUES:
            self._merge()

    def _merge(self) -> None:
        keys, first = np.unique(np.concatenate(self._keys), return_index=True)
        self._keys, self._values, self._n_new = [keys], [np.concatenate(self._values)[first]], 0

    def matrix(self) -> csr_array:
        self._merge()
        cells = np.divmod(self._keys[0], self._size)
        upper = csr_array((self._values[0], cells), shape=(self._size, self._size))
        return csr_array(upper + upper.T + identity(self._size, np.float32, "csr"))
