"""The temporary folders of uploads: made on demand, and removed even after the API was killed."""

import contextlib
import os
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path

from service.http.locked_folders import locked_folder, remove_abandoned
from service.reading.raw import disk_full, is_disk_full

_PREFIX = "riskcard-upload-"
_LEAST_FREE_BYTES = 2**16


def settle_temporary_folder() -> None:
    """Python would pass over a TMPDIR that is full, and put patients' data somewhere else."""
    if given := os.environ.get("TMPDIR"):
        tempfile.tempdir = os.path.abspath(given)
    remove_abandoned(Path(tempfile.gettempdir()), _PREFIX)


def check_temporary_room(size: int = 0) -> None:
    try:
        # A cleaner may have removed it.
        os.makedirs(tempfile.gettempdir(), 0o700, exist_ok=True)
        if shutil.disk_usage(tempfile.gettempdir()).free < size + _LEAST_FREE_BYTES:
            raise disk_full()
    except OSError as error:
        raise disk_full() from error


@contextlib.contextmanager
def private_folder(size: int) -> Iterator[Path]:
    check_temporary_room(size)
    try:
        with locked_folder(Path(tempfile.gettempdir()), _PREFIX) as folder:
            yield folder
    except OSError as error:
        if is_disk_full(error):
            raise disk_full() from error
        raise
