"""Where compiled kernels are kept. Imports no numba, so a caller can ask before it pays."""

import hashlib
import os
import sys
import tempfile
from functools import cache
from importlib.metadata import version
from pathlib import Path

from llvmlite.binding import get_host_cpu_features

COMPILING = "Compiling the solver. This happens once and takes under a minute."


@cache
def cache_folder() -> Path:
    """A writable folder that belongs to exactly this source, Python, numba and processor.

    numba only notices changes to a kernel's own file, not to the kernels that it calls.
    """
    package, processor = Path(__file__).parents[1], get_host_cpu_features().flatten()
    digest = hashlib.sha256(f"{sys.version}{version('numba')}{processor}".encode())
    for source in sorted(package.rglob("*.py")):
        digest.update(source.read_bytes())
    home = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "riskcard")
    folder = Path(os.environ.get("NUMBA_CACHE_DIR") or home, digest.hexdigest()[:16])
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        # A fresh private folder: cached kernels are code, so a shared one would not be safe.
        return Path(tempfile.mkdtemp(prefix="riskcard-kernels-"))
    return folder


def compiled_mark() -> Path:
    """A file that exists once all of a fit's kernels are in the cache."""
    return cache_folder() / "compiled"
