"""The adaptive search: learn what an entry should cost, then add, drop and swap."""
