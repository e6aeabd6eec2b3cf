"""The Arabidopsis arrays of Wille et al. (2004), Genome Biology 5:R92."""

import os
import re

import numpy as np
import pandas as pd

from grpmulti.datasets.dataset import Dataset
from grpmulti.datasets.files import DataFile, locate

SOURCE = DataFile(
    folder="wille2004",
    address=(
        "https://raw.githubusercontent.com/INFORMSJoC/2022.0181/"
        "9aa68e14c7b0cca322c0c3217da410af92f40f6f/data/"
    ),
    hashes={
        "file1used.csv": "4dc8190d15b6c170a9decfdb87910b55e6840929b8af7273cbe49de0f40544c9",
        "file2used.csv": "6d47e8fba38b018bfa53b9695bbb2e31ece4eb3fb266180d3da4ea5834ecfc9a",
    },
)

# The files' pathway names have lost their spaces. These rules put them back, in order.
_SPELLING = (
    ("pathway$", ""),
    ("(?<=[a-z])(?=[A-Z])", "/"),
    ("Non-M", "Non-m"),
    ("prpanoid", "propanoid"),
    ("Onecarbon", "One-carbon "),
    ("Starchand", "Starch and "),
    ("Synthesisof/", "Synthesis of "),
    (
        r"(?<=\w)(?=\(|acid|phosphate|cycle|metabolism|biosynthesis|oxidation|degradation|prenyl)",
        " ",
    ),
)


def load_arabidopsis(path: str | os.PathLike[str] | None = None, *, raw: bool = False) -> Dataset:
    """Load 118 arrays: 39 isoprenoid genes in 2 pathways, and 739 other genes in 56.

    Parameters
    ----------
    path : str or Path, optional
        The folder with the two files. Without it, they are sought in `wille2004/` under the
        `GRPMULTI_DATA` environment variable, then in the cache, and then downloaded.
    raw : bool
        Give the intensities as published, not their natural logarithms.

    Returns
    -------
    Dataset
        The arrays and their pathways.

    References
    ----------
    Wille, A. and others (2004). Genome Biology 5:R92. doi:10.1186/gb-2004-5-11-r92

    Examples
    --------
    >>> import grpmulti as gm
    >>> gm.datasets.load_arabidopsis().X.shape
    (118, 739)
    """
    folder = locate(SOURCE, path)
    isoprenoid = pd.read_csv(folder / "file1used.csv")
    downstream = pd.read_csv(folder / "file2used.csv")
    responses, response_groups = _by_array(isoprenoid, isoprenoid["Genename"])
    predictors, predictor_groups = _by_array(downstream, downstream["AGI"].str.upper())
    if not raw:
        responses, predictors = np.log(responses), np.log(predictors)
    return Dataset(responses, predictors, response_groups, predictor_groups)


def _by_array(table: pd.DataFrame, genes: pd.Series) -> tuple[pd.DataFrame, dict[str, list[str]]]:
    """Arrays × genes, and the pathways. A gene in two pathways has two equal rows in the file."""
    pathways: dict[str, list[str]] = {}
    for pathway, gene in zip(table["Pathwayname"], genes, strict=True):
        pathways.setdefault(pathway, []).append(gene)
    first = ~genes.duplicated()
    arrays = table.loc[first].filter(regex=r"^c\d+$")
    frame = pd.DataFrame(
        arrays.to_numpy(dtype=float).T, arrays.columns.rename("array"), genes[first].tolist()
    )
    return frame, {_readable(name): members for name, members in pathways.items()}


def _readable(pathway: str) -> str:
    for pattern, replacement in _SPELLING:
        pathway = re.sub(pattern, replacement, pathway)
    return pathway
