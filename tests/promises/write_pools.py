"""Records the pools that a release gives, with their predictions. Run once, on that release."""

import json
import sys
import tempfile
from pathlib import Path

import numpy as np
from scipy.special import expit

from benchmarks.client import Client
from benchmarks.processes import served
from tests.harness.tables import as_csv, logistic_data, matrix_csv, rows_of

PREDICTED_ROWS = 12
KEPT = ("terms", "intercept", "multiplier", "columns", "train")

WARD = {"table": "ward.csv", "target": "died", "exclude": ["weight"]}
WEIGHTED = {"table": "ward.csv", "target": "died", "weight": "weight"}
FLAGS = {"table": "flags.csv", "target": "y"}
SHAPED = {
    "points": {"min": 0, "max": 3},
    "columns": {
        "age": {"thresholds": [50, 65, 80], "direction": "increasing", "required": True},
        "lactate": {"missing_values": [-9]},
    },
}
RIVALS = {"k": 6, "max_columns": 3, "at_most_one_of": [["age", "pressure"]]}
PER_DECADE = {"encoding": "as_is", "columns": {"age": {"unit": 10}}}
REQUESTS = {
    "defaults": WARD,
    "paper": WARD | {"method": "paper", "pool_size": 10},
    "one model": WARD | {"k": 8, "pool_size": 1},
    "shaped": WARD | SHAPED | {"pool_size": 10},
    "shaped, paper": WARD | SHAPED | {"method": "paper", "pool_size": 10},
    "rivals": WARD | RIVALS | {"pool_size": 10},
    "weights": WEIGHTED | {"k": 4, "pool_size": 10},
    "weights, paper": WEIGHTED | {"k": 3, "method": "paper", "beam_size": 3, "pool_size": 10},
    "as is": WARD | PER_DECADE | {"pool_size": 10},
    "as is, paper": FLAGS | {"encoding": "as_is", "method": "paper", "pool_size": 10},
    "every threshold": WARD | {"k": 4, "max_thresholds": None, "pool_size": 10},
    "missing cells": WARD | {"include": ["lactate", "ward", "smokes"], "pool_size": 10},
    "proof": FLAGS | {"k": 3, "max_thresholds": 4, "prove": True, "pool_size": 10},
}


def ward_table(rows=600):
    """Synthetic patients, with levels, missing cells, a sentinel and weights."""
    random, table = np.random.default_rng(1), []
    for _ in range(rows):
        age, pressure = int(random.integers(18, 95)), int(random.normal(125, 22))
        lactate, ward = round(random.lognormal(0.5, 0.6), 1), int(random.integers(4))
        smokes, male, unmeasured = random.random(3) < (0.3, 0.5, 0.2)
        logit = (age - 60) / 20 - (pressure - 125) / 35 + 0.7 * smokes + 0.9 * (ward == 2) - 1.5
        logit += -1 if unmeasured else np.log(lactate)
        table.append(
            {
                "age": age,
                "pressure": pressure,
                "lactate": random.choice(["", "-9"]) if unmeasured else lactate,
                "ward": "" if random.random() < 0.05 else "ABCD"[ward],
                "smokes": "" if random.random() < 0.1 else ("no", "yes")[int(smokes)],
                "male": int(male),
                "weight": random.choice([0.5, 1, 2.25]),
                "died": int(random.random() < expit(logit)),
            }
        )
    return as_csv(table)


def recorded(api, folder, case):
    """The fit's result, and its pool with each model's scores and risks for the first rows."""
    request = dict(case)
    text = (folder / request.pop("table")).read_text()
    fit, rows = api.run("fit", dataset_id=api.upload(text)["id"], **request), rows_of(text)
    pool = [
        {name: model[name] for name in KEPT} | {"predictions": predicted(api, model, rows)}
        for model in api.pool(fit)
    ]
    return {"request": case, "result": fit["result"], "pool": pool}


def predicted(api, model, rows):
    return [[one["score"], one["risk"]] for one in api.predict(model, rows[:PREDICTED_ROWS])]


def main(target):
    target.mkdir()
    (target / "ward.csv").write_text(ward_table())
    (target / "flags.csv").write_text(matrix_csv(*logistic_data(11, 400, binary=8, real=2)))
    with (
        tempfile.TemporaryDirectory() as folder,
        served(Path(folder), workers=1) as (url, _),
        Client(url) as api,
    ):
        cases = {name: recorded(api, target, case) for name, case in REQUESTS.items()}
    (target / "pools.json").write_text(json.dumps(cases) + "\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
