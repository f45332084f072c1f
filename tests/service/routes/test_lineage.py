"""A model keeps its versions and its evidence, whatever else is deleted."""

import pytest

from tests.harness.deployments import AGE, deployment, typed
from tests.harness.oracle import problem
from tests.harness.tables import EXAMPLE, as_csv, rows_of


@pytest.fixture
def study(api):
    table = api.upload(as_csv(rows_of(EXAMPLE.read_text())[:400]))["id"]
    columns = ["age", "urea", "confusion", "admitted_from"]
    return {"dataset_id": table, "target": "died", "k": 2, "pool_size": 2, "include": columns}


def edited(api, model, **change):
    return api.expect(201, "POST", "/v1/models", json=model | change)


def listed(api, things, **query):
    page = api.get(f"/v1/{things}", params=query).raise_for_status().json()
    assert page["total"] == len(page["items"])
    return [job["id"] for job in page["items"]]


def test_deleting_a_draft_and_the_fit_leaves_the_final_version_whole(api, study):
    fit = api.run("fit", **study)
    found = api.pool(fit)[0]
    check = api.run("validation", **study, folds=2)
    terms = [found["terms"][0] | {"points": 5}, *found["terms"][1:]]
    draft = edited(api, found, terms=terms, dataset_id=study["dataset_id"])
    tests = [
        api.run("evaluation", model_id=model["id"], dataset_id=study["dataset_id"])["id"]
        for model in (found, draft)
    ]
    final, branch = edited(api, draft, title="Final"), edited(api, found, title="Other")
    path = f"/v1/models/{final['id']}"
    query = {"validation": check["id"], "evaluation": tests[1]}
    before = api.get(f"{path}/dossier", params=query).raise_for_status().text
    assert "The score was then edited" in before
    assert listed(api, "fits", model_id=final["id"]) == [api.read(f"{path}/lineage")["fit_id"]]

    api.delete(f"/v1/models/{draft['id']}").raise_for_status()
    api.delete(f"/v1/fits/{fit['id']}").raise_for_status()
    lineage = api.read(f"{path}/lineage")
    assert [(own["model_id"], own["number"], own["is_deleted"]) for own in lineage["descent"]] == [
        (final["id"], 3, False),
        (draft["id"], 2, True),
        (found["id"], 1, True),
    ]
    assert [(own["model_id"], own["number"]) for own in lineage["others"]] == [(branch["id"], 4)]
    assert lineage["fit_id"] is None
    assert listed(api, "validations", model_id=final["id"]) == [check["id"]]
    assert listed(api, "evaluations", model_id=final["id"]) == [tests[1]]
    assert listed(api, "evaluations", model_id=found["id"]) == [tests[0]]

    def without_plots(page):
        return [line for line in page.splitlines() if "data:image" not in line]

    assert without_plots(api.get(f"{path}/dossier", params=query).text) == without_plots(before)
    reply = api.get(f"{path}/dossier", params={"evaluation": tests[0]})
    problem(reply, 422, "unrelated_evidence", found["id"])


def test_only_a_validation_of_the_same_procedure_belongs_to_a_model(api, study):
    model = api.pool(api.run("fit", **study))[0]
    used = model["columns"][0]["name"]
    assert "admitted_from" not in [reading["name"] for reading in model["columns"]]

    def validation(**change):
        return api.run("validation", **study | {"folds": 2} | change)["id"]

    def grouped(name):
        return validation(group=name, include=[own for own in study["include"] if own != name])

    same = [validation(sizes=[1, 2], title="Words", min_known=1), grouped("admitted_from")]
    others = [validation(k=1), validation(preset="clinical"), grouped(used)]
    others.append(validation(min_known="majority"))
    assert listed(api, "validations", model_id=model["id"]) == same[::-1]
    on_the_table = listed(api, "validations", dataset_id=study["dataset_id"], status="succeeded")
    assert on_the_table == [*same, *others][::-1]
    assert listed(api, "validations", dataset_id=study["dataset_id"], status="failed") == []
    query = {"dataset_id": study["dataset_id"], "limit": 2, "offset": 2}
    page = api.get("/v1/validations", params=query).json()
    assert ([job["id"] for job in page["items"]], page["total"]) == (on_the_table[2:4], 6)
    problem(api.get("/v1/fits?status=done"), 422, "invalid_request", "status")


@pytest.mark.parametrize(
    ("change", "is_same"),
    [
        ({"title": "Words"}, True),
        ({"derive": {"ratio": "urea / age"}}, False),
        ({"applies_to": [{"column": "age", "op": ">=", "value": 65}]}, False),
    ],
)
def test_a_test_of_a_typed_score_holds_only_for_other_words(api, study, change, is_same):
    first = typed(api, AGE | {"column": "ratio", "value": 10}, derive={"ratio": "age / urea"})
    test = api.run("evaluation", model_id=first["id"], dataset_id=study["dataset_id"])["id"]
    second = edited(api, first, **change)
    assert listed(api, "evaluations", model_id=second["id"]) == [test] * is_same


def test_a_score_that_is_updated_under_another_outcomes_name_can_be_proposed(api, study):
    study |= {"risk_groups": [{"name": "Low", "max_risk": 0.1}, {"name": "High"}]}
    model = api.pool(api.run("fit", **study))[0]
    api.run("validation", **study, folds=2)
    table = api.upload(EXAMPLE.read_text().replace("died", "dead"))["id"]
    updated = edited(api, model, dataset_id=table, target="dead", outcome=None, update="intercept")
    assert listed(api, "validations", model_id=updated["id"]) == []
    assert api.get(f"{deployment(api, updated)}/card").is_success
