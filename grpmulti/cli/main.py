"""Runs a command, and turns mistakes into short messages."""

import io
import os
import signal
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from grpmulti.base.errors import GrpmultiError, GrpmultiWarning, Option, message_of, warn
from grpmulti.base.signals import exit_on_sigterm
from grpmulti.cli import commands, predicting
from grpmulti.cli.arguments import as_flag, build_parser
from grpmulti.cli.flags import Flags
from grpmulti.cli.repeats import overridden

_COMMANDS = {
    "fit": commands.fit,
    "test": commands.test,
    "predict": predicting.predict,
    "example": commands.example,
}


def main(argv: Sequence[str] | None = None) -> int:
    """The exit status is 0 on success, 1 for a mistake in the input, and 2 for one in the flags."""
    arguments = build_parser().parse_args(argv)
    os.environ["MPLBACKEND"] = "agg"  # the report needs no window
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with _as_a_command():
            for sentence in overridden(arguments):
                warn(sentence)
            flags = Flags(arguments)
            _COMMANDS[flags.command](flags)
        sys.stdout.flush()
    except BrokenPipeError:  # as with `| head`; the files are already written
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (GrpmultiError, OSError) as error:
        _tell("error", error)
        return 1
    except MemoryError:
        _tell("error", "The memory ran out. Use a machine with more, or fewer columns.")
        return 1
    except KeyboardInterrupt:
        print("grpmulti: interrupted", file=sys.stderr)
        return 130
    return 0


@contextmanager
def _as_a_command() -> Iterator[None]:
    """Warnings are short lines, advice names flags, and a request to stop cleans up."""
    is_handled, Option.spelling = exit_on_sigterm(), as_flag
    try:
        with warnings.catch_warnings(action="always", category=GrpmultiWarning):
            warnings.showwarning = lambda message, *_, **__: _tell("warning", message)
            yield
    finally:
        Option.spelling = None
        if is_handled:
            signal.signal(signal.SIGTERM, signal.SIG_DFL)


def _tell(kind: str, problem: BaseException | str) -> None:
    parts = (as_flag(part) if isinstance(part, Option) else part for part in message_of(problem))
    print(f"grpmulti: {kind}: {''.join(parts)}", file=sys.stderr)
