"""Judges links once they are selected. The sampler uses some of these too."""
