"""Passes over predictors that are too many to hold. They know no names and no pandas."""
