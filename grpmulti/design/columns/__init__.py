"""Terms become numeric columns, in groups."""
