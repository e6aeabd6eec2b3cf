"""Runs a command, and turns mistakes into short messages."""

import io
import os
import sys
import warnings
from collections.abc import Sequence

from grpmulti.base.errors import GrpmultiError, GrpmultiWarning, Option, message_of, warn
from grpmulti.cli import commands
from grpmulti.cli.arguments import as_flag, build_parser
from grpmulti.cli.repeats import overridden


def main(argv: Sequence[str] | None = None) -> int:
    """The exit status is 0 on success, 1 for a mistake in the input, and 2 for one in the flags."""
    arguments = build_parser().parse_args(argv)
    os.environ["MPLBACKEND"] = "agg"  # the report needs no window
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings(action="always", category=GrpmultiWarning):
            warnings.showwarning = lambda message, *_, **__: _tell("warning", message)
            for sentence in overridden(arguments):
                warn(sentence)
            getattr(commands, arguments.command)(arguments)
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


def _tell(kind: str, problem: BaseException | str) -> None:
    parts = (as_flag(part) if isinstance(part, Option) else part for part in message_of(problem))
    print(f"grpmulti: {kind}: {''.join(parts)}", file=sys.stderr)
