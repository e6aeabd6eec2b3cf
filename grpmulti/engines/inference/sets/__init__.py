"""Tests a set of predictors against a set of responses. docs/model.md has the equations."""
