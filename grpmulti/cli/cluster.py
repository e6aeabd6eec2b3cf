"""The connection that --scheduler asks for."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from grpmulti.base.errors import GrpmultiError
from grpmulti.base.extras import import_extra

_PATIENCE = 15  # seconds


@contextmanager
def connected(scheduler: str | None) -> Iterator[Any]:
    """A Dask client, from an address or the file that a scheduler wrote; None without either."""
    if scheduler is None:
        yield None
        return
    is_file = Path(scheduler).is_file()
    if not is_file and ":" not in scheduler:
        raise GrpmultiError(
            f"--scheduler {scheduler} is neither a file nor an address such as tcp://host:8786. "
            "Start the scheduler first, and give what it prints or its --scheduler-file."
        )
    if is_file and b'"address"' not in Path(scheduler).read_bytes():
        raise GrpmultiError(
            f"{scheduler} holds no scheduler's address. Wait until the scheduler has written it, "
            "or give the file that it got as --scheduler-file."
        )
    distributed = import_extra("distributed", "dask[distributed]", "--scheduler")
    place = {"scheduler_file" if is_file else "address": scheduler}
    try:
        client = distributed.Client(**place, timeout=_PATIENCE, set_as_default=False)
    except (OSError, ValueError, KeyError, AssertionError) as error:
        raise GrpmultiError(
            f"No Dask scheduler answered at {scheduler} ({error}). Check that it is running."
        ) from error
    with client:
        yield client
