"""Which rows a resample keeps together."""

import numpy as np

from grpmulti.base.arrays import Indices
from grpmulti.design.design import Design
from grpmulti.design.formulas.terms import term_name
from grpmulti.resampling.runner import Split

FEWEST_TO_HALVE = 10  # clusters of an outer term


def units_of(design: Design, wanted: int) -> tuple[Indices, str | None]:
    """Each row's unit, and a note on it. Without a term of labels, each row is its own.

    Of nested terms, it is the outermost that has `wanted` clusters, since that keeps all whole.
    Of crossed ones, it is the one with the most clusters.
    """
    if design.relations is None or not (clusters := design.relations.clusters):
        return np.arange(len(design.index)), None
    sizes = design.relations.n_clusters
    enough = [term for term, size in enumerate(sizes) if size >= min(wanted, max(sizes))]

    def is_inside(inner: int, outer: int) -> bool:
        pairs = np.unique(clusters[inner] * sizes[outer] + clusters[outer])
        return sizes[outer] < sizes[inner] == len(pairs)

    outermost = [term for term in enough if not any(is_inside(term, other) for other in enough)]
    term = max(outermost, key=sizes.__getitem__)
    name = term_name(design.relations.groupings[term])
    return clusters[term], f"Rows with the same {name} were kept together."


def mean_size(splits: list[Split]) -> int:
    """Of the rows to fit. Clusters differ in size."""
    return round(np.mean([len(rows) for rows, _ in splits]))
