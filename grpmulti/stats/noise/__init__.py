"""Gaps, covariates and random terms: their precision for each response, and REML."""
