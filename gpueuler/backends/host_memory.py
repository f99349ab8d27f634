"""The host memory that a rank may still allocate."""

import contextlib
import resource
from collections.abc import Iterator
from pathlib import Path

import psutil

from gpueuler.grid.ranks import Ranks

OWN_GROUPS, GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


def free_host_bytes(ranks: Ranks) -> int:
    used = psutil.Process().memory_info()
    rooms = [psutil.virtual_memory().available // ranks.size_on_node]
    rooms += [limit // ranks.size_on_node - used.rss for limit in _group_limits()]
    data = getattr(used, "data", 0)
    for kind, taken in ((resource.RLIMIT_AS, used.vms), (resource.RLIMIT_DATA, data)):
        limit, _ = resource.getrlimit(kind)
        if limit != resource.RLIM_INFINITY:
            rooms.append(limit - taken)
    return max(0, min(rooms))


def _group_limits() -> Iterator[int]:
    """Yield the memory limits of this process's control groups, as Slurm and containers set."""
    lines = OWN_GROUPS.read_text().splitlines() if OWN_GROUPS.exists() else []
    for _, controllers, path in (line.split(":", 2) for line in lines):
        if controllers not in ("", "memory"):
            continue
        name = "memory.limit_in_bytes" if controllers else "memory.max"
        group = Path(path.lstrip("/"))
        for folder in (group, *group.parents):
            with contextlib.suppress(OSError, ValueError):  # "max" is no limit
                yield int((GROUPS / controllers / folder / name).read_text())
