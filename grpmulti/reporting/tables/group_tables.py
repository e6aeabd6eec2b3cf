"""The tables of the tests by group."""

from collections.abc import Hashable
from dataclasses import fields

import numpy as np
import pandas as pd

from grpmulti.design.tables.labels import label_array
from grpmulti.engines.inference.sets.record import Level, SetFindings, SetVerdicts
from grpmulti.fitted.tested_groups import TestedGroups
from grpmulti.reporting.tables.common_tables import as_index

DIRECTIONS = {1: "up", -1: "down", 0: "mixed"}
_NOTHING = SetFindings.ranked(SetVerdicts(*[np.empty(0, int)] * len(fields(SetVerdicts))), 0, 0)


def _side_headings(level: Level) -> tuple[str, str]:
    return (
        "predictor_group" if level.groups_predictors else "term",
        "response_group" if level.groups_responses else "response",
    )


def groups_table(groups: TestedGroups, level: Level) -> pd.DataFrame:
    """It has no rows if the model lacks the groups."""
    rows = groups.tables[level].rows if level in groups.tables else _NOTHING
    names = []
    for numbers, name_of in ((rows.left, groups.left_name), (rows.right, groups.right_name)):
        used, slot = np.unique(numbers, return_inverse=True)
        names.append(as_index([name_of(level, each) for each in used.tolist()])[slot])
    leading, repeats = label_array([()] * len(rows)), np.full(len(rows), None, object)
    for row in np.flatnonzero(
        (rows.leading_predictors[:, 0] >= 0) | (rows.leading_responses[:, 0] >= 0)
    ):
        predictors, responses = leading_of(groups, rows, int(row))
        leading[row] = (*predictors, *responses)
    for row in np.flatnonzero(rows.repeats >= 0):
        left, right = (each[rows.repeats[row]] for each in names)
        own = left if level.groups_predictors else right
        repeats[row] = (left, right) if level is Level.BLOCKS else own
    columns = {
        "n_predictors": rows.n_predictors,
        "n_responses": rows.n_responses,
        "variance_explained": rows.explained,
        "direction": pd.Series(rows.direction).map(DIRECTIONS),
        "pvalue": rows.pvalue,
        "qvalue": rows.qvalue,
        "enrichment": rows.enrichment,
        "enrichment_pvalue": rows.enrichment_pvalue,
        "enrichment_qvalue": rows.enrichment_qvalue,
        "leading": leading,
        "repeats": pd.Series(repeats, dtype=object),
    }
    return pd.DataFrame(dict(zip(_side_headings(level), names, strict=True)) | columns)


def leading_of(
    groups: TestedGroups, rows: SetFindings, row: int
) -> tuple[list[Hashable], list[Hashable]]:
    """The names of a finding's leading predictors, and of its leading responses."""
    x, y = rows.leading_predictors[row], rows.leading_responses[row]
    return (
        [groups.predictors.term_name(head) for head in x[x >= 0].tolist()],
        [groups.responses.names[column] for column in y[y >= 0].tolist()],
    )
