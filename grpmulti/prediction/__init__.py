"""Reads new rows for a fit, and gives the intervals of their predictions."""
