"""A code for missing is known however its number is written."""

import pytest

from tests.harness.files import (
    best_model,
    contents,
    csv_of,
    one_column,
    row_scores,
    scores,
    typed_model,
)
from tests.harness.tables import read_table
from tests.harness.workbooks import Percent, xlsx

MODEL = typed_model(("x", ">", 3, 1), ("x", "missing", None, 5))


@pytest.mark.parametrize(
    ("code", "cells"),
    [
        ("99,9", ["99,9", "1,5", "4,5"]),
        ("99,9", ["99,90", "1,5", "4,5"]),
        ("-9,0", ["-9", "1,5", "4,5"]),
        ("9,999", ["9,999", "1.5", "4.5"]),
        ("9,999", ["9,999", "1,5", "4,5"]),
        ("9.999", ["9.999", "1,5", "4,5"]),
        ("9 999", ["9 999", "1,5", "4,5"]),
        ("999%", ["999%", "1.5%", "4.5%"]),
        ("$999", ["$999", "$1.5", "$4.5"]),
    ],
)
def test_a_code_may_be_spelled_as_the_file_has_it(code, cells):
    cells = [*cells, cells[1].replace("1", "2")]
    assert one_column(cells, missing_values=[code])[0] == [None, 1.5, 4.5, 2.5]
    model = MODEL.model_copy(deep=True)
    model.columns[0].unit = one_column(cells)[1].unit
    file = csv_of([["x", "died"], *([cell, 0] for cell in cells)], "\t")
    assert scores(model, file, missing_values=[code]) == [5, 0, 1, 0]


def test_a_code_may_carry_the_columns_unit_and_no_other():
    cells = ["999 mg", "1 mg", "4 mg"]
    assert one_column(cells, missing_values=["999 mg"])[0] == [None, 1, 4]
    assert one_column(cells, missing_values=["999 g"])[0] == [999, 1, 4]


def test_a_code_in_doubt_takes_neither_of_its_numbers_unless_a_cell_has_it():
    assert one_column(["1", "1000", "2,5"], missing_values=["1,000"])[0] == [1, 1000, 2.5]


def test_a_sheet_stores_the_number_that_it_shows_with_a_comma():
    cells = [(77.7, Percent(77.7)), (1.5, Percent(0.2)), (4.5, Percent(0.4))]
    table = read_table(xlsx([["x", "share"], *cells]), missing_values=["77,7"])
    assert contents(table) == {"x": [None, 1.5, 4.5], "share": [None, 20, 40]}


def test_a_fit_knows_such_a_code_and_so_does_its_model():
    rows = [["99,9", 1], ["1,5", 0], ["4,5", 0], ["2,5", 0]] * 20
    file = csv_of([["x", "died"], *rows], ";")
    model = best_model(file, k=1, columns={"x": {"missing_values": ["99,9"]}})
    assert model.columns[0].maximum == 4.5
    coded, blank, high = row_scores(model, [{"x": 99.9}, {"x": None}, {"x": 99.8}])
    assert coded == blank != high
