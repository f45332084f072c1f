"""Loads or compiles the solver's kernels before the first job needs them."""

import logging
import time

import numpy as np

import solver
from solver.kernels.cache import COMPILING, compiled_mark
from worker.logs import log_event

# Enough for the kernels that only a long table needs.
_ROWS = 4000


def warm_up() -> None:
    started, first_time = time.monotonic(), not compiled_mark().exists()
    if first_time:
        log_event(COMPILING, logging.WARNING)
    random = np.random.default_rng(0)
    matrix = random.random((_ROWS, 24)) < 0.5
    solver.fit(matrix, matrix[:, :3].sum(axis=1) + 2 * random.random(_ROWS) > 2.5, k=3)
    if first_time:
        compiled_mark().touch()
        log_event("compiled", seconds=round(time.monotonic() - started, 1))
