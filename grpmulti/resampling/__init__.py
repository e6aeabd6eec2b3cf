"""Refits on parts of the data: cross-validation, stability and multi-split p-values."""
