"""What SPSS, Stata and SAS files declare of their columns is kept."""

from datetime import date

import polars as pl
import pyreadstat
import pytest

from tests.harness.files import (
    best_model,
    contents,
    notes_of,
    refusal,
    sample,
    scored,
    scores,
    written,
)
from tests.harness.tables import read_table
from worker.tables.reader import Reader, learn_reading


@pytest.mark.parametrize("write", [pyreadstat.write_sav, pyreadstat.write_dta])
def test_value_labels_are_levels_that_codes_also_name(write):
    frame = pl.DataFrame({"sex": [1, 2, 1], "pain": [0, 4, 10]})
    labels = {"sex": {1: "male", 2: "female"}, "pain": {0: "none", 10: "worst"}}
    table = read_table(written(write, frame, variable_value_labels=labels))
    assert contents(table) == {"sex": ["male", "female", "male"], "pain": [0, 4, 10]}
    reader = Reader(learn_reading(table.profile("sex"), table.column("sex")).reading)
    assert (
        reader.value_of("2")
        == reader.value_of("2.0")
        == reader.value_of("Female")
        != reader.value_of("1")
    )


def test_declared_missing_values_become_sentinels():
    frame = pl.DataFrame({"age": [40.0, 999, 55]})
    table = read_table(written(pyreadstat.write_sav, frame, missing_ranges={"age": [999]}))
    assert contents(table) == {"age": [40, None, 55]}
    assert table.profile("age").missing_values == [999]


def test_sas_transport():
    frame = pl.DataFrame({"age": [40.5, None], "arm": ["A", "B"]})
    assert contents(read_table(written(pyreadstat.write_xport, frame))) == frame.to_dict(
        as_series=False
    )


def test_stata_floats_score_as_the_numbers_that_they_show():
    text, stata = sample("float_train.csv"), sample("float_same_rows.dta")
    assert contents(read_table(stata)) == contents(read_table(text))
    model = best_model(text, k=1)
    assert [term.value for term in model.terms] == [1.2]
    assert scores(model, stata) == scores(model, text)
    assert read_table(stata, missing_values=["1.2"]).profile("creat").missing == 10


def test_a_range_of_missing_values_holds_beyond_the_codes_seen():
    model = best_model(sample("missing_range.sav"), columns={"age": {"required": True}})
    predictions = scored(model, "age,id\n,a\n990,b\n998,c\n999,d\n989,e\n")["predictions"]
    codes = [[notice["code"] for notice in one["warnings"]] for one in predictions]
    assert codes == [["missing_value"]] * 4 + [["out_of_range"]]
    assert len({one["risk"] for one in predictions[:4]}) == 1


def test_labels_and_the_order_of_levels():
    frame = pl.DataFrame({"q1": [3, 1, 2], "q2": [2, 1, 2]})
    content = written(
        pyreadstat.write_sav,
        frame,
        column_labels=["Pain  at rest", None],
        variable_value_labels={"q1": {3: "bad", 1: "no", 2: "some"}, "q2": {1: "m", 2: "f"}},
        variable_measure={"q1": "ordinal", "q2": "nominal"},
    )
    found = [(one.label, one.order, one.ordinal) for one in read_table(content).dataset.columns]
    assert found == [("Pain at rest", ["no", "some", "bad"], True), (None, ["m", "f"], False)]


SINCE_1960 = (date(2020, 4, 1) - date(1960, 1, 1)).days
SINCE_1582 = (date(2020, 4, 1) - date(1582, 10, 14)).days * 86400


@pytest.mark.parametrize(
    ("write", "display", "number", "text"),
    [
        *(
            (pyreadstat.write_dta, one, SINCE_1960, "2020-04-01")
            for one in ("%td", "%tdnn/dd/CCYY", "%d")
        ),
        (pyreadstat.write_dta, "%tcHH:MM", SINCE_1960 * 86400e3 + 6e4, "2020-04-01 00:01:00.000"),
        (pyreadstat.write_dta, "%tm", 723, "2020-04-01"),
        (pyreadstat.write_dta, "%tq", 241, "2020-04-01"),
        (pyreadstat.write_dta, "%tw", 3133, "2020-04-01"),
        *(
            (pyreadstat.write_sav, one, SINCE_1582, "2020-04-01")
            for one in ("EDATE10", "MOYR8", "QYR8")
        ),
        (pyreadstat.write_sav, "TIME8", 3660, "01:01:00"),
        *(
            (pyreadstat.write_xport, one, SINCE_1960, "2020-04-01")
            for one in ("DATE9", "MONYY7", "DDMMYYP10")
        ),
        (pyreadstat.write_xport, "DTDATE9", SINCE_1960 * 86400, "2020-04-01"),
    ],
)
def test_a_display_format_marks_a_date(write, display, number, text):
    frame = pl.DataFrame({"seen": [float(number), None], "age": [70, 80]})
    table = read_table(written(write, frame, variable_format={"seen": display}))
    assert (table.profile("seen").type, contents(table)["seen"]) == ("date", [text, None])


def test_dates_are_no_predictors():
    columns = read_table(sample("date_formats.dta")).dataset.columns
    assert [one.name for one in columns if not one.left_out] == ["age", "died"]


def test_spss_portable():
    found = contents(read_table(sample("small.por")))
    assert (found["AGE"][:3], found["DIED"][:3], len(found["AGE"])) == ([90, 66, 71], [0, 1, 1], 30)


def test_text_in_a_file_that_names_no_encoding():
    table = read_table(sample("latin1.xpt"))
    assert (contents(table)["site"], "cp1252" in notes_of(table)) == (["München", "Bonn"], True)
    assert refusal(sample("latin1.xpt"), encoding="utf-8").code == "wrong_encoding"
    frame = pl.DataFrame({"town": ["AAAAAA", "BBBBBB"]})
    stata = written(pyreadstat.write_dta, frame, version=12)
    stata = stata.replace(b"AAAAAA", "Москва".encode("cp1251"))
    stata = stata.replace(b"BBBBBB", "Казань".encode("cp1251"))
    assert contents(read_table(stata))["town"] == ["Москва", "Казань"]
