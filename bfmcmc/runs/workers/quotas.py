"""The cores and memory that Linux's control groups allow this process. A container has less than its host reports."""

import contextlib
import math
from pathlib import Path

import psutil

MEMBERSHIP = Path("/proc/self/cgroup")
GROUPS = Path("/sys/fs/cgroup")
# The files of a group's limit and usage, and the entry for cached files that it can drop: in version 2, then in 1.
MEMORY_FILES = [
    ("memory.max", "memory.current", "inactive_file"),
    ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
]
CPU_FILES = [["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]]


def _groups(controller: str) -> list[Path]:
    """The folders of this process's group and of those above it, any of which may set a limit."""
    folders = []
    with contextlib.suppress(OSError, ValueError):
        for line in MEMBERSHIP.read_text().splitlines():
            _, controllers, name = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                root = GROUPS / controller if controllers else GROUPS
                group = Path(name.lstrip("/"))
                folders += [root / level for level in [group, *group.parents]]
    return [folder for folder in folders if folder.is_dir()]


def cores() -> float:
    """Infinite if there is no quota."""
    allowed = [math.inf]
    for group in _groups("cpu"):
        for names in CPU_FILES:
            with contextlib.suppress(OSError, ValueError):  # no such file, or the word "max"
                quota, period = (int(word) for name in names for word in (group / name).read_text().split())
                allowed += [quota / period] if quota > 0 else []
    return min(allowed)


def free_memory() -> int:
    """In bytes."""
    free = [psutil.virtual_memory().available]
    for group in _groups("memory"):
        for limit, usage, droppable in MEMORY_FILES:
            with contextlib.suppress(OSError, ValueError):
                left = int((group / limit).read_text()) - int((group / usage).read_text())
                if left < free[0]:
                    entries = dict(line.split() for line in (group / "memory.stat").read_text().splitlines())
                    free.append(max(0, left + int(entries.get(droppable, 0))))
    return min(free)
