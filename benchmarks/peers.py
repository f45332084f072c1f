"""Starts fasterrisk and imodels, each in an environment of its own and on one thread."""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from solver.arrays import Floats

_REQUIREMENTS = {
    "fasterrisk": ["fasterrisk==0.1.10"],
    "imodels": ["imodels==3.0.4", "numba", "six"],
}
_ENVIRONMENTS = Path(__file__).parent.parent / ".peers"


@dataclass(frozen=True)
class Fitted:
    seconds: float
    train: Floats  # logits
    test: Floats


@dataclass(frozen=True)
class Peer:
    process: "subprocess.Popen[str]"
    folder: Path

    def fit(self, x: Any, y: Any, k: int, x_test: Any = None, repeats: int = 1) -> Fitted:
        """`x` is a matrix, used as it is, or a raw table for the peer to make conditions of."""
        arrays, logits = self.folder / "arrays.npz", self.folder / "logits.npz"
        job = {"arrays": str(arrays), "logits": str(logits), "k": k, "repeats": repeats}
        if isinstance(x, pl.DataFrame):
            paths = [str(self.folder / "train.json"), str(self.folder / "test.json")]
            x.write_json(paths[0])
            x_test.write_json(paths[1])
            job |= {"tables": paths, "binarize": True}
            np.savez(arrays, y=y)
        else:
            np.savez(arrays, x=x, y=y, x_test=x[:1] if x_test is None else x_test)
        assert self.process.stdin
        assert self.process.stdout
        print(json.dumps(job), file=self.process.stdin, flush=True)
        seconds = float(self.process.stdout.readline())
        with np.load(logits) as answer:
            return Fitted(seconds, answer["train"], answer["test"])


@contextmanager
def running(name: str) -> Iterator[Peer]:
    environment = _ENVIRONMENTS / name
    python = environment / "bin" / "python"
    if not (environment / "installed").exists():
        subprocess.run([sys.executable, "-m", "venv", environment], check=True)
        subprocess.run([python, "-m", "pip", "install", "-q", *_REQUIREMENTS[name]], check=True)
        (environment / "installed").touch()
    threads = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS")
    with (
        tempfile.TemporaryDirectory() as folder,
        subprocess.Popen(
            [python, "-P", Path(__file__).with_name("peer_process.py"), name],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
            env=os.environ | dict.fromkeys(threads, "1"),
        ) as process,
    ):
        yield Peer(process, Path(folder))
