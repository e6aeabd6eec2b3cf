"""Writes that cannot leave half a file, or the files of two runs side by side."""

import errno
import os
import secrets
import shutil
import signal
import threading
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from grpmulti.base.errors import GrpmultiError, examples
from grpmulti.data.io.files import PathLike, as_path

_EARLIER = ".grpmulti-earlier-run"


def write_atomically(path: PathLike, content: bytes) -> None:
    """Replace a file in one step. If anything goes wrong first, the earlier file stays whole."""
    given = as_path(path)
    try:
        if is_stream(given):
            _pour(given, content)
        else:
            _replace(given.resolve(), content)
    except OSError as error:
        remedy = "Choose another path." if given.parent.is_dir() else "Make its folder first."
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
            remedy = "Free some space, or choose another disk."
        elif error.errno == errno.ENXIO:
            remedy = "If it is a pipe, start its reader first."
        raise GrpmultiError(f"{path} cannot be written: {error.strerror}. {remedy}") from error


def is_stream(path: Path) -> bool:
    return path.exists() and not path.is_file() and not path.is_dir()


def _pour(path: Path, content: bytes) -> None:
    """Into a pipe or a device. A pipe that nobody reads is an error, not an endless wait."""
    descriptor = os.open(path, os.O_WRONLY | getattr(os, "O_NONBLOCK", 0))
    with os.fdopen(descriptor, "wb") as stream:
        if hasattr(os, "O_NONBLOCK"):
            os.set_blocking(descriptor, True)
        stream.write(content)


def _replace(target: Path, content: bytes) -> None:
    draft = target.with_name(f".grpmulti-{secrets.token_hex(6)}.part")
    try:
        with draft.open("xb") as stream:
            if target.is_file():
                draft.chmod(target.stat().st_mode)
            stream.write(content)
            stream.flush()
            os.fsync(stream.fileno())
        draft.replace(target)
    finally:
        if draft.exists():
            draft.unlink()


@contextmanager
def staged(folder: Path, outdated: Collection[str] = (), overwrites: bool = True) -> Iterator[Path]:
    """A folder to write into. At the end its files replace those of `folder`, all or none.

    Files named in `outdated` go in the same step, since they would pass for the new run's.
    """
    is_new = not folder.exists()
    stage = folder / f".grpmulti-{secrets.token_hex(6)}.part"
    stage.mkdir(parents=True)
    try:
        try:
            yield stage
        except GrpmultiError as error:
            cause = str(error).replace(str(stage), str(folder))
            raise GrpmultiError(f"{cause} Nothing in {folder} was changed.") from error
        with _uninterrupted():
            _swap(stage, folder, outdated, overwrites)
    finally:
        shutil.rmtree(stage, ignore_errors=True)
        if is_new:
            with suppress(OSError):  # it goes only if it is empty
                folder.rmdir()


def refuse_unfinished_swap(folder: Path) -> None:
    if (earlier := folder / _EARLIER).exists():
        raise GrpmultiError(
            f"Another run is replacing the files of {folder}, or was killed while it did. The "
            f"files that it took away are in {earlier}. Move them back or delete them, and "
            "remove that folder."
        )


def refuse_existing(paths: list[Path]) -> None:
    if paths:
        raise GrpmultiError(
            f"Already in {paths[0].parent}: {examples([path.name for path in paths], 3)}. "
            "Choose another place, or pass --overwrite."
        )


def _swap(stage: Path, folder: Path, outdated: Collection[str], overwrites: bool) -> None:
    """All old files leave before any new one arrives, so not even a kill mixes two runs."""
    new = sorted(path.name for path in stage.iterdir())
    for name in [name for name in new if is_stream(folder / name)]:
        write_atomically(folder / name, (stage / name).read_bytes())
        new.remove(name)
    refuse_unfinished_swap(folder)
    (earlier := folder / _EARLIER).mkdir()  # which only one run at a time can
    old = [name for name in sorted({*new, *outdated}) if (folder / name).is_file()]
    moves = [(folder / name, earlier / name) for name in old]
    moves += [(stage / name, folder / name) for name in new]
    done: list[tuple[Path, Path]] = []
    try:
        if not overwrites:  # another run may have ended since this one began
            refuse_existing([folder / name for name in old])
        for name in set(old) & set(new):
            shutil.copymode(folder / name, stage / name)
        for source, target in moves:
            source.replace(target)
            done.append((source, target))
    except BaseException as error:
        for source, target in reversed(done):
            target.replace(source)
        earlier.rmdir()
        if isinstance(error, OSError):
            raise GrpmultiError(
                f"{folder / moves[len(done)][0].name} cannot be replaced: {error.strerror}. "
                f"Close or remove it, or choose another folder. Nothing in {folder} was changed."
            ) from error
        raise
    shutil.rmtree(earlier)


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Ctrl-C, and a scheduler's request to stop, take effect afterwards."""
    received: list[int] = []
    on_main = threading.current_thread() is threading.main_thread()
    numbers = (signal.SIGINT, signal.SIGTERM) if on_main else ()
    before = {n: signal.signal(n, lambda number, _: received.append(number)) for n in numbers}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
        for each in received:
            signal.raise_signal(each)
