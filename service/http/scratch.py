"""The temporary folders of uploads: made on demand, and removed even after the API was killed."""

import contextlib
import fcntl
import os
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path

from service.reading.raw import disk_full, is_disk_full

_PREFIX = "riskcard-upload-"
_LEAST_FREE_BYTES = 2**16


def settle_temporary_folder() -> None:
    """Python would pass over a TMPDIR that is full, and put patients' data somewhere else."""
    if given := os.environ.get("TMPDIR"):
        tempfile.tempdir = os.path.abspath(given)
    for folder in Path(tempfile.gettempdir()).glob(f"{_PREFIX}*"):
        # A folder is locked before it gets a file, so one with a file and no lock has no process.
        with contextlib.suppress(OSError):
            if any(folder.iterdir()) and folder.lstat().st_uid == os.getuid():
                with _locked(folder):
                    shutil.rmtree(folder)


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
        with tempfile.TemporaryDirectory(prefix=_PREFIX) as folder, _locked(Path(folder)):
            yield Path(folder)
    except OSError as error:
        if is_disk_full(error):
            raise disk_full() from error
        raise


@contextlib.contextmanager
def _locked(folder: Path) -> Iterator[None]:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        yield
    finally:
        os.close(descriptor)
