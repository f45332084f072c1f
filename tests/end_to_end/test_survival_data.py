"""The known answers of R's survival and cmprsk on public cohorts, through the API."""

import pytest

from tests.harness.needs import public_data

BREAST = {"target": "event", "time": "days", "horizons": [730, 1826]}


def terms(*rows):
    return [dict(zip(("column", "op", "value", "points"), row, strict=True)) for row in rows]


@pytest.fixture(scope="module")
def ids(api):
    files = {name: public_data(f"survival/{name}.csv") for name in ("rotterdam", "gbsg", "mgus2")}
    return {name: api.upload(file.read_bytes())["id"] for name, file in files.items()}


def test_a_published_score_on_rotterdam_and_gbsg(api, ids):
    score = terms(
        ("nodes", ">", 0, 2), ("nodes", ">", 3, 3), ("size", "!=", "<=20", 1), ("grade", ">", 2, 1)
    )
    model = api.expect(
        201, "POST", "/v1/models", json=BREAST | {"terms": score, "dataset_id": ids["rotterdam"]}
    )
    train, risks = model["train"], {row["score"]: row["risks"] for row in model["risk_table"]}
    assert 1 / model["multiplier"] == pytest.approx(0.25022612, abs=1e-7)
    assert [train["loss"], train["null_loss"]] == pytest.approx(
        [9634.397279, 9862.644160], abs=1e-5
    )
    assert [*risks[0], *risks[4], *risks[7]] == pytest.approx(
        [0.094538, 0.218389, 0.236770, 0.488489, 0.435827, 0.758328], abs=1e-6
    )
    # From cox.zph and concordance, of survival 3.5.
    assert train["proportional_hazards"]["p_value"] == pytest.approx(6.9e-05, rel=0.02)
    result = api.run("evaluation", model_id=model["id"], dataset_id=ids["gbsg"])["result"]
    names = ("c_index", "uno_c_index", "calibration_slope", "observed_to_expected")
    assert [result[name] for name in names] == pytest.approx(
        [0.652711, 0.64007, 1.21789, 0.969368], abs=1e-5
    )
    errors = [(result[f"{name}_interval"][1] - result[name]) / 1.959964 for name in names[:2]]
    assert errors == pytest.approx([0.01630608, 0.01599366], abs=1e-7)


def test_death_competes_with_progression_in_mgus2(api, ids):
    request = {
        "dataset_id": ids["mgus2"],
        "terms": terms(("mspike", ">", 1.5, 2), ("age", "<=", 80, 1)),
        "where": [{"column": "mspike", "op": "known"}],
    } | {"target": "status", "positive": "progression", "time": "months", "horizons": [120]}
    right, wrong = (
        api.expect(201, "POST", "/v1/models", json=request | one)
        for one in ({"competing": ["death"]}, {})
    )
    assert 1 / right["multiplier"] == pytest.approx(0.549879, abs=1e-6)
    for model, risks in ((right, [0.028156, 0.138136]), (wrong, [0.04457, 0.18644])):
        assert [row["risk"] for row in model["risk_table"][::3]] == pytest.approx(risks, abs=5e-6)
    assert "doubtful_outcome" in [notice["code"] for notice in wrong["warnings"]]


def test_scores_learned_on_rotterdam(api, ids):
    request = BREAST | {"dataset_id": ids["rotterdam"], "exclude": ["pid", "year"]}
    assert api.pool(api.run("fit", **request))[0]["train"]["loss"] <= 9590
    best = api.run("fit", **request, preset="clinical", k=8)["result"]["best_model_id"]
    assert (
        api.run("evaluation", model_id=best, dataset_id=ids["gbsg"])["result"]["c_index"] >= 0.665
    )
