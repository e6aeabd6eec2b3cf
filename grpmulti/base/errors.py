"""The package's exception and warning, and helpers that word them."""

import difflib
import warnings
from collections.abc import Callable, Collection, Hashable, Iterable
from dataclasses import dataclass
from inspect import currentframe
from itertools import islice
from typing import ClassVar


@dataclass(frozen=True)
class Option:
    """An argument that a message names. The command line shows its flag instead."""

    name: str
    value: object = ...  # left out where the message suggests no value
    wording: str | None = None  # in place of name=value

    spelling: ClassVar["Callable[[Option], str] | None"] = None  # the command's, while it runs

    def __str__(self) -> str:
        if Option.spelling is not None:
            return Option.spelling(self)
        return self.wording or f"{self.name}={'' if self.value is ... else repr(self.value)}"


Message = tuple[str | Option, ...]


def as_text(message: Message) -> str:
    return "".join(map(str, message))


class _Worded(Exception):
    def __init__(self, *message: str | Option) -> None:
        super().__init__(as_text(message))
        self._message = message


def message_of(error: BaseException | str) -> Message:
    """The parts of an error's or a warning's text."""
    return error._message if isinstance(error, _Worded) else (str(error),)


class GrpmultiError(_Worded, ValueError):
    """Root of every error that grpmulti raises."""


class GrpmultiWarning(_Worded, UserWarning):
    """Root of every warning that grpmulti gives."""


def warn(*message: str | Option) -> None:
    """Warn, pointing at the first caller outside the package."""
    level, frame = 1, currentframe()
    while frame and frame.f_globals.get("__name__", "").startswith("grpmulti."):
        level, frame = level + 1, frame.f_back
    warnings.warn(GrpmultiWarning(*message), stacklevel=level)


def warn_of_unsettled(estimates: str, flags: Iterable[object]) -> None:
    """For the regressions in which an iteration ran out of steps."""
    if size := sum(map(bool, flags)):
        warn(
            f"The {estimates} did not converge in {count(size, 'regression')}, so some "
            "coefficients and limits may be off. Look for extreme values, and for responses that "
            "are nearly constant."
        )


def examples(names: Collection[object], most: int = 5) -> str:
    """Quote the first few names, and count the rest."""
    shown = ", ".join(
        repr(str(name)) if isinstance(name, str) else str(name) for name in islice(names, most)
    )
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"


def count(number: int, noun: str, plural: str | None = None) -> str:
    """Put a number before its noun: "1 row", "2,000 rows"."""
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def suggestion(name: Hashable, known: Iterable[Hashable]) -> str:
    """A sentence that offers the nearest known name, or nothing when none is near."""
    by_text = {str(label).lower(): label for label in known}
    nearest = difflib.get_close_matches(str(name).lower(), by_text, n=1)
    return f" Did you mean {examples([by_text[nearest[0]]])}?" if nearest else ""


def check_choice(name: str, value: object, choices: Collection[str]) -> None:
    """Refuse an option that is not one of its choices."""
    if not isinstance(value, str) or value not in choices:
        raise GrpmultiError(
            Option(name, value), f" is not known. Use one of {examples(choices, 9)}."
        )
