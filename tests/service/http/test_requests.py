"""Requests that are not well-formed."""

import pytest

from tests.harness.oracle import problem

FIT = {"dataset_id": "example", "target": "died"}


@pytest.mark.parametrize(
    ("fields", "mention"),
    [
        ({"k": 0}, "k:"),
        ({"k": 51}, "k:"),
        ({"k": True}, "k:"),
        ({"kk": 1}, "kk: there is no such field"),
        ({"points": {"min": 1, "max": 5}}, "points.min"),
        ({"columns": {"age": {"direction": "up"}}}, "columns.age.direction"),
        ({"positive": {}}, "positive: Input should be a boolean or a number or text or a list."),
        ({"positive": []}, "positive: List should have at least 1 item"),
        ({"time": "t", "horizons": ["5 years"]}, "horizons.0: Input should be a number."),
        ({"time": "t", "horizons": [-1.5]}, "horizons.0: Input should be greater than"),
        ({"columns": {"bp [mmHg]": {"required": 3}}}, "columns.bp [mmHg].required:"),
        ({"time": {"from": "seen"}, "horizons": [1]}, "time.to: Field required."),
        ({"target": None}, "target:"),
    ],
)
def test_a_bad_field_is_named_and_nothing_is_queued(api, fields, mention):
    before = api.read("/v1/fits")["total"]
    problem(api.post("/v1/fits", json=FIT | fields), 422, "invalid_request", mention)
    assert api.read("/v1/fits")["total"] == before


@pytest.mark.parametrize(
    ("body", "mention"),
    [
        ("", "line 1"),
        ("{'k': 1}", "character 2"),
        ('{"k": NaN}', "null"),
        ('{"k": 1, "k": 2}', "'k' twice"),
        ('{"target": "\\ud800"}', "UTF-8"),
        (b"\xff", "UTF-8"),
        ('{"k": ' + "9" * 5000 + "}", "too long"),
    ],
    ids=range(7),
)
def test_malformed_json(api, body, mention):
    problem(api.post("/v1/fits", content=body), 400, "invalid_json", mention)


def test_json_is_taken_as_curl_labels_it(api):
    form = {"Content-Type": "application/x-www-form-urlencoded"}
    assert (
        api.post(
            "/v1/fits", content='{"dataset_id": "example", "target": "died"}', headers=form
        ).status_code
        == 202
    )


def test_upload_options_come_by_query_or_form(api):
    file = {"file": ("a.csv", "x;y\n1,234;-9\n2,500;1\n")}
    problem(api.post("/v1/datasets", files=file), 422, "ambiguous_number")
    dataset = api.expect(
        201, "POST", "/v1/datasets?decimal=comma", files=file, data={"missing_values": "-9"}
    )
    assert [(column["maximum"], column["missing"]) for column in dataset["columns"]] == [
        (2.5, 0),
        (1, 1),
    ]
    problem(
        api.post("/v1/datasets", files=file, data={"decimals": "comma"}),
        422,
        "invalid_request",
        "decimals",
    )
    problem(
        api.post("/v1/datasets?decimals=comma", files=file),
        422,
        "invalid_request",
        "Did you mean 'decimal'",
    )
    problem(api.post("/v1/datasets", files={"table": "a"}), 422, "file_required")
    problem(
        api.post("/v1/datasets", content="x", headers={"Content-Type": "multipart/form-data"}),
        400,
        "invalid_multipart",
    )
    problem(api.post("/v1/datasets", content=""), 422, "empty_file")


def test_unknown_routes_and_ids(api, model):
    problem(api.get("/v1/nothing"), 404, "not_found")
    problem(api.put("/v1/fits"), 405, "method_not_allowed")
    problem(api.get(f"/v1/fits/{model['id']}"), 404, "fit_not_found")
    problem(api.get("/v1/fits?limit=0"), 422, "invalid_request", "limit")
