"""Every way of scoring a row gives the oracle's answer, or refuses, for every kind of term."""

import re

import numpy as np
import pytest

from tests.harness import oracle, survival
from tests.harness.tables import TABLE, as_csv, rows_of

LEVELS = ["none", "mild", "moderate", "severe", "O'Neil"]
CELLS = {
    "age": [29, 30, 31, 39, 40, 41, 60],
    "lab": [-1.5, 0, 0.1, 2.5, 7],
    "flag": [0, 1],
    "grade": LEVELS,
    "dose": [0, 5, 12.5],
}


def random_term(random, name):
    def pick(options):
        return options[random.integers(len(options))]

    term, cells = {"column": name, "points": pick([-3, -1, 1, 2, 5])}, CELLS[name]
    if name == "dose":
        return term | {"op": "value", "unit": 2.5}
    ops = {"age": ["<=", ">"], "lab": ["<", "<=", ">", ">=", "==", "in"]}.get(
        name, ["==", "!=", "in"]
    )
    if (op := pick(ops)) == "in":
        return term | {
            "op": op,
            "values": [cell for cell in cells if random.random() < 0.5] or cells[:1],
        }
    return term | {"op": op, "value": pick(cells)}


def random_model(random):
    terms, columns = [], []
    for name in random.permutation(list(CELLS))[: random.integers(1, 5)].tolist():
        reading = {
            "name": name,
            "type": "numeric",
            "binary": name == "flag",
            "whole_numbers": name == "age",
        }
        if name == "grade":
            reading |= {
                "type": "categorical",
                "levels": LEVELS,
                "order": LEVELS[:4] if random.random() < 0.5 else None,
            }
        terms += [
            random_term(random, name) for _ in range(1 if name == "dose" else random.integers(1, 4))
        ]
        if (kind := random.random()) < 0.6:
            reading["typical"] = CELLS[name][random.integers(len(CELLS[name]))]
        elif kind < 0.85 and name != "dose":
            reading["has_missing"] = True
            terms += [{"column": name, "op": "missing", "points": 4}] * int(random.integers(2))
        columns.append(reading)
    horizons = [{"time": 0.5, "intercept": -6.5}, {"time": 5, "intercept": -2}]
    return {
        "target": "y",
        "terms": terms,
        "columns": columns,
        "intercept": -2,
        "multiplier": 3,
        "needs_known_item": bool(random.random() < 0.7),
    } | ({"horizons": horizons, "time": "years"} if len(terms) % 2 else {})


def expected_score(model, row):
    absent = [one for one in model["columns"] if row[one["name"]] is None]
    if any(one["typical"] is None and not one["has_missing"] for one in absent):
        return None
    return (
        None
        if model["needs_known_item"] and absent == model["columns"]
        else oracle.score(model, row)
    )


@pytest.fixture(scope="module")
def cases(api):
    """Models, rows, and each row's score, or None where it must be refused."""
    random, found = np.random.default_rng(0), []
    for _ in range(25):
        model = api.expect(201, "POST", "/v1/models", json=random_model(random))
        rows = [dict.fromkeys(CELLS)] + [
            {
                name: None if random.random() < 0.25 else cells[random.integers(len(cells))]
                for name, cells in CELLS.items()
            }
            for _ in range(10)
        ]
        found.append((model, rows, [expected_score(model, row) for row in rows]))
    assert {model["link"] for model, _, _ in found} == {"logit", "cloglog"}
    return found


def with_risks(model, scores):
    def risks(score):
        if score is None:
            return [None] * (1 + len(model["horizons"]))
        by_horizon = survival.risks(model, score)
        return [by_horizon[-1], *by_horizon] if by_horizon else [oracle.risk(model, score)]

    return [pytest.approx((score, *risks(score))) for score in scores]


def outputs(model):
    return ["score", "risk", *(f"risk_{horizon['time']}" for horizon in model["horizons"])]


def test_json_files_and_evaluations(api, cases, by_api):
    for model, rows, scores in cases:
        assert by_api(model, rows) == [one.expected for one in with_risks(model, scores)]
        text = as_csv(
            [row | {"y": place % 2, "years": 9 - 8 * (place % 2)} for place, row in enumerate(rows)]
        )
        scored = rows_of(api.post(f"/v1/models/{model['id']}/predict-file", content=text).text)
        found = [tuple(row[name] and float(row[name]) for name in outputs(model)) for row in scored]
        assert found == with_risks(model, scores)
        known = [score for score in scores if score is not None]
        result = api.run("evaluation", model_id=model["id"], dataset_id=api.upload(text)["id"])[
            "result"
        ]
        assert {group["score"]: group["rows"] for group in result["by_score"]} == {
            one: known.count(one) for one in known
        }
        if all(term["op"] != "value" for term in model["terms"]):
            assert set(known) <= {row["score"] for row in model["risk_table"]}


def test_sql(api, cases, engine):
    types = ["INTEGER", "DOUBLE PRECISION", "INTEGER", "TEXT", "NUMERIC"]
    # One generator writes every dialect, so those that are named take fewer models.
    chosen = cases[: 8 if engine.dialect else None]
    assert {model["link"] for model, _, _ in chosen} == {"logit", "cloglog"}
    for model, rows, scores in chosen:
        assert engine.scores(api, model, rows, types) == with_risks(model, scores)
        assert engine.names == [*CELLS, *outputs(model)]


@pytest.mark.filterwarnings(
    "ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning"
)
def test_pmml(api, cases, pmml_engine):
    for model, rows, scores in cases:
        engine = pmml_engine(api.get(f"/v1/models/{model['id']}/export?format=pmml").text)
        results = [engine.predict(row) for row in rows]
        found = [
            tuple(None if one[name] != one[name] else one[name] for name in outputs(model))
            for one in results
        ]
        assert found == with_risks(model, scores)


def test_the_calculator(visit, cases):
    for model, rows, scores in cases[:15]:
        page = visit(f"/v1/models/{model['id']}/report")
        for row, score in zip(rows[:4], scores, strict=False):
            for place, reading in enumerate(model["columns"]):
                cell, field, box = (
                    row[reading["name"]],
                    page.locator(f"#value-{place}"),
                    page.locator(f"#missing-{place}"),
                )
                if box.count():
                    box.set_checked(cell is None)
                if field.is_enabled():
                    text = "" if cell is None else str(cell)
                    is_choice = reading["levels"] or reading["binary"]
                    field.select_option(label=text) if is_choice else field.fill(text)
            shown = page.inner_text("#score")
            assert (None if shown == "–" else float(shown)) == score
            if score is not None:
                assert_marks(page, model, row, score)
            risks = [one.get_attribute("data-risk") for one in page.locator("output.risk").all()]
            risks = [float(risk) if risk else None for risk in risks]
            assert [(score, risks[-1], *risks[: len(model["horizons"])])] == with_risks(
                model, [score]
            )


def assert_marks(page, model, row, score):
    """The calculator marks the lines that a person would, and fills in the card's boxes."""
    lines = page.locator(".terms tbody tr").evaluate_all(
        "rows => rows.map(row => [row.cells[1].innerText, row.cells[2].innerText, row.className])"
    )
    for condition, points, marks in lines:
        name = next(one["name"] for one in model["columns"] if one["name"] in condition.split())
        expected = row[name] is not None if "per" in points else applies(condition, name, row[name])
        assert ("applies" in marks) == expected, (condition, row[name])
    *boxes, total = map(float, page.locator(".entry span").all_inner_texts())
    assert [sum(boxes), total] == pytest.approx([score, score], rel=1e-3, abs=0.05)


def applies(condition, name, cell):
    """Reads a card's line as a person would."""
    text = condition.replace(name, "x", 1).replace("≤", "<=").replace("≥", ">=").replace("≠", "!=")
    if text.startswith("x is missing") or cell is None:
        return text.startswith("x is missing") and cell is None
    if span := re.fullmatch(r"x (\d+)-(\d+)", text):
        return int(span[1]) <= cell <= int(span[2])
    if span := re.fullmatch(r"x = (\w+) (?:to (\w+)|or (higher|lower))", text):
        first, last = {"higher": (span[1], "severe"), "lower": ("none", span[1])}.get(
            span[3], span.groups()[:2]
        )
        return LEVELS.index(first) <= LEVELS.index(cell) <= LEVELS.index(last)
    if named := re.fullmatch(r"x (=|!=|is none of) (.*)", text):
        return (str(cell) in re.split(", | or ", named[2])) == (named[1] == "=")
    return text == "x is anything" or eval(text, {"x": cell})


def test_the_card_by_hand(api, cases):
    for model, rows, scores in cases:
        card = api.get(f"/v1/models/{model['id']}/card?format=text").text
        lines = re.findall(r"^ *(\d+\.|or) (.*?) +([-+\d.]+)(?: per (\S+))?  \.{4}$", card, re.M)
        for row, score in zip(rows, scores, strict=True):
            added = []
            for number, condition, points, unit in lines if score is not None else ():
                (name,) = (one for one in CELLS if re.search(rf"\b{one}\b", condition))
                added += [[]] * (number != "or")
                if unit and row[name] is not None:
                    added[-1].append(float(points) * row[name] / float(unit))
                elif not unit and applies(condition, name, row[name]):
                    added[-1].append(float(points))
            assert all(len(item) <= 1 for item in added), card
            assert sum(map(sum, added)) == (score or 0), card


WEIGHT = {
    "target": "y",
    "terms": [
        {"column": "weight", "op": ">", "value": 0.3, "points": 1},
        {"column": "weight", "op": ">", "value": 1.2, "points": 2},
        {"column": "weight", "op": "missing", "points": 7},
    ],
    "columns": [
        {
            "name": "weight",
            "type": "numeric",
            "unit": "kg",
            "missing_range": [990, 999],
            "has_missing": True,
        }
    ],
    "intercept": -2,
    "multiplier": 3,
}
NUMBERS = {0.3: 0, 0.1 + 0.2: 0, 0.300001: 1, 1.2: 1, 989: 3, 990: 7, 998: 7, 1000: 3}
LIMITS = {"<0.2": 0, "<=0.3": 0, "<1": None, ">1.2": 3, ">=1.2": None, "5+": 3}


@pytest.fixture(scope="module")
def weight(api):
    return api.expect(201, "POST", "/v1/models", json=WEIGHT)


@pytest.mark.parametrize(
    ("kind", "expected"), [("DOUBLE PRECISION", NUMBERS), ("REAL", NUMBERS), ("TEXT", LIMITS)]
)
def test_noise_ranges_and_limits_in_sql(api, by_api, database, weight, kind, expected):
    rows = [{"weight": cell} for cell in expected]
    assert by_api(weight, rows) == [one.expected for one in with_risks(weight, expected.values())]
    export = api.get(f"/v1/models/{weight['id']}/export", params={"format": "sql", "table": TABLE})
    assert [score for score, _ in database(export.text, rows, [kind])] == [*expected.values()]


@pytest.mark.filterwarnings(
    "ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning"
)
def test_noise_and_ranges_in_pmml(api, pmml_engine, weight):
    engine = pmml_engine(api.get(f"/v1/models/{weight['id']}/export?format=pmml").text)
    found = {cell: engine.predict({"weight": cell})["score"] for cell in NUMBERS}
    # PMML has no range of missing values, so it refuses those.
    assert found == pytest.approx(NUMBERS | {990: np.nan, 998: np.nan}, nan_ok=True)


def test_ranges_limits_and_units_in_the_calculator(visit, weight):
    page = visit(f"/v1/models/{weight['id']}/report")
    for cell, score in (NUMBERS | LIMITS | {"2 kg": 3, "2 lb": None}).items():
        page.fill("#value-0", str(cell))
        assert page.inner_text("#score") == ("–" if score is None else str(score)), cell
