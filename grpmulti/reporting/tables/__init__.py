"""Findings as labelled tables."""
