"""Writes a small store in today's format, and the answers that it gives. Run once a format."""

import json
import shutil
import tempfile
from pathlib import Path

import redis

from benchmarks.client import Client
from benchmarks.processes import served, wait_for
from tests.harness.tables import awkward_table, rows_of
from worker.store.connection import FORMAT


def main():
    target = Path(__file__).with_name(f"store-{FORMAT}")
    target.mkdir()
    text, request = awkward_table(rows=120)
    with (
        tempfile.TemporaryDirectory() as folder,
        served(Path(folder), workers=1) as (url, process),
        Client(url) as api,
    ):
        request |= {
            "dataset_id": api.upload(text)["id"],
            "k": 4,
            "pool_size": 2,
            "max_thresholds": 5,
        }
        model = api.pool(api.run("fit", **request, prove=True))[0]
        api.expect(201, "POST", "/v1/models", json=model | {"terms": model["terms"][:1]})
        api.run("validation", **request, folds=2)
        api.run("evaluation", model_id=model["id"], dataset_id=request["dataset_id"])
        things = ("datasets", "fits", "models", "validations", "evaluations")
        answers = {
            f"/v1/{kind}/{one['id']}": one
            for kind in things
            for one in api.read(f"/v1/{kind}")["items"]
        }
        rows = rows_of(text)[:8]
        expected = {
            "answers": answers,
            "model": model,
            "rows": rows,
            "predictions": api.predict(model, rows),
        }
        # With the worker frozen, this job is stored as queued.
        (worker,) = (one for one in process.family()[0].children() if "worker" in one.cmdline())
        worker.suspend()
        expected["queued"] = api.submit("fit", **request)
        with redis.Redis(unix_socket_path=f"{folder}/riskcard-data/store.sock") as store:
            store.delete("riskcard:workers")
            store.config_set("aof-use-rdb-preamble", "no")
            store.bgrewriteaof()
            wait_for(
                lambda: store.info()["aof_rewrites"] and not store.info()["aof_rewrite_in_progress"]
            )
        shutil.copytree(Path(folder, "riskcard-data", "appendonlydir"), target / "appendonlydir")
        worker.resume()
    (target / "expected.json").write_text(json.dumps(expected) + "\n")


if __name__ == "__main__":
    main()
