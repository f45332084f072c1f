"""What compiling, proofs and big tables cost."""

import argparse
import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.cases import load
from benchmarks.frames import study_of
from benchmarks.processes import RISKCARD, served
from benchmarks.report import hardware, publish, table
from benchmarks.uploads import upload_named
from schemas.datasets import ColumnProfile, Dataset
from schemas.fits import FitRequest
from solver.cells.design import build_design
from solver.library import matrix_problem
from solver.problem import Constraints, Options, never_stop
from solver.proof.search import prove
from solver.search import find_scores
from solver.threads import using_cores
from worker.cores import usable_cores
from worker.fitting.fit import fit_pool
from worker.fitting.study import Study
from worker.jobs.warm_up import warm_up
from worker.tables.column import NO_WORD, Column, Table

_PROOFS = (
    ("adult", 3),
    ("adult", 5),
    ("adult", 7),
    ("mushroom", 3),
    ("compas", 3),
    ("compas", 5),
    ("bank", 3),
    ("bank", 5),
    ("fico", 2),
    ("fico", 3),
)
_SIZES = ((100_000, 20), (100_000, 200), (1_000_000, 20))
_LONG_SCORES = (20, 50)
_COLUMNS = 50


def starting() -> list[list[str]]:
    with tempfile.TemporaryDirectory() as folder:
        started = time.perf_counter()
        subprocess.run(
            [RISKCARD, "compile"], env=os.environ | {"NUMBA_CACHE_DIR": folder}, check=True
        )
        compiling, times = time.perf_counter() - started, []
        warm_up()
        for _ in range(3):
            started = time.perf_counter()
            with served(Path(folder)):
                times.append(time.perf_counter() - started)
    return [
        ["`riskcard compile` from an empty cache", f"{compiling:.1f}"],
        ["`riskcard serve` until ready, warm", f"{min(times):.1f}"],
    ]


def proof_row(name: str, k: int) -> list[str]:
    x, y = load(name)
    started = time.perf_counter()
    design = build_design(matrix_problem(x, y)[0])
    best = find_scores(design, Constraints(), Options(k=k, pool_size=1), never_stop)[0]
    proof = prove(design, Constraints(), k, best, never_stop)
    return [
        f"Fit and prove {name}, k = {k} (optimum {proof.best.loss:.3f})",
        f"{time.perf_counter() - started:.2f}",
    ]


def synthetic_table(rows: int, columns: int = _COLUMNS) -> Table:
    """Columns of measurements, ten of which matter, each kept compressed as in the store."""
    random, logits, stored = np.random.default_rng(0), np.full(rows, -1.5), []

    def keep(numbers: np.ndarray) -> None:
        stored.append(Column(numbers, [], np.full(rows, NO_WORD, np.int32)).to_bytes())

    for place in range(columns):
        values = random.normal(size=rows)
        logits += values * (place < 10) * (1 - place / 12) / 2
        keep((50 + 10 * values).round(1))
    keep((random.random(rows) < 1 / (1 + np.exp(-logits))).astype(np.float64))
    profiles = [
        ColumnProfile(name=f"x{place}", type="numeric", missing=0, distinct=900)
        for place in range(columns + 1)
    ]
    dataset = Dataset(
        id="", name=None, created_at=datetime.now(UTC), rows=rows, columns=profiles, notes=[]
    )
    return Table(dataset, lambda place: Column.from_bytes(stored[place]))


def big_fit(rows: int, thresholds: int, cores: int) -> tuple[float, float]:
    """Seconds, and the process's peak gigabytes, from stored columns to 50 finished models."""
    warm_up()
    request = FitRequest(dataset_id="", target=f"x{_COLUMNS}", max_thresholds=thresholds)
    data, times = synthetic_table(rows), []
    with threadpool_limits(1), using_cores(lambda: cores):
        for _ in range(2):
            started = time.perf_counter()
            fit_pool(Study(data, request), "", never_stop, np.zeros(1, np.bool_))
            times.append(time.perf_counter() - started)
    return min(times), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9


def _big_fit_apart(*arguments: int) -> tuple[float, float]:
    """In a process of its own, whose peak memory is then that fit's."""
    code = f"from benchmarks.solver_costs import big_fit; print(list(big_fit{arguments}))"
    seconds, gigabytes = json.loads(subprocess.check_output([sys.executable, "-c", code]))
    return seconds, gigabytes


def growth() -> list[list[str]]:
    rows = []
    for size in _SIZES:
        costs = [_big_fit_apart(*size, cores) for cores in (1, usable_cores())]
        cells = (f"{seconds:.2f} s, {memory:.2f} GB" for seconds, memory in costs)
        rows.append([f"{size[0]:,}", str(size[1]), *cells])
    return rows


def long_scores() -> list[list[str]]:
    upload = upload_named("framingham.")
    data, rows, times = study_of(upload)[0].table, [], []
    for k in _LONG_SCORES:
        study = Study(data, FitRequest(dataset_id="", k=k, **upload.request()))
        started = time.perf_counter()
        best = fit_pool(study, "", never_stop, np.zeros(1, np.bool_))[2][0]
        times.append(time.perf_counter() - started)
        assert best.train
        rows.append(
            [
                f"Fit framingham, k = {k} (loss {best.train.loss:.2f})",
                f"{times[-1]:.2f} ({times[-1] / times[0]:.1f}x)",
            ]
        )
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--write", action="store_true", help="put the tables in the docs")
    flags = parser.parse_args()
    rows, sizes = starting(), growth()
    with threadpool_limits(1), using_cores(usable_cores):
        proof_row("adult", 1)  # compiles the proof
        rows += long_scores()
        rows += [proof_row(name, k) for name, k in _PROOFS]
    tables = (
        table(["Task", "Seconds"], rows),
        table([f"Rows of {_COLUMNS} columns", "Thresholds", "One thread", "All cores"], sizes),
    )
    publish("benchmarks.md", "solver-costs", "\n\n".join([*tables, hardware()]), flags.write)


if __name__ == "__main__":
    main()
