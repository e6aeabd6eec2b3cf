"""Notices samples of a cluster that are not equally alike, as a random intercept assumes."""

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from grpmulti.base.arrays import Floats, Indices, evenly_spaced
from grpmulti.base.errors import examples
from grpmulti.base.notes import Note
from grpmulti.design.checks.repeats import scaled
from grpmulti.design.design import Design

_MOST_COLUMNS, _MOST_ROWS = 40, 4000  # that are looked at
_FEWEST_CLUSTERS = 8
_ROWS_FOR_EACH = 20  # predictor that is looked at
_HARMFUL = 1.2  # an inflation of the variance
_BY_CHANCE = 1e-3
_INDEPENDENT = 4  # the most columns of a side that count as independent evidence


def notes_on_drift(design: Design, y: Floats) -> list[Note]:
    if (relations := design.relations) is None or not relations.terms:
        return []
    finest, x = int(np.argmax(relations.n_clusters)), design.some_predictors
    inflation = _clear_inflation(relations.clusters[finest], x, y, design.covariates.values)
    if inflation < _HARMFUL:
        return []
    return [
        Note(
            f"Within each level of {examples([relations.names[finest]])}, some samples are more "
            "alike than others, in the predictors and the responses, as when visits drift over "
            "time. A random intercept does not allow for that, and overstates a link's evidence by "
            f"about {inflation - 1:.0%}. Weak links of predictors that vary within a level may "
            "be false. Samples that lie further apart would be safer.",
            is_doubt=True,
        )
    ]


def _clear_inflation(clusters: Indices, x: Floats, y: Floats, covariates: Floats) -> float:
    """A typical link's variance if whole clusters are the units, over that if rows are.

    It is 1 where chance could explain it. The rows need not be in the order of time.
    """
    from scipy.special import chdtri

    sizes = np.bincount(clusters)
    used = np.flatnonzero(sizes > 2)
    used = used[evenly_spaced(len(used), max(_FEWEST_CLUSTERS, int(_MOST_ROWS / sizes.mean())))]
    if len(used) < _FEWEST_CLUSTERS:
        return 1.0
    rows = np.flatnonzero(np.isin(clusters, used))
    codes, sizes = np.searchsorted(used, clusters[rows]), sizes[used]
    members = csr_array((np.ones(len(rows)), (codes, np.arange(len(rows)))))

    def within(values: Floats) -> Floats:
        return values - (members @ values / sizes[:, None])[codes]

    def ranked(values: Floats) -> Floats:
        some = values[:, evenly_spaced(values.shape[1], _MOST_COLUMNS)][rows]
        centred = within(scaled(pd.DataFrame(some).rank().to_numpy()))
        centred -= fixed @ np.linalg.lstsq(fixed, centred, rcond=None)[0]
        return centred[:, np.square(centred).mean(axis=0) > 0.01]

    fixed = within(scaled(covariates[rows]))
    x, y = ranked(x)[:, : len(rows) // _ROWS_FOR_EACH], ranked(y)
    if not (x.size and y.size):
        return 1.0
    y -= x @ np.linalg.lstsq(x, y, rcond=None)[0]  # a true effect drifts with its predictor
    by_cluster = np.array([np.square(members @ (column[:, None] * y)).sum(0) for column in x.T])
    # Centring makes the rows of a cluster of m alike by itself, by a factor of m / (m - 1).
    by_row = np.square(x).T * (sizes / (sizes - 1))[codes] @ np.square(y)
    freedom = len(used) * min(x.shape[1], _INDEPENDENT) * min(y.shape[1], _INDEPENDENT)
    typical = float(np.median(by_cluster / np.maximum(by_row, 1e-12)))
    return typical if typical > chdtri(freedom, _BY_CHANCE) / freedom else 1.0
