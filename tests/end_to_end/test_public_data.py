import pytest

from benchmarks.uploads import UPLOADS
from tests.harness import oracle
from tests.harness.needs import public_data
from tests.harness.tables import rows_of

MUST_WARN = {"titanic3.xls": "boat", "heart.sas7bdat": "AgeAtDeath", "TBI.sav": "d.gos"}


@pytest.mark.parametrize("upload", UPLOADS, ids=lambda upload: upload.file)
def test_a_published_file_uploads_untouched_fits_and_scores_as_in_training(api, upload):
    content = public_data(f"uploads/{upload.file}").read_bytes()
    fit = api.run("fit", dataset_id=api.upload(content)["id"], **upload.outcome())
    assert (fit["result"]["rows"], fit["result"]["events"]) == (upload.rows, upload.events)
    pool = api.pool(fit)
    assert "id" not in {term["column"] for model in pool for term in model["terms"]}
    leaks = {notice["column"] for notice in fit["warnings"] if notice["code"] == "possible_leak"}
    assert upload.file not in MUST_WARN or MUST_WARN[upload.file] in leaks

    if not fit["result"]["rows_dropped"]:
        scored = rows_of(api.post(f"/v1/models/{pool[0]['id']}/predict-file", content=content).text)
        totals = [float(row["score"]) for row in scored]
        assert all(totals.count(entry["score"]) == entry["rows"] for entry in pool[0]["risk_table"])


def test_a_redcap_export_is_read(api):
    assert api.upload(public_data("uploads/redcap_raw_longitudinal.csv").read_bytes())["rows"] == 18


def test_mammo_gives_the_papers_pool_and_auc(api):
    text = public_data("benchmark/mammo_data.csv").read_text()
    request = {"dataset_id": api.upload(text)["id"], "target": "Malignant", "encoding": "as_is"}
    pool, rows = api.pool(api.run("fit", **request, method="paper")), rows_of(text)
    assert len({str(model["terms"]) for model in pool}) == len(pool) >= 12
    assert pool[0]["train"]["loss"] <= 445.4
    for model in pool:
        oracle.check_model(model, rows, [int(row["Malignant"]) for row in rows])
    (size,) = api.run("validation", **request)["result"]["sizes"]
    assert size["test"]["auc"] == pytest.approx(0.85, abs=0.015)
