"""Sparse regression of many responses on many predictors, with groups on both sides.

The public interface is what `__all__` lists here, and in the modules that it lists. Every other
module is private.
"""

from grpmulti import datasets, metrics
from grpmulti.errors import GrpmultiError, GrpmultiWarning
from grpmulti.model import MultiGroupModel
from grpmulti.results.layout import Summary
from grpmulti.results.results import MultiGroupResults

__version__ = "0.1.0"

__all__ = [
    "GrpmultiError",
    "GrpmultiWarning",
    "MultiGroupModel",
    "MultiGroupResults",
    "Summary",
    "datasets",
    "metrics",
]
