"""A patient's resources give the right values, or a refusal that names its cause."""

import copy
import gzip
import json
import random
from datetime import UTC, datetime, timedelta

import pytest
from fhir.resources.R4B.bundle import Bundle

from benchmarks.patients import LOINC, bundle, concept, condition, observation, patient, quantity
from service.fhir.units import ucum_line
from tests.harness.deployments import activate, deployment, typed
from tests.harness.fhir import INPUTS, measured
from tests.harness.needs import public_data
from tests.harness.oracle import problem
from tests.harness.tables import rows_of

AT, BEFORE, EARLIER = "2021-06-01T00:00:00Z", "2021-05-30T10:00:00Z", "2021-05-20T10:00:00Z"


def ask(api, path, *resources, query="", **fields):
    people = [patient()] * all(one["resourceType"] != "Patient" for one in resources)
    return api.post(
        f"{path}/predict-bundle?at={AT}{query}", json=bundle(*people, *resources, **fields)
    )


def temp(value, time=BEFORE, unit="Cel", **fields):
    return observation("temp", time, **quantity(value, unit) | fields)


def urea(value, comparator):
    return observation("urea", BEFORE, **quantity(value, "mmol/L", comparator=comparator))


def status(code):
    return concept(code, "http://terminology.hl7.org/CodeSystem/condition-clinical")


def test_the_published_patients_give_their_known_values(api):
    folder = public_data("fhir")
    inputs = json.loads((folder / "inputs.json").read_text())
    levels = {"sex": ["female", "male"], "smoker": ["current", "former", "never"]}
    terms = [
        {"column": name, "points": 1}
        | ({"op": "==", "value": levels[name][0]} if name in levels else {"op": ">", "value": 0.5})
        for name in inputs
    ]
    columns = [
        {"name": name, "has_missing": True, "levels": levels.get(name)}
        | {"type": "categorical" if name in levels else "numeric"}
        for name in inputs
    ]
    path = deployment(api, typed(api, *terms, columns=columns), inputs=inputs)
    lines = gzip.decompress((folder / "patients.jsonl.gz").read_bytes()).splitlines()
    expected = rows_of((folder / "expected.csv").read_text())
    assert len(lines) == 40
    for line, row in zip(lines, expected, strict=True):
        reply = api.post(
            f"{path}/predict-bundle?at={AT}",
            content=line,
            headers={"Content-Type": "application/fhir+json"},
        )
        if row["deceased"] == "True":
            problem(reply, 422, "not_eligible", "died")
            continue
        found = reply.json()["predictions"][0]["inputs"]
        for name in inputs:
            value = row[name] and (row[name] if name in levels else pytest.approx(float(row[name])))
            assert found[name]["value"] == value, (row["patient"], name)


@pytest.mark.parametrize(
    ("name", "value", "resources"),
    [
        ("temp", 37, [temp(37, EARLIER), temp(40, status="cancelled")]),
        ("temp", 37, [temp(37, EARLIER), temp(40, status="entered-in-error")]),
        ("temp", 37, [temp(37), temp(40, "2021-06-01T00:00:01Z")]),
        ("temp", None, [temp(40, "2021-05-01T23:59:59Z")]),
        ("temp", 40, [temp(37, EARLIER), temp(40, None, effectivePeriod={"start": BEFORE})]),
        ("temp", 40, [temp(37, EARLIER), temp(40, None, effectiveInstant=BEFORE)]),
        ("temp", 40, [temp(37, EARLIER), temp(40, None, issued=BEFORE)]),
        ("temp", 37, [temp(37), temp(40, EARLIER, issued="2021-05-31T00:00:00Z")]),
        ("temp", 40, [temp(37, EARLIER), temp(40, "2021-05-21")]),
        ("temp", 37, [temp(37), temp(40, "2021-05-30T11:00:00+02:00")]),
        ("temp", 37, [temp(37), temp(40, "2021-05-31T23:00:00-02:00")]),
        (
            "temp",
            37,
            [temp(37, EARLIER), observation("temp", BEFORE, dataAbsentReason={"text": "x"})],
        ),
        ("temp", 38, [temp(100.4, unit="[degF]")]),
        ("temp", 39, [temp(39), temp(40)]),
        ("urea", "<5", [urea(5, "<")]),
        ("urea", 7.14, [observation("urea", BEFORE, **quantity(0.2, "g/L"))]),
        ("wbc", 12, [observation("wbc", BEFORE, **quantity(12, "10*3/uL"))]),
        (
            "wbc",
            15,
            [
                observation("wbc", at, **quantity(n, "10*9/L"))
                for n, at in ((15, EARLIER), (9, BEFORE))
            ],
        ),
        ("pulse", 80, [observation("pulse", BEFORE, **quantity(80, "{beats}/min"))]),
        (
            "pulse",
            80,
            [
                observation(
                    "panel", BEFORE, component=[{"code": concept("pulse")} | quantity(80, "/min")]
                )
            ],
        ),
        ("smoker", "yes", [observation("smoker", BEFORE, valueCodeableConcept=concept("y"))]),
        ("age", 71, [patient(birthDate="1950-06-01")]),
        ("age", 70, [patient(birthDate="1950-06-02")]),
        ("age", 61, [patient(birthDate="1960")]),
        ("age", 71, [patient(deceasedDateTime="2021-06-02")]),
        ("sex", None, [patient(gender="unknown")]),
        ("copd", 1, [condition("copd")]),
        (
            "copd",
            1,
            [condition("copd", clinicalStatus=status("resolved"), abatementDateTime="2022-01-01")],
        ),
        ("copd", 0, [condition("copd", clinicalStatus=status("resolved"))]),
        ("copd", 0, [condition("copd", abatementDateTime=EARLIER)]),
        ("copd", 0, [condition("copd", onsetAge={"value": 72, "code": "a"})]),
        ("copd", 1, [condition("copd", abatementAge={"value": 72, "code": "a"})]),
        ("copd", 1, [condition("copd", onsetPeriod={"end": "2010"}, recordedDate="2025")]),
        ("copd", 0, [condition("copd", onsetDateTime="2021-06-02")]),
        ("copd", 0, [condition("copd", verificationStatus=status("refuted"))]),
    ],
)
def test_an_awkward_record_gives_the_right_value(api, ward, name, value, resources):
    reply = ask(api, ward, *resources)
    assert reply.is_success, reply.text
    assert reply.json()["predictions"][0]["inputs"][name]["value"] == value


OUTCOME = {"resourceType": "OperationOutcome", "issue": [{"severity": "error", "code": "timeout"}]}


@pytest.mark.parametrize(
    ("code", "mention", "resources"),
    [
        ("unreadable_value", "urea", [urea(10, "<")]),
        ("unreadable_value", "another type", [observation("temp", BEFORE, valueString="39")]),
        ("unreadable_value", "modifierExtension", [temp(37, modifierExtension=[{"url": "x"}])]),
        ("unit_mismatch", "no unit", [observation("temp", BEFORE, valueQuantity={"value": 39})]),
        ("unit_mismatch", "'kg', which cannot be converted", [temp(39, unit="kg")]),
        ("unit_mismatch", "'degC', which is no coded", [temp(39, unit="degC")]),
        ("unit_mismatch", "'meq/L'", [observation("urea", BEFORE, **quantity(5, "meq/L"))]),
        (
            "unseen_level",
            "|maybe",
            [observation("smoker", BEFORE, valueCodeableConcept=concept("maybe"))],
        ),
        ("unseen_level", "other", [patient(gender="other")]),
        ("ambiguous_value", "temp", [temp(37), temp(40)]),
        ("ambiguous_value", "temp", [temp(37), temp(40, BEFORE[:10])]),
        ("ambiguous_value", "age", [patient(birthDate="1950")]),
        ("other_patient", "entry.1", [temp(37, subject={"reference": "Patient/2"})]),
        ("other_patient", "second Patient", [patient(), patient(id="2")]),
        ("incomplete_record", "OperationOutcome", [OUTCOME]),
        ("incomplete_record", "next page", [bundle(link=[{"relation": "next", "url": "x"}])]),
        ("incomplete_record", "previous", [bundle(link=[{"relation": "previous"}])]),
        (
            "incomplete_record",
            "total",
            [bundle(total=1, entry=[{"resource": patient(), "search": {"mode": "include"}}])],
        ),
        (
            "unit_mismatch",
            "'Mg/dL', which is no coded",
            [observation("urea", BEFORE, valueQuantity={"value": 5, "unit": "Mg/dL"})],
        ),
        ("not_eligible", "died", [patient(deceasedBoolean=True)]),
        ("not_eligible", "age", [patient(birthDate="2015-01-01"), temp(39, unit="kg")]),
        ("invalid_bundle", "entry.1.resource.effectiveDateTime", [temp(37, "30/05/2021")]),
        ("invalid_bundle", "entry.1.resource.valueQuantity.value", [temp("37")]),
    ],
)
def test_a_record_in_doubt_is_refused(api, ward, code, mention, resources):
    problem(ask(api, ward, *resources), 422, code, mention)


def test_the_reply_shows_each_source_and_its_risk_assessment_is_valid(api, ward):
    resources = patient(), temp(39), condition("copd")
    Bundle.model_validate(bundle(*resources[:2]))
    (found,) = ask(api, ward, *resources).json()["predictions"]
    assert (found["score"], found["group"]["name"]) == (1 + 2 + 4 + 128, "High")
    assert found["inputs"]["temp"] == {
        "value": 39, "unit": "Cel", "resource": "Observation/o1", "time": BEFORE, "age_days": 1.58
    }  # fmt: skip
    reply = ask(api, ward, *resources, query="&format=fhir").json()
    Bundle.model_validate(reply)
    (entry,) = reply["entry"]
    basis = [one["reference"] for one in entry["resource"]["basis"]]
    assert basis == ["Patient/1", "Observation/o1", "Condition/c1"]
    assert "fullUrl" not in entry
    assert "lifetime" in entry["resource"]["note"][-1]["text"]


def test_a_time_of_scoring_is_no_number_and_now_allows_for_other_clocks(api, ward):
    problem(
        api.post(f"{ward}/predict-bundle?at=20240301", json=bundle(patient())),
        422,
        "invalid_request",
        "2024-03-01",
    )
    soon, later, east = (datetime.now(UTC) + timedelta(minutes=ahead) for ahead in (1, 60, 13 * 60))
    resources = (
        temp(39, soon.isoformat()),
        temp(36, later.isoformat()),
        condition("copd", onsetDateTime=f"{east:%F}"),
    )
    (found,) = api.post(f"{ward}/predict-bundle", json=bundle(patient(), *resources)).json()[
        "predictions"
    ]
    assert [found["inputs"][name]["value"] for name in ("temp", "copd")] == [39, 1]


@pytest.mark.parametrize(
    ("own", "right", "wrong"),
    [
        ("degF", "[degF]", "Cel"), ("pounds", "[lb_av]", "kg"), ("inches", "[in_i]", "cm"),
        ("mcg/L", "ug/L", "mg/L"), ("x10^9/L", "10*3/uL", "/uL"), ("10⁹/L", "10*9/L", "/L"),
        ("K/uL", "10*3/uL", "/uL"), ("G/L", "10*9/L", "g/L"), ("pH", "[pH]", "1"),
        ("minutes", "min", "h"), ("percent", "%", "1"), ("kg/m²", "kg/m2", "g/m2"),
    ],
)  # fmt: skip
def test_a_unit_is_held_against_the_cards_own(api, own, right, wrong):
    model = typed(api, columns=[{"name": "age", "type": "numeric", "unit_label": own}])
    trials = ({"inputs": {"age": measured("x", unit)}} for unit in (right, wrong))
    replies = [api.post(f"/v1/models/{model['id']}/try-inputs", json=one) for one in trials]
    assert [reply.status_code for reply in replies] == [200, 422]


@pytest.mark.parametrize(
    ("source", "target"),
    [
        ("{count}", "%"),
        ("{%}", "1"),
        ("{Log_copies}/mL", "{copies}/mL"),
        ("/[LPF]", "/[HPF]"),
        ("%", "mmol/mol"),
    ],
)
def test_units_that_only_look_alike_are_not_converted(source, target):
    assert ucum_line(source, target) is None


def test_a_stated_period_and_a_subject_that_is_no_reference(api):
    path = f"/v1/models/{typed(api, period_days=30)['id']}/predict?format=fhir"
    reply = api.expect(200, "POST", path, json={"rows": [{"age": 70}], "subjects": ["MRN 12 / 3"]})
    Bundle.model_validate(reply)
    resource = reply["entry"][0]["resource"]
    assert resource["subject"] == {"identifier": {"value": "MRN 12 / 3"}}
    start, end = map(datetime.fromisoformat, resource["prediction"][0]["whenPeriod"].values())
    assert (end - start, "note" in resource) == (timedelta(30), False)


@pytest.mark.parametrize(
    ("change", "code", "mention"),
    [
        ({"temp": None}, "invalid_inputs", "where to find 'temp'"),
        ({"tmp": INPUTS["temp"]}, "unknown_column", "Did you mean 'temp'"),
        ({"temp": measured("temp", "°C")}, "invalid_inputs", "Write 'Cel'"),
        ({"temp": INPUTS["sex"]}, "invalid_inputs", "does not know 'm'"),
        ({"sex": {"from": "gender"}}, "invalid_inputs", "does not know 'male'"),
        ({"sex": INPUTS["temp"]}, "invalid_inputs", "takes levels"),
        ({"copd": INPUTS["copd"] | {"present": 0}}, "invalid_inputs", "mean the same"),
        ({"temp": INPUTS["temp"] | {"codes": ["temp"]}}, "invalid_request", "codes"),
        ({"temp": INPUTS["temp"] | {"codes": ["temp"]}}, "invalid_request", "system|code"),
    ],
)
def test_inputs_that_do_not_fit_are_refused_at_the_proposal(api, ward, change, code, mention):
    inputs = {name: own for name, own in (INPUTS | change).items() if own}
    body = {"model_id": api.read(ward)["versions"][0]["model_id"], "inputs": inputs}
    problem(api.post(f"{ward}/versions", json=body), 422, code, mention)


def test_formulas_take_their_sources_and_a_version_without_inputs_is_a_change(api):
    term = {"column": "bmi", "op": ">=", "value": 25, "points": 1}
    columns = [{"name": "kg", "type": "numeric", "unit": "kg"}]
    model = typed(api, term, derive={"bmi": "kg / power(cm / 100, 2)"}, columns=columns)
    inputs = {"kg": measured("kg", "kg"), "cm": measured("cm", "cm")}
    trial = {"inputs": inputs | {"kg": measured("kg", "g")}}
    problem(
        api.post(f"/v1/models/{model['id']}/try-inputs", json=trial), 422, "invalid_inputs", "'kg'"
    )
    path = deployment(api, model, inputs=inputs)
    sizes = (
        observation("kg", BEFORE, **quantity(81_000, "g")),
        observation("cm", BEFORE, **quantity(1.8, "m")),
    )
    (found,) = ask(api, path, *sizes).json()["predictions"]
    assert (found["score"], found["inputs"]["bmi"]["value"]) == (1, 25)
    api.expect(201, "POST", f"{path}/versions", json={"model_id": model["id"]})
    problem(api.post(f"{path}/activate", json={"version": 2}), 409, "inputs_changed", "no Bundle")
    activate(api, path, 2, accept_new_inputs=True)
    problem(ask(api, path, *sizes), 409, "no_inputs")


def test_a_bundle_that_is_malformed_or_too_deep_is_refused_with_its_place(api, ward):
    path = f"{ward}/predict-bundle"
    problem(api.post(path, json=patient()), 422, "invalid_request", "resourceType")
    problem(api.post(path, json=bundle(entry=[{"resource": 3}])), 422, "invalid_request", "entry.0")
    problem(api.post(path, json=bundle()), 422, "invalid_bundle", "no Patient")
    deep = bundle()
    for _ in range(30):
        deep = bundle(deep)
    reply = api.post(path, json=deep)
    assert (reply.status_code // 100, "entry" in reply.json()["detail"]) == (4, True)


def places_in(value):
    for key in list(value) if isinstance(value, dict) else range(len(value)):
        yield value, key
        if isinstance(value[key], dict | list):
            yield from places_in(value[key])


def test_a_mangled_bundle_is_scored_or_refused_and_never_crashes_the_reader(api, ward):
    now = datetime.now(UTC).isoformat()
    panel = observation("panel", now, component=[{"code": concept("pulse")} | quantity(8, "/min")])
    smoker = observation(
        "smoker", None, effectivePeriod={"end": now}, valueCodeableConcept=concept("y")
    )
    ill = condition(
        "copd", onsetDateTime="2001", abatementDateTime="2031-01", clinicalStatus=status("active")
    )
    whole = bundle(
        patient(deceasedDateTime="2999"),
        bundle(temp(39, now, "[degF]"), panel),
        smoker,
        ill,
        total=1,
    )
    junk = [
        None,
        True,
        -1,
        1e300,
        "",
        "0001",
        {"value": 199, "code": "a"},
        "9998",
        "9999-12-31T23:59:60-14:00",
        "0010-01-01T00:00:00+14:00",
        "10*999",
        "\0",
        "Bundle",
        [],
        [[]],
        [None],
        {},
        {"coding": 1},
        {"identifier": {}},
        f"{LOINC}|temp",
    ]
    chance, seen = random.Random(0), set()
    for _ in range(500):
        body = copy.deepcopy(whole)
        for holder, key in chance.sample(list(places_in(body)), chance.randint(1, 2)):
            holder[key] = copy.deepcopy(chance.choice(junk))
        reply = api.post(
            f"{ward}/predict-bundle?format={chance.choice(['json', 'fhir'])}", json=body
        )
        assert reply.status_code in (200, 422), json.dumps(body)
        seen.add(reply.json().get("code"))
    assert {None, "invalid_bundle", "unit_mismatch", "other_patient"} <= seen
