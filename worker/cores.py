"""How many cores this process may use, which in a container is fewer than the machine has."""

import contextlib
import math
import os
from pathlib import Path


def usable_cores(root: Path = Path("/")) -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return max(math.floor(min([cores or 1, *_quotas(root)])), 1)


def _quotas(root: Path) -> list[float]:
    """Of this process's control group and each above it, under version 1 or 2."""
    top, quotas = root / "sys/fs/cgroup", []
    folders = {top, top / "cpu"}
    with contextlib.suppress(OSError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, name = line.split(":", 2)
            own = Path(name.lstrip("/"))
            if not controllers or "cpu" in controllers.split(","):
                folders |= {
                    top / ("cpu" if controllers else "") / one for one in (own, *own.parents)
                }
    for folder in folders:
        for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
            # Without a limit, the quota is `max` or -1.
            with contextlib.suppress(OSError, ValueError):
                quota, period = map(
                    int, " ".join((folder / one).read_text() for one in names).split()
                )
                quotas += [quota / period] * (quota > 0)
    return quotas
