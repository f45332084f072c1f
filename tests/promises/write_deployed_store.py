"""Writes today's store with a whole study, and a bedside card in service with its keys and events.
Run once a release."""

import contextlib
import json
from importlib.metadata import version
from pathlib import Path
from unittest.mock import patch

from benchmarks.client import Client
from benchmarks.patients import bundle, observation, patient, quantity
from tests.harness.deployments import activate, deployment, new_key, typed
from tests.harness.tables import EXAMPLE
from tests.promises import write_store
from tests.promises.write_clinical_store import clinical_table
from tests.promises.write_study_store import client_with_a_study

NAME = f"{write_store.FORMAT}-{version('riskcard')}"
UREA = {"from": "observation", "codes": ["http://loinc.org|22664-7"], "unit": "mmol/L"}
INPUTS = {"age": {"from": "age"}, "urea": UREA | {"within_days": 3}}
CALL = {
    "params": {"at": "2021-06-01T00:00:00Z"},
    "json": bundle(patient(), observation("22664-7", "2021-05-31", **quantity(9, "mmol/L"))),
}


def put_into_service(api):
    table = "".join(EXAMPLE.read_text().splitlines(keepends=True)[:301])
    request = {"dataset_id": api.upload(table)["id"], "target": "died", "preset": "bedside"}
    request |= {"include": ["age", "log_urea"], "derive": {"log_urea": "ln(urea)"}, "pool_size": 1}
    request |= {"risk_groups": [{"name": "Low", "max_risk": 0.1}, {"name": "High"}]}
    model = api.pool(api.run("fit", **request))[0]
    api.run("evaluation", model_id=model["id"], dataset_id=request["dataset_id"])
    path = deployment(api, model, approvals=1, inputs=INPUTS)
    api.expect(201, "POST", f"{path}/versions", json={"model_id": typed(api)["id"]})
    roles = {"reviewer": "approve", "ward": "predict", "former": "predict"}
    keys = {name: new_key(api, name, role) for name, role in roles.items()}
    api.delete(f"/v1/keys/{keys['former']['id']}")
    with Client(str(api.base_url), keys["reviewer"]["secret"]) as reviewer:
        reviewer.expect(200, "POST", f"{path}/versions/1/approve", json={"note": "Synthetic"})
        activate(reviewer, path, 1)
    parts = [path, f"{path}/versions/1", f"{path}/versions/1/evidence", "/v1/keys"]
    return {
        "path": path,
        "secrets": {name: key["secret"] for name, key in keys.items()},
        "answers": {part: api.read(part) for part in parts},
        "events": api.read("/v1/events")["items"],
        "dossier": api.get(f"{path}/versions/1/dossier").text,
        "call": CALL,
        "prediction": api.expect(200, "POST", f"{path}/predict-bundle", **CALL),
    }


@contextlib.contextmanager
def client_in_service(url):
    with client_with_a_study(url) as api:
        kept = Path(__file__).with_name(f"store-{NAME}") / "in_service.json"
        kept.write_text(json.dumps(put_into_service(api)) + "\n")
        yield api


if __name__ == "__main__":
    changes = {"awkward_table": clinical_table, "Client": client_in_service, "FORMAT": NAME}
    with patch.multiple(write_store, **changes):
        write_store.main()
