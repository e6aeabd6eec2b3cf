"""Refuses work that cannot fit in memory, before it is allocated."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

from grpmulti.base.errors import GrpmultiError

_ALWAYS_FITS = 200_000_000  # bytes; not worth asking the system about
_OWN_CGROUPS = Path("/proc/self/cgroup")
_CGROUPS = Path("/sys/fs/cgroup")


def _cgroup_limits() -> Iterator[int]:
    """Those of this process's control group and of all above it, as Slurm and Docker set them."""
    own = {"": "/", "memory": "/"}  # by controller, of which version 2 names none
    with suppress(OSError, ValueError):
        for line in _OWN_CGROUPS.read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            own |= dict.fromkeys(controllers.split(","), path)
    for controller, name in (("", "memory.max"), ("memory", "memory.limit_in_bytes")):
        group = PurePosixPath(own[controller].lstrip("/"))
        for folder in (group, *group.parents):
            with suppress(OSError, ValueError):  # no such file, or "max"
                yield int((_CGROUPS / controller / folder / name).read_text())


def available_bytes() -> int:
    """What the machine has free, within this job's limit if there is one."""
    import psutil

    free = int(psutil.virtual_memory().available + psutil.swap_memory().free)
    for limit in _cgroup_limits():
        free = min(free, limit - psutil.Process().memory_info().rss)
    if hasattr(psutil, "RLIMIT_AS"):  # as set by ulimit -v
        limit = psutil.Process().rlimit(psutil.RLIMIT_AS)[0]
        if limit != psutil.RLIM_INFINITY:
            free = min(free, limit - psutil.Process().memory_info().vms)
    return max(free, 0)


def require_memory(n_values: float, what: str, remedy: str) -> None:
    """Refuse if `n_values` more numbers of eight bytes do not fit."""
    needed = 8 * n_values
    if needed > _ALWAYS_FITS and needed > (free := available_bytes()):
        raise GrpmultiError(
            f"{what} needs about {needed / 1e9:,.1f} GB of memory, but {free / 1e9:,.1f} GB "
            f"is available. {remedy}"
        )
