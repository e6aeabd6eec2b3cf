"""The arguments of a model, beside its tables."""

from collections.abc import Hashable
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import pandas as pd

from grpmulti.base.arguments import check_flag, check_number, unused
from grpmulti.base.errors import GrpmultiError, Option, check_choice, count, suggestion
from grpmulti.base.notes import Note
from grpmulti.design.columns.groups import GroupsLike
from grpmulti.design.declared import spread_over_repeats
from grpmulti.design.formulas.terms import OverTime, TimeTerm
from grpmulti.design.responses.exposure import FROM_TOTALS
from grpmulti.design.responses.transform import SCALES
from grpmulti.design.samples.random_terms import index_names, is_by_name
from grpmulti.design.samples.times import are_dates
from grpmulti.design.tables.frames import Named, aligned_frames, on_shared_rows, rows_for
from grpmulti.design.tables.labels import Labels

LEARNED = "auto"  # weights
OVER_TIME = {"slopes": OverTime.CORRELATED, "serial": OverTime.SERIAL}
CHOICES = {
    "missing": ("raise", "drop", "available"),
    "ungrouped": ("singleton", "drop"),
    "join": ("exact", "inner"),
    "response_transform": tuple(SCALES),
}


@dataclass(frozen=True)
class Settings:
    """The arguments that both routes share."""

    response_groups: GroupsLike
    predictor_groups: GroupsLike
    missing: str
    ungrouped: str
    join: str
    response_transform: str | None
    positions: Any = None
    dosages: bool = False
    random: Any = None
    kinship: Any = None
    family: Any = None
    exposure: Any = None
    response_positions: Any = None
    cis: float | None = None
    working_memory: float | None = None
    interact: Any = None
    slopes: Any = None
    serial: Any = None

    @classmethod
    def among(cls, arguments: dict[str, Any]) -> "Settings":
        """By name, so that no route can pass one in the wrong place, or drop it."""
        own = cls(**{f.name: arguments[f.name] for f in fields(cls) if f.name in arguments})
        if own.ungrouped == "drop" and own.response_groups is own.predictor_groups is None:
            unused("ungrouped", Option("ungrouped", "drop"), " has no effect without any groups.")
        return own

    def __post_init__(self) -> None:
        if self.cis is not None:
            check_number("cis", self.cis)
            if not self.cis:
                raise GrpmultiError(
                    Option("cis", 0), " leaves no window. Give a distance, such as 1000000."
                )
        if self.working_memory is not None:
            check_number("working_memory", self.working_memory)
        check_flag("dosages", self.dosages)
        for name, choices in CHOICES.items():
            if name != "response_transform" or self.response_transform is not None:
                check_choice(name, getattr(self, name), choices)

    def aligned(self, named: Named) -> tuple[dict[str, pd.DataFrame], list[Note]]:
        named, notes = on_shared_rows(named) if self.join == "inner" else (named, [])
        if self.random is not None or self.kinship is not None:
            named = spread_over_repeats(named)
        frames = aligned_frames(named)
        if "random" in frames and not frames["random"].shape[1]:
            raise GrpmultiError(
                Option("random"),
                " has no column. Give the labels as a column, and not as the rows' names.",
            )
        return frames, notes

    def by_row(self, table: Any) -> Named:
        """The labels, times and exposure, to be aligned with a table, unless they are named."""
        named: Named = {}
        if self.random is not None and not is_by_name(self.random):
            named["random"] = rows_for(self.random, table), "cluster"
        for role in OVER_TIME:
            if (given := getattr(self, role)) is not None and not names_times(given):
                named[role] = rows_for(given, table), "time"
        if self.exposure is not None and not isinstance(self.exposure, str):
            named["exposure"] = rows_for(self.exposure, table), "exposure"
        return named

    def times_in(
        self, apart: dict[str, pd.DataFrame], tables: list[pd.DataFrame]
    ) -> tuple[list[TimeTerm], dict[Hashable, pd.Series]]:
        """The terms of `slopes` and `serial`, with their columns: given `apart`, or named."""
        terms, times = [], dict[Hashable, pd.Series]()
        for role, kind in OVER_TIME.items():
            given = getattr(self, role)
            names = [] if role in apart or given is None else np.ravel(given).tolist()
            own = [column for _, column in apart[role].items()] if role in apart else []
            own += [_column_named(Option(role, name), tables) for name in names]
            if given is not None and (not own or (kind is OverTime.SERIAL and own[1:])):
                raise GrpmultiError(
                    Option(role), f" has {count(len(own), 'column')}. Give each sample's time."
                )
            for column in own:
                name = column.name
                if name in times and not times[name].equals(column):
                    name = f"{name} ({role})"
                times[name] = column
                terms.append(TimeTerm(kind, name, ()))
        return terms, times

    @property
    def estimates_exposure(self) -> bool:
        return isinstance(self.exposure, str) and self.exposure == FROM_TOTALS

    def exposure_column(self, columns: list[Hashable]) -> Hashable | None:
        """The one that the exposure names, if it names any."""
        if not isinstance(self.exposure, str):
            return None
        found, option = Labels(columns).find(self.exposure), Option("exposure", self.exposure)
        if self.estimates_exposure and found is not None:
            raise GrpmultiError(
                option, " estimates the depths, but a column has that name too. Rename it."
            )
        if found is None and not self.estimates_exposure:
            hint = (
                suggestion(self.exposure, [*columns, FROM_TOTALS])
                or " Name a column of the tables."
            )
            raise GrpmultiError(option, f" is neither {FROM_TOTALS!r} nor a column.{hint}")
        return found


def names_times(given: Any) -> bool:
    """A list of dates as text is no list of names."""
    return is_by_name(given) and (isinstance(given, str) or not are_dates(pd.Series(given)))


def _column_named(option: Option, tables: list[pd.DataFrame]) -> pd.Series:
    for table in tables:
        if (name := Labels(table.columns.tolist()).find(option.value)) is not None:
            return table[name]
        if option.value in index_names(table):
            return table.index.get_level_values(option.value).to_series(table.index)
    hint = suggestion(str(option.value), [name for table in tables for name in table.columns])
    raise GrpmultiError(option, f" is not a column.{hint or ' Name a column of the tables.'}")


def learns_weights(weights: Any) -> bool:
    return isinstance(weights, str) and weights == LEARNED
