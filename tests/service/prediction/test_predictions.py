import pytest

from tests.harness.oracle import problem
from tests.harness.tables import as_csv, rows_of

MODEL = {
    "target": "died",
    "intercept": -6,
    "multiplier": 2,
    "terms": [
        {"column": "age", "op": ">", "value": 60, "points": 1},
        {"column": "lab", "op": "<=", "value": 5, "points": 2},
        {"column": "lab", "op": "missing", "points": 4},
        {"column": "ward", "op": "!=", "value": "2", "points": 8},
        {"column": "smokes", "op": "==", "value": 1, "points": 16},
        {"column": "dose", "op": "value", "unit": 10, "points": 1},
    ],
    "columns": [
        {"name": "age", "type": "numeric", "minimum": 18, "maximum": 90},
        {
            "name": "lab",
            "type": "numeric",
            "has_missing": True,
            "missing_values": [-9, "Not done"],
            "word_values": {"<2": 1.999},
        },
        {"name": "ward", "type": "categorical", "levels": ["2", "007", "ICU"]},
        {"name": "dose", "type": "numeric", "has_missing": True},
    ],
}
ROW = {"age": 60, "lab": 5.1, "ward": "2", "smokes": 0, "dose": 0}
SCORED = [
    ({}, 0, []),
    ({"age": "60.0", "ward": 2.0, "smokes": False, "unused": [1]}, 0, []),
    ({"age": 60.000001, "lab": 5}, 3, []),
    ({"lab": "< 2", "ward": " icu ", "smokes": "1", "dose": 5}, 26.5, []),
    ({"smokes": True, "ward": "007"}, 24, []),
    ({"age": 91}, 1, ["out_of_range"]),
    *(({"lab": cell}, 4, ["missing_value"]) for cell in (None, -9, "-9.0", "", "NA", "not done")),
]
REFUSED = [
    ({"age": None}, "missing_value"),
    ({"dose": None}, "missing_value"),
    ({"ward": "NA"}, "missing_value"),
    ({"age": "old"}, "unreadable_value"),
    ({"age": True}, "unreadable_value"),
    ({"age": [61]}, "unreadable_value"),
    ({"age": "1e999"}, "unreadable_value"),
    ({"lab": "<9"}, "unreadable_value"),
    ({"smokes": 2}, "unreadable_value"),
    ({"smokes": 0.5}, "unreadable_value"),
    ({"ward": 7}, "unseen_level"),
]


@pytest.fixture(scope="module")
def typed(api):
    return api.expect(201, "POST", "/v1/models", json=MODEL)


@pytest.mark.parametrize(("change", "score", "warnings"), SCORED)
def test_values_are_read_as_in_training(api, typed, change, score, warnings):
    (prediction,) = api.predict(typed, [ROW | change])
    assert prediction["score"] == score
    assert [notice["code"] for notice in prediction["warnings"]] == warnings


@pytest.mark.parametrize(("change", "code"), REFUSED)
def test_a_row_that_cannot_be_scored_is_refused_by_name(api, typed, change, code):
    reply = api.post(f"/v1/models/{typed['id']}/predict", json={"rows": [ROW, ROW | change]})
    problem(reply, 422, code, "rows[1]", *change)


def test_a_lacking_column_and_an_unseen_level(api, typed):
    row = {name.replace("age", "Age"): value for name, value in ROW.items()}
    problem(
        api.post(f"/v1/models/{typed['id']}/predict", json={"rows": [row]}),
        422,
        "missing_column",
        "'age'",
        "'Age'",
    )
    (prediction,) = api.predict(typed, [ROW | {"ward": "new"}], unseen_levels="no_match")
    assert (prediction["score"], prediction["warnings"][0]["code"]) == (8, "unseen_level")


def test_a_file_is_scored_row_by_row_by_the_same_rules(api, typed):
    changes = [
        {name: cell for name, cell in change.items() if name in ROW}
        for change, *_ in SCORED + REFUSED
    ]
    content = as_csv([ROW | change for change in changes] + [dict.fromkeys(ROW)])
    path = f"/v1/models/{typed['id']}/predict-file"
    predictions = api.expect(200, "POST", path, content=content, params={"format": "json"})[
        "predictions"
    ]
    assert [one["score"] for one in predictions] == [score for _, score, _ in SCORED] + [None] * (
        len(REFUSED) + 1
    )
    assert all((one["error"] is None) != (one["risk"] is None) for one in predictions)
    rows = rows_of(api.post(path, files={"file": content}).text)
    assert [row["risk"] and float(row["risk"]) for row in rows] == [
        one["risk"] for one in predictions
    ]
    assert [row["error"] for row in rows] == [one["error"] for one in predictions]
    problem(api.post(path, content="age\n1\n"), 422, "missing_column", "'lab'")


def test_a_files_own_conventions_apply(api, typed):
    content = "age;lab;ward;smokes;dose\n60,5;99;2;0;1.002,5\n"
    (row,) = rows_of(
        api.post(f"/v1/models/{typed['id']}/predict-file?missing_values=99", content=content).text
    )
    assert float(row["score"]) == 1 + 4 + 100.25


def test_csv_output_is_safe_in_a_spreadsheet(api, typed):
    cells = ["=HYPERLINK(1)", "+1+1", "@SUM(A1)", "-2+3", "-2.5"]
    content = as_csv([ROW | {"=name": cell, "risk": "theirs"} for cell in cells])
    rows = rows_of(api.post(f"/v1/models/{typed['id']}/predict-file", content=content).text)
    assert [row["'=name"] for row in rows] == [f"'{cell}" for cell in cells[:4]] + ["-2.5"]
    assert (rows[0]["risk_2"], float(rows[0]["risk"])) == ("theirs", pytest.approx(0.0474259))


def test_no_row_of_a_file_is_passed_over_and_its_notes_are_shown(api, typed):
    rows = [
        "Ann Lee,unknown,pending,ICU,n,x",
        *["Bo Wu,70,3,2,0,0"] * 6,
        "Total,70,3,2,0,0",
        "Cy Day,,,,,",
    ]
    content = "\n".join(["Ward list", "name,age,lab,ward,smokes,dose", *rows])
    scored = rows_of(api.post(f"/v1/models/{typed['id']}/predict-file", content=content).text)
    assert [row["score"] for row in scored] == [None, *["3"] * 7, None]
    assert "line 1" in scored[0]["file_notes"]


def test_numbers_that_became_levels_are_read_as_in_training(api):
    content = "dose;y\n" + "0,5;0\n1,0;1\n1,5;0\n0,5;0\n1,0;0\n1,5;1\n1,0;1\n" * 5
    columns = {"dose": {"type": "categorical"}}
    model = api.pool(
        api.run("fit", dataset_id=api.upload(content)["id"], target="y", columns=columns)
    )[0]
    scored = rows_of(api.post(f"/v1/models/{model['id']}/predict-file", content=content).text)
    expected = api.predict(model, [{"dose": dose} for dose in (0.5, 1, 1.5)])
    assert [float(row["risk"]) for row in scored[:3]] == [one["risk"] for one in expected]
