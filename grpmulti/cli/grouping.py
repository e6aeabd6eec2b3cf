"""The flags that give, or make, the groups of one side."""

from argparse import Namespace
from collections.abc import Hashable

import pandas as pd

from grpmulti import groups
from grpmulti.cli.inputs import CROSS_FLAGS, Inputs
from grpmulti.core.errors import GrpmultiError, examples
from grpmulti.design.groups import GroupsLike
from grpmulti.design.labels import Labels
from grpmulti.design.positions import as_positions
from grpmulti.sources.files import PLINK, kind_of_file
from grpmulti.sources.source import Source


def check_flags(arguments: Namespace) -> None:
    """Refuse flags that would be ignored."""
    given = {name for name, value in vars(arguments).items() if value is not None}
    kind = arguments.predictors and kind_of_file(arguments.predictors)
    if "min_frequency" in given and kind != PLINK:
        raise GrpmultiError("--min-frequency needs a PLINK .bed file as --predictors. Give one.")
    if kind == PLINK:
        given.add("positions")
    needs = {"window": "positions", "regions": "positions", "flank": "regions"}
    needs |= dict.fromkeys(CROSS_FLAGS, "cross")
    if "cross" in given:
        if "positions" in given:
            raise GrpmultiError("A cross has its own map. Leave out --positions.")
        given |= {"positions", "responses", "predictors", "covariates"}
    needs["covariate_columns"] = "covariates"
    for role in ("response", "predictor"):
        needs[f"{role}_group_column"] = needs[f"{role}_member_column"] = f"{role}_groups"
        needs[f"{role}_columns"] = f"{role}s"
        ways = [f"{role}_groups", f"{role}_pattern", f"{role}_clusters"]
        ways += ["window", "regions"] if role == "predictor" else []
        if len(chosen := [_flag(way) for way in ways if way in given]) > 1:
            raise GrpmultiError(f"{' and '.join(chosen)} each make the {role} groups. Give one.")
        if arguments.formula is not None and f"{role}_clusters" in given:
            raise GrpmultiError(
                f"--{role}-clusters needs the {role}s in a table of their own. Give --{role}s."
            )
    for name, needed in needs.items():
        if name in given and needed not in given:
            raise GrpmultiError(f"{_flag(name)} has no effect without {_flag(needed)}. Give both.")


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def read_positions(
    arguments: Namespace, inputs: Inputs, columns: list[Hashable]
) -> pd.DataFrame | None:
    if arguments.positions is None:
        own = inputs.positions.get(arguments.cross or arguments.predictors)
        return own if own is None or len(own) == len(columns) else own.loc[columns]
    positions = as_positions(inputs.annotation(arguments.positions, "position"), columns)
    labels = Labels(columns)
    found = [labels.find(name) for name in positions.index.tolist()]
    if all(name is None for name in found):
        raise GrpmultiError(
            f"{arguments.positions.name} names no predictor: those are {examples(columns, 3)}. "
            "Give a map with the predictors' names in one column."
        )
    return positions[[name is not None for name in found]]


def groups_of(
    role: str,
    table: pd.DataFrame | Source,
    positions: pd.DataFrame | None,
    arguments: Namespace,
    inputs: Inputs,
) -> GroupsLike:
    path, group, member, pattern, size = (
        getattr(arguments, f"{role}_{way}")
        for way in ("groups", "group_column", "member_column", "pattern", "clusters")
    )
    if path:
        return inputs.groups(path, group, member, table.columns.tolist())
    if pattern is not None:
        return groups.from_names(table.columns, pattern)
    if size is not None:
        frame = table.frame() if isinstance(table, Source) else table
        return groups.from_correlation(frame.select_dtypes("number"), size)
    # A whole chromosome of a PLINK file is too large a group to be the default.
    by_position = any((arguments.positions, arguments.cross, arguments.regions))
    by_position |= arguments.window is not None
    if role == "response" or positions is None or not by_position:
        return None
    regions = arguments.regions and inputs.annotation(arguments.regions, "region")
    return groups.from_positions(positions, regions, arguments.window, arguments.flank or 0)
