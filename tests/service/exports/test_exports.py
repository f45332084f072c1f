"""Each export is run elsewhere, and every row compared with /predict."""

from datetime import UTC, datetime, timedelta

import pytest
from fhir.resources.R4B.bundle import Bundle

from tests.harness.oracle import problem
from tests.harness.tables import TABLE

TEXTS = [
    "abc",
    "NA",
    " 12 ",
    "1e1",
    "1.5E+1",
    "1-2",
    "E5",
    "1e",
    "--5",
    "+.5",
    "1.2.3",
    "<2",
    "<3",
    "-",
    "1e101",
    "+.",
]


def export(api, model, **query):
    reply = api.get(f"/v1/models/{model['id']}/export", params=query)
    assert reply.status_code == 200, reply.text
    return reply.text


def without_words(rows):
    return [row for row in rows if "<2" not in row.values()]


def test_sql_on_typed_columns(api, awkward, by_api, database):
    _, model, rows = awkward
    rows, types = without_words(rows), ["TEXT", "DOUBLE PRECISION", "INTEGER", "NUMERIC", "INTEGER"]
    found = database(export(api, model, format="sql", table=TABLE), rows, types)
    assert found == by_api(model, rows)
    assert found.count((None, None)) == 5


def test_sql_on_text_columns(api, awkward, by_api, database):
    _, model, rows = awkward
    level, lab, *_ = rows[0]
    rows = rows + [rows[0] | {lab: text} for text in TEXTS] + [rows[0] | {level: ' o\'neil "X"'}]
    assert database(export(api, model, format="sql", table=TABLE), rows, ["TEXT"] * 5) == by_api(
        model, rows
    )


@pytest.mark.filterwarnings(
    "ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning"
)
def test_pmml_in_an_independent_engine(api, awkward, by_api, pmml_engine):
    _, model, rows = awkward
    engine, rows = pmml_engine(export(api, model, format="pmml")), without_words(rows)
    numeric = {reading["name"] for reading in model["columns"] if reading["type"] == "numeric"}
    typed = [
        {name: float(cell) if cell and name in numeric else cell for name, cell in row.items()}
        for row in rows
    ]
    results = [engine.predict(row) for row in typed]
    # The table has a column named score. This engine gives NaN as well as null for no score.
    found = [
        tuple(None if one[name] != one[name] else one[name] for name in ("riskcard_score", "risk"))
        for one in results
    ]
    assert found == by_api(model, rows)


def test_fhir_gives_the_terms_and_the_warnings(api):
    terms = [{"column": "age", "op": ">", "value": 64, "points": 2}]
    request = {"target": "y", "terms": terms, "intercept": 0, "multiplier": 1}
    request["columns"] = [{"name": "age", "type": "numeric", "maximum": 90}]
    body = {"rows": [{"age": 95}], "subjects": ["Patient/1"]}

    def assessment(**timed):
        model = api.expect(201, "POST", "/v1/models", json=request | timed)
        path = f"/v1/models/{model['id']}/predict?format=fhir"
        return api.expect(200, "POST", path, json=body)["entry"][0]["resource"]

    found = assessment()
    assert found["prediction"][0]["rationale"] == "Score 2; age > 64: +2"
    assert "outside" in found["note"][0]["text"]
    for unit, hours in {
        "hours": 1,
        "days": 24,
        "weeks": 168,
        "months": 730.5,
        "years": 8766,
    }.items():
        found = assessment(horizons=[{"time": 2, "intercept": 0}], time_unit=unit)
        start, end = map(datetime.fromisoformat, found["prediction"][0]["whenPeriod"].values())
        assert end - start == timedelta(hours=2 * hours)
        assert abs(datetime.now(UTC) - start) < timedelta(minutes=1)


def test_fhir_is_valid_and_in_percent(api, awkward):
    _, model, rows = awkward
    path, rows = f"/v1/models/{model['id']}/predict?format=fhir", rows[:40]
    subjects = [f"Patient/{place}" for place in range(40)]
    reply = api.post(path, json={"rows": rows, "subjects": subjects})
    assert reply.headers["content-type"] == "application/fhir+json"
    assessments = [entry.resource for entry in Bundle.model_validate_json(reply.text).entry]
    assert [(one.status, one.subject.reference) for one in assessments] == [
        ("final", subject) for subject in subjects
    ]
    percentages = [float(one.prediction[0].probabilityDecimal) for one in assessments]
    assert percentages == pytest.approx([100 * one["risk"] for one in api.predict(model, rows)])
    problem(api.post(path, json={"rows": rows}), 422, "subjects_required")
