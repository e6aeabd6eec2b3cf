"""The part of a model file that keeps what its report shows of the tests by group."""

from typing import Any

import numpy as np

from grpmulti.engines.inference.sets.record import MOST_LEADING, Level, SetFindings, SetTable
from grpmulti.fitted.fit import Fit
from grpmulti.fitted.tested_groups import TestedGroups
from grpmulti.storage.checks import array, positions, require
from grpmulti.storage.writing import write_rows

_WHOLE = ("n_predictors", "n_responses", "direction")
_DECIMAL = ("explained", "pvalue", "qvalue", "enrichment", "enrichment_pvalue", "enrichment_qvalue")
_POSITIONS = ("left", "right", "repeats", "leading_predictors", "leading_responses")
_COUNTS = ("n_tests", "n_linked", "n_enriched", "beats_shuffles")


def write_groups(groups: TestedGroups | None) -> dict[str, Any] | None:
    if groups is None or not groups.tables:
        return None
    return {
        level.value: write_rows(table.rows, *_WHOLE, *_DECIMAL, *_POSITIONS)
        | {key: getattr(table, key) for key in _COUNTS}
        for level, table in groups.tables.items()
    }


def read_groups(part: dict[str, Any] | None, fit: Fit) -> TestedGroups | None:
    if part is None:
        return None
    tables = {level: _table(part[level], level, fit) for level in Level if level in part}
    return TestedGroups(fit.predictors, fit.responses, [], fit.options.fdr, tables)


def _table(part: dict[str, Any], level: Level, fit: Fit) -> SetTable:
    x, y, size = fit.predictors, fit.responses, len(part["left"])
    columns = {key: array(part, key, "i", size) for key in _WHOLE}
    columns |= {key: array(part, key, "f", size) for key in _DECIMAL}
    require((np.abs(columns["direction"]) <= 1).all(), "direction")
    for key, names in (("leading_predictors", x.names), ("leading_responses", y.names)):
        columns[key] = array(part, key, "i", size, MOST_LEADING)
        require((columns[key] < len(names)).all(), key)
    rows = SetFindings(
        left=positions(part, "left", size, x.group_names if level.groups_predictors else x.names),
        right=positions(part, "right", size, y.group_names if level.groups_responses else y.names),
        repeats=positions(part, "repeats", size, range(size), -1),
        **columns,
    )
    n_tests, n_linked, n_enriched, beats = (int(part[key]) for key in _COUNTS)
    return SetTable(rows, n_tests, n_linked, n_enriched, bool(beats))
