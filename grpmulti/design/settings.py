"""The arguments of a model, beside its tables."""

from collections.abc import Hashable
from dataclasses import dataclass, fields
from typing import Any

import pandas as pd

from grpmulti.base.arguments import check_flag, check_number
from grpmulti.base.errors import GrpmultiError, Option, check_choice, suggestion
from grpmulti.base.notes import Note
from grpmulti.design.columns.groups import GroupsLike
from grpmulti.design.declared import spread_over_repeats
from grpmulti.design.responses.exposure import FROM_TOTALS
from grpmulti.design.responses.transform import SCALES
from grpmulti.design.samples.random_terms import is_by_name
from grpmulti.design.tables.frames import Named, aligned_frames, on_shared_rows, rows_for
from grpmulti.design.tables.labels import Labels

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

    @classmethod
    def among(cls, arguments: dict[str, Any]) -> "Settings":
        """By name, so that no route can pass one in the wrong place, or drop it."""
        return cls(
            **{each.name: arguments[each.name] for each in fields(cls) if each.name in arguments}
        )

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
        return aligned_frames(named), notes

    def by_row(self, table: Any) -> Named:
        """The labels and the exposure, to be aligned with a table, unless they are only named."""
        named: Named = {}
        if self.random is not None and not is_by_name(self.random):
            named["random"] = rows_for(self.random, table), "cluster"
        if self.exposure is not None and not isinstance(self.exposure, str):
            named["exposure"] = rows_for(self.exposure, table), "exposure"
        return named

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
