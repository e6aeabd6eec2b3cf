"""Reads groups: as sets that are listed one by one, or as a table of pairs."""
