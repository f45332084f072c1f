"""The OpenAPI document is true, and its examples work."""

import json
import subprocess
import sys
from pathlib import Path

from benchmarks.client import Client
from benchmarks.processes import served
from tests.harness.tables import ROOT

CHECKS = "not_a_server_error,status_code_conformance,content_type_conformance"
CHECKS += ",response_schema_conformance"


def test_the_committed_document_is_the_served_one(api):
    committed = json.loads((ROOT / "docs" / "openapi.json").read_text())
    assert api.read("/openapi.json") == committed, (
        "see docs/development.md for how to write it again"
    )


def test_every_example_works(api, model):
    tried = 0
    for path, operations in api.read("/openapi.json")["paths"].items():
        content = operations.get("post", {}).get("requestBody", {}).get("content", {})
        bodies = [
            {"json": one["value"]}
            for one in content.get("application/json", {}).get("examples", {}).values()
        ]
        bodies += [{"content": content["text/csv"]["example"]}] if "text/csv" in content else []
        assert bodies or not content, path
        for body in bodies:
            if "model_id" in body.get("json", {}):
                body["json"]["model_id"] = model["id"]
            reply = api.post(path.replace("{id}", model["id"]), **body)
            assert reply.is_success, reply.text
            assert reply.status_code != 202 or api.ended(reply.json())["status"] == "succeeded"
            tried += 1
    assert tried == 14


def test_schemathesis_finds_no_fault(tmp_path):
    with served(tmp_path, workers=1, max_job_seconds=2) as (url, process), Client(url) as api:
        request = {"dataset_id": "example", "target": "died", "k": 2}
        fit = api.run("fit", **request)
        model_id = fit["result"]["best_model_id"]
        ids = {
            "datasets": fit["request"]["dataset_id"],
            "fits": fit["id"],
            "models": model_id,
            "validations": api.run("validation", **request, folds=2)["id"],
            "evaluations": api.run("evaluation", model_id=model_id, dataset_id="example")["id"],
        }
        # Real ids, so that requests get past 404; deletions go to made-up ones.
        config = "".join(
            f'[[operations]]\ninclude-name-regex = "^(GET|POST) /v1/{things}/"\n'
            f'parameters = {{ id = "{one}" }}\n'
            for things, one in ids.items()
        )
        (tmp_path / "schemathesis.toml").write_text(config)
        command = [
            Path(sys.executable).with_name("schemathesis"),
            "run",
            f"{url}/openapi.json",
            "--checks",
            CHECKS,
        ]
        command += ["--seed", "1", "--max-examples", "8", "--phases", "examples,fuzzing"]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=600)
        assert done.returncode == 0, done.stdout[-6000:]
        assert "crashed" not in process.log()
