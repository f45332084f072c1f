"""What each dialect must get right besides the cells: names, risks and its engine's own ways."""

import contextlib
import re
from xml.etree import ElementTree

import duckdb
import pytest
import sqlglot
from sqlglot import exp

from tests.harness.oracle import problem
from tests.harness.tables import ROOT
from tests.service.exports.databases import Database

NAME = "a]b`c\"d'e\\ {x} é"
LEVEL = "\\'; -- {x} ]"


def created(api, *terms, **fields):
    request = {"target": "y", "terms": terms, "intercept": -3, "multiplier": 2}
    return api.expect(201, "POST", "/v1/models", json=request | fields)


def export(api, model, **query):
    return api.get(f"/v1/models/{model['id']}/export", params={"format": "sql"} | query)


@pytest.fixture(scope="module")
def odd(api):
    """Odd names, some of which the query uses itself, and whole numbers to divide."""
    terms = [
        {"column": NAME, "op": "==", "value": LEVEL, "points": 1},
        {"column": "word", "op": "value", "unit": 2, "points": 1},
        {"column": "score", "op": ">", "value": 0, "points": 1},
    ]
    horizons = [{"time": 0.5, "intercept": -5}, {"time": 730, "intercept": -3}]
    return [created(api, *terms), created(api, *terms, horizons=horizons)]


@pytest.fixture(scope="module")
def odd_rows(odd, by_api):
    cells = [(LEVEL, 3), ("x", 0), (LEVEL + " ", -(10**6)), ("x", 10**6), ("x", None)]
    rows = [{NAME: level, "word": number, "score": 0} for level, number in cells]
    return rows, [by_api(model, rows) for model in odd]


def test_odd_names_and_scores_far_past_either_end(api, engine, odd, odd_rows):
    rows, answers = odd_rows
    for model, expected in zip(odd, answers, strict=True):
        types = ["TEXT", "INTEGER", "INTEGER"]
        assert engine.scores(api, model, rows, types, table=f"ward.{NAME}") == expected
    assert engine.names[-3:] == ["risk", "risk_0.5", "risk_730"]


def test_a_model_without_terms(api, engine):
    model = created(api, intercept=0)
    assert engine.scores(api, model, [{"x": 1}], ["INTEGER"]) == [(0, 0.5)]


def test_no_long_cell_aborts_the_query(api, engine, by_api):
    cells = [
        f"{start}{run * (size // len(run.encode()))}{end}"
        for size in (800, 9000, 200_000)
        for start, run, end in [
            ("a\n", "b ", "\nc"),
            ("", "1", "x"),
            ("1", "<", "1"),
            ("x", "é", "x"),
        ]
    ]
    rows = [{"x": cell} for cell in ("5", *cells)]
    for term in ({"op": "==", "value": "é"}, {"op": "==", "value": "5"}, {"op": ">", "value": 3}):
        model = created(api, term | {"column": "x", "points": 2})
        found, expected = engine.scores(api, model, rows, ["VARCHAR"]), by_api(model, rows)
        assert found[0] == expected[0]
        assert all(got in (right, (None, None)) for got, right in zip(found, expected, strict=True))


@pytest.mark.parametrize("server", ["mariadb", "mysql"])
def test_mysql_in_other_modes(api, request, odd, odd_rows, server):
    rows, answers = odd_rows
    with contextlib.closing(Database(server, request.getfixturevalue, "mysql")) as engine:
        engine.cursor.execute("SET sql_mode = 'ANSI,NO_BACKSLASH_ESCAPES,TRADITIONAL'")
        assert engine.scores(api, odd[0], rows, ["TEXT", "INTEGER", "INTEGER"]) == answers[0]


def test_postgresql_with_a_collation_that_ignores_accents(api, request):
    model = created(api, {"column": "x", "op": "==", "value": "männlich", "points": 2})
    with contextlib.closing(Database("postgres", request.getfixturevalue, "postgresql")) as engine:
        engine.cursor.execute(
            "CREATE COLLATION loose "
            "(provider = icu, locale = 'und-u-ks-level1', deterministic = false)"
        )
        rows = [{"x": "männlich"}, {"x": "mannlich"}]
        found = engine.scores(api, model, rows, ["TEXT COLLATE loose"])
        assert [score for score, _ in found] == [2, 0]


def test_sql_server_gets_only_what_it_has(api, odd):
    for model in odd:
        tree = sqlglot.parse_one(export(api, model, dialect="sqlserver").text, "tsql")
        assert not tree.find(exp.DPipe, exp.Limit, exp.Tanh, exp.Least, exp.Greatest, exp.Boolean)
        assert {type(one) for one in tree.find_all(exp.Cast)} == {exp.TryCast}
        # Without an N, a text is in the database's code page.
        assert all(one.name.isascii() for one in tree.find_all(exp.Literal))
        assert NAME in {one.name for one in tree.find_all(exp.Column)}


def test_sql_server_gives_no_score_if_the_query_was_read_in_a_code_page(api, request):
    model = created(api, {"column": "x", "op": "==", "value": "männlich", "points": 2})
    query = export(api, model, dialect="sqlserver").content.decode("cp1252", "replace")
    with contextlib.closing(Database("sqlite", request.getfixturevalue, "sqlserver")) as engine:
        assert engine(query, [{"x": "männlich"}], ["TEXT"], "data") == [(None, None)]


def test_the_example_in_the_manual(api, request):
    page = (ROOT / "docs/reference/exports.md").read_text()
    (query,) = re.findall(r'/export\?(format=sql&dialect=duckdb[^"]*)"', page)
    (shown,) = re.findall(r"```text\n(.*?)```", page, re.S)
    names, *lines = [line.split() for line in shown.splitlines()]
    model = created(
        api,
        {"column": "age", "op": ">", "value": 64, "points": 1},
        {"column": "confusion", "op": "==", "value": "yes", "points": 2},
    )
    rows = [dict(zip(names[:2], line, strict=False)) for line in lines]
    with contextlib.closing(Database("duckdb", request.getfixturevalue)) as engine:
        text = api.get(f"/v1/models/{model['id']}/export?{query}").text
        found = engine(text, rows, ["TEXT"] * 2, "admissions")
        assert engine.names == names
    expected = [[None if one == "NULL" else float(one) for one in line[2:]] for line in lines]
    assert found == [pytest.approx(tuple(line), abs=5e-4) for line in expected]


def test_a_pair_is_its_two_columns_and_a_number_has_no_unit(api, database):
    term = {"column": "bp_1", "op": ">", "value": 140, "points": 1}
    model = created(api, term, columns=[{"name": "bp_1", "type": "numeric", "unit": "mmHg"}])
    rows = [{"bp_1": cell} for cell in ("150", "150 mmHg", "150/80")]
    found = database(export(api, model).text, rows, ["TEXT"], "data")
    assert [score for score, _ in found] == [1, None, None]


def test_pmml_outputs_make_way_for_columns(api):
    terms = [{"column": name, "op": ">", "value": 1, "points": 1} for name in ("risk", "risk_730")]
    model = created(api, *terms, horizons=[{"time": 730, "intercept": -3}])
    root = ElementTree.fromstring(export(api, model, format="pmml").content)
    names = [one.get("name") for one in root.findall(".//{*}OutputField")]
    assert names == ["score", "riskcard_risk", "riskcard_risk_730"]


def test_what_cannot_be_exported(api, odd):
    problem(export(api, odd[0], dialect="oracle"), 422, "invalid_request")
    model = created(api, {"column": "x", "op": "==", "value": "a\0b", "points": 1})
    for query in ({}, {"dialect": "mysql"}, {"dialect": "sqlserver"}, {"format": "pmml"}):
        problem(export(api, model, **query), 422, "cannot_export")


def test_duckdb_scores_a_file_whose_yes_and_no_it_has_read_as_boolean(api, tmp_path):
    columns = [{"name": "x", "type": "categorical", "levels": ["no", "yes"], "has_missing": True}]
    terms = [{"column": "x", "op": "==", "value": "yes", "points": 2}]
    body = {"target": "y", "terms": terms, "columns": columns, "intercept": 0, "multiplier": 1}
    model = api.expect(201, "POST", "/v1/models", json=body)
    (file := tmp_path / "a.csv").write_text("x,at\nyes,1\nno,2\n,3\n")
    with duckdb.connect() as engine:
        engine.execute(f"CREATE TABLE data AS FROM '{file}'")
        rows = engine.execute(export(api, model, dialect="duckdb").text).fetchall()
    assert [row[:3] for row in rows] == [(True, 1, 2), (False, 2, 0), (None, 3, 0)]
