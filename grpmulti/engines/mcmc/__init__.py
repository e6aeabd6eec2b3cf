"""Averages over sparse models by Markov chain Monte Carlo; docs/model.md has the model.

Hidden factors are regressed on the predictors just as responses are. A *target* is either: the q
responses come first, and then the k factors. Everything is on the standardised scale.
"""
