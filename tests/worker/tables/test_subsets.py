import numpy as np
import polars as pl
import pyreadstat
import pytest

from benchmarks.client import essence
from schemas.problems import InvalidError
from schemas.subsets import RowFilter
from tests.harness.files import csv_of, written
from tests.harness.oracle import problem
from tests.harness.tables import EXAMPLE, as_csv, read_table, rows_of
from worker.tables.subsets import subset_of

TABLE = read_table(
    "age,site,seen,sofa\n"
    "50,North,2020-01-31 23:30,-1\n"
    "65,south,2020-02-01 00:10,4\n"
    ",North,2021-06-15 12:00,9\n"
    "80,,,2\n"
)
ROWS = rows_of(EXAMPLE.read_text())
WOMEN, MEN = ([{"column": "sex", "op": "==", "value": sex}] for sex in ("female", "male"))


def rows_where(column, op, value=None, table=TABLE):
    given = {} if value is None else {"values" if op == "in" else "value": value}
    return np.flatnonzero(
        subset_of(table, [RowFilter(column=column, op=op, **given)]).rows
    ).tolist()


@pytest.mark.parametrize(
    ("condition", "rows"),
    [
        (("age", "<", 65), [0]),
        (("age", "<=", 65), [0, 1]),
        (("age", ">", 65), [3]),
        (("age", ">=", "65"), [1, 3]),
        (("age", "!=", 65), [0, 3]),
        (("age", "in", [50, 80]), [0, 3]),
        (("age", "missing"), [2]),
        (("site", "known"), [0, 1, 2]),
        (("site", "==", "north"), [0, 2]),
        (("site", "!=", "North"), [1]),
        (("seen", "<=", "2020-01-31"), [0]),
        (("seen", ">=", "2020-02-01"), [1, 2]),
        (("seen", "==", "2021-06-15"), [2]),
    ],
)
def test_each_operator(condition, rows):
    assert rows_where(*condition) == rows


@pytest.mark.parametrize(
    "days",
    [
        ["31.01.2020", "01.02.2020", "15.06.2021"],
        ["1/31/20", "2/1/20", "6/15/21"],
        [20200131, 20200201, 20210615],
        ["31JAN2020", "01FEB2020", "15JUN2021"],
        ["Jan 31, 2020", "Feb 1, 2020", "Jun 15, 2021"],
    ],
)
def test_dates_as_files_write_them(days):
    table = read_table(csv_of([["seen", "y"], *([day, 1] for day in days)]))
    assert rows_where("seen", ">", "2020-01-31", table) == [1, 2]


def test_labelled_levels_by_code_by_label_and_by_order():
    labels = {"grade": {1: "mild", 2: "moderate", 3: "bad"}}
    options = {"variable_value_labels": labels, "variable_measure": {"grade": "ordinal"}}
    table = read_table(written(pyreadstat.write_sav, pl.DataFrame({"grade": [3, 1, 2]}), **options))
    assert rows_where("grade", "==", 3, table) == rows_where("grade", "==", "bad", table) == [0]
    assert rows_where("grade", ">=", "moderate", table) == [0, 2]


def test_each_condition_counts_the_rows_that_it_removed():
    where = [RowFilter(column="sofa", op="known"), RowFilter(column="age", op=">", value=70)]
    subset = subset_of(TABLE, where, {"sofa": [-1]})
    assert [(one.label, one.rows_removed) for one in subset.where] == [
        ("sofa is known", 1),
        ("age > 70", 2),
    ]
    assert subset_of(TABLE, subset.where).where == subset.where


def test_dates_that_could_be_read_both_ways_are_refused():
    table = read_table("seen,y\n01/02/2020,1\n03/04/2020,0\n")
    with pytest.raises(InvalidError, match="day first or month first"):
        rows_where("seen", ">", "2020-02-15", table)


@pytest.mark.parametrize(
    ("where", "code", "cause"),
    [
        ({"column": "agee", "op": "known"}, "unknown_column", "where.0"),
        ({"column": "age", "op": "like", "value": 1}, "invalid_request", "where.0.op"),
        ({"column": "age", "op": ">"}, "invalid_request", "needs value"),
        ({"column": "age", "op": "known", "value": 1}, "invalid_request", "takes no value"),
        ({"column": "age", "op": ">", "value": "old"}, "invalid_where", "holds numbers"),
        ({"column": "sex", "op": ">", "value": "male"}, "invalid_where", "without an order"),
        ({"column": "sex", "op": "==", "value": "femal"}, "invalid_where", "mean 'female'"),
        ({"column": "age", "op": ">", "value": 200}, "empty_subset", "'age > 200'"),
    ],
)
def test_a_bad_filter_is_refused_by_every_route(api, model, where, code, cause):
    fit = {"dataset_id": "example", "target": "died", "where": [where]}
    others = {"evaluations": {"model_id": model["id"]}, "models": {"terms": model["terms"]}}
    for route in ("fits", "validations", *others):
        problem(api.post(f"/v1/{route}", json=fit | others.get(route, {})), 422, code, cause)


@pytest.fixture(scope="module")
def of_women(api, dataset):
    fit = api.run("fit", dataset_id=dataset["id"], target="died", preset="clinical", where=WOMEN)
    return fit, api.pool(fit)[0]


def test_a_subset_gives_what_its_own_file_gives(api, of_women):
    (fit, model), women = of_women, [row for row in ROWS if row["sex"] == "female"]
    request = {"dataset_id": api.upload(as_csv(women))["id"], "target": "died"}
    assert essence(api.pool(api.run("fit", **request, preset="clinical"))) == essence(api.pool(fit))
    result, removed = fit["result"], 2000 - len(women)
    assert (result["rows"], result["rows_dropped"]) == (len(women), 0)
    assert result["where"][0]["rows_removed"] == removed
    card = api.get(f"/v1/models/{model['id']}/card?format=markdown").text
    assert f"Only rows where sex = female (which removed {removed:,})" in card


def test_an_evaluation_knows_which_rows_were_trained_on(api, dataset, of_women):
    old = [{"column": "age", "op": ">", "value": 80}]
    expected = sum(row["sex"] == "female" and int(row["age"]) > 80 for row in ROWS)
    for where, seen in ((MEN, 0), (old, expected)):
        job = api.run(
            "evaluation", model_id=of_women[1]["id"], dataset_id=dataset["id"], where=where
        )
        found = [job["result"][name] for name in ("training_rows", "is_training_data")]
        assert found == [seen, seen > 0]
        assert ("training_data" in {one["code"] for one in job["warnings"]}) == (seen > 0)


def test_an_edit_keeps_its_sources_rows_unless_told_otherwise(api, dataset, of_women):
    fit, model = of_women
    edit = model | {"dataset_id": dataset["id"], "terms": model["terms"][:-1]}
    same, moved = (
        api.expect(201, "POST", "/v1/models", json=edit | more) for more in ({}, {"where": MEN})
    )
    rows = [sum(row["rows"] for row in one["risk_table"]) for one in (same, moved)]
    assert rows == [fit["result"]["rows"], 2000 - fit["result"]["rows"]]
    assert [one["train"]["auc_is_optimistic"] for one in (same, moved)] == [True, False]
    assert [one["regularized"] for one in (same, moved)] == [True, False]
    # Its terms have still seen the first rows.
    job = api.run("evaluation", model_id=moved["id"], dataset_id=dataset["id"], where=WOMEN)
    assert job["result"]["auc_is_optimistic"]
    request = {
        "dataset_id": dataset["id"],
        "where": MEN,
        "compare_with": [{"model_id": moved["id"]}],
    }
    warnings = api.run("evaluation", model_id=model["id"], **request)["warnings"]
    assert "rival_training_data" in {one["code"] for one in warnings}


def test_a_published_scores_auc_is_not_called_optimistic(api, dataset):
    terms = [
        {"column": "respiratory_rate", "op": ">=", "value": 22, "points": 1},
        {"column": "systolic_bp", "op": "<", "value": 101, "points": 1},
    ]
    request = {"target": "died", "terms": terms, "dataset_id": dataset["id"]}
    model = api.expect(201, "POST", "/v1/models", json=request)
    job = api.run("evaluation", model_id=model["id"], dataset_id=dataset["id"])
    assert (job["result"]["is_training_data"], job["result"]["auc_is_optimistic"]) == (True, False)
    for path in (f"models/{model['id']}/card", f"evaluations/{job['id']}/report"):
        text = api.get(f"/v1/{path}").text
        assert ("optimistic" in text, "AUC is fair" in text) == (False, True)
