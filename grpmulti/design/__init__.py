"""Frames, formulas and groups in; standardised arrays and index lists out."""
