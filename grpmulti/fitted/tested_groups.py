"""The tests of a model's groups, before they get their names."""

from collections.abc import Hashable
from dataclasses import dataclass, replace

from grpmulti.base.errors import Message
from grpmulti.design.design import Layout
from grpmulti.engines.inference.sets.record import Level, SetTable

_MOST_REPORTED = 2000  # findings of each level


@dataclass(frozen=True, eq=False)
class TestedGroups:
    predictors: Layout
    responses: Layout
    comparisons: list[Hashable]  # their names
    fdr: float
    tables: dict[Level, SetTable]  # of the levels that the model has groups for
    omitted: Message = ()  # why there are none, although it has groups

    def left_name(self, level: Level, left: int) -> Hashable:
        layout = self.predictors
        if level.groups_predictors:
            return layout.group_names[left]
        number = left - len(layout.names)
        return layout.term_name(left) if number < 0 else self.comparisons[number]

    def right_name(self, level: Level, right: int) -> Hashable:
        layout = self.responses
        return (layout.group_names if level.groups_responses else layout.names)[right]

    def as_reported(self) -> "TestedGroups":
        """What a fit's summary and report show, and so what its file keeps."""
        tables = {level: table.head(_MOST_REPORTED) for level, table in self.tables.items()}
        return replace(self, tables=tables)
