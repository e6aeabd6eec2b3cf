"""Genotype probabilities along a chromosome, by the hidden Markov model of Lander and Green (1987).

As in R/qtl's calc.genoprob, crossovers do not interfere, and one call in 10,000 is wrong.
"""

import numpy as np

from grpmulti.base.arrays import Flags, Floats

_ERROR_RATE = 1e-4


def recombination(positions: Floats, kind: str, is_x: bool) -> Floats:
    """Between neighbours: Haldane's map function, and his and Waddington's for inbred lines."""
    once = -np.expm1(-np.diff(positions) / 50) / 2
    if kind == "riself":
        return 2 * once / (1 + 2 * once)
    if kind == "risib":
        return 8 / 3 * once / (1 + 4 * once) if is_x else 4 * once / (1 + 6 * once)
    return once


def probabilities(allowed: Flags, fractions: Floats) -> Floats:
    """Like `allowed`, this is (markers, samples, states). Three states are two gametes."""
    n_states = allowed.shape[2]
    size = allowed.sum(axis=2, keepdims=True)
    wrong = _ERROR_RATE / np.maximum(n_states - size, 1)
    emissions = np.where(allowed, 1 - _ERROR_RATE / np.maximum(size, 1), wrong)
    steps = [_transitions(fraction, n_states) for fraction in fractions.tolist()]
    found = np.empty(allowed.shape)
    forward = np.array([1.0, 2.0, 1.0] if n_states == 3 else [1.0, 1.0])
    for marker, emission in enumerate(emissions):
        found[marker] = _normalized(forward * emission)
        if marker < len(steps):
            forward = found[marker] @ steps[marker]
    backward = np.ones(allowed.shape[1:])
    for marker in reversed(range(len(steps))):
        backward = _normalized((backward * emissions[marker + 1]) @ steps[marker].T)
        found[marker] = _normalized(found[marker] * backward)
    return found


def _transitions(r: float, n_states: int) -> Floats:
    s = 1 - r
    if n_states == 2:
        return np.array([[s, r], [r, s]])
    return np.array(
        [[s * s, 2 * r * s, r * r], [r * s, s * s + r * r, r * s], [r * r, 2 * r * s, s * s]]
    )


def _normalized(rows: Floats) -> Floats:
    return rows / rows.sum(axis=1, keepdims=True)
