"""From cells to frames of samples and measurements."""
