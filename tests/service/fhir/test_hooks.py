"""CDS Hooks, as a record system calls it."""

import json
import random
import re
import secrets
import subprocess
import time
from datetime import UTC, datetime, timedelta
from itertools import product

import jwt
import pytest
from markdown_it import MarkdownIt

from benchmarks.client import Client
from benchmarks.issuer import Issuer, new_key
from benchmarks.patients import bundle, concept, condition, hook, observation, patient, quantity
from benchmarks.processes import served
from tests.harness.deployments import deployment, holder, name_of, typed
from tests.harness.fhir import INPUTS, ward_model
from tests.harness.oracle import problem
from tests.harness.tables import ROOT

NOW = (datetime.now(UTC) - timedelta(hours=1)).isoformat()
FEVER = observation("temp", NOW, **quantity(39.123, "Cel"))
PUBLIC, ORIGIN, EHR = "https://riskcard.invalid", "https://ehr.invalid", "https://ehr.invalid/fhir"


def service_of(api, path):
    (found,) = (one for one in api.read("/cds-services")["services"] if one["id"] == name_of(path))
    return found


def cards(api, path, *resources):
    body = hook(service_of(api, path), *resources)
    return api.expect(200, "POST", f"/cds-services/{name_of(path)}", json=body)["cards"]


def validate(kind, body):
    script = f"require('cds-validator').{kind}(process.argv[1])"
    script += ".catch(faults => { console.log(faults); process.exit(1) })"
    done = subprocess.run(
        ["node", "-e", script, json.dumps(body)], cwd=ROOT, capture_output=True, text=True
    )
    return done.stdout if done.returncode else None


def test_discovery_and_a_card_pass_an_outside_validator(api, ward):
    without_inputs = name_of(deployment(api, typed(api)))
    listed = api.read("/cds-services")
    assert without_inputs not in [one["id"] for one in listed["services"]]
    # The validator is of an early draft, which had `name` for `title`, and no `uuid`.
    for service in listed["services"]:
        service["name"] = service.pop("title")
    assert validate("DiscoveryResponse", listed) is None
    (card,) = cards(api, ward, patient(), FEVER, condition("copd"))
    assert re.fullmatch("[0-9a-f-]{36}", card.pop("uuid"))
    assert validate("Card", {"cards": [card]}) is None
    assert validate("Card", {"cards": [card | {"indicator": "loud"}]})
    assert card["summary"].startswith("High, but 4 of 8 items missing: 67% risk")
    assert card["indicator"] == "warning"
    for part in (
        f"| temp | 39.123 Cel | {NOW[:10]} {NOW[11:16]}+00:00 | +4 |",
        "| urea | missing | none in 30 days |",
        "Admit",
        "version 1",
    ):
        assert part in card["detail"]


def test_a_child_gets_no_card_and_a_strange_unit_one_without_a_risk(api, ward):
    assert cards(api, ward, patient(birthDate=NOW[:4])) == []
    assert cards(api, ward, patient(deceasedBoolean=True)) == []
    (card,) = cards(api, ward, patient(), FEVER | quantity(39, "kg"))
    assert card["summary"].startswith("Cannot be scored")
    assert "cannot be converted" in card["detail"]
    assert "%" not in json.dumps(card)


def test_a_card_says_that_it_took_the_highest(api):
    inputs = INPUTS | {"temp": INPUTS["temp"] | {"take": "highest", "within_days": 2}}
    (card,) = cards(api, deployment(api, ward_model(api), inputs=inputs), patient(), FEVER)
    assert ", the highest in 2 days | +4 |" in card["detail"]


def test_prefetch_that_is_incomplete_gets_412_and_null_means_none(api, ward):
    path, whole = f"/cds-services/{name_of(ward)}", hook(service_of(api, ward), patient(), FEVER)
    prefetch = whole["prefetch"]
    key = next(key for key in prefetch if key.startswith("observations"))
    for partial in (
        None,
        {name: own for name, own in prefetch.items() if name != key},
        prefetch | {"patient": None},
        prefetch | {key: bundle(FEVER, link=[{"relation": "next"}])},
        prefetch | {key: {"resourceType": "OperationOutcome"}},
    ):
        problem(api.post(path, json=whole | {"prefetch": partial}), 412, "incomplete_prefetch")
    (card,) = api.post(path, json=whole | {"prefetch": prefetch | {key: None}}).json()["cards"]
    assert "| temp | missing |" in card["detail"]
    (card,) = api.post(path, json=whole | {"context": {"patientId": "2"}}).json()["cards"]
    assert "not of the patient in view" in card["detail"]


def test_users_text_stays_text_in_the_markdown(api):
    text = "<b>[a](http://x.invalid) ![b](c) *d* | `e`\n# f &amp; www.x.invalid"
    groups = [{"name": "Low", "max_score": -1}, {"name": text, "action": text}]
    model = ward_model(api, title=text, outcome_label=text, risk_groups=groups)
    (card,) = cards(api, deployment(api, model, inputs=INPUTS), patient())
    page = MarkdownIt("commonmark").enable("table").render(card["detail"])
    assert set(re.findall(r"<(\w+)", page)) <= {
        "p",
        "strong",
        "table",
        "thead",
        "tbody",
        "tr",
        "th",
        "td",
        "ul",
        "li",
    }
    assert page.count("&lt;b&gt;[a](http://x.invalid) ![b](c) *d* | `e`") == 4


def test_a_row_a_bundle_and_a_hook_agree(api, ward):
    chance, today, kinds = random.Random(0), datetime.now(UTC), set()
    amounts = {
        "temp": ([37, 38, 38.1], "[degF]", lambda value: round(value * 1.8 + 32, 2)),
        "wbc": ([4, 12, 12.5], "/uL", lambda value: value * 1000),
        "pulse": ([60, 99, 100], "/h", lambda value: value * 60),
        "urea": ([3, 7, 7.2], "umol/L", lambda value: value * 1000),
    }
    for _ in range(40):
        row = {
            "age": chance.choice([18, 70, 71]),
            "sex": chance.choice("mf"),
            "copd": chance.randint(0, 1),
        }
        born = {"birthDate": f"{today.year - row['age']}-01-01"}
        resources = [patient(gender={"m": "male", "f": "female"}[row["sex"]], **born)]
        resources += [condition("copd")] * row["copd"]
        row["smoker"] = smoker = chance.choice(["yes", "no", None])
        if smoker:
            resources.append(observation("smoker", NOW, valueCodeableConcept=concept(smoker[0])))
        for name, (values, unit, converted) in amounts.items():
            row[name] = chance.choice([*values, None])
            if row[name]:
                resources.append(observation(name, NOW, **quantity(converted(row[name]), unit)))
        (by_row,) = api.post(f"{ward}/predict", json={"rows": [row]}).json()["predictions"]
        (by_bundle,) = api.post(f"{ward}/predict-bundle", json=bundle(*resources)).json()[
            "predictions"
        ]
        assert {name: one["value"] for name, one in by_bundle.pop("inputs").items()} == row
        assert by_bundle == by_row
        (card,) = cards(api, ward, *resources)
        assert f"**{by_row['score']}** |" in card["detail"]
        gaps = list(row.values()).count(None)
        caveat, group = f"{gaps} of 8 items missing", by_row["group"]["name"]
        options = {name: values for name, (values, *_) in amounts.items()} | {
            "smoker": ["yes", "no"]
        }
        filled = product(*(options[name] if one is None else [one] for name, one in row.items()))
        rows = [dict(zip(row, one, strict=True)) for one in filled]
        reached = api.post(f"{ward}/predict", json={"rows": rows}).json()["predictions"]
        if (worst := max(reached, key=lambda one: one["score"])["group"]["name"]) != group:
            caveat = f"could be {worst} ({caveat})"
            assert f"could be {worst} once the missing items are known" in card["detail"]
        kinds.add((bool(gaps), worst == group))
        lead = group + f", but {caveat}" * bool(gaps)
        assert card["summary"].startswith(f"{lead}: {by_row['risk']:.0%}")
    assert kinds >= {(True, True), (True, False)}


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    issuer = Issuer(tmp_path_factory.mktemp("keys"))
    issuer.start()
    settings = {"cds_clients": f"ward {EHR} {issuer.url}/jwks", "public_url": PUBLIC}
    settings |= {"api_keys": "ward:ward-key", "cds_origins": ORIGIN, "log_level": "debug"}
    try:
        with (
            served(tmp_path_factory.mktemp("hooks"), workers=1, **settings) as (url, process),
            Client(url, "ward-key") as admin,
        ):
            yield admin, deployment(admin, ward_model(admin), inputs=INPUTS), issuer, process
    finally:
        issuer.stop()


def test_a_record_system_is_known_by_its_token_once(guarded):
    admin, path, issuer, _ = guarded
    address, body = f"/cds-services/{name_of(path)}", hook(service_of(admin, path), patient())

    def signed(key=issuer.keys[0], header=(), **changes):
        claims = {
            "iss": EHR,
            "aud": PUBLIC + address,
            "iat": int(time.time()),
            "exp": time.time() + 300,
        }
        claims = claims | {"jti": secrets.token_hex()} | changes
        kept = {name: own for name, own in claims.items() if own is not None}
        token = jwt.encode(kept, jwt.PyJWK(key).key, "RS384", {"kid": key["kid"], **dict(header)})
        return {"Authorization": f"Bearer {token}"}

    used = signed()
    assert admin.post(address, json=body, headers=used).json()["cards"]
    assert admin.get("/cds-services", headers=signed(aud=f"{PUBLIC}/cds-services")).json()[
        "services"
    ]
    for headers, cause in [
        (used, "used before"),
        (signed(aud=f"{PUBLIC}/cds-services/other"), "another audience"),
        (signed(exp=time.time() - 1), "expired"),
        (signed(exp=time.time() + 7200), "over an hour"),
        (signed(jti=None), "lacks a claim"),
        (signed(new_key()), "no key of the issuer"),
        (signed(header={"jku": f"{issuer.url}/other"}), "another key set"),
        (signed(iss="https://elsewhere.invalid"), "Send a valid"),
    ]:
        problem(admin.post(address, json=body, headers=headers), 401, "unauthorized", cause)
    problem(admin.get("/v1/me", headers=signed(aud=f"{PUBLIC}/v1/me")), 401, "unauthorized")
    with holder(admin, "elsewhere", "predict", deployments=["another"]) as limited:
        assert limited.read("/cds-services") == {"services": []}
        problem(limited.post(address, json=body), 403, "forbidden")


def test_only_a_configured_origin_is_allowed_and_only_for_hooks(guarded):
    def allowed(path, origin):
        headers = {"Origin": origin, "Access-Control-Request-Method": "POST"}
        headers["Access-Control-Request-Headers"] = "authorization,content-type"
        reply = guarded[0].options(path, headers=headers)
        return reply.is_success and reply.headers.get("access-control-allow-origin")

    assert allowed("/cds-services/x", ORIGIN) == ORIGIN
    assert not allowed("/cds-services/x", "https://elsewhere.invalid")
    assert not allowed("/v1/models", ORIGIN)


def test_feedback_is_counted_and_nothing_of_a_patient_is_stored_or_logged(guarded):
    admin, path, _, process = guarded
    person, own = (
        patient(id="pt-7731", birthDate="1947-03-09"),
        {"subject": {"reference": "Patient/pt-7731"}},
    )
    for fever in (
        FEVER | own,
        FEVER | own | quantity(39.123, "kg"),
        FEVER | own | {"issued": "39.123"},
    ):
        admin.post(f"{path}/predict-bundle", json=bundle(person, fever))
        admin.post(
            f"/cds-services/{name_of(path)}", json=hook(service_of(admin, path), person, fever)
        )
    feedback = [
        {"card": "x", "outcome": "overridden", "overrideReason": {"userComment": "pt-7731"}}
    ]
    admin.expect(
        200, "POST", f"/cds-services/{name_of(path)}/feedback", json={"feedback": feedback}
    )
    report = admin.read(f"{path}/monitoring")
    assert report["days"][-1]["feedback"] == {"overridden": 1}
    assert report["refusals"] == {"unit_mismatch": 2, "invalid_bundle": 2}
    files = [one.read_bytes() for one in process.folder.rglob("*") if one.is_file()]
    assert any(b"feedback:overridden" in content for content in files)
    for content in (*files, process.log().encode()):
        assert not re.search(rb"pt-7731|1947-03-09|(?<!\d)39\.123(?![\dZ+])", content)
