"""The promises of release 0.3.0: its API document, a store with a score in service, and that the
stores and backups of every release restore."""

import contextlib
import json
import shutil
from pathlib import Path

import pytest

from benchmarks.client import Client
from benchmarks.processes import served
from service.commands import recovery
from tests.harness.oracle import problem
from tests.promises.test_programs import breaks
from tests.promises.test_release_0_2_0 import document
from tests.promises.test_stored_data import within
from worker.settings import Settings

HERE = Path(__file__).parent
STORE = HERE / "store-3-0.3.0"


def test_the_api_keeps_all_that_was_released(api):
    released = document((HERE / "openapi-3.json").read_text())
    assert breaks(released, document(api.get("/openapi.json").text)) == []


def copied(kept, data_dir):
    shutil.copytree(kept / "appendonlydir", data_dir / "appendonlydir")
    return Settings(data_dir=data_dir)


def restored(kept, data_dir, file=None):
    if file is None:
        file = data_dir.with_name("backup")
        recovery.back_up(copied(kept, data_dir.with_name("old")), file)
    recovery.restore(Settings(data_dir=data_dir), file)


@contextlib.contextmanager
def whole(kept, folder):
    """A service on the folder, which gives the answers that were kept."""
    expected = json.loads((kept / "expected.json").read_text())
    with served(folder, workers=1) as (url, _), Client(url) as api:
        for path, answer in expected["answers"].items():
            assert within(answer, api.read(path)) == answer
        predictions = api.predict(expected["model"], expected["rows"])
        assert within(expected["predictions"], predictions) == expected["predictions"]
        assert api.ended(expected["queued"])["status"] == "succeeded"
        yield api


@pytest.mark.parametrize("bring", [copied, restored])
def test_its_store_opens_whole(tmp_path, bring):
    bring(STORE, tmp_path / "riskcard-data")
    kept = json.loads((STORE / "in_service.json").read_text())
    path, events, prediction = kept["path"], kept["events"], kept["prediction"]
    with whole(STORE, tmp_path) as api:
        for part, answer in kept["answers"].items():
            assert within(answer, api.read(part)) == answer
        assert within(events, api.read("/v1/events")["items"][: len(events)]) == events
        assert api.get(f"{path}/versions/1/dossier").text == kept["dossier"]
        with Client(str(api.base_url), kept["secrets"]["ward"]) as ward:
            found = ward.expect(200, "POST", f"{path}/predict-bundle", **kept["call"])
            assert within(prediction, found) == prediction
            problem(ward.get("/v1/datasets"), 403, "forbidden")
        with Client(str(api.base_url), kept["secrets"]["former"]) as former:
            problem(former.get("/v1/me"), 401, "unauthorized")
        problem(api.post(f"{path}/activate", json={"version": 2}), 409, "approval_required")


# 0.1.0 had no backups of its own.
@pytest.mark.parametrize(
    ("store", "backup"), [("store-1", None), ("store-2-0.2.0", HERE / "backup-0.2.0")]
)
def test_a_backup_of_an_earlier_release_restores(tmp_path, store, backup):
    restored(HERE / store, tmp_path / "riskcard-data", backup)
    with whole(HERE / store, tmp_path) as api:
        assert api.read("/v1/deployments")["total"] == 0
