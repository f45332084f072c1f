"""One row for each patient, beside a plain Python one."""

import datetime as dt
import random
import re
from statistics import fmean

import pandas as pd
import pyreadstat
import pytest

from schemas.cohorts import CohortRequest
from service.reading.cohort import make_cohort
from tests.harness.deployments import deployment
from tests.harness.oracle import problem
from tests.harness.tables import ROOT, as_csv, on_file, read_table
from worker.settings import Settings
from worker.tables.column import Column

START, GRADES = dt.datetime(2020, 3, 1, 8), ["mild", "moderate", "severe"]
TAKES = ["first", "last", "lowest", "highest", "mean", "count"]


def records(seed):
    draw, rows = random.Random(seed), []
    for patient in range(60):
        admitted, age = START + dt.timedelta(hours=draw.randrange(999)), draw.randrange(40, 90)
        for _ in range(draw.randint(1, 6)):
            hours = draw.choice([-1, 0, 0.5, 5, 5, 23.75, 24, 60])
            rows.append({
                "patient": f"P{patient}",
                "admitted_at": admitted,
                "taken_at": admitted + dt.timedelta(hours=hours),
                "age": draw.choice([age, age, None]),
                "lactate": draw.choice([None, draw.randrange(5, 90) / 10]),
                "grade": draw.choice([None, *GRADES]),
                "died": int(patient % 3 == 0),
            })  # fmt: skip
    draw.shuffle(rows)
    return rows


def by_hand(rows, patient, name, take, hours):
    own = sorted(
        (row for row in rows if row["patient"] == patient), key=lambda row: row["taken_at"]
    )
    if hours and name != "age":
        own = [
            row
            for row in own
            if 0 <= (row["taken_at"] - row["admitted_at"]).total_seconds() < 3600 * hours
        ]
    known = [row[name] for row in own if row[name] is not None]
    if take == "count":
        return len(known)
    rank = GRADES.index if name == "grade" else None
    ways = {"first": lambda: known[0], "last": lambda: known[-1], "mean": lambda: fmean(known)}
    ways |= {"lowest": lambda: min(known, key=rank), "highest": lambda: max(known, key=rank)}
    return ways[take]() if known else None


def cohort_of(table, **request):
    stored = [table.fetch(place).to_bytes() for place in range(len(table.places))]
    ends = [sum(map(len, stored[: at + 1])) for at in range(len(stored))]
    given = ends, table.dataset, CohortRequest.model_validate(request), Settings()
    dataset, columns = on_file(b"".join(stored), make_cohort, *given)
    cells = {
        profile.name: [Column.from_bytes(column).cell(row) for row in range(dataset.rows)]
        for profile, column in zip(dataset.columns, columns, strict=True)
    }
    return dataset, cells


@pytest.mark.parametrize("hours", [None, 24, 3])
@pytest.mark.parametrize("seed", range(3))
def test_a_cohort_agrees_with_plain_python(seed, hours):
    rows, columns = records(seed), {"lactate": TAKES, "grade": TAKES[:4]}
    window = hours and {"from": "admitted_at", "hours": hours}
    dataset, cells = cohort_of(
        read_table(as_csv(rows)),
        patient="patient",
        time="taken_at",
        window=window,
        take="last",
        columns=columns,
    )
    patients = list(dict.fromkeys(row["patient"] for row in rows))
    assert cells["patient"] == patients
    wanted = [(name, take, f"{name}_{take}") for name, takes in columns.items() for take in takes]
    for name, take, made in [*wanted, ("age", "last", "age")]:
        found = [cell if name == "grade" else cell and float(cell) for cell in cells[made]]
        assert found == pytest.approx(
            [by_hand(rows, one, name, take, hours) for one in patients]
        ), made
    empty = sum(not by_hand(rows, one, "died", "count", hours) for one in patients)
    assert dataset.origin.patients_without_records == empty
    assert None not in cells["died"]
    assert [notice.code for notice in dataset.warnings] == ["late_values"] * (not hours)


def test_labels_units_and_limits_carry_over(tmp_path):
    frame = pd.DataFrame(
        {
            "id": [1, 1, 2, 2],
            "hours": [30, 2, 1, 3],
            "sex": [1, 1, 2, 2],
            "crp": ["9 mg/L", "<5 mg/L", "7 mg/L", "8 mg/L"],
        }
    )
    labels = {
        "column_labels": {"crp": "C-reactive protein"},
        "variable_value_labels": {"sex": {1: "male", 2: "female"}},
    }
    pyreadstat.write_sav(frame, path := tmp_path / "a.sav", **labels)
    dataset, cells = cohort_of(
        read_table(path.read_bytes()),
        patient="id",
        time="hours",
        window={"hours": 24},
        take="highest",
    )
    _, _, sex, crp = dataset.columns
    assert (cells["sex"], sex.labels) == (["male", "female"], {"1": "male", "2": "female"})
    assert (cells["crp"], crp.unit, crp.label, crp.minimum) == (
        ["<5", "8"],
        "mg/L",
        "C-reactive protein",
        4.999,
    )


def test_a_late_test_that_each_patient_had_once_is_named():
    rows = [
        {"id": at // 2, "days": 9 * (at % 2), "scan": at if at % 2 else None} for at in range(20)
    ]
    dataset, _ = cohort_of(
        read_table(as_csv(rows)), patient="id", time="days", window={"hours": 24}
    )
    assert dataset.origin.late_columns == ["scan"]


@pytest.fixture(scope="module")
def path(api):
    return f"/v1/datasets/{api.upload(as_csv(records(0)))['id']}/cohort"


def test_the_warning_and_the_origin_reach_the_model_and_its_dossier(api, path):
    request, key = (
        {"patient": "patient", "time": "taken_at", "take": "last"},
        {"Idempotency-Key": "c"},
    )
    made, again = (api.expect(201, "POST", path, json=request, headers=key) for _ in range(2))
    assert (made["id"], made["rows"], made["origin"]["take"]) == (again["id"], 60, "last")
    model = api.pool(api.run("fit", dataset_id=made["id"], target="died", k=1))[0]
    assert "late_values" in [notice["code"] for notice in model["warnings"]]
    assert "with one for each" in api.get(f"/v1/models/{model['id']}/dossier").text


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"patient": "patent"}, "Did you mean 'patient'"),
        ({"columns": {"grade": ["mean"]}}, "no numbers"),
        ({"window": {"hours": 24}}, "window needs time"),
        ({"time": "grade"}, "not all whole dates"),
        ({"time": "age", "window": {"hours": 1}}, "no known unit"),
        ({"time": "taken_at", "window": {"from": "age", "hours": 1}}, "both hold dates"),
    ],
)
def test_a_cohort_that_cannot_be_made(api, path, fields, words):
    assert words in api.expect(422, "POST", path, json={"patient": "patient"} | fields)["detail"]


@pytest.fixture(scope="module")
def summed_up(api):
    """Makes a cohort of the example's first day, and a card with a derived item from it."""
    vitals = api.upload((ROOT / "examples" / "vitals.csv").read_bytes())["id"]

    def cohort(hours=24, **takes):
        rules = {"patient": "patient_id", "time": "taken_at", "columns": takes}
        rules |= {"window": {"from": "admitted_at", "hours": hours}}
        return api.expect(201, "POST", f"/v1/datasets/{vitals}/cohort", json=rules)["id"]

    def card(**takes):
        names = {"shock": {"required": True}, "age": {"required": True}}
        derive = {"shock": "pulse / systolic", "age": "years_between(born, admitted_at)"}
        request = {"target": "died", "preset": "bedside", "derive": derive, "columns": names}
        return api.pool(api.run("fit", dataset_id=cohort(**takes), include=[*names], **request))[0]

    return cohort, card, card(pulse=["highest"], systolic=["lowest"])


def summaries(model):
    return {one["name"]: one["summary"]["take"] for one in model["columns"] if "summary" in one}


def test_a_column_says_which_value_it_holds():
    columns = {"lactate": ["highest", "count"]}
    table = read_table(
        as_csv([row | {"ward": row["grade"] and f"w{row['grade']}"} for row in records(0)])
    )
    window = {"from": "admitted_at", "hours": 1}
    dataset, _ = cohort_of(
        table, patient="patient", time="taken_at", window=window, take="mean", columns=columns
    )
    texts = {one.name: one.summary and one.summary.text() for one in dataset.columns}
    assert texts["lactate_highest"] == "the highest in the first hour"
    assert texts["lactate_count"] == "the number of values in the first hour"
    assert texts["ward"] == "the earliest in the first hour"
    assert texts["age"] is texts["died"] is None


def test_a_card_its_calculator_and_its_schema_say_which_value_to_use(api, summed_up):
    *_, model = summed_up
    assert summaries(model) == {"pulse": "highest", "systolic": "lowest"}
    for form in ("text", "markdown", "html"):
        card = " ".join(api.get(f"/v1/models/{model['id']}/card?format={form}").text.split())
        assert "For pulse, use the highest in the first 24 hours." in card
    report = api.get(f"/v1/models/{model['id']}/report").text
    assert ">systolic, the lowest in the first 24 hours</label>" in report
    schema = api.read(f"{deployment(api, model)}/schema")["properties"]
    assert "Send the highest in the first 24 hours." in schema["pulse"]["description"]


def test_an_edit_keeps_the_summaries_unless_its_table_has_others(api, summed_up):
    cohort, _, model = summed_up
    rows = pd.read_csv(ROOT / "examples" / "vitals.csv").drop_duplicates("patient_id")
    plain, other = api.upload(rows.to_csv(index=False))["id"], cohort(pulse=["mean"])
    edits = (
        api.expect(201, "POST", "/v1/models", json=model | {"dataset_id": table})
        for table in (None, plain, other)
    )
    kept = summaries(model)
    assert list(map(summaries, edits)) == [kept, kept, {"pulse": "mean", "systolic": "first"}]


def test_a_test_on_other_summaries_warns(api, summed_up):
    cohort, _, model = summed_up

    def warned(table):
        test = api.run("evaluation", model_id=model["id"], dataset_id=table)
        return {one["column"] for one in test["warnings"] if one["code"] == "other_summary"}

    same = {"pulse": ["highest"], "systolic": ["lowest"]}
    assert warned(cohort(**same)) == set()
    assert warned(cohort(pulse=["highest"])) == {"systolic"}
    assert warned(cohort(48, **same)) == {"pulse", "systolic"}


def test_callers_and_bindings_are_held_to_the_summaries(api, summed_up):
    _, card, model = summed_up
    path = deployment(api, card(systolic=["lowest"]))
    second = api.expect(201, "POST", f"{path}/versions", json={"model_id": model["id"]})
    changes = api.read(f"{path}/versions/{second['version']}")["changes"]["inputs"]
    assert changes == ["'pulse' must now be the highest in the first 24 hours"]

    measured = {"from": "observation", "codes": ["local|code"], "within_days": 1}
    inputs = {"age": {"from": "age"}, "pulse": measured | {"unit": "/min", "take": "latest"}}
    inputs["systolic"] = measured | {"unit": "mm[Hg]"}
    trial = f"/v1/models/{model['id']}/try-inputs"
    cause = "systolic: the model was made on the lowest"
    problem(api.post(trial, json={"inputs": inputs}), 422, "invalid_inputs", cause)
    inputs["systolic"]["take"] = "lowest"
    api.expect(200, "POST", trial, json={"inputs": inputs})
    del inputs["age"]
    problem(
        api.post(trial, json={"inputs": inputs}), 422, "invalid_inputs", "inputs.age: its formula"
    )


def test_a_reviewer_sees_a_tests_warnings_and_its_report_a_tested_card(api, summed_up):
    cohort, card, _ = summed_up
    model = card(pulse=["highest"])
    test = api.run("evaluation", model_id=model["id"], dataset_id=cohort())
    (evidence,) = api.read(f"{deployment(api, model)}/versions/1")["evidence"]
    assert [one["code"] for one in evidence["warnings"]] == ["other_summary"]
    rows = pd.read_csv(ROOT / "examples" / "vitals.csv").drop_duplicates("patient_id")
    others = api.upload(rows[:300].to_csv(index=False))["id"]
    sound = api.run("evaluation", model_id=model["id"], dataset_id=others)
    for job, is_in_doubt in ((test, True), (sound, False)):
        report = api.get(f"/v1/evaluations/{job['id']}/report").text
        assert "rows that it was not made from" in report
        assert ("Its table is in doubt" in report) == is_in_doubt
        assert ("Validate it on outside data" in report) == is_in_doubt


def test_a_derived_items_words_are_fit_for_the_bedside(api, summed_up):
    *_, model = summed_up
    words = {"outcome_label": "death within 30 days", "period_days": 30}
    path = f"/v1/models/{api.expect(201, 'POST', '/v1/models', json=model | words)['id']}"
    card = api.get(f"{path}/card?format=html").text
    assert "Risk of death within 30 days<" in card
    assert "shock = pulse / systolic. " in card
    row = {"born": "1950-01-01", "admitted_at": "2025-01-01", "systolic": 77}
    rows = [row | {"pulse": None}, row | {"pulse": 900}]
    loose = api.expect(201, "POST", "/v1/models", json=model | {"min_known": 1})
    messages = [one["message"] for found in api.predict(loose, rows) for one in found["warnings"]]
    assert len([message for message in messages if "'shock'" in message]) == 2
    assert not re.search(r"\d{7}", " ".join(messages))
