"""Checks on where a command is to write."""

import os
from collections.abc import Iterable
from pathlib import Path

from grpmulti.base.errors import GrpmultiError
from grpmulti.cli.flags import Flags
from grpmulti.data.io.writing import is_stream, refuse_existing, refuse_unfinished_swap


def check_output(paths: Iterable[Path], arguments: Flags) -> None:
    """Refuse now, and not after a long fit."""
    paths, overwrites = [path for path in paths if not is_stream(path)], arguments.overwrite
    if not paths:
        return
    refuse_unfinished_swap(paths[0].parent)
    folder = next(parent for parent in paths[0].absolute().parents if parent.exists())
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise GrpmultiError(
            f"{folder} is not a folder that you can write to. Choose another place."
        )
    existing = [path for path in paths if path.exists()]
    for path in existing:
        if any(given.exists() and path.samefile(given) for given in arguments.files()):
            raise GrpmultiError(
                f"{path} is an input, and would be overwritten. Choose another --out."
            )
    if not overwrites:
        refuse_existing(existing)
