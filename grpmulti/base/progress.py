"""A progress bar that stays out of the way of short jobs."""

import sys
import time
from typing import Any, Self

from grpmulti.base.arguments import check_flag

_QUIET_SECONDS = 2.0
_COMPILING = (
    "grpmulti is compiling its inner loops. That takes about half a minute, once after installing."
)
_UNTOLD: set["Progress"] = set()  # the jobs that someone watches, until they are told of compiling


def announce_compiling() -> None:
    if _UNTOLD:
        _UNTOLD.clear()
        from tqdm import tqdm

        tqdm.write(_COMPILING, sys.stderr)


def _is_watched() -> bool:
    """Whether standard error is a terminal or a notebook, and not a log."""
    is_terminal = getattr(sys.stderr, "isatty", bool)
    return type(sys.stderr).__module__.startswith("ipykernel") or bool(is_terminal())


class Progress:
    """Shows the stages of one job on standard error.

    `show=None` shows a bar only to a person, and only once the job has run for a while. The bar is
    not even created before then, since that alone would slow a small fit.
    """

    def __init__(self, show: bool | None) -> None:
        check_flag("progress", show)
        if show is None and not _is_watched():
            show = False
        delay = {None: _QUIET_SECONDS, True: 0.0, False: float("inf")}
        self._visible_from = time.monotonic() + delay[None if show is None else bool(show)]
        self._bar: Any = None
        self._description = ""
        self._unit = ""
        self._total: int | None = None
        self._done = 0

    def stage(self, description: str, unit: str, total: int | None = None) -> None:
        """Start counting a new stage."""
        self._close()
        self._description, self._unit, self._total, self._done = description, unit, total, 0

    def advance(self, steps: int = 1) -> None:
        """Count finished steps of the current stage."""
        self._done += steps
        if self._bar is not None:
            self._bar.update(steps)
        elif time.monotonic() >= self._visible_from:
            from tqdm import tqdm

            self._bar = tqdm(
                desc=self._description,
                unit=f" {self._unit}",
                total=self._total,
                initial=self._done,
                leave=False,
            )

    def _close(self) -> None:
        if self._bar is not None:
            self._bar.close()
            self._bar = None

    def __enter__(self) -> Self:
        if self._visible_from < float("inf"):
            _UNTOLD.add(self)
        return self

    def __exit__(self, *exception: object) -> None:
        _UNTOLD.discard(self)
        self._close()
