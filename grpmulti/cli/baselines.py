"""--baseline: the level of a categorical that its others are compared with."""

from typing import Any

import pandas as pd

from grpmulti.base.errors import GrpmultiError, examples
from grpmulti.design.tables.labels import number_order
from grpmulti.model import MultiGroupModel, baselines_of


def baselines_in(given: list[str] | None) -> dict[str, str]:
    pairs = [each.partition("=")[::2] for each in given or ()]
    if not all(map(all, pairs)) or len(dict(pairs)) < len(pairs):
        raise GrpmultiError(
            "--baseline takes pairs such as diagnosis=healthy, with each column once."
        )
    return dict(pairs)


def with_baselines(tables: dict[str, Any], baselines: dict[str, str]) -> dict[str, Any]:
    """Each column was read as text, and becomes a categorical that starts with its baseline."""
    tables = dict(tables)
    for column, baseline in baselines.items():
        roles = [
            role
            for role in ("predictors", "covariates", "data")
            if isinstance(tables.get(role), pd.DataFrame) and column in tables[role]
        ]
        if not roles:
            raise GrpmultiError(
                f"--baseline names {column!r}, which is no predictor or covariate. Leave it out."
            )
        for role in roles:
            ordered = _starting_with(baseline, tables[role][column])
            tables[role] = tables[role].assign(**{column: ordered})
    return tables


def refuse_unused(baselines: dict[str, str], model: MultiGroupModel) -> None:
    for column, baseline in baselines.items():
        if (column, baseline) not in baselines_of(model):
            raise GrpmultiError(
                f"--baseline {column}={baseline} would have no effect: no term compares the other "
                "levels with that one. The column may be unused or a random term, have contrasts "
                "of its own, or have that level only in dropped rows. Leave the flag out."
            )


def _starting_with(baseline: str, values: pd.Series) -> pd.Categorical:
    levels = number_order(sorted(values.dropna().unique()))[0]
    if baseline not in levels:
        raise GrpmultiError(
            f"{values.name!r} has no level {baseline!r}. Give --baseline one of {examples(levels)}."
        )
    return pd.Categorical(values, sorted(levels, key=baseline.__ne__))
