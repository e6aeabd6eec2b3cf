"""The part of the background that a locus must stand out from.

Ancestry and kinship show on every chromosome, while linkage shows on one. So entries are judged
against only the variance that predictors share with those of other chromosomes. Otherwise the
background would explain a locus away by its own linked predictors, which is known as proximal
contamination. The aim is that of leaving out the tested chromosome, with one rotation for all.
"""

from dataclasses import replace

import numpy as np
from scipy.cluster.hierarchy import DisjointSet
from scipy.linalg import eigh
from scipy.sparse import csr_array
from scipy.sparse.csgraph import minimum_spanning_tree

from grpmulti.base.arrays import NONE, Floats, Indices, Singles, evenly_spaced, slabs
from grpmulti.base.threads import in_threads
from grpmulti.stats.noise.covariance import Covariance

# Causes that were not measured follow the same ancestry, but hardly show in the background's share.
# So what a direction has beyond the mean eigenvalue of 1 counts this much more.
_UNSEEN = 0.4
_UNLINKED = 1.02  # an LD score
_FOLDS = 5
_FOLDS_IF_LARGE = 2  # each takes an eigendecomposition
_LARGE_RANK = 2000
_LARGEST_CHROMOSOME = 0.6  # as a share of the predictors, for the others to stand in for it
_MOST_ANCHORS = 1500
_LARGEST_GROUP = 0.25  # as a share of the anchors
_LINKED, _ALIKE = 0.4, 0.9  # correlations: to join a group with room, and to join any
_SLAB_VALUES = 1 << 22
_NEGLIGIBLE = 1e-6  # of the largest eigenvalue, in single precision


def replicated(
    covariance: Covariance, x: Singles, weights: Floats | None, chromosomes: Indices | None
) -> Covariance:
    """With each eigenvalue moved to the variance that held-out predictors have near it.

    The more linkage there is, the further it moves. `x` is (p, r), `weights` are the predictors'
    in the background, and chromosome -1 is unknown.
    """
    weights = np.ones(len(x)) if weights is None else weights
    n_folds = _FOLDS if covariance.rank <= _LARGE_RANK else _FOLDS_IF_LARGE
    fold = _dealt(_unlinked_groups(x, weights, chromosomes), weights, n_folds)
    roots, whole = np.sqrt(weights / len(x)).astype(np.float32), covariance.eigenvalues

    def gram_of(own: int) -> Singles:
        part = x[fold == own] * roots[fold == own, None]
        return np.asarray(part.T @ part)

    grams = in_threads(gram_of, np.unique(fold).tolist())
    # Beside random terms, the directions are not the predictors' own eigenvectors.
    kernel = np.diag(whole) if covariance.terms is None else np.sum(grams, axis=0, dtype=float)
    if (ld_score := _ld_score(kernel, grams, weights)) < _UNLINKED:
        return covariance
    shared = np.clip(sum(_held_out(covariance, kernel, gram) for gram in grams), 0, whole)
    shared += _UNSEEN * np.maximum(shared - 1, 0)
    return replace(covariance, eigenvalues=shared + (whole - shared) / ld_score**2)


def _held_out(covariance: Covariance, kernel: Floats, gram: Singles) -> Floats:
    """One fold's variance along the others' eigenvectors, shared out among all directions."""
    values, vectors = eigh((kernel.astype(np.float32) - gram).T, driver="evd", overwrite_a=True)
    found = np.einsum("ij,ij->i", vectors.T, vectors.T @ gram).astype(float)
    if (unseen := values < _NEGLIGIBLE * covariance.eigenvalues.max()).any():
        # The other folds cannot tell these directions from those that no predictor has.
        found[unseen] = found[unseen].sum() / (
            unseen.sum() + covariance.dimension - covariance.rank
        )
    return np.square(vectors) @ found.astype(np.float32)


def _ld_score(kernel: Floats, grams: list[Singles], weights: Floats) -> float:
    """A predictor's mean sum of r² with its own fold, itself included, beyond that with others."""
    total = np.trace(kernel)
    within = sum(np.square(gram).sum(dtype=float) for gram in grams) / total**2
    together = sum(float(np.trace(gram)) ** 2 for gram in grams) / total**2
    between = (np.vdot(kernel, kernel) / total**2 - within) / (1 - together) if grams[1:] else 0
    alone = np.sum(weights**2) / weights.sum() ** 2
    return float((within - between * (together - alone)) / alone)


def _unlinked_groups(x: Singles, weights: Floats, chromosomes: Indices | None) -> Indices:
    if chromosomes is None:
        return linkage_groups(x)
    placed = chromosomes >= 0
    sizes = np.bincount(chromosomes[placed], weights[placed], 1)
    if sizes.max() + weights[~placed].sum() > _LARGEST_CHROMOSOME * weights.sum():
        return linkage_groups(x)
    groups = chromosomes.copy()
    anchors = np.flatnonzero(placed)[evenly_spaced(int(placed.sum()), _MOST_ANCHORS)]
    groups[~placed] = chromosomes[anchors[_nearest(x[~placed], x[anchors])]]
    return groups


def linkage_groups(x: Singles) -> Indices:
    """Stand-ins for chromosomes: chains of correlated predictors, cut at their weakest links."""
    anchors = x[evenly_spaced(len(x), _MOST_ANCHORS)]
    units = anchors / np.linalg.norm(anchors, axis=1, keepdims=True)
    correlations = np.abs(units @ units.T)
    # Older versions of SciPy take only these integers here.
    first, second = np.array(np.nonzero(np.triu(correlations >= _LINKED, 1)), np.int32)
    edges = csr_array((2 - correlations[first, second], (first, second)), correlations.shape)
    tree = minimum_spanning_tree(edges, overwrite=True).tocoo()
    groups = DisjointSet(range(len(anchors)))
    for edge in np.argsort(tree.data, kind="stable").tolist():
        one, other = int(tree.row[edge]), int(tree.col[edge])
        size = groups.subset_size(one) + groups.subset_size(other)
        if size <= _LARGEST_GROUP * len(anchors) or correlations[one, other] >= _ALIKE:
            groups.merge(one, other)
    labels = np.array([groups[anchor] for anchor in range(len(anchors))])
    return labels if len(anchors) == len(x) else labels[_nearest(x, anchors)]


def _nearest(x: Singles, anchors: Singles) -> Indices:
    step = max(1, _SLAB_VALUES // len(anchors))
    parts = in_threads(lambda rows: np.abs(rows @ anchors.T).argmax(axis=1), slabs(x, step))
    return np.concatenate([NONE, *parts])


def _dealt(groups: Indices, weights: Floats, n_folds: int) -> Indices:
    """Whole groups, the largest first, each to the fold that holds least so far."""
    sizes, loads = np.bincount(groups, weights), np.zeros(n_folds)
    fold = np.zeros(len(sizes), dtype=np.int64)
    for group in np.argsort(-sizes, kind="stable").tolist():
        fold[group] = loads.argmin()
        loads[fold[group]] += sizes[group]
    return fold[groups]
