"""Draws in; probabilities, credible sets, effects and predictive variances out."""
