"""Sparse regression of many responses on many predictors, with groups on both sides.

The public interface is what `__all__` lists here, in the modules that it lists, and in `sklearn`.
Every other module is private.
"""

import importlib
from types import ModuleType

from grpmulti import datasets, groups, metrics
from grpmulti.base.errors import GrpmultiError, GrpmultiWarning
from grpmulti.data.crosses.reading import Cross, read_cross
from grpmulti.data.io.groups.reading import read_groups
from grpmulti.data.io.tables.reader import read_table
from grpmulti.data.sources.genotypes import Genotypes
from grpmulti.data.sources.plink.reader import read_plink
from grpmulti.data.sources.vcf.reader import read_vcf
from grpmulti.model import MultiGroupModel
from grpmulti.reporting.layout import Summary
from grpmulti.resampling.cross_validation import CrossValidation
from grpmulti.resampling.multi_split import MultiSplit
from grpmulti.resampling.permutation import Permutation
from grpmulti.resampling.stability import Stability
from grpmulti.results.loading import load
from grpmulti.results.posterior import PosteriorResults
from grpmulti.results.search import MultiGroupResults
from grpmulti.results.tests import Tests

__version__ = "0.1.0"

__all__ = [
    "Cross",
    "CrossValidation",
    "Genotypes",
    "GrpmultiError",
    "GrpmultiWarning",
    "MultiGroupModel",
    "MultiGroupResults",
    "MultiSplit",
    "Permutation",
    "PosteriorResults",
    "Stability",
    "Summary",
    "Tests",
    "datasets",
    "groups",
    "load",
    "metrics",
    "read_cross",
    "read_groups",
    "read_plink",
    "read_table",
    "read_vcf",
]


def __getattr__(name: str) -> ModuleType:
    if name == "sklearn":  # imported on first use, since scikit-learn is optional
        return importlib.import_module("grpmulti.sklearn")
    raise AttributeError(f"module 'grpmulti' has no attribute {name!r}")
