import random
import re

import pytest

from schemas.fits import ColumnOptions
from schemas.problems import InvalidError
from tests.harness.formulas import by_sqlite, random_formula, random_row
from tests.harness.tables import as_csv, read_table
from worker.inputs import derived_table

DRAW = random.Random(0)
ROWS = [random_row(DRAW) for _ in range(150)]


@pytest.fixture(scope="module")
def table():
    return read_table(as_csv(ROWS))


def cells(table, formula, **others):
    column = derived_table(table, {"x": formula} | others, {}).column("x")
    return [column.cell(row) for row in range(table.dataset.rows)]


@pytest.mark.parametrize("kind", "NTDL")
def test_formulas_agree_with_sqlite(table, kind):
    draw, known = random.Random(1), 0
    for _ in range(150):
        formula = random_formula(draw, kind, 3)
        found, expected = cells(table, formula), by_sqlite(formula, ROWS)
        if kind in "NT":
            found = [cell and pytest.approx(float(cell), rel=1e-9, abs=1e-9) for cell in found]
        assert found == expected, formula
        known += sum(cell is not None for cell in found)
    assert known > 150 * len(ROWS) / 3


def test_what_arithmetic_leaves_moves_no_value_off_its_cut():
    table = read_table("weight,height,y\n81,180,0\n72.25,170,1\n56.25,150,1\n81.01,180,0\n")
    bmi = "weight / power(height / 100, 2)"
    assert cells(table, bmi) == ["25", "25", "25", "25.0030864198"]
    for sign, expected in {
        ">=": "1111",
        ">": "0001",
        "=": "1110",
        "<": "0000",
        "<=": "1110",
    }.items():
        assert cells(table, f"bmi {sign} 25", bmi=bmi) == list(expected)


def test_names_levels_and_codes_as_people_have_them():
    table = read_table(
        "d.time,start,end,Größe cm,dm,left\n"
        "3,21/04/2020,01/05/2020,170,Yes,-9\n4,02/01/2020,28/02/2020,180,No,2\n"
    )
    assert cells(table, 'd.time * "Größe cm"') == ["510", "720"]
    assert cells(table, "days_between(start, end)") == ["10", "57"]
    assert cells(table, "case when start < '2020-03-01' then end end") == [None, "2020-02-28"]
    for formula in ("dm", "dm = 1", "dm = 'yes'", "dm = true", "dm + 0", "not dm = 'N'"):
        assert cells(table, f"({formula}) and true") == ["1", "0"]
    coded = derived_table(table, {"x": "left / 4"}, {"left": ColumnOptions(missing_values=[-9])})
    assert [coded.column("x").cell(row) for row in (0, 1)] == [None, "0.5"]


@pytest.mark.parametrize(
    ("formula", "position", "words"),
    [
        ("a + wart", 5, "no column 'wart'. Did you mean 'ward'"),
        ("1 + powr(a, 2)", 5, "no function 'powr'. Did you mean 'power'"),
        ("(select 1)", 2, "no query"),
        ("a in (SELECT a FROM data)", 7, "no query"),
        ("a; drop table data", 2, "';' has no meaning"),
        ("a -- note", 3, "'--' has no meaning"),
        ("a ^ 2", 3, "power"),
        ("=a / b", 1, "begins with ="),
        ("a b", 3, "cannot be read at 'b'"),
        ("a +", 3, "cannot be read"),
        ("(a", 2, "cannot be read"),
        ("ward = 'A", 8, "quote is not closed"),
        ("  ", 1, "empty"),
        ("abs(a, b)", 1, "abs has 2 values, and takes 1"),
        ("2 * ward", 5, "'ward' is text, where a number is needed"),
        ("seen - born", 1, "days_between"),
        ("sick and b", 10, "Compare it with a value"),
        ("ward = 'AA'", 8, "'ward' is never 'AA'. Did you mean 'A'"),
        ("ward < 'c'", 1, "cannot be compared"),
        ("0 < a < 2", 1, "chained"),
        ("born > '2021-02-29'", 8, "where a date is needed"),
        ("x + 1", 1, "cycle: 'x' uses 'x'"),
        ("a" + " + a" * 500, 2001, "2,000 characters"),
        ("(" * 21 + "a" + ")" * 21, 21, "more than 20 deep"),
        ("not " * 400 + "sick", 81, "deep"),
    ],
)
def test_a_wrong_formula_is_refused_with_its_place(table, formula, position, words):
    with pytest.raises(InvalidError) as caught:
        cells(table, formula)
    assert f"derive.x: at position {position}," in caught.value.detail
    assert words in caught.value.detail


def test_a_cycle_and_a_taken_name_are_refused(table):
    with pytest.raises(InvalidError, match="'x' uses 'y' uses 'x'"):
        cells(table, "y + 1", y="2 * x")
    with pytest.raises(InvalidError, match="has a column of this name"):
        cells(table, "1", a="b")


def test_formulas_that_double_at_each_step_stay_small(table):
    chain = {f"x{at}": f"x{at - 1} + x{at - 1}" for at in range(1, 45)} | {"x0": "sick"}
    assert {*cells(table, "x44", **chain)} == {None, "0", str(2**44)}


def test_damaged_formulas_give_a_column_or_a_refusal(table):
    draw, refusals = random.Random(2), []
    odd = [
        *"(),.'\"-*;\\\0é",
        "case",
        "end",
        "when",
        "then",
        "else",
        "in",
        "is",
        "not",
        "1e999",
        "between",
        "''",
        '""',
    ]
    for _ in range(4000):
        words = re.findall(r"\w+|\S", random_formula(draw, draw.choice("NTDL"), 2))
        for _ in range(draw.randint(1, 3)):
            at = draw.randrange(len(words) + 1)
            words[at : at + draw.randint(0, 2)] = draw.choices(odd + words, k=draw.randint(0, 2))
        try:
            derived_table(table, {"x": " ".join(words)}, {})
        except InvalidError as error:
            refusals.append(error.detail)
        except Exception as error:
            pytest.fail(f"{' '.join(words)}: {error!r}")
    assert 100 < len(refusals) < 3900
    assert all(detail.startswith("derive.x: at position") for detail in refusals)
