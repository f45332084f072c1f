"""This machine, as the jobs that share its cores know it."""

import socket
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from worker.cores import usable_cores
from worker.settings import Settings

# Containers on one host have different host names, but the same id here.
_BOOT_ID = Path("/proc/sys/kernel/random/boot_id")


@dataclass(frozen=True)
class Machine:
    name: str
    cores: int
    most_job_threads: int

    @classmethod
    def here(cls, settings: Settings) -> Self:
        try:
            name = _BOOT_ID.read_text().strip()
        except OSError:
            name = socket.gethostname()
        cores = usable_cores()
        return cls(name, cores, settings.max_job_threads or cores)

    def free_cores(self, runs: int) -> int:
        """For one of so many runs."""
        return max(min(self.cores - (runs - 1), self.most_job_threads), 1)
