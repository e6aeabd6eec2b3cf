"""What a flag does when it is given twice. Nothing is dropped in silence."""

import argparse
from typing import Any

ALL = "all"


class Last(argparse.Action):
    """A script may override its own defaults, so the last value holds, and the command warns."""

    def __call__(self, parser: Any, namespace: Any, values: Any, option_string: Any = None) -> None:
        given = vars(namespace).setdefault("given", {})
        given.setdefault(self.option_strings[0] if option_string else self.dest, []).append(values)
        setattr(namespace, self.dest, values)


class ExtendOrAll(argparse.Action):
    """Without values, it adds `ALL`."""

    def __call__(self, parser: Any, namespace: Any, values: Any, option_string: Any = None) -> None:
        setattr(namespace, self.dest, [*(getattr(namespace, self.dest) or ()), *(values or [ALL])])


def overridden(arguments: argparse.Namespace) -> list[str]:
    """A sentence on each flag that lost a value."""
    return [
        f"{flag} takes one value, so {values[-1]} is used, and not "
        f"{' or '.join(str(value) for value in values if value != values[-1])}."
        for flag, values in vars(arguments).pop("given", {}).items()
        if any(value != values[-1] for value in values)
    ]
