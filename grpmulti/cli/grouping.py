"""The flags that give, or make, the groups of one side."""

import pandas as pd

from grpmulti import groups
from grpmulti.base.errors import GrpmultiError
from grpmulti.cli.flags import Flags, flag_of
from grpmulti.cli.inputs import Inputs, variants_of
from grpmulti.cli.joining import Data
from grpmulti.data.io.groups.sets import Groups
from grpmulti.data.sources.source import Source
from grpmulti.design.columns.groups import GroupsLike
from grpmulti.design.places.positions import map_of
from grpmulti.design.places.regions import as_regions


def refuse_rival_groups(arguments: Flags) -> None:
    """Before any file is read."""
    if arguments.peek("cross") and arguments.peek("positions"):
        raise GrpmultiError("A cross has its own map. Leave out --positions.")
    for role in ("response", "predictor"):
        ways = [f"{role}_groups", f"{role}_pattern", f"{role}_clusters"]
        ways += ["window", "regions"] if role == "predictor" else []
        if len(chosen := [flag_of(way) for way in ways if arguments.peek(way) is not None]) > 1:
            raise GrpmultiError(f"{' and '.join(chosen)} each make the {role} groups. Give one.")
        if arguments.peek("formula") is not None and f"--{role}-clusters" in chosen:
            raise GrpmultiError(
                f"--{role}-clusters needs the {role}s in a table of their own. Give --{role}s."
            )


def read_positions(arguments: Flags, inputs: Inputs, predictors: Data) -> pd.DataFrame | None:
    columns, variants = predictors.columns.tolist(), variants_of(predictors)
    if arguments.positions:
        maps = [inputs.annotation(path, "position") for path in arguments.positions]
        return pd.concat([map_of(each, columns, variants) for each in maps])
    if inputs.cross_map is not None:
        return inputs.cross_map.loc[columns]
    return None if variants is None else variants.positions.assign(unit="bp")


def groups_of(
    role: str, table: Data, positions: pd.DataFrame | None, arguments: Flags, inputs: Inputs
) -> GroupsLike:
    if paths := getattr(arguments, f"{role}_groups"):
        group, member = (getattr(arguments, f"{role}_{way}_column") for way in ("group", "member"))
        known = table.columns.tolist()
        return _merged([inputs.groups(path, group, member, known) for path in paths])
    if (pattern := getattr(arguments, f"{role}_pattern")) is not None:
        return groups.from_names(table.columns, pattern)
    if (size := getattr(arguments, f"{role}_clusters")) is not None:
        frame = table.frame() if isinstance(table, Source) else table
        return groups.from_correlation(frame.select_dtypes("number"), size)
    if role == "response" or positions is None:
        return None
    placed = positions.dropna(subset="position")  # a note names the others
    if arguments.regions:
        tables = [inputs.annotation(path, "region") for path in arguments.regions]
        regions = pd.concat(list(map(as_regions, tables))).rename_axis("region")
        return groups.from_positions(placed, regions, flank=arguments.flank or 0)
    # A whole chromosome of a PLINK file is too large a group to be the default.
    if arguments.window is None and not ((arguments.positions or arguments.cross) and len(placed)):
        return None
    return groups.from_positions(placed, window=arguments.window)


def _merged(parts: list[Groups]) -> Groups:
    """A group that several files have gets the members of all."""
    merged: Groups = {}
    for part in parts:
        for name, members in part.items():
            merged[name] = list(dict.fromkeys([*merged.get(name, ()), *members]))
    return merged
