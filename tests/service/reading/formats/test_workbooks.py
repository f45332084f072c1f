import json
import subprocess
import sys
from datetime import date

import pytest

from schemas.problems import InvalidError
from tests.harness.files import (
    FILES,
    best_model,
    contents,
    csv_of,
    notes_of,
    refusal,
    sample,
    scored,
    scores,
    typed_model,
    unzipped,
    zipped,
)
from tests.harness.tables import ROOT, read_table
from tests.harness.workbooks import WORKBOOKS, Percent, xls, xlsx
from worker.settings import Settings

every_workbook = pytest.mark.parametrize("write", WORKBOOKS)
PERCENTS = [Percent(share) for share in (0.35, 0.5, 0.65)]
PATIENTS = [["age", "died"], *([40 + place * 7 % 31, place % 2] for place in range(12))]


def as_records(rows):
    return json.dumps([dict(zip(rows[0], row, strict=True)) for row in rows[1:]])


def test_thousands_in_text_cells():
    bnp = contents(read_table(sample("thousands_points.xlsx")))["bnp"]
    assert (min(bnp), max(bnp), 4014 in bnp) == (814, 4497, True)


@pytest.mark.parametrize("write", [*WORKBOOKS, as_records, lambda rows: csv_of(rows, ";")])
def test_text_cells_are_read_as_in_csv(write):
    rows = [["creat", "bnp"], ["0,73", "4.014"], ["1,2", "814"], ["2,45", "1.250"], ["3", "950"]]
    assert contents(read_table(write(rows)))["bnp"] == [4014, 814, 1250, 950]
    assert scores(typed_model(("bnp", ">", 1000, 1)), write(rows)) == [1, 0, 1, 0]


@pytest.mark.parametrize("write", [*WORKBOOKS, as_records])
def test_a_stored_number_is_no_thousand_beside_decimal_commas(write):
    rows = [["creat", "y"], [1.125, 0], ["0,73", 1], ["1,2", 0], ["2,45", 1]]
    assert contents(read_table(write(rows)))["creat"] == [1.125, 0.73, 1.2, 2.45]


def test_percent_cells_and_percent_text_share_one_scale():
    model = best_model(sample("percent_cells.xlsx"))
    assert (model.columns[0].minimum, model.columns[0].unit) == (16, "%")
    same = xlsx([["id", "ef"], ["a", Percent(0.2)], ["b", Percent(0.6)]])
    low, high = scores(model, sample("percent_text.csv"))
    assert low > high
    assert scores(model, same) == [low, high]


@every_workbook
def test_a_percent_is_the_number_that_it_shows(write):
    rows = [["ef", "y"], *([Percent(one), 1] for one in (0.07, 0.29, 0.575, 1.1))]
    table = read_table(write(rows))
    assert (contents(table)["ef"], table.dataset.columns[0].unit) == ([7, 29, 57.5, 110], "%")


@every_workbook
@pytest.mark.parametrize("bare", [35, 0.35])
def test_a_cell_that_lacks_the_percent_format(write, bare):
    table = read_table(write([["ef", "y"], [Percent(0.2), 0], [bare, 1], [Percent(0.6), 1]]))
    assert contents(table)["ef"] == [20, 35, 60]
    assert "only some cells are formatted as percent" in notes_of(table)


def test_fractions_for_a_model_of_percents_are_rescaled_or_refused():
    model = best_model(sample("percent_cells.xlsx"))
    percents = [20, 30, 40, 50, 60]
    expected = scores(model, csv_of([["ef"], *([one] for one in percents)]))
    reply = scored(model, csv_of([["ef"], *([one / 100] for one in percents)]))
    assert [one["score"] for one in reply["predictions"]] == expected
    assert "0.2 counts as 20%" in reply["notes"][-1]
    assert scores(model, "ef\n0.6\n1.05\n60\n") == [None, None, expected[-1]]


def test_the_sample_of_merged_cells():
    wards = contents(read_table(sample("merged_down.xlsx")))["ward"]
    assert [wards.count(ward) for ward in ("ICU", "Medical", "Surgical")] == [10, 10, 10]


@every_workbook
def test_a_cell_merged_down_counts_for_each_row(write):
    rows = [["ward", "age"], ["ICU", 50], [None, 61], [None, 72], [None, 45], ["Day", 58]]
    book = write(rows, merges=[(1, 3, 0)])
    table = read_table(book)
    assert contents(table)["ward"] == ["ICU", "ICU", "ICU", None, "Day"]
    assert "'ward': a merged cell" in notes_of(table)
    assert scores(typed_model(("ward", "==", "ICU", 2)), book) == [2, 2, 2, None, 0]


@every_workbook
def test_hidden_rows_are_kept_with_a_note(write):
    table = read_table(write(PATIENTS, hidden=[3, 4]))
    assert (table.dataset.rows, "Kept 2 of the sheet's rows" in notes_of(table)) == (12, True)
    assert "hidden" not in notes_of(read_table(write(PATIENTS)))


@every_workbook
def test_dates_are_dates(write):
    table = read_table(write([["seen", "y"], *([date(2020, 4, day), 1] for day in (1, 21))]))
    assert contents(table)["seen"] == ["2020-04-01", "2020-04-21"]
    assert table.dataset.columns[0].type == "date"


@every_workbook
def test_a_stray_far_cell_is_passed_over(write):
    table = read_table(write(dict(enumerate(PATIENTS)) | {65000: [None] * 200 + ["x"]}))
    assert contents(table) == contents(read_table(csv_of(PATIENTS)))
    assert "'GS65001', far from the table" in notes_of(table)


@every_workbook
def test_many_far_cells_are_refused_before_they_take_memory(write):
    rows = {2000 * row: [None] * 200 + [row] for row in range(1, 30)}
    book = write(dict(enumerate(PATIENTS)) | rows)
    assert "MAX_READER_BYTES" in refusal(book, Settings(max_reader_bytes=2**25)).detail


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_the_sample_with_a_stray_cell_takes_little_memory():
    program = (
        "import sys; from pathlib import Path; from service.reading.upload import *;"
        "print(read_dataset(Path(sys.argv[1]), UploadOptions(), Settings())[0].rows);"
        "print(Path('/proc/self/status').read_text().split('VmHWM:')[1].split()[0])"
    )
    command = [sys.executable, "-c", program, FILES / "last_row_cell.xlsx"]
    rows, kilobytes = map(int, subprocess.check_output(command, cwd=ROOT).split())
    assert (rows, kilobytes < 300_000) == (12, True)


@pytest.mark.parametrize("error", ["#SPILL!", "#CALC!", "#DIV/0!"])
def test_an_error_cell_is_missing(error):
    parts = unzipped(xlsx(PATIENTS))
    sheet = parts["xl/worksheets/sheet1.xml"].decode()
    start, end = sheet.index('<c r="A2"'), sheet.index('<c r="B2"')
    cell = f'<c r="A2" t="e"><v>{error}</v></c>'
    parts["xl/worksheets/sheet1.xml"] = sheet[:start] + cell + sheet[end:]
    assert contents(read_table(zipped(parts)))["age"][:2] == [None, 47]


@every_workbook
@pytest.mark.parametrize("code", [Percent(999), 999, -1])
def test_a_code_among_percents_is_the_number_that_was_typed(write, code):
    book = write([["ef", "y"], *([one, 1] for one in (Percent(0.2), code, *PERCENTS))])
    assert contents(read_table(book))["ef"][:2] == [20, code]
    assert contents(read_table(book, missing_values=[str(code)]))["ef"][:2] == [20, None]


def test_small_percents_are_not_taken_for_fractions():
    rows = [[f"{place / 10}%", int(place > 30)] for place in range(150)]
    model = best_model(csv_of([["eos", "died"], *rows]))
    reply = scored(model, "eos\n0.1\n0.4\n0.5\n0.8\n0.9\n")
    assert {one["score"] for one in reply["predictions"]} == set(scores(model, "eos\n0.1%\n"))
    assert "0.2 counts as 0.2%" in reply["notes"][-1]


def test_percents_that_fit_either_scale_are_refused():
    model = best_model(csv_of([["baso", "died"], *([at / 20, int(at > 10)] for at in range(21))]))
    with pytest.raises(InvalidError, match="both as percents and as fractions"):
        scores(model, xlsx([["baso"], [Percent(0.002)], [Percent(0.009)]]))


@pytest.mark.parametrize("write", [xlsx, as_records, csv_of])
@pytest.mark.parametrize(
    "rows",
    [
        [["bnp", "y"], *([cell, 1] for cell in ("814", "950", "870", "2.656", "4.014"))],
        [["bnp", "creat"], ["4.014", "1,2"], ["3.200", "0,9"]],
    ],
)
def test_thousands_that_are_not_certain_are_refused(write, rows):
    if write is not csv_of or rows[0][1] == "y":
        assert refusal(write(rows)).code == "ambiguous_number"
    assert 4014 in contents(read_table(write(rows), decimal="comma"))["bnp"]


@pytest.mark.parametrize("code", [-1, 999])
@pytest.mark.parametrize("declared", [True, False])
def test_a_model_of_fractions_keeps_its_codes(code, declared):
    rows = [[code if at % 10 == 0 else (15 + at) / 100, int(0 < at % 50 < 25)] for at in range(60)]
    plain = csv_of([["ef", "died"], *rows])
    model = best_model(plain, columns={"ef": {"missing_values": [code] * declared}})
    book = xlsx([["ef", "died"], *([Percent(ef), died] for ef, died in rows)])
    assert scores(model, book) == scores(model, plain)


def test_a_cell_that_holds_nan_is_blank():
    table = read_table(xls([["age", "died"], [50, 1], [float("nan"), 0], [61, 0]]))
    assert contents(table)["age"] == [50, None, 61]
