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
    # Its uploads hold no lock, so today's service would clear them away as abandoned.
    return _script("riskcard", "-m service", 'TMPDIR="$PWD"')


def _script(name: str, arguments: str, variables: str = "") -> str:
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
    command = f'{variables} PYTHONPATH={folder} exec {python} -P {arguments} "$@"'
    script.write_text(f"#!/bin/sh\n{command}\n")
    script.chmod(0o755)
    return str(script)
