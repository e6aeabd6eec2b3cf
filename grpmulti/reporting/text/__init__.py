"""Findings in words, and the summaries."""
