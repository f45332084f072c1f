"""From repeated records to a card with a derived item, in the browser."""

import re

from playwright.sync_api import expect

from tests.harness.tables import ROOT, as_csv
from tests.harness.workbench import choose_outcome, column_row, record, refusal_beside, refused
from tests.service.routes.test_derived import ROWS


def add_column(page, recipe, choices):
    page.get_by_text("Add a column by a formula").click()
    page.get_by_label("Kind of column").select_option(recipe)
    for label, column in choices.items():
        page.get_by_label(label, exact=True).select_option(column)
    expect(page.locator("details [role=status]").get_by_text("First rows:")).to_be_visible()
    page.get_by_role("button", name="Add the column").click()
    expect(page.get_by_label("Kind of column")).to_be_hidden()


def test_a_cohort_and_its_formulas(page, api):
    rows = [
        {"patient_id": f"P{at}", "hours": hours} | row | {"weight": abs(row["weight"]) + hours}
        for at, row in enumerate(ROWS[:400])
        for hours in (30, 0)
    ]
    page.goto(f"/#/datasets/{api.upload(as_csv(rows))['id']}/question")
    choose_outcome(page, "hypertension", "1")
    page.get_by_role("link", name="Make one row for each patient").click()
    expect(page.get_by_label("Patient number")).to_have_value("patient_id")
    page.get_by_label("When a row was recorded").select_option("hours")
    page.get_by_label("Take the").select_option("last")
    page.get_by_role("button", name="Make the table").click()
    expect(page.locator(".warning")).to_contain_text("'weight' may be from after")
    page.go_back()
    page.get_by_label("Use only the first hours").fill("24")
    page.get_by_role("button", name="Make the table").click()
    expect(page.get_by_text("Only the 24 hours from each patient's first record")).to_be_visible()
    assert record(api, page)["rows"] == 400
    page.get_by_role("button", name="Continue").first.click()

    add_column(page, "age", {"Date of birth": "born", "Age on": "admitted"})
    ends = {"Date of death, or of the event": "died_on", "Date of the last contact": "last_seen"}
    add_column(page, "end", ends)
    page.get_by_text("Add a column by a formula").click()
    page.get_by_label("Column's name").fill("bmi")
    page.get_by_label("Formula", exact=True).fill("weight / power(hieght / 100, 2)")
    expect(refusal_beside(page, re.compile("^Formula$"))).to_contain_text("Did you mean 'height'?")
    page.get_by_label("Formula", exact=True).fill("weight / power(height / 100, 2)")
    page.reload()
    page.get_by_role("button", name="Add the column").click()
    expect(page.get_by_role("button", name="Remove bmi")).to_be_visible()

    page.get_by_label("Follow-up time, or its start date").select_option("admitted")
    expect(page.get_by_label("Date of the event, or of the last contact")).to_have_value("last_day")
    page.get_by_label("Give the risk by these times").fill("200")
    choose_outcome(page, "had_event", "1")
    expect(column_row(page, "bmi").get_by_label("bmi", exact=True)).to_be_checked()
    for name in ("weight", "height"):
        column_row(page, name).get_by_label(name, exact=True).uncheck()
    page.get_by_role("button", name="Find the score").click()
    expect(page.locator(".card").first).to_contain_text("age = years_between(", timeout=60_000)
    fit = record(api, page, "fits")
    assert list(fit["request"]["derive"]) == ["age", "last_day", "had_event", "bmi"]

    page.goto(f"/#/models/{fit['result']['best_model_id']}/edit")
    page.get_by_label("Points", exact=True).first.fill("5")
    page.get_by_role("button", name="Apply the changes").click()
    page.wait_for_url(lambda url: fit["result"]["best_model_id"] not in url)
    assert "age" in record(api, page)["derive"]
    page.get_by_role("link", name="Test this version").click()
    page.get_by_role("button", name="Run the test").click()
    assert api.ended(record(api, page, "evaluations"))["status"] == "succeeded"
    refused(page)


def test_another_sites_records_are_summed_up_as_those_of_training(page, user, api):
    header, *lines = (ROOT / "examples" / "vitals.csv").read_text().splitlines(keepends=True)
    ours, theirs = (api.upload("".join([header, *part])) for part in (lines[:900], lines[900:]))
    rules = {"patient": "patient_id", "time": "taken_at", "columns": {"lactate": ["highest"]}}
    rules |= {"window": {"from": "admitted_at", "hours": 24}}
    cohort = api.expect(201, "POST", f"/v1/datasets/{ours['id']}/cohort", json=rules)
    model = api.pool(api.run("fit", dataset_id=cohort["id"], target="died", preset="bedside"))[0]
    raw = api.run("evaluation", model_id=model["id"], dataset_id=theirs["id"])
    (warning,) = (one for one in raw["warnings"] if one["code"] == "repeated_rows")
    assert "only 200 values of 'patient_id'" in warning["message"]

    page.goto(f"/#/models/{model['id']}/evaluate?dataset={theirs['id']}")
    expect(page.locator(".warning")).to_contain_text("made from one row for each patient")
    user.press("Make one row for each patient")
    user.press("Make the table")
    user.press("Run the test")
    test = api.ended(record(api, page, "evaluations"))
    assert test["result"]["rows"] + test["result"]["rows_refused"] == 200
    assert "repeated_rows" not in [one["code"] for one in test["warnings"]]
    origin = api.read(f"/v1/datasets/{test['request']['dataset_id']}")["origin"]
    assert {name: origin[name] for name in rules} == rules


def test_the_summaries_of_training_reach_a_renamed_table_and_the_bindings(page, user, api):
    text = (ROOT / "examples" / "vitals.csv").read_text()
    ours, theirs = (api.upload(one)["id"] for one in (text, text.replace("pulse", "heart_rate")))
    rules = {"patient": "patient_id", "time": "taken_at", "columns": {"pulse": ["highest"]}}
    rules |= {"window": {"from": "admitted_at", "hours": 12}}
    cohort = api.expect(201, "POST", f"/v1/datasets/{ours}/cohort", json=rules)["id"]
    fit = api.run("fit", dataset_id=cohort, target="died", preset="bedside", include=["pulse"])
    model = fit["result"]["best_model_id"]

    page.goto(f"/#/models/{model}/evaluate?dataset={theirs}")
    user.press("Make one row for each patient")
    expect(page.get_by_text("The score's table took the highest pulse.")).to_be_visible()

    page.goto(f"/#/models/{model}/deploy")
    user.press("Say where each item is")
    page.get_by_label("It comes from").select_option("quantity")
    expect(page.get_by_label("Of several, take")).to_have_value("highest")
    expect(page.get_by_label("No older than, in days")).to_have_value("0.5")
