"""An entry's predictor and response, with the response's other predictors taken out of both."""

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


def partials(models: Models, entries: Indices) -> tuple[Floats, Floats]:
    """Both are (entries, n). The predictors have unit length, and the responses NaN in gaps."""
    directions, left = np.empty((2, len(entries), models.y.shape[1]))
    _fill(models, room_for(models), entries, directions, left)
    return directions, left


@kernel
def _fill(
    models: Models, solution: Solution, entries: Indices, directions: Floats, left: Floats
) -> None:
    response, own, gaps = -1, entries, models.gaps
    for slot in range(len(entries)):
        if models.response[entries[slot]] != response:
            response = models.response[entries[slot]]
            own = solve(models, response, solution)
        place = 0
        while own[place] != entries[slot]:
            place += 1
        effect = own_direction(solution, len(own), place, directions[slot])
        for i in range(left.shape[1]):
            left[slot, i] = solution.residual[i] + effect * directions[slot, i]
        for gap in range(gaps.starts[response], gaps.starts[response + 1]):
            left[slot, gaps.rows[gap]] = np.nan
