"""Each scheme against fits of the very rows that it trains on, measured by scikit-learn."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats
from scipy.special import logit
from sklearn.metrics import brier_score_loss, log_loss, roc_auc_score

from solver.outcomes.yes_no import YesNo
from tests.harness import oracle
from tests.harness.files import best_model
from tests.harness.oracle import problem
from tests.harness.tables import EXAMPLE, as_csv, matrix_csv, rows_of
from worker.evidence.splits import resample_counts

NAMES = ["age", "confusion", "respiratory_rate", "systolic_bp"]
SITES = ["North", "=South", "<b>West</b>"]
ROWS = [
    row | {"site": SITES[place % 3]} for place, row in enumerate(rows_of(EXAMPLE.read_text())[:600])
]
EVENTS = np.array([row["died"] == "yes" for row in ROWS], float)
FIELDS = {"target": "died", "k": 3, "include": NAMES, "pool_size": 1}


@pytest.fixture(scope="module")
def request_(api):
    return FIELDS | {"dataset_id": api.upload(as_csv(ROWS))["id"]}


def risks_after(training, **fields):
    model = best_model(as_csv(training), **FIELDS | fields).model_dump()
    return np.array([oracle.risk(model, oracle.score(model, row)) for row in ROWS])


def held_out(api, job, **query):
    return rows_of(api.get(f"/v1/validations/{job['id']}/predictions", params=query).text)


def test_repeated_folds_and_their_risks(api, request_):
    job = api.run("validation", **request_, folds=3, repeats=4, sizes=[1, 3])
    size, lines = job["result"]["sizes"][1], held_out(api, job, k=3)
    assert [int(line["row"]) for line in lines] == [*range(1, 601)] * 4
    assert [int(line["event"]) for line in lines] == EVENTS.tolist() * 4
    folds, risks = (
        np.array([one[at] for one in lines], float).reshape(4, -1) for at in ("fold", "risk")
    )
    assert len(np.unique(folds, axis=0)) == 4
    last = folds[3] == 3
    training = [row for row, is_held in zip(ROWS, last, strict=True) if not is_held]
    assert risks[3, last] == pytest.approx(risks_after(training)[last])

    areas = [
        roc_auc_score(EVENTS[own == fold], risk[own == fold])
        for own, risk in zip(folds, risks, strict=True)
        for fold in (1, 2, 3)
    ]
    assert size["test"]["auc_by_fold"] == pytest.approx(areas)
    error = np.sqrt((1 / 12 + 200 / 400) * np.var(areas, ddof=1))
    assert size["test"]["auc_interval"] == pytest.approx(
        stats.t.interval(0.95, 11, np.mean(areas), error)
    )
    # A row counts once, however often it is held out.
    assert sum(group["rows"] for group in size["calibration_curve"]) == pytest.approx(600)
    assert size["observed_to_expected"] == pytest.approx(EVENTS.mean() / risks.mean())
    for route in ("predictions", "report"):
        reply = api.get(f"/v1/validations/{job['id']}/{route}?k=2")
        problem(reply, 422, "invalid_request", "'1', '3'")


def test_one_site_at_a_time(api, request_):
    job = api.run("validation", **request_, scheme="by_group", group="site")
    (size,), risks = job["result"]["sizes"], np.empty(600)
    assert {group["level"] for group in size["groups"]} == set(SITES)
    for group in size["groups"]:
        own = np.array([row["site"] == group["level"] for row in ROWS])
        risks[own] = risks_after([row for row in ROWS if row["site"] != group["level"]])[own]
        assert (group["rows"], group["events"]) == (200, EVENTS[own].sum())
        assert group["auc"] == pytest.approx(roc_auc_score(EVENTS[own], risks[own]))
    assert size["test"]["loss_per_row"] == pytest.approx(log_loss(EVENTS, risks))
    assert [line["fold"] for line in held_out(api, job)[:3]] == ["North", "'=South", "<b>West</b>"]
    report = api.get(f"/v1/validations/{job['id']}/report").text
    assert (report.count("<circle"), "&lt;b&gt;West" in report) == (3, True)


def test_a_site_without_events_has_no_auc_and_still_counts(api):
    rows = [
        row | {"site": "quiet"} if at < 40 and not EVENTS[at] else row
        for at, row in enumerate(ROWS)
    ]
    request = FIELDS | {"dataset_id": api.upload(as_csv(rows))["id"], "group": "site"}
    job = api.run("validation", **request, scheme="by_group")
    (size,) = job["result"]["sizes"]
    assert [one["level"] for one in size["groups"] if one["auc"] is None] == ["quiet"]
    assert (len(size["test"]["auc_by_fold"]), len(size["test"]["loss_per_row_by_fold"])) == (3, 4)
    assert api.get(f"/v1/validations/{job['id']}/report").is_success


def figures(events, risks):
    slope = sm.Logit(events, sm.add_constant(logit(risks))).fit(disp=False).params[1]
    return np.array([roc_auc_score(events, risks), brier_score_loss(events, risks), slope])


@pytest.mark.parametrize("fields", [{}, {"preset": "clinical", "alternatives": False}])
def test_the_bootstrap_repeats_the_whole_procedure(api, request_, fields):
    job = api.run("validation", **request_, **fields, scheme="bootstrap", repeats=7, seed=3)
    bootstrap, own = job["result"]["sizes"][0]["bootstrap"], risks_after(ROWS, **fields)
    gaps, outside, moves = [], [], []
    for resample in range(7):
        counts = resample_counts(np.arange(600), YesNo(EVENTS, np.ones(600)), 3, resample).astype(
            int
        )
        drawn = np.arange(600).repeat(counts)
        assert (len(drawn), 0.3 < np.mean(counts == 0) < 0.44) == (600, True)
        risks = risks_after([ROWS[place] for place in drawn], exclude=["patient_id"], **fields)
        gaps.append(figures(EVENTS[drawn], risks[drawn]) - figures(EVENTS, risks))
        outside.append(figures(EVENTS[counts == 0], risks[counts == 0]))
        moves.append(np.abs(risks - own))
    expected = {
        "apparent": figures(EVENTS, own),
        "corrected": figures(EVENTS, own) - np.mean(gaps, axis=0),
        "out_of_bag": np.mean(outside, axis=0),
    }
    for part, values in expected.items():
        found = [bootstrap[name][part] for name in ("auc", "brier", "calibration_slope")]
        assert found == pytest.approx(values, abs=1e-5)
    assert bootstrap["risk_instability"] == pytest.approx(np.mean(moves), abs=1e-6)
    assert [one["risk"] for one in bootstrap["instability_curve"]] == pytest.approx(np.unique(own))


def test_a_resample_keeps_groups_whole():
    counts = resample_counts(np.arange(600) // 6, YesNo(EVENTS, np.ones(600)), 0, 0).reshape(100, 6)
    assert (counts.sum(), np.ptp(counts, axis=1).any(), counts.max() > 1) == (600, False, True)


def test_on_noise_the_bootstrap_stands_beside_the_folds_and_is_warned_of(api):
    random = np.random.default_rng(0)
    noise = api.upload(matrix_csv(random.normal(size=(500, 20)), random.random(500) < 0.4))
    request = {"dataset_id": noise["id"], "target": "y", "pool_size": 1}
    job = api.run("validation", **request, scheme="bootstrap", repeats=20)
    (size,) = job["result"]["sizes"]
    area = size["bootstrap"]["auc"]
    assert area["apparent"] > area["corrected"] > 0.55
    assert [size["test"]["auc"], area["out_of_bag"]] == pytest.approx([0.5, 0.5], abs=0.07)
    (warning,) = (one for one in job["warnings"] if one["code"] == "bootstrap_flatters")
    assert "Trust the folds" in warning["message"]


@pytest.mark.parametrize(
    ("fields", "code", "cause"),
    [
        ({"scheme": "bootstrap", "repeats": 1001}, "too_many_resamples", "MAX_RESAMPLES"),
        ({"repeats": 201}, "too_many_resamples", "1,005 fits"),
        ({"scheme": "by_group"}, "invalid_request", "needs a group"),
        ({"scheme": "by_group", "group": "site", "repeats": 2}, "invalid_request", "no repeats"),
        ({"scheme": "by_group", "group": "patient_id"}, "invalid_group", "600 values"),
        (
            {
                "scheme": "by_group",
                "group": "site",
                "where": [{"column": "site", "op": "==", "value": "North"}],
            },
            "invalid_group",
            "needs two",
        ),
    ],
)
def test_a_scheme_that_cannot_run(api, request_, fields, code, cause):
    problem(api.post("/v1/validations", json=request_ | fields), 422, code, cause)
