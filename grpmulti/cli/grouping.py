"""The flags that give, or make, the groups of one side."""

from argparse import Namespace
from pathlib import Path

import pandas as pd

from grpmulti import groups
from grpmulti.base.errors import GrpmultiError
from grpmulti.cli.inputs import CROSS_FLAGS, Inputs, variants_of
from grpmulti.cli.joining import Data
from grpmulti.data.io.groups.sets import Groups
from grpmulti.data.io.layouts.signatures import suffix_of
from grpmulti.data.sources.files import PLINK, VCF, kind_of_file
from grpmulti.data.sources.source import Source
from grpmulti.design.columns.groups import GroupsLike
from grpmulti.design.places.positions import map_of
from grpmulti.design.places.regions import as_regions


def check_flags(arguments: Namespace) -> None:
    """Refuse flags that would be ignored."""
    given = {name for name, value in vars(arguments).items() if value is not None}
    if "min_frequency" in given and "predictors" not in given:
        raise GrpmultiError(
            "--min-frequency needs a PLINK file or a VCF as --predictors. Give one."
        )
    if any(map(_has_own_map, arguments.predictors or ())):
        given |= {"positions", "responses"}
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


def _has_own_map(path: Path) -> bool:
    return kind_of_file(path) in (PLINK, VCF) or suffix_of(path.name) == ".traw"


def read_positions(arguments: Namespace, inputs: Inputs, predictors: Data) -> pd.DataFrame | None:
    columns, variants = predictors.columns.tolist(), variants_of(predictors)
    if arguments.positions:
        maps = [inputs.annotation(path, "position") for path in arguments.positions]
        return pd.concat([map_of(each, columns, variants) for each in maps])
    if inputs.cross_map is not None:
        return inputs.cross_map.loc[columns]
    return None if variants is None else variants.positions.assign(unit="bp")


def groups_of(
    role: str, table: Data, positions: pd.DataFrame | None, arguments: Namespace, inputs: Inputs
) -> GroupsLike:
    paths, group, member, pattern, size = (
        getattr(arguments, f"{role}_{way}")
        for way in ("groups", "group_column", "member_column", "pattern", "clusters")
    )
    if paths:
        return _merged(
            [inputs.groups(path, group, member, table.columns.tolist()) for path in paths]
        )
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
    regions, placed = None, positions.dropna(subset="position")  # a note names the others
    if arguments.regions:
        tables = [inputs.annotation(path, "region") for path in arguments.regions]
        regions = pd.concat(list(map(as_regions, tables))).rename_axis("region")
    return groups.from_positions(placed, regions, arguments.window, arguments.flank or 0)


def _merged(parts: list[Groups]) -> Groups:
    """A group that several files have gets the members of all."""
    merged: Groups = {}
    for part in parts:
        for name, members in part.items():
            merged[name] = list(dict.fromkeys([*merged.get(name, ()), *members]))
    return merged
