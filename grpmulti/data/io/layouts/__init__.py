"""Finds a table's header and row names, by its published layout or else by its look."""
