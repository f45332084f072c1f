"""The first release, to measure beside today's code with the same libraries."""

import io
import shlex
import subprocess
import sys
import tarfile
from pathlib import Path

COMMIT = "f3efe60"
_DROPPED_LIBRARY = "fastexcel==0.21.0"
_CHECKOUT = Path(__file__).parent.parent
_FOLDER = _CHECKOUT / ".peers" / COMMIT


def released_python() -> str:
    """A command like `python`, whose riskcard packages and benchmarks are the release's."""
    return _script("python", "")


def released_riskcard() -> str:
    return _script("riskcard", "-m service")


def _script(name: str, arguments: str) -> str:
    if not (_FOLDER / "fastexcel").exists():
        archive = subprocess.check_output(["git", "archive", COMMIT], cwd=_CHECKOUT)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(_FOLDER, filter="data")
        install = [
            sys.executable,
            "-m",
            "pip",
            "install",
            "-q",
            "--no-deps",
            "--target",
            str(_FOLDER),
        ]
        subprocess.run([*install, _DROPPED_LIBRARY], check=True)
    folder, python, script = shlex.quote(str(_FOLDER)), shlex.quote(sys.executable), _FOLDER / name
    script.write_text(f'#!/bin/sh\nPYTHONPATH={folder} exec {python} -P {arguments} "$@"\n')
    script.chmod(0o755)
    return str(script)
