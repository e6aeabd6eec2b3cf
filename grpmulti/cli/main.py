"""Runs a command, and turns mistakes into short messages."""

import io
import os
import re
import sys
import warnings
from collections.abc import Sequence

from grpmulti.cli import commands
from grpmulti.cli.arguments import build_parser
from grpmulti.errors import GrpmultiError, GrpmultiWarning

_KEYWORDS = "missing|ungrouped|encoding|decimal|sep|sheet|header|text|na_values|fraction|method"
# The library's messages name Python arguments; here the remedy is a flag.
_AS_FLAGS = (
    (r"\bindex=True", "--index"),
    (r"\bindex=False", "--no-index"),
    (r"transpose with \.T\b", "check --transpose"),
    (r"pass covariates=", "pass --covariates"),
    (r"transpose the table", "check --transpose"),
    (r"\b(predictor|response)_groups\b", r"--\1-groups"),
    (rf"\b({_KEYWORDS})=\[('[^']*')\]", r"--\1 \2"),
    (rf"\b({_KEYWORDS}|lambda[12]|criterion)=(?=['\d])", r"--\1 "),
    (rf"\b({_KEYWORDS})=(?=[,.)])", r"--\1"),
    ("--na_values", "--na-values"),
)


def main(argv: Sequence[str] | None = None) -> int:
    """The exit status is 0 on success, 1 for a mistake in the input, and 2 for one in the flags."""
    arguments = build_parser().parse_args(argv)
    os.environ["MPLBACKEND"] = "agg"  # the report needs no window
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings(action="always", category=GrpmultiWarning):
            warnings.showwarning = lambda message, *_, **__: _tell("warning", message)
            getattr(commands, arguments.command)(arguments)
        sys.stdout.flush()
    except BrokenPipeError:  # as with `| head`; the files are already written
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (GrpmultiError, OSError) as error:
        _tell("error", error)
        return 1
    except KeyboardInterrupt:
        print("grpmulti: interrupted", file=sys.stderr)
        return 130
    return 0


def _tell(kind: str, message: object) -> None:
    text = str(message)
    for pattern, replacement in _AS_FLAGS:
        text = re.sub(pattern, replacement, text)
    print(f"grpmulti: {kind}: {text}", file=sys.stderr)
