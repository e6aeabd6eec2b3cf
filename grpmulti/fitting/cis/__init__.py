"""Fits inside each response's window, a stretch of the genome at a time."""
