"""Writes what a release made of files that later releases read otherwise.

Run it with that release's checkout as the working folder and on PYTHONPATH.
"""

import json
import shutil
import sys
import tempfile
from pathlib import Path

import redis

from benchmarks.client import Client
from benchmarks.processes import served, wait_for

FILES = Path(__file__).parents[1] / "service" / "reading" / "files"
REQUESTS = {
    "percent_cells.xlsx": {},
    "units_and_bp.csv": {"columns": {"weight": {"required": True}, "bp": {"required": True}}},
    "float_same_rows.dta": {},
    "number_labels.sav": {},
    "yyyymmdd.csv": {"columns": {"Aufnahme": {"required": True}}},
    "repeated_patients.csv": {"columns": {"patient_id": {"required": True}}},
}


def main():
    target, cases = Path(sys.argv[1]), {}
    target.mkdir()
    with (
        tempfile.TemporaryDirectory() as folder,
        served(Path(folder), workers=1) as (url, _),
        Client(url) as api,
    ):
        for name, fields in REQUESTS.items():
            content = (FILES / name).read_bytes()
            dataset = api.upload(content)
            fit = api.run("fit", dataset_id=dataset["id"], target="died", pool_size=1, **fields)
            (model,) = api.pool(fit)
            path = f"/v1/models/{model['id']}/predict-file?format=json"
            scores = [one["score"] for one in api.post(path, content=content).json()["predictions"]]
            cases[name] = {"dataset": dataset, "fields": fields, "model": model, "scores": scores}
        with redis.Redis(unix_socket_path=f"{folder}/riskcard-data/store.sock") as store:
            store.delete("riskcard:workers")
            store.config_set("aof-use-rdb-preamble", "no")
            store.bgrewriteaof()
            wait_for(
                lambda: store.info()["aof_rewrites"] and not store.info()["aof_rewrite_in_progress"]
            )
        shutil.copytree(Path(folder, "riskcard-data", "appendonlydir"), target / "appendonlydir")
    (target / "expected.json").write_text(json.dumps(cases) + "\n")


if __name__ == "__main__":
    main()
