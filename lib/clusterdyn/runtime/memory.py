"""Refuse work that would not fit in memory, before any of it is done."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

import psutil

from clusterdyn.runtime.messages import byte_size

_ROOT = Path("/")
_NEGLIGIBLE = 2**20  # bytes; asking the system would take longer than the work


def fits_in_memory(what: str, n_bytes: float, remedy: str) -> None:
    """Raise a ``ValueError`` with ``remedy`` if this process cannot allocate ``n_bytes``."""
    if n_bytes > _NEGLIGIBLE and n_bytes > (available := max(min(_headroom()), 0)):
        raise ValueError(
            f"{what} needs {byte_size(n_bytes)} of memory, "
            f"but {byte_size(available)} are available; {remedy}"
        )


def _headroom() -> Iterator[int]:
    """What the machine, ``ulimit -v`` and ``-d``, and each cgroup above the process leave."""
    yield psutil.virtual_memory().available
    process = psutil.Process()
    used = process.memory_info()
    if not psutil.LINUX:
        return
    for kind, taken in ((psutil.RLIMIT_AS, used.vms), (psutil.RLIMIT_DATA, used.data)):
        if (limit := process.rlimit(kind)[0]) != psutil.RLIM_INFINITY:
            yield limit - taken
    membership = _ROOT / "proc/self/cgroup"
    for line in membership.read_text().splitlines() if membership.exists() else ():
        _, controller, group = line.split(":", 2)  # version 2 of cgroups names no controller
        name = "memory.limit_in_bytes" if controller else "memory.max"
        for folder in Path(group.lstrip("/"), name).parents:
            with contextlib.suppress(OSError, ValueError):  # no such file, or "max"
                file = _ROOT / "sys/fs/cgroup" / controller / folder / name
                yield int(file.read_text()) - used.rss
