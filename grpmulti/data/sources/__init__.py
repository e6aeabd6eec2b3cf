"""Matrices that are no pandas frames: sparse, on disk, or from another library."""
