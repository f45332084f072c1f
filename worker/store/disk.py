"""The room on the embedded store's disk. A write that finds none would end the store."""

import os
import shutil
from dataclasses import dataclass
from pathlib import Path

from schemas.problems import UnavailableError

# How `serve` tells its API of the folder. It is no setting.
FOLDER_VARIABLE = "_RISKCARD_EMBEDDED_STORE"
_MARGIN_BYTES, _MARGIN_SHARE = 64 * 2**20, 8


@dataclass(frozen=True)
class Disk:
    folder: Path

    @classmethod
    def of_embedded_store(cls) -> "Disk | None":
        folder = os.environ.get(FOLDER_VARIABLE)
        return cls(Path(folder)) if folder else None

    def free(self) -> int:
        return shutil.disk_usage(self.folder).free

    def margin(self) -> int:
        """What is left for jobs that were accepted, and for deletions."""
        return min(_MARGIN_BYTES, shutil.disk_usage(self.folder).total // _MARGIN_SHARE)

    def check_room(self, size: int = 0) -> None:
        if (free := self.free()) < (needed := size + self.margin()):
            raise UnavailableError(
                "disk_full",
                f"The store's disk is full: it has {free:,} bytes free, and {needed:,} are needed. "
                "Retrying will not help until datasets or jobs are deleted, or space is freed.",
            )
