"""Notices mistakes in the data, and designs that the model was not told of."""
