"""The labelled tables of a fit."""

from collections.abc import Hashable, Sequence
from dataclasses import fields

import numpy as np
import pandas as pd

from grpmulti.design.design import Layout
from grpmulti.design.labels import Labels, label_array
from grpmulti.design.problem import Indices
from grpmulti.errors import GrpmultiError, examples, suggestion
from grpmulti.memory import require_memory
from grpmulti.results.fit import Fit
from grpmulti.selection.record import Action, Entries


def as_index(labels: Sequence[Hashable], name: str | None = None) -> pd.Index:
    """An index that keeps each label's type, and does not take tuples apart."""
    return pd.Index(list(labels), name=name, tupleize_cols=False)


def pick(labels: Sequence[Hashable], positions: Indices) -> pd.Index:
    return as_index([labels[position] for position in positions.tolist()])


def position_of(name: Hashable, labels: Sequence[Hashable], kind: str) -> int:
    found = Labels(labels).find(name) if isinstance(name, Hashable) else None
    if found is None:
        hint = suggestion(name, labels) or f" They are {examples(labels)}."
        raise GrpmultiError(f"{examples([name])} is not among the {kind}s.{hint}")
    return labels.index(found)


def labelled(table: pd.DataFrame, predictors: Layout, responses: Layout) -> pd.DataFrame:
    """Put names in place of the positions in a table's predictor, response and group columns."""
    names = {
        "predictor": predictors.names,
        "response": responses.names,
        "predictor_group": predictors.group_names,
        "response_group": responses.group_names,
    }
    return table.assign(**{key: pick(names[key], table[key]) for key in names if key in table})


def _cells(fit: Fit, entries: Entries) -> pd.DataFrame:
    positions = {field.name: getattr(entries, field.name) for field in fields(Entries)}
    return labelled(pd.DataFrame(positions), fit.predictors, fit.responses)


def entries_table(fit: Fit) -> pd.DataFrame:
    coef = fit.equations.coef
    numbers = {"coef": coef, "std_coef": fit.std_coef, "std_err": fit.std_err, "t": fit.t}
    return _cells(fit, fit.search.entries).assign(**numbers)


def blocks_table(fit: Fit) -> pd.DataFrame:
    counts = fit.search.entries.counts_by_block()
    blocks = [block for block in fit.search.steps.counts_by_block() if block in counts]
    rows, columns = np.array(blocks, dtype=np.int64).reshape(-1, 2).T
    heights, widths = fit.predictor_group_sizes[rows], fit.response_group_sizes[columns]
    table = pd.DataFrame(
        {
            "order": np.arange(1, len(blocks) + 1),
            "predictor_group": pick(fit.predictors.group_names, rows),
            "response_group": pick(fit.responses.group_names, columns),
            "n_predictors": heights,
            "n_responses": widths,
            "size": heights * widths,
            "count": np.array([counts[block] for block in blocks], dtype=np.int64),
            "score": np.array([fit.search.block_scores.get(block, np.nan) for block in blocks]),
        }
    )
    if fit.options.method == "adaptive":
        table["rate"] = np.array([fit.search.block_rates[block] for block in blocks])
    return table


def path_table(fit: Fit) -> pd.DataFrame:
    steps = fit.search.steps
    cells = _cells(fit, steps)
    actions = [Action(action).name.lower() for action in steps.action.tolist()]
    columns = {"step": np.arange(len(steps) + 1), "action": ["start", *actions]}
    for name in ("predictor_group", "response_group", "predictor", "response"):
        columns[name] = label_array([None, *cells[name]])
    columns["ebic"] = fit.ebic_path
    if fit.options.method == "adaptive":
        names = fit.predictors.names
        replaced = [names[x] if x >= 0 else None for x in steps.replaced.tolist()]
        columns["replaced"] = label_array([None, *replaced])
        columns["round"] = np.r_[0, steps.round]
        columns["objective"] = np.r_[np.nan, steps.objective]
    return pd.DataFrame(columns)


def coefficient_table(fit: Fit, rows: Indices, columns: Indices) -> pd.DataFrame:
    """The coefficients of some predictors and responses, both in ascending order."""
    equations = fit.equations
    require_memory(len(rows) * len(columns), "A dense table of coefficients", "Use sparse_params.")
    inside = np.isin(equations.predictor, rows) & np.isin(equations.response, columns)
    values = np.zeros((len(rows), len(columns)))
    values[
        np.searchsorted(rows, equations.predictor[inside]),
        np.searchsorted(columns, equations.response[inside]),
    ] = equations.coef[inside]
    return pd.DataFrame(
        values,
        index=pick(fit.predictors.names, rows).rename("predictor"),
        columns=pick(fit.responses.names, columns).rename("response"),
        copy=False,
    )


def members_of(layout: Layout, group: Hashable, kind: str) -> Indices:
    return np.sort(layout.groups[position_of(group, layout.group_names, kind)])
