"""Findings as plots."""
