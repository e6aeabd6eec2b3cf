"""A finished fit: its findings, its equations and its names, without the training rows."""
