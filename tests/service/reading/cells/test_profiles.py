"""Dates in digits, patients' numbers and codes for no answer are told from their like."""

from datetime import date, timedelta

import numpy as np
import pytest

from tests.harness.files import best_model, csv_of, notes_of, one_column, sample
from tests.harness.tables import read_table

DAYS = [date(2019, 11, 3) + timedelta(place * 37 % 500) for place in range(40)]


def test_the_sample_of_dates_in_digits():
    file = sample("yyyymmdd.csv")
    assert read_table(file).profile("Aufnahme").type == "date"
    assert {term.column for term in best_model(file).terms} == {"age"}
    # A request that names the column gets its numbers, as it always has.
    assert best_model(file, include=["Aufnahme"]).columns[0].type == "numeric"
    assert read_table(file, numeric=["Aufnahme"]).profile("Aufnahme").left_out is None


@pytest.mark.parametrize(
    ("name", "form"),
    [
        *(("x", form) for form in ("%Y%m%d", "%d%m%Y", "%m%d%Y", "%Y%m%d0930", "%Y%m%d093015")),
        *(
            ("x", form)
            for form in ("%Y年%m月%d日", "%d. %m. %Y", "%b-%y", "%m/%Y", "%A, %B %d, %Y")
        ),
        ("x", "%Y%m"),
        ("x", "%Y%m%dT0930"),
        ("op_date", "%y%m%d"),
        ("OP-Datum", "%d%m%y"),
    ],
)
def test_dates_in_digits(name, form):
    assert one_column([day.strftime(form) for day in DAYS], name)[1].type == "date"


@pytest.mark.parametrize("size", [10**4, 2 * 10**5, 10**6, 2 * 10**7])
def test_large_measurements_are_no_dates(size):
    cells = np.random.default_rng(0).integers(size // 2, 2 * size, 40)
    assert one_column(cells, "load_at_admission")[1].left_out is None


@pytest.mark.parametrize(
    ("name", "start", "is_noted"),
    [
        ("admit_date", 45371, True),
        ("DOB", 23456, True),
        ("TRTSDT", 19700, True),
        ("created_at", 1_700_000_000, True),
        ("procedure_date", 23456, True),
        ("wbc_admission", 9000, False),
        ("days_since_date", 4000, False),
        ("seen", 45371, True),
        ("platelets", 25371, False),
        ("day", 1, False),
    ],
)
def test_day_numbers_under_a_date_like_name(name, start, is_noted):
    notes = one_column([start + place * 7 % 23 for place in range(30)], name)[2]
    assert ("dates that lost their format" in notes) == is_noted


def visits(name, spell=int, is_shuffled=False):
    random = np.random.default_rng(1)
    patients = zip(
        range(1, 31), *random.integers([20, 150, 0], [90, 195, 2], (30, 3)).T, strict=True
    )
    rows = [
        [spell(patient), age, height, int(random.integers(60, 120)), died]
        for patient, age, height, died in patients
        for _ in range(random.integers(3, 9))
    ]
    if is_shuffled:
        random.shuffle(rows)
    return read_table(csv_of([[name, "age", "height", "pulse", "died"], *rows]))


@pytest.mark.parametrize("spell", [int, "P-{:03}".format])
@pytest.mark.parametrize(
    ("name", "is_shuffled"),
    [
        *((name, True) for name in ("patient_id", "Subject", "ID", "MRN", "Pat.-Nr.", "USUBJID")),
        *((name, is_shuffled) for name in ("hasta", "NHC") for is_shuffled in (True, False)),
    ],
)
def test_a_patients_number_is_left_out_though_it_repeats(name, is_shuffled, spell):
    columns = visits(name, spell, is_shuffled).dataset.columns
    assert [one.name for one in columns if one.left_out] == [name]


def test_what_a_table_is_sorted_by_is_kept():
    rows = [[age, 2020 - age, age // 10, place * 7 % 5] for age in range(30) for place in range(4)]
    table = read_table(csv_of([["age", "born", "decade", "ward_id"], *rows]))
    assert not any(one.left_out for one in table.dataset.columns)


def test_the_index_that_pandas_wrote_twice_is_left_out():
    assert one_column([place * 7 % 40 for place in range(40)], "Unnamed: 0")[1].left_out


@pytest.mark.parametrize(
    ("cells", "codes"),
    [
        ([0, 1, 2, 3, 7, 9], "'7', '9'"),
        ([1, 2, 9], "'9'"),
        ([1, 2, 3, 4, 5, 7, 8, 9], "'7', '8', '9'"),
        ([*range(11), 77, 99], "'77', '99'"),
        ([*range(40, 130, 3), 888], "'888'"),
        ([*range(18, 60), 99], "'99'"),
        ([18.5, 22.1, 27.3, 31, 99.9], "'99.9'"),
        ([-9, -8, 0, 1], "'-9', '-8'"),
        ([-2, *range(18, 60)], "'-2'"),
        ([-999, *range(-10, 10)], "'-999'"),
        ([*range(7), 9, 9, 9], "'9'"),
        ([*range(1, 8), 9, 9, 9], "'9'"),
        ([-3, -1, 0, 1, 2, 3], "'-3', '-1'"),
        ([*range(10)], None),
        ([0, 1, 2, 3, 4, 5, 6, 9], None),
        ([*range(60, 100)], None),
        ([82, 88, 91, 94, 96, 97, 98, 99], None),
        ([1, 2, 3, 5, 9, 20, 41, 77], None),
        ([-1, 1], None),
        ([-2, -1, 0, 1, 2], None),
        ([*range(-5, 12)], None),
    ],
)
def test_codes_for_no_answer_are_noted_and_kept(cells, codes):
    values, _, notes = one_column(cells * 2)
    assert values == cells * 2
    assert f"'x': kept {codes} as values" in notes if codes else "no answer" not in notes


def test_a_labelled_code_is_noted():
    assert "kept '-2 (No answer)'" in notes_of(read_table(sample("labelled_no_answer.dta")))


def test_a_few_large_groups_are_no_patients():
    traits = np.random.default_rng(0).integers(0, [2, 2, 900], (12, 3))
    rows = [[f"ward {at // 50}", *traits[at // 50], 30 + at * 7 % 16] for at in range(600)]
    table = read_table(csv_of([["hospital", "teaching", "urban", "beds", "SID"], *rows]))
    assert not any(one.left_out for one in table.dataset.columns)
