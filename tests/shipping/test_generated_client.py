"""A Python client that is generated from the API's document does the main job."""

import importlib
import json
import sqlite3
import subprocess
import sys
from contextlib import closing
from xml.etree import ElementTree

import polars as pl
import pytest

from tests.harness.tables import EXAMPLE

ROW = {"age": 81, "confusion": "yes"}


@pytest.fixture(scope="module")
def generated(api, tmp_path_factory):
    folder = tmp_path_factory.mktemp("generated")
    (folder / "openapi.json").write_bytes(api.get("/openapi.json").content)
    command = [sys.executable, "-m", "openapi_python_client", "generate", "--path", "openapi.json"]
    (folder / "config.yml").write_text("post_hooks: []")  # they only format the code
    done = subprocess.run(
        [*command, "--meta", "none", "--config", "config.yml"],
        cwd=folder,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    # It skips what it cannot read, with only a warning.
    assert "Cannot parse" not in done.stdout + done.stderr
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(folder)
        yield importlib.import_module("riskcard_client")


@pytest.fixture(scope="module")
def types(generated):
    return importlib.import_module("riskcard_client.models")


@pytest.fixture(scope="module")
def call(api, generated):
    def call(operation, *path, **arguments):
        module = importlib.import_module(f"riskcard_client.api.{operation}")
        return module.sync(*path, client=client, **arguments)

    options = {"raise_on_unexpected_status": True, "httpx_args": {"trust_env": False}}
    with generated.Client(str(api.base_url), **options) as client:
        yield call


def file_in(body, content):
    file = importlib.import_module("riskcard_client.types").File
    return body(file=file(payload=content, file_name="table.csv"))


@pytest.fixture(scope="module")
def study(call, types):
    upload = file_in(types.UploadDatasetFilesBody, EXAMPLE.read_bytes())
    dataset = call("datasets.upload_dataset", body=upload)
    return {"dataset_id": dataset.id, "target": "died", "preset": "bedside", "include": [*ROW]}


@pytest.fixture(scope="module")
def model_id(call, types, study):
    """It is also in service as `generated`."""
    fit = call("fits.create_fit", body=types.FitRequest.from_dict(study))
    model_id = call("fits.get_fit", fit.id, wait=60).result.best_model_id
    call("deployments.create_deployment", body=types.DeploymentRequest(name="generated"))
    version = call(
        "deployments.propose_version", "generated", body=types.VersionRequest(model_id=model_id)
    )
    activation = types.ActivationRequest(version=version.version)
    assert call("deployments.activate_version", "generated", body=activation).active == 1
    return model_id


@pytest.fixture(scope="module")
def risk(api, model_id):
    return api.predict({"id": model_id}, [ROW])[0]["risk"]


@pytest.mark.parametrize(("preset", "min_known"), [("clinical", 1), ("bedside", "majority")])
def test_it_takes_each_branch_of_a_field(call, types, study, preset, min_known):
    request = types.FitRequest.from_dict(study | {"preset": preset, "min_known": min_known})
    stored = call("fits.create_fit", body=request).request
    assert (stored.preset, stored.min_known) == (preset, min_known)


def test_it_predicts_in_both_formats(call, types, model_id, risk):
    body = types.PredictRequest.from_dict({"rows": [ROW], "subjects": ["Patient/1"]})
    for way in (("models.predict", model_id), ("deployments.predict_by_name", "generated")):
        assert call(*way, body=body).predictions[0].risk == risk
        (entry,) = call(*way, body=body, format_=types.PredictFormat.FHIR)["entry"]
        assert entry["resource"]["prediction"][0]["probabilityDecimal"] == pytest.approx(100 * risk)


@pytest.mark.parametrize("place", ["quote_query", "quote_header"])
def test_it_scores_a_file(call, types, model_id, risk, place):
    def scored(way, body, quote="single", **options):
        content = b"age,confusion,note\n81,yes,'a, b'\n"
        quoting = {place: types.PredictFileQuoteType0(quote)}
        return call(*way, body=file_in(body, content), **quoting, **options)

    by_id = ("models.predict_file", model_id), types.PredictFileFilesBody
    by_name = ("deployments.predict_file_by_name", "generated"), types.PredictFileByNameFilesBody
    for way in (by_id, by_name):
        assert pl.read_csv(scored(*way).encode())["risk"].item() == pytest.approx(risk)
    as_json = json.loads(scored(*by_id, format_=types.PredictFileFormat.JSON))
    assert as_json["predictions"][0]["row"]["note"] == "a, b"
    assert scored(*by_id, quote="none").code == "ragged_row"


def test_it_gets_each_export(call, types, model_id, risk):
    for way in (("models.export_model", model_id), ("deployments.export_active", "generated")):
        exports = {str(form): call(*way, format_=form) for form in types.ExportModelFormat}
        terms = call("models.get_model", model_id).terms
        assert types.Model.from_dict(json.loads(exports.pop("json"))).terms == terms
        assert ElementTree.fromstring(exports.pop("pmml")).find("{*}Scorecard") is not None
        with closing(sqlite3.connect(":memory:")) as database:
            database.execute("CREATE TABLE data AS SELECT 81 AS age, 'yes' AS confusion")
            assert database.execute(exports.pop("sql")).fetchone()[-1] == pytest.approx(risk)
        assert exports == {}


def test_it_reads_evidence_monitoring_and_errors(call, types, study, model_id):
    job = call("validations.create_validation", body=types.ValidationRequest.from_dict(study))
    assert call("validations.get_validation", job.id, wait=60).result.sizes[0].test.auc > 0.6
    request = types.EvaluationRequest(model_id=model_id, dataset_id=study["dataset_id"])
    job = call("evaluations.create_evaluation", body=request)
    assert call("evaluations.get_evaluation", job.id, wait=60).result.auc > 0.6
    assert call("deployments.get_monitoring", "generated").alerts == []
    assert len(call("events.list_events", deployment="generated").items) == 3
    assert call("models.get_model", "m_0").code == "model_not_found"
