"""Runs in a peer's own environment: answers one JSON request a line, fitting as a black box."""

import contextlib
import json
import sys
import time
import warnings
from typing import Any

import numpy as np


def _fasterrisk(job: dict[str, Any], x: Any, y: Any, x_test: Any) -> tuple[float, Any, Any]:
    from fasterrisk.fasterrisk import RiskScoreOptimizer

    signs = 2.0 * y - 1
    started = time.perf_counter()
    optimizer = RiskScoreOptimizer(x, signs, job["k"])
    optimizer.optimize()
    multipliers, intercepts, points = optimizer.get_models()
    seconds = time.perf_counter() - started
    train, test = ((rows @ points[0] + intercepts[0]) / multipliers[0] for rows in (x, x_test))
    return seconds, train, test


def _imodels(job: dict[str, Any], x: Any, y: Any, x_test: Any) -> tuple[float, Any, Any]:
    from imodels import FastRiskScoreClassifier

    started = time.perf_counter()
    model = FastRiskScoreClassifier(k=job["k"], binarize=job.get("binarize", False)).fit(x, y)
    seconds = time.perf_counter() - started
    return seconds, model.decision_function(x), model.decision_function(x_test)


def _answer(peer: str, job: dict[str, Any]) -> float:
    arrays = np.load(job["arrays"])
    if "tables" in job:
        import pandas as pd

        x, x_test = (pd.read_json(path, convert_dates=False) for path in job["tables"])
    else:
        x, x_test = arrays["x"], arrays["x_test"]
    fit = _fasterrisk if peer == "fasterrisk" else _imodels
    runs = [fit(job, x, arrays["y"], x_test) for _ in range(job["repeats"])]
    np.savez(job["logits"], train=runs[0][1], test=runs[0][2])
    return min(run[0] for run in runs)


if __name__ == "__main__":
    warnings.showwarning = lambda *_, **__: None
    for line in sys.stdin:
        with contextlib.redirect_stdout(sys.stderr):
            best = _answer(sys.argv[1], json.loads(line))
        print(best, flush=True)
