"""The flags of one run. To read one is to use it, and one that is never used is an error."""

from argparse import Namespace
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from grpmulti.base.arguments import unused


def _by_name(table: dict[str, str]) -> dict[str, str]:
    return {name: key for key, names in table.items() for name in names.split()}


_SPELT = {"index_names": "index-column"}
_NEEDS = _by_name(
    {
        "cross": "cross_type genotype_codes step dominance",
        "regions": "flank",
        "stability": "fraction",
        "response_groups": "response_group_column response_member_column",
        "predictor_groups": "predictor_group_column predictor_member_column",
    }
)
# Only the wording depends on these.
_WHEN = _by_name(
    {
        "without --positions": "window regions",
        "without --responses": "response_columns",
        "without --predictors": "predictor_columns",
        "without --covariates": "covariate_columns",
        "without a table of groups": "split_groups",
        "without a PLINK file or a VCF as --predictors": "min_frequency",
        "without the table that it names. A cross is turned by itself": "transpose",
        "without a workbook": "sheet",
        "without a text file": "sep encoding",
        "on a search without resampling": "seed",
        "with a formula": "working_memory",
    }
)


def flag_of(name: str) -> str:
    return f"--{_SPELT.get(name, name.replace('_', '-'))}"


class Flags:
    def __init__(self, arguments: Namespace) -> None:
        self._values = vars(arguments)
        default = self._values.pop("default_of")
        self._unused = [name for name, value in self._values.items() if value != default(name)]
        for name in self._unused:  # what is plain from the flags alone need not wait for the files
            if self._values.get(needed := _NEEDS.get(name, ""), True) is None:
                unused(name, f"{flag_of(name)} has no effect without {flag_of(needed)}.")

    def __getattr__(self, name: str) -> Any:
        if name not in self._values:
            raise AttributeError(name)
        self.use([name])
        return self._values[name]

    def peek(self, name: str) -> Any:
        """Without using it. None if this command has no such flag."""
        return self._values.get(name)

    def use(self, names: Iterable[str]) -> None:
        used = set(names)
        self._unused = [name for name in self._unused if name not in used]

    def files(self) -> list[Path]:
        """Those that are inputs."""
        values = [value for name, value in self._values.items() if name != "out"]
        listed = [each for value in values for each in (value if type(value) is list else [value])]
        return [each for each in listed if isinstance(each, Path)]

    def refuse_unused(self) -> None:
        """Call this once the inputs are read, and before the work begins."""
        for name in self._unused:
            unused(name, f"{flag_of(name)} has no effect {_WHEN.get(name, 'on these inputs')}.")
