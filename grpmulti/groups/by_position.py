"""Groups of features that lie near each other on the genome."""

import numpy as np
import pandas as pd

from grpmulti.base.arguments import check_number
from grpmulti.base.errors import GrpmultiError, Option, count, examples, warn
from grpmulti.data.genome.chromosomes import in_genome_order, matched_chromosomes
from grpmulti.design.columns.groups import Members
from grpmulti.design.places.positions import as_positions
from grpmulti.design.places.regions import as_regions


def from_positions(
    features: pd.DataFrame,
    regions: pd.DataFrame | None = None,
    window: float | None = None,
    flank: float = 0,
) -> Members:
    """Group features by chromosome, by region, or in sliding windows.

    Parameters
    ----------
    features : DataFrame
        A row for each marker, with its chromosome and position. The usual headings are understood,
        such as ``chr`` and ``pos``, ``bp`` or ``cM``. The names are in a column such as ``marker``
        or ``snp``, or else in the index.
    regions : DataFrame, optional
        A row for each region, such as a gene, with its chromosome, ``start`` and ``end``. Both
        ends belong to it, but ``chromStart`` and ``txStart`` count from 0, as in BED. Rows
        with the same name make one group.
    window : float, optional
        The length of sliding windows, in the units of the positions. Each overlaps the next by
        half, so that no cluster of neighbours is split in every window.
    flank : float
        How far each region reaches beyond its start and its end.

    Returns
    -------
    dict
        The features of each group that has any, in the order of their positions. Without
        `regions` or `window`, there is one group for each chromosome.

    Examples
    --------
    >>> import pandas as pd
    >>> import grpmulti as gm
    >>> markers = pd.DataFrame({"chr": [1, 1, 2], "pos": [100, 900, 50]}, index=["a", "b", "c"])
    >>> gm.groups.from_positions(markers)
    {'chr1': ['a', 'b'], 'chr2': ['c']}
    >>> genes = pd.DataFrame({"chr": ["chr1"], "start": [950], "end": [2000]}, index=["GENE"])
    >>> gm.groups.from_positions(markers, genes, flank=100)
    {'GENE': ['b']}
    """
    check_number("flank", flank)
    if regions is not None and window is not None:
        raise GrpmultiError("Give either ", Option("regions"), " or ", Option("window"), ".")
    if flank and regions is None:
        raise GrpmultiError(Option("flank", flank), " needs ", Option("regions"), ". Give those.")
    positions = as_positions(features)
    placed = positions.dropna(subset="position").sort_values("position", kind="stable")
    by_chromosome = dict(iter(placed.groupby("chromosome").position))
    by_chromosome = {name: by_chromosome[name] for name in in_genome_order(by_chromosome)}
    if not by_chromosome:
        raise GrpmultiError("No feature of the map has a position. Fill them in, or leave it out.")
    unmatched = ""
    if regions is not None:
        regions, unmatched = _on_our_chromosomes(as_regions(regions), by_chromosome)
        groups = _in_regions(by_chromosome, regions, flank)
    elif window is not None:
        groups = _in_windows(by_chromosome, window)
    else:
        groups = {f"chr{name}": each.index.tolist() for name, each in by_chromosome.items()}
    if not groups:
        raise GrpmultiError(
            "No feature lies in any group. The features with a position are on the chromosomes "
            f"{examples(by_chromosome)}. {unmatched}Check that names, units and the genome "
            "build agree."
        )
    if unmatched:
        warn(f"{unmatched}If two of these are one chromosome, spell it alike in both tables.")
    if len(lost := positions.index[positions.position.isna().to_numpy()]):
        warn(
            f"In no group, for lack of a position: {count(len(lost), 'feature')}, {examples(lost)}."
        )
    return groups


def _on_our_chromosomes(
    regions: pd.DataFrame, by_chromosome: dict[str, pd.Series]
) -> tuple[pd.DataFrame, str]:
    """The regions with the features' spelling of each chromosome, and sentences on the rest."""
    ours = {name: positions.max() for name, positions in by_chromosome.items()}
    theirs = regions.groupby("chromosome").end.max().to_dict()
    spelt = matched_chromosomes(ours, theirs)
    unmatched = ""
    if lacking := in_genome_order(theirs.keys() - spelt.keys()):
        lost = count(regions.index[regions.chromosome.isin(lacking)].nunique(), "region")
        unmatched = f"No feature is on the chromosomes {examples(lacking, 8)}, which hold {lost}. "
        if empty := [name for name in ours if name not in spelt.values()]:
            unmatched += f"No region is on the features' chromosomes {examples(empty, 8)}. "
    return regions.assign(chromosome=regions.chromosome.map(spelt)), unmatched


def _in_regions(
    by_chromosome: dict[str, pd.Series], regions: pd.DataFrame, flank: float
) -> Members:
    groups: Members = {}
    for chromosome, positions in by_chromosome.items():
        own, names = regions[regions.chromosome == chromosome], positions.index.tolist()
        firsts = positions.searchsorted(own.start - flank, "left")
        ends = positions.searchsorted(own.end + flank, "right")
        for region, first, end in zip(own.index.tolist(), firsts, ends, strict=True):
            if first < end:
                groups[region] = list(dict.fromkeys([*groups.get(region, ()), *names[first:end]]))
    return groups


def _in_windows(by_chromosome: dict[str, pd.Series], window: float) -> Members:
    check_number("window", window)
    if not window:
        raise GrpmultiError(Option("window", window), " holds nothing. Give a length above 0.")
    groups: Members = {}
    for chromosome, positions in by_chromosome.items():
        names, halves = positions.index.tolist(), np.floor(positions.to_numpy() / (window / 2))
        starts = np.unique([halves, np.maximum(halves - 1, min(0, halves[0]))])
        spans = np.searchsorted(halves, [starts, starts + 2]).T.tolist()
        for at, (first, end) in enumerate(spans):
            # A window that adds nothing to a neighbour would only raise the penalty.
            within_last = at > 0 and spans[at - 1][1] == end
            within_next = (
                at + 1 < len(spans) and spans[at + 1][0] == first and spans[at + 1][1] > end
            )
            if not (within_last or within_next):
                low = starts[at] * window / 2
                groups[f"chr{chromosome}:{low:.12g}-{low + window:.12g}"] = names[first:end]
    return groups
