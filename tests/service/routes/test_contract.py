"""The OpenAPI document is the served one, and its examples work."""

import json

from tests.harness.deployments import holder, typed
from tests.harness.tables import ROOT


def test_the_committed_document_is_the_served_one(api):
    committed = json.loads((ROOT / "docs" / "openapi.json").read_text())
    assert api.read("/openapi.json") == committed, (
        "see docs/reference/development.md for how to write it again"
    )


def test_every_example_works(api, dataset, model):
    of_age = typed(api)
    tried, approver = 0, holder(api, "approver", "approve")
    paths = api.read("/openapi.json")["paths"]
    # A deployment predicts between its activation and its suspension.
    for path in sorted(
        paths, key=lambda path: ("suspend" in path, "predict" in path or "cds" in path)
    ):
        operations = paths[path]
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
            if path.endswith("/versions"):  # the examples of FHIR hold only an age
                body["json"] |= {"model_id": of_age["id"], "inputs": {"age": {"from": "age"}}}
            own = dataset if "datasets" in path else of_age if "inputs" in path else model
            asker = approver if path.endswith("approve") else api
            reply = asker.post(path.format(id=own["id"], name="pneumonia", n=1), **body)
            assert reply.is_success, reply.text
            assert reply.status_code != 202 or api.ended(reply.json())["status"] == "succeeded"
            tried += 1
    approver.close()
    assert tried == 31
