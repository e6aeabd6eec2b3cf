"""How much of an entry's evidence is left without the two samples that support it most."""

from typing import NamedTuple

import numpy as np

from grpmulti.base.arrays import Floats, Indices
from grpmulti.base.jit import kernel
from grpmulti.engines.search.regression.estimates import (
    Models,
    Solution,
    own_direction,
    room_for,
    solve,
)
from grpmulti.stats.noise.gaps import Gaps
from grpmulti.stats.vectors import copy_confined, remove

# Keeps the arithmetic finite for a sample that alone determines a coefficient.
_LEAST_SLACK = 1e-12


class Influence(NamedTuple):
    t: Floats  # (3, entries): |t| with all samples, without one, and without two
    rows: Indices  # (2, entries): those samples


def influence_on(models: Models) -> Influence:
    length = len(models.response)
    found = Influence(np.zeros((3, length)), np.zeros((2, length), dtype=np.int64))
    slack = 1 - np.sum(models.gaps.fixed**2, axis=0)
    _leave_out(models, room_for(models), slack, np.empty((4, len(slack))), found)
    return found


@kernel
def _discount_slack(slack: Floats, gaps: Gaps, response: int) -> None:
    """From the diagonal of I − FᵀF to that of the same projection among the measured rows."""
    first, end, fixed = gaps.starts[response], gaps.starts[response + 1], gaps.fixed
    for a in range(len(fixed) if end > first else 0):
        for b in range(len(fixed)):
            amount = 0.0
            for gap in range(first, end):
                amount += gaps.pulls[gap, a] * fixed[b, gaps.rows[gap]]
            for i in range(len(slack)):
                slack[i] -= amount * fixed[a, i] * fixed[b, i]


@kernel
def _leave_out(
    models: Models, solution: Solution, fixed_slack: Floats, work: Floats, found: Influence
) -> None:
    """With M = I − H, leaving out row i takes uᵢeᵢ / Mᵢᵢ from the effect along a direction u.

    It adds uᵢ² / Mᵢᵢ to the effect's variance factor, and takes eᵢ² / Mᵢᵢ from the RSS.
    """
    slack, u, column, scores = work[0], work[1], work[2], work[3]
    e, directions, fixed, n = solution.residual, solution.directions, models.gaps.fixed, len(u)
    for response in range(len(models.y)):
        if models.starts[response] == models.starts[response + 1]:
            continue
        entries = solve(models, response, solution)
        size = len(entries)
        rss, freedom = solution.running_rss[size - 1], models.gaps.dimensions[response] - size
        for i in range(n):
            slack[i] = fixed_slack[i]
        _discount_slack(slack, models.gaps, response)
        for other in range(size):
            for i in range(n):
                slack[i] -= directions[other, i] ** 2
        for i in range(n):
            slack[i] = max(slack[i], _LEAST_SLACK)
        for place in range(size):
            entry, effect = entries[place], own_direction(solution, size, place, u)
            sign, effect = np.sign(effect), abs(effect)
            found.t[0, entry] = effect * np.sqrt(freedom / rss)

            # The first row goes by the effect alone, since a second outlier may hold up the RSS.
            for i in range(n):
                u[i] *= sign
                left = effect * slack[i] - u[i] * e[i]
                scores[i] = left * abs(left) / (slack[i] * (slack[i] + u[i] * u[i]))
            row = found.rows[0, entry] = _lowest(scores)
            by_u, by_e = u[row] / slack[row], e[row] / slack[row]
            effect, factor = effect - u[row] * by_e, 1 + u[row] * by_u
            rest = max(rss - e[row] * by_e, _LEAST_SLACK * rss)
            found.t[1, entry] = effect * np.sqrt(max(freedom - 1, 0) / (factor * rest))

            for i in range(n):
                scores[i] = 1.0 if i == row else 0.0
            for axis in range(len(fixed)):
                remove(scores, fixed[axis])
            copy_confined(column, scores, models.gaps, response)
            for other in range(size):
                remove(column, directions[other])
            inverse = 1 / slack[row]
            for i in range(n):
                room = max(slack[i] - column[i] * column[i] * inverse, _LEAST_SLACK)
                along, error = u[i] - column[i] * by_u, e[i] - column[i] * by_e
                left = effect * room - along * error
                noise = max(rest * room - error * error, _LEAST_SLACK * rss * room)
                scores[i] = left * abs(left) / ((factor * room + along * along) * noise)
            scores[row] = np.inf
            row = found.rows[1, entry] = _lowest(scores)
            found.t[2, entry] = np.sqrt(max(scores[row], 0) * max(freedom - 2, 0))


@kernel
def _lowest(values: Floats) -> int:
    best = 0
    for i in range(len(values)):
        if values[i] < values[best]:
            best = i
    return best
