import numpy as np
import pytest
import statsmodels.api as sm
from sklearn import metrics

from tests.harness import oracle
from tests.harness.files import best_model, csv_of, evaluated, typed_model
from tests.harness.oracle import problem
from tests.harness.tables import EXAMPLE, cohort, read_table, rows_of

X, Y, LOGITS = cohort(0, 600, 6)
SCORE = np.where(np.arange(600) % 10 == 0, -1, np.rint(3 * X[:, 0] + 20).astype(int))
RISK = (1 / (1 + np.exp(-LOGITS))).round(4)
FILE = csv_of(
    [
        ["a", "b", "score", "risk", "safe", "died"],
        *zip(*X.T[:2], SCORE, RISK, 1 - RISK, Y, strict=True),
    ]
)


def compared(**rival):
    model = best_model(FILE, include=["a", "b"])
    result, warnings = evaluated(model, read_table(FILE), compare_with=[rival])
    codes = {notice.code for notice in warnings}
    codes.remove("training_data")  # as this is the model's own file again
    return result.comparisons[0], codes


def test_a_column_of_scores_is_compared_on_the_rows_that_have_one():
    one, warnings = compared(column="score", missing_values=[-1])
    score, y = SCORE[SCORE >= 0], Y[SCORE >= 0]
    assert (one.rows, one.events, one.calibrated_here, warnings) == (540, y.sum(), True, set())
    assert one.auc == pytest.approx(metrics.roc_auc_score(y, score))
    false_alarms, hits, _ = metrics.roc_curve(y, score, drop_intermediate=False)
    assert np.array(one.other.roc_curve) == pytest.approx(np.column_stack([false_alarms, hits]))
    risks = sm.Logit(y, sm.add_constant(score)).fit(disp=False).predict()
    assert one.other.brier == pytest.approx(metrics.brier_score_loss(y, risks))
    benefit = np.mean((risks >= 0.2) * np.where(y == 1, 1, -0.25))
    assert one.other.decision_curve[19].net_benefit == pytest.approx(benefit)


def test_a_column_of_risks_is_taken_as_it_is():
    one, _ = compared(column="risk")
    assert not one.calibrated_here
    assert one.other.brier == pytest.approx(metrics.brier_score_loss(Y, RISK))


def test_an_unfair_comparison_is_warned_of():
    assert compared(column="score")[1] == {"possible_code"}
    assert compared(column="safe")[1] == {"rival_reversed"}


def test_two_models_and_a_model_with_itself(api, dataset, fit, model):
    other, rows = api.pool(fit)[-1], rows_of(EXAMPLE.read_text())
    rivals = [{"model_id": one["id"]} for one in (other, model)]
    job = api.run("evaluation", model_id=model["id"], dataset_id=dataset["id"], compare_with=rivals)
    first, itself = job["result"]["comparisons"]
    events = [row["died"] == "yes" for row in rows]
    assert first["auc"] == pytest.approx(
        metrics.roc_auc_score(events, [oracle.score(other, row) for row in rows])
    )
    assert (itself["auc_difference"], itself["p_value"]) == (0, 1)
    assert "rival_training_data" in {one["code"] for one in job["warnings"]}


@pytest.mark.parametrize(
    ("rival", "status", "code", "cause"),
    [
        ({}, 422, "invalid_request", "either model_id or column"),
        ({"column": "sex"}, 422, "invalid_comparison", "must be numeric"),
        ({"column": "agee"}, 422, "unknown_column", "compare_with.0"),
        ({"column": "age", "missing_values": [*range(120)]}, 422, "invalid_comparison", "0 rows"),
        ({"model_id": "m_0"}, 404, "model_not_found", "'m_0'"),
    ],
)
def test_a_comparison_that_cannot_be_made(api, dataset, model, rival, status, code, cause):
    request = {"model_id": model["id"], "dataset_id": dataset["id"], "compare_with": [rival]}
    problem(api.post("/v1/evaluations", json=request), status, code, cause)


def test_a_numeric_column_is_parted_into_bands():
    model, table = best_model(FILE, include=["a", "b"]), read_table(FILE)
    given = evaluated(model, table, bands={"b": [0.5, -1]})[0].subgroups
    counts = np.histogram(-X[:, 1], [-99, -0.5, 1, 99])[0][::-1]
    assert [(one.level, one.rows) for one in given] == list(
        zip(["<= -1", "> -1 to 0.5", "> 0.5"], counts, strict=True)
    )
    quartiles = evaluated(model, table, subgroups=["b"])[0].subgroups
    assert [one.rows for one in quartiles] == pytest.approx([150] * 4, abs=60)
    assert sum(one.rows for one in quartiles) == 600


def test_filters_and_bands_know_the_models_sentinels():
    sentinel, low = (
        {"score": {"missing_values": [-1]}},
        {"column": "score", "op": "<=", "value": 20},
    )
    table, expected = read_table(FILE), ((SCORE >= 0) & (SCORE <= 20)).sum()
    uses = best_model(FILE, include=["score"], columns=sentinel)
    bands = evaluated(uses, table, bands={"score": [20]})[0].subgroups
    assert [(one.level, one.rows) for one in bands[::2]] == [("<= 20", expected), (None, 60)]
    filtered = best_model(FILE, include=["b"], columns=sentinel, where=[low])
    assert evaluated(filtered, table, where=[low])[0].rows == expected
    plain = best_model(FILE, include=["b"])
    assert evaluated(plain, table, where=[low | {"missing_values": [-1]}])[0].rows == expected


@pytest.mark.parametrize("value", [0, 1])
def test_a_typed_score_on_a_subset_of_one_class(value):
    where = [{"column": "died", "op": "==", "value": value}]
    result, _ = evaluated(typed_model(("a", ">", 0, 1)), read_table(FILE), where=where)
    assert (result.rows, result.events) == ((value == Y).sum(), value * Y.sum())
