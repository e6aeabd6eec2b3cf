"""The user's frames: their labels, their rows, and snapshots of their values."""
