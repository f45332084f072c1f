"""Files are read better than they were, and what was made of them before still holds."""

import json
import shutil
from pathlib import Path

import pytest

from benchmarks.client import Client
from benchmarks.processes import served
from tests.harness.files import sample
from tests.promises.test_stored_data import within

KEPT = Path(__file__).with_name("readings-1")
CASES = json.loads((KEPT / "expected.json").read_text())


@pytest.fixture(scope="module")
def restored(tmp_path_factory):
    folder = tmp_path_factory.mktemp("readings")
    shutil.copytree(KEPT / "appendonlydir", folder / "riskcard-data" / "appendonlydir")
    with served(folder, workers=1) as (url, _), Client(url) as api:
        yield api


def scores(api, model, content):
    reply = api.post(f"/v1/models/{model['id']}/predict-file?format=json", content=content)
    return [one["score"] for one in reply.json()["predictions"]]


@pytest.mark.parametrize("name", CASES)
def test_a_stored_dataset_stays_as_it_was_read(restored, name):
    dataset, model = CASES[name]["dataset"], CASES[name]["model"]
    assert within(dataset, restored.read(f"/v1/datasets/{dataset['id']}")) == dataset
    request = {"dataset_id": dataset["id"], "target": "died", **CASES[name]["fields"]}
    again = restored.pool(restored.run("fit", **request, pool_size=1))[0]
    assert again["train"]["loss"] == pytest.approx(model["train"]["loss"])


@pytest.mark.parametrize("name", CASES)
def test_a_stored_model_scores_its_own_file_as_it_did(restored, name):
    model = CASES[name]["model"]
    assert scores(restored, model, sample(name)) == CASES[name]["scores"]
    for dataset in (CASES[name]["dataset"], restored.upload(sample(name))):
        result = restored.run("evaluation", model_id=model["id"], dataset_id=dataset["id"])
        assert result["result"]["loss"] == pytest.approx(model["train"]["loss"])


def test_a_stored_model_of_fractions_scores_percent_text(restored):
    model = CASES["percent_cells.xlsx"]["model"]
    expected = [one["score"] for one in restored.predict(model, [{"ef": 0.2}, {"ef": 0.6}])]
    assert expected[0] != expected[1]
    assert scores(restored, model, sample("percent_text.csv")) == expected
