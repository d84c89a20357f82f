"""The cores and the memory that this process may use. Containers, Slurm and systemd limit both through cgroups."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

import psutil

MEMBERSHIP, HIERARCHY = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


def cores() -> int:
    """Those that this process may run on, or as many as its quota of time would keep busy."""
    counts = [len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1]
    for group in _cgroups("cpu"):
        for files in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):  # versions 2 and 1
            with suppress(OSError, ValueError):  # the other version, or no limit
                quota, period = (int(word) for name in files for word in (group / name).read_text().split())
                counts += [math.ceil(quota / period)] * (quota > 0)
    return min(counts)


def free_memory() -> int:
    """In bytes. Cached files count as free, since Linux drops them when it must."""
    free = [psutil.virtual_memory().available]
    for group in _cgroups("memory"):
        for limit, held in (("memory.max", "anon"), ("memory.limit_in_bytes", "total_rss")):
            with suppress(OSError, ValueError):
                free.append(max(int((group / limit).read_text()) - _statistic(group, held), 0))
    return min(free)


def _statistic(group: Path, name: str) -> int:
    with suppress(OSError, KeyError):
        return int(dict(map(str.split, (group / "memory.stat").read_text().splitlines()))[name])
    return 0


def _cgroups(controller: str) -> Iterator[Path]:
    """The folders of this process's group and of all around it, since any may have the tightest limit."""
    with suppress(OSError):  # not Linux
        for line in MEMBERSHIP.read_text().splitlines():
            _, controllers, name = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                path = PurePosixPath(name.lstrip("/"))
                yield from (HIERARCHY / (controllers and controller) / part for part in (path, *path.parents))
