"""Risk groups, whom a score is for, and published tables of risks."""

from collections import Counter

import pytest
from statsmodels.duration.survfunc import SurvfuncRight
from statsmodels.stats.proportion import proportion_confint

from tests.harness import oracle, survival
from tests.harness.deployments import AGE, deployment, typed
from tests.harness.oracle import problem
from tests.harness.tables import EXAMPLE, as_csv, rows_of

ROWS = rows_of(EXAMPLE.read_text())
LOW, HIGH = {"name": "Low", "action": "Home", "sensitivity": 0.9}, {"name": "High"}
GROUPS = [LOW, {"name": "Some", "max_risk": 0.3}, HIGH]
FIT = {"dataset_id": "example", "target": "died", "preset": "bedside", "pool_size": 3}


@pytest.fixture(scope="module")
def grouped(api):
    return api.pool(api.run("fit", **FIT, risk_groups=GROUPS))[0]


def name_of(model, row):
    total = oracle.score(model, row)
    return next(
        one["name"]
        for one in model["risk_groups"]
        if one["max_score"] is None or total <= one["max_score"]
    )


def test_each_group_ends_at_the_last_score_that_its_rule_allows(api, grouped):
    low, some, _ = (group["max_score"] for group in grouped["risk_groups"])
    totals = [oracle.score(grouped, row) for row in ROWS if row["died"] == "yes"]
    above = [sum(total > end for total in totals) / len(totals) for end in (low, low + 1)]
    assert above[0] >= 0.9 > above[1]
    assert oracle.risk(grouped, some) <= 0.3 < oracle.risk(grouped, some + 1)
    seen = Counter((name_of(grouped, row), row["died"]) for row in ROWS)
    result = api.run("evaluation", model_id=grouped["id"], dataset_id="example")["result"]
    for own, found in zip(grouped["risk_groups"], result["risk_groups"], strict=True):
        events = seen[own["name"], "yes"]
        rows = events + seen[own["name"], "no"]
        assert (own["rows"], own["events"]) == (found["rows"], found["events"]) == (rows, events)
        for name, whole in (("observed", rows), ("share_of_events", len(totals))):
            interval = proportion_confint(events, whole, method="wilson")
            assert found[f"{name}_interval"] == pytest.approx(interval)
    patient = next(row for row in ROWS if name_of(grouped, row) == "Low")
    assert api.predict(grouped, [patient])[0]["group"] == {"name": "Low", "action": "Home"}
    path, body = (
        f"/v1/models/{grouped['id']}/predict",
        {"rows": [patient], "subjects": ["Patient/1"]},
    )
    resource = api.post(f"{path}?format=fhir", json=body).json()["entry"][0]["resource"]
    assert (resource["mitigation"], resource["prediction"][0]["qualitativeRisk"]["text"]) == (
        "Home",
        "Low",
    )
    filed = api.post(f"{path}-file?format=json", content=as_csv([patient] * 2)).json()
    assert filed["predictions"][0]["risk_group"] == "Low"


def test_a_validation_applies_the_rules_in_each_fold(api):
    job = api.run(
        "validation", **FIT, risk_groups=[{"name": "Low", "max_risk": 0.05}, HIGH], repeats=2
    )
    held_out = rows_of(api.get(f"/v1/validations/{job['id']}/predictions").text)
    low = [row for row in held_out if float(row["risk"]) <= 0.05]
    found = job["result"]["sizes"][0]["risk_groups"][0]
    assert (found["rows"], found["events"]) == (
        len(low) / 2,
        sum(row["event"] == "1" for row in low) / 2,
    )
    assert "Share of all events" in api.get(f"/v1/validations/{job['id']}/report").text


def test_a_timed_group_allows_for_censoring(api):
    rows = survival.timed_cohort(1, 600)
    request = {"dataset_id": api.upload(as_csv(rows))["id"], "target": "status", "time": "months"}
    request |= {"horizons": [6, 12], "preset": "bedside", "risk_groups": [LOW, HIGH]}
    model = api.pool(api.run("fit", **request))[0]
    result = api.run("evaluation", model_id=model["id"], dataset_id=request["dataset_id"])["result"]
    low = [row for row in rows if name_of(model, row) == "Low"]
    curve = SurvfuncRight([row["months"] for row in low], [row["status"] for row in low])
    assert result["risk_groups"][0]["observed"] == pytest.approx(
        1 - curve.surv_prob[curve.surv_times <= 12][-1]
    )
    assert 0 < result["risk_groups"][0]["share_of_events"] <= 0.1
    assert len(api.run("validation", **request, folds=2)["result"]["sizes"][0]["risk_groups"]) == 2


def test_groups_can_be_changed_in_a_copy_and_follow_their_rules_in_an_edit(api, grouped):
    def posted(**changes):
        return api.expect(201, "POST", "/v1/models", json=grouped | changes)

    assert (
        posted()["risk_groups"]
        == posted(risk_groups=GROUPS)["risk_groups"]
        == grouped["risk_groups"]
    )
    moved = posted(risk_groups=[grouped["risk_groups"][0] | {"max_score": 1}, HIGH])
    assert (moved["risk_groups"][0]["max_score"], moved["train"]) == (1, grouped["train"])
    doubled = [term | {"points": 2 * term["points"]} for term in grouped["terms"]]
    edit = posted(terms=doubled, dataset_id="example")
    assert edit["risk_groups"][0]["rows"] == grouped["risk_groups"][0]["rows"]
    empty = posted(risk_groups=[{"name": "None", "max_risk": 1e-6}, HIGH])
    assert "empty_risk_group" in [notice["code"] for notice in empty["warnings"]]
    assert "None: score none" in api.get(f"/v1/models/{empty['id']}/card?format=text").text


def test_a_comparison_has_a_table_of_reclassification(api, grouped, model):
    own = typed(api, risk_groups=[{"name": "Young", "max_score": 0}, {"name": "Old"}])
    job = api.run(
        "evaluation",
        model_id=grouped["id"],
        dataset_id="example",
        compare_with=[{"model_id": one["id"]} for one in (own, model)],
    )
    by_groups, by_risks = (one["reclassification"] for one in job["result"]["comparisons"])
    seen = Counter((name_of(own, row), name_of(grouped, row)) for row in ROWS)
    assert by_groups["rows"] == [
        [seen[old, new] for new in ("Low", "Some", "High")] for old in ("Young", "Old")
    ]
    high = [row for row in ROWS if oracle.risk(model, oracle.score(model, row)) > 0.3]
    assert sum(by_risks["events"][2]) == sum(row["died"] == "yes" for row in high)
    assert "by the other's group" in api.get(f"/v1/evaluations/{job['id']}/report").text


@pytest.mark.parametrize(
    ("groups", "said"),
    [
        ([HIGH], "at least two"),
        ([LOW, LOW | {"sensitivity": None}], "same name"),
        ([LOW, HIGH | {"max_score": 3}], "no limit"),
        ([{"name": "Low"}, HIGH], "needs one of"),
        ([LOW | {"max_score": 3}, HIGH], "needs one of"),
        ([LOW, {"name": "Some", "sensitivity": 0.95}, HIGH], "sensitivity must fall"),
        (
            [{"name": "a", "max_risk": 0.2}, {"name": "b", "max_risk": 0.1}, HIGH],
            "max_risk must rise",
        ),
        ([{"name": "Low", "max_risk": 5}, HIGH], "max_risk"),
        ([LOW | {"name": " "}, HIGH], "name"),
    ],
)
def test_bad_groups_are_refused(api, groups, said):
    for path, body in (("fits", FIT), ("models", {"target": "died", "terms": [AGE]})):
        refusal = api.post(f"/v1/{path}", json=body | {"risk_groups": groups})
        problem(refusal, 422, "invalid_request", "risk_groups", said)


def test_a_score_is_only_for_those_that_it_applies_to(api):
    rows = [
        row | {"stroke": ["no", "no", "yes", "?"][at % 4], "ward": "ABC"[at % 3]}
        for at, row in enumerate(ROWS)
    ]
    rules = [
        {"column": "stroke", "op": "!=", "value": "yes"},
        {"column": "age", "op": ">=", "value": 40, "missing_values": [999]},
        {"column": "ward", "op": "!=", "value": "C"},
    ]
    request = FIT | {"dataset_id": api.upload(as_csv(rows))["id"], "applies_to": rules}
    fit = api.run(
        "fit",
        **request,
        columns={"ward": {"required": True}},
        where=[{"column": "sex", "op": "==", "value": "male"}],
    )
    model, path = api.pool(fit)[0], f"/v1/models/{fit['result']['best_model_id']}"
    eligible = [
        row
        for row in rows
        if row["stroke"] == "no" and int(row["age"]) >= 40 and row["ward"] != "C"
    ]
    assert fit["result"]["rows"] == sum(row["sex"] == "male" for row in eligible)
    patient = eligible[0] | {"sex": "female"}
    copy, edit = (
        api.expect(201, "POST", "/v1/models", json=model | more)
        for more in ({}, {"dataset_id": request["dataset_id"]})
    )
    assert copy["train"] == model["train"]
    assert [one["rows_removed"] for one in edit["origin"]["where"]] == [
        one["rows_removed"] for one in fit["result"]["where"]
    ]
    for own in (model, copy, edit):
        assert api.predict(own, [patient])
        changes = [{"stroke": text} for text in ("yes", None, "maybe")] + [{"ward": "C"}]
        changes += [{"age": text} for text in (39.9, 999, None, "<40")]
        lacking = {name: cell for name, cell in patient.items() if name != "stroke"}
        for row in (lacking, *(patient | change for change in changes)):
            body = {"rows": [row], "unseen_levels": "no_match"}
            problem(api.post(f"/v1/models/{own['id']}/predict", json=body), 422, "not_eligible")
    assert "Only for patients with stroke ≠ yes and age ≥ 40" in api.get(f"{path}/card").text
    job = api.run("evaluation", model_id=model["id"], dataset_id=request["dataset_id"])
    unsaid = sum(
        row["stroke"] == "?" and int(row["age"]) >= 40 and row["ward"] != "C" for row in rows
    )
    assert (job["result"]["rows"], job["result"]["rows_not_eligible"]) == (
        len(eligible),
        len(rows) - len(eligible) - unsaid,
    )
    assert "Not among those" in api.get(f"{path}/dossier?evaluation={job['id']}").text
    assert api.run("validation", **request, folds=2)["result"]["rows"] == len(eligible)


def test_rules_that_cannot_hold_are_refused(api):
    rows = [row | {"admitted": f"2020-01-{1 + at % 28:02}"} for at, row in enumerate(ROWS[:200])]
    request = FIT | {"dataset_id": api.upload(as_csv(rows))["id"]}
    for rule, code in [
        ({"column": "age", "op": ">", "value": 200}, "empty_subset"),
        ({"column": "admitted", "op": ">", "value": "2020-01-05"}, "invalid_where"),
        ({"column": "died", "op": "known"}, "contradictory_constraints"),
        ({"column": "sex", "op": "==", "value": "mail"}, "invalid_where"),
    ]:
        problem(
            api.post("/v1/fits", json=request | {"applies_to": [rule]}), 422, code, "applies_to"
        )


def test_a_row_needs_enough_items_and_each_that_is_mandatory(api):
    columns = {"urea": {"required": True, "mandatory": True}}
    model = api.pool(api.run("fit", **FIT, columns=columns))[0]
    whole = next(row for row in ROWS if all(row.values()))
    names = sorted((one["name"] for one in model["columns"]), key=lambda name: name != "urea")

    def ask(known):
        row = {name: whole[name] if name in known else None for name in names}
        return api.post(f"/v1/models/{model['id']}/predict", json={"rows": [row]})

    assert ask(names[: model["min_known"]]).is_success
    problem(
        ask(names[: model["min_known"] - 1]),
        422,
        "too_few_known",
        f"needs {model['min_known']} of",
        f"'{names[-1]}'. Give at least 1 more",
    )
    problem(ask(names[1:]), 422, "missing_value", "mandatory")


def test_narrower_rules_and_other_groups_count_as_a_change_for_callers(api):
    groups = [{"name": "Low", "max_score": 0}, HIGH]
    rule = {"column": "age", "op": ">", "value": 17}
    path = deployment(api, typed(api, risk_groups=groups), typed(api, applies_to=[rule]))
    refusal = api.post(f"{path}/activate", json={"version": 2})
    problem(refusal, 409, "inputs_changed", "only for 'age > 17'", "risk groups are gone")


def test_a_published_table_is_tested_as_it_stands(api):
    terms = [AGE | {"value": cut, "points": 1} for cut in (50, 65, 80, 90)]
    table = {1: 0.0, 2: 0.2, 3: 0.15}
    body = {
        "target": "died",
        "terms": terms,
        "risks": [{"score": s, "risk": r} for s, r in table.items()],
    }
    model = api.expect(201, "POST", "/v1/models", json=body)
    assert [row["risk"] for row in model["risk_table"]] == [0, 0, 0.2, 0.15, 0.15]
    assert api.expect(201, "POST", "/v1/models", json=model)["origin"]["kind"] == "copied"
    job = api.run("evaluation", model_id=model["id"], dataset_id="example")
    risks = [oracle.risk(model, oracle.score(model, row)) for row in ROWS]
    pairs = list(zip(risks, (row["died"] == "yes" for row in ROWS), strict=True))
    assert job["result"]["brier"] == pytest.approx(
        sum((risk - died) ** 2 for risk, died in pairs) / len(ROWS)
    )
    assert job["result"]["observed_to_expected"] == pytest.approx(
        sum(died for _, died in pairs) / sum(risks), rel=1e-3
    )
    benefit = sum(died - (1 - died) * 0.18 / 0.82 for risk, died in pairs if risk >= 0.18) / len(
        ROWS
    )
    assert job["result"]["decision_curve"][17]["net_benefit"] == pytest.approx(benefit)
    assert (
        "published table"
        in api.get(f"/v1/models/{model['id']}/dossier?evaluation={job['id']}").text
    )
    for change, said in [
        ({"risks": body["risks"][::2]}, "lacks the score 2"),
        ({"risks": body["risks"] * 2}, "twice"),
        ({"terms": [{"column": "age", "op": "value", "points": 1}]}, "whole totals"),
    ]:
        problem(api.post("/v1/models", json=body | change), 422, "invalid_model", "risks", said)
    problem(
        api.post("/v1/models", json=body | {"intercept": 1}), 422, "invalid_request", "risks stand"
    )
