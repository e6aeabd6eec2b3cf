"""Groups of columns that rise and fall together, or in opposition."""

import numpy as np
import pandas as pd

from grpmulti.base.arguments import check_whole_number
from grpmulti.base.arrays import Indices, Singles
from grpmulti.base.errors import GrpmultiError, examples
from grpmulti.design.columns.groups import Members
from grpmulti.design.standardize import Standardizer, measured_means
from grpmulti.design.tables.frames import as_frame
from grpmulti.design.tables.labels import name_order
from grpmulti.design.tables.table import read_columns

_MOST_FOR_A_TREE = 4000  # columns; a tree needs all their correlations at once
_BATCH_VALUES = 8_000_000
_REFINEMENTS = 2


def from_correlation(frame: pd.DataFrame, size: int = 20) -> Members:
    """Make groups by clustering correlated columns, whatever the sign of the correlation.

    Up to 4,000 columns are clustered by Ward's method. More are gathered around seed columns and
    refined as in k-means, which needs no matrix of all correlations.

    Parameters
    ----------
    frame : DataFrame
        Numeric columns, with a row for each sample. A gap counts as the column's mean. A constant
        column is in no group.
    size : int
        The mean number of columns in a group.

    Returns
    -------
    dict
        The members of each group, which is named after its most central member.

    Examples
    --------
    >>> import grpmulti as gm
    >>> data = gm.datasets.simulate(p=60, correlation=0.9, seed=0)
    >>> len(gm.groups.from_correlation(data.X, size=20))
    3
    """
    check_whole_number("size", size, 2)
    frame = as_frame(frame, "frame")
    table = read_columns(frame, frame.columns.tolist())
    if table.text:
        raise GrpmultiError(
            f"Correlations need numbers, but these columns hold text: {examples(table.text)}. "
            "Leave them out here; the model gives each a group of its own."
        )
    names, values = list(table.positions), table.numbers
    if len(values) < 3:
        raise GrpmultiError(f"Correlations need at least 3 rows, not {len(values)}. Add samples.")
    if np.isnan(values.sum()):
        values = np.where(np.isnan(values), np.nan_to_num(measured_means(values)), values)
    columns, scaling = Standardizer(values[:, :0], None, name_order([])).standardize(values)
    # In the order of names, so that the order of the columns cannot matter.
    kept = (order := name_order(names))[scaling.usable[order]]
    if len(kept) < 2:
        raise GrpmultiError("Correlations need at least two columns that vary. Check the frame.")
    units = columns.astype(np.float32)[kept] / np.float32(np.sqrt(len(values)))
    cluster = _by_tree if len(kept) <= _MOST_FOR_A_TREE else _by_seeds
    groups = {}
    for members in _members_of(cluster(units, size)):
        central = members[np.abs(units[members] @ _centre(units[members])).round(5).argmax()]
        groups[f"{names[kept[central]]} cluster"] = np.sort(kept[members]).tolist()
    ordered = sorted(groups, key=groups.__getitem__)
    return {name: [names[column] for column in groups[name]] for name in ordered}


def _members_of(labels: Indices) -> list[Indices]:
    order = np.argsort(labels, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(labels[order])) + 1)


def _centre(units: Singles) -> Singles:
    """About the first principal component, by a few power steps."""
    centre = units[0]
    for _ in range(4):
        centre = (units @ centre) @ units
        centre /= np.linalg.norm(centre)
    return centre


def _by_tree(units: Singles, size: int) -> Indices:
    from scipy.cluster.hierarchy import fcluster, linkage
    from scipy.spatial.distance import squareform

    distances = np.sqrt(np.maximum(1 - np.abs(units @ units.T), 0))
    tree = linkage(squareform(distances, checks=False), "ward")
    return np.asarray(fcluster(tree, max(1, round(len(units) / size)), "maxclust"))


def _by_seeds(units: Singles, size: int) -> Indices:
    """Each seed claims the free columns most like it. Then each column joins its nearest centre."""
    labels, random = np.full(len(units), -1), np.random.default_rng(0)
    while len(free := np.flatnonzero(labels < 0)):
        n_seeds = np.clip(len(free) // (4 * size), 1, max(1, _BATCH_VALUES // len(free)))
        seeds = random.choice(free, n_seeds, replace=False)
        taken = np.zeros(len(free), dtype=bool)
        for seed, likeness in zip(seeds, np.abs(units[seeds] @ units[free].T), strict=True):
            if labels[seed] < 0:
                likeness[taken] = -1
                nearest = np.argpartition(-likeness, min(size, len(free)) - 1)[:size]
                labels[free[nearest]], taken[nearest] = seed, True
    for _ in range(_REFINEMENTS):
        centres = np.array([_centre(units[members]) for members in _members_of(labels)])
        step = max(1, _BATCH_VALUES // len(centres))
        for start in range(0, len(units), step):
            labels[start : start + step] = np.abs(units[start : start + step] @ centres.T).argmax(1)
    return labels
