"""A score is bound to a record system, watched, tested again and updated, in the browser."""

import json

from playwright.sync_api import expect

from benchmarks.patients import bundle, observation, patient, quantity
from tests.harness.browser import serious_findings
from tests.harness.deployments import activate, deployment, typed
from tests.harness.tables import as_csv
from tests.harness.workbench import refusal_beside, refused
from tests.service.routes.test_monitoring import TERMS, patients


def test_from_a_bundle_to_an_updated_version(page, user, api):
    dataset = api.upload(as_csv(patients(0, 1000)))
    body = {"target": "y", "terms": TERMS[:1], "dataset_id": dataset["id"]}
    model = api.expect(201, "POST", "/v1/models", json=body)
    page.goto(f"/#/models/{model['id']}/deploy")
    page.get_by_label("Name", exact=True).fill("watched")
    user.press("Say where each item is")
    page.get_by_label("It comes from").select_option("quantity")
    page.get_by_label("Codes").fill("22664-7")
    user.press("Propose this version")
    expect(refusal_beside(page, "Codes")).to_have_text("Write each code as system|code.")
    page.get_by_label("Codes").fill("")
    page.get_by_label("Add a common code").select_option("http://loinc.org|22664-7")
    user.press("Propose this version")
    expect(refusal_beside(page, "No older than")).to_have_text("This must be a number.")
    page.get_by_label("No older than").fill("3")
    page.get_by_label("The score's unit").fill("millimol")
    page.get_by_label("Factors, if any").fill("mg/dL = 0,1665")
    user.press("Propose this version")
    expect(page.get_by_role("group", name="urea")).to_contain_text("is no unit of UCUM")
    refused(page)
    page.get_by_label("The score's unit").fill("mmol/L")
    page.reload()
    page.get_by_label("As of").fill("2021-06-01")
    record = bundle(patient(), observation("22664-7", "2021-05-31", **quantity(60, "mg/dL")))
    user.give("Try it on a patient's Bundle", "patient.json", json.dumps(record).encode())
    expect(page.get_by_role("cell", name="9.99 mmol/L")).to_be_visible()
    assert serious_findings(page) == []
    user.press("Propose this version")
    expect(page.get_by_role("listitem").filter(has_text="Urea [Moles/volume]")).to_be_visible()

    activate(api, path := "/v1/deployments/watched", 1)
    api.post(f"{path}/predict", json={"rows": patients(1, 300, scale=2.8)})
    api.delete(f"/v1/models/{model['id']}")
    page.reload()
    expect(page.locator(".warning").last).to_contain_text("its unit")
    expect(page.get_by_role("row", name="urea > 7 shifted")).to_be_visible()
    assert serious_findings(page) == []
    user.press("Check on recent patients")
    later = [
        row | {"y": row["y"] or int(at % 3 == 0), "seen": f"2026-{at // 100 + 1:02}-15"}
        for at, row in enumerate(patients(2, 600))
    ]
    user.give("Choose another file", "recent.csv", as_csv(later).encode())
    page.get_by_label("Show results over time").select_option("seen")
    page.get_by_label("It is not known yet").check()
    user.press("Run the test")
    expect(page.get_by_text("6: 2026-06")).to_be_visible()
    page.go_back()
    page.get_by_label("It is not known yet").uncheck()
    user.press("Run the test")
    expect(page.get_by_alt_text("CUSUM")).to_be_visible()
    expect(page.get_by_text("What has shifted")).to_contain_text("nothing")
    page.goto("/#/deployments/watched")
    expect(page.get_by_text("recent.csv: 600 rows")).to_be_visible()
    page.get_by_role("link", name="600 rows, tested on").click()
    user.press("Update the score")
    expect(page.get_by_text("The points stay as they are. The intercept goes")).to_be_visible()
    user.press("Put into service")
    expect(page.get_by_label("Put it under")).to_have_value("watched")
    user.press("Propose this version")
    expect(page.get_by_role("link", name="Version 2")).to_be_visible()
    first, second = api.read(path)["versions"]
    assert second["inputs"] == first["inputs"]
    refused(page, 404)


def test_a_reviewer_signs_in_on_a_service_that_needs_no_key(page, user, api):
    path = deployment(api, typed(api), approvals=1)
    page.goto(f"/#{path.removeprefix('/v1')}")
    user.press("Make a key for one")
    page.get_by_label("Who will hold it?").fill("reviewer")
    expect(page.get_by_label("Role")).to_have_value("approve")
    user.press("Make the key")
    secret = page.locator(".panel code").inner_text()
    page.go_back()
    dialog = page.get_by_role("dialog")
    user.press("Sign in")
    user.enter(dialog.get_by_label("Key"), secret[:-16] + "0" * 16)
    user.press("Continue")
    expect(dialog.get_by_role("alert")).to_be_visible()
    page.keyboard.press("Escape")
    user.press("Sign in")
    user.press("Not now")
    user.press("Sign in")
    user.enter(dialog.get_by_label("Key"), secret)
    user.press("Continue")
    user.press("Approve version 1")
    dialog.get_by_label("Note").press("Enter")
    expect(page.get_by_text("Approved by reviewer")).to_be_visible()
    user.press("Sign out")
    expect(page.get_by_role("link", name="Keys")).to_be_visible()
    refused(page, 401)
