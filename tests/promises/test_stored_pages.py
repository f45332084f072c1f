"""What the first release stored still has every page, though it lacks the later figures."""

import shutil
from pathlib import Path

from benchmarks.client import Client
from benchmarks.processes import served
from tests.harness.oracle import problem


def test_reports_and_dossiers_of_format_1(tmp_path):
    kept = Path(__file__).with_name("store-1") / "appendonlydir"
    shutil.copytree(kept, tmp_path / "riskcard-data" / "appendonlydir")
    with served(tmp_path, workers=1) as (url, _), Client(url) as api:
        kinds = ("fit", "model", "validation", "evaluation")
        oldest = {kind: api.read(f"/v1/{kind}s")["items"][-1] for kind in kinds}
        for kind, one in oldest.items():
            assert "optimistic" in api.get(f"/v1/{kind}s/{one['id']}/report").text
        model_id = oldest["evaluation"]["request"]["model_id"]
        evidence = {kind: oldest[kind]["id"] for kind in kinds[2:]}
        dossier = api.get(f"/v1/models/{model_id}/dossier", params=evidence).text
        assert f"{oldest['evaluation']['result']['auc']:.3f}" in dossier
        assert "release is not on record" in dossier
        path = f"/v1/validations/{evidence['validation']}/predictions"
        problem(api.get(path), 409, "no_result", "Submit it again")
