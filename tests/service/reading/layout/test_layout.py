"""Headings and summaries are told by how they fit the columns, and patients are never lost."""

import statistics

import numpy as np
import pytest

from tests.harness.files import contents, csv_of, refusal, sample, scored, scores, typed_model
from tests.harness.tables import read_table
from tests.harness.workbooks import xlsx

NAMES = ["name", "age", "sbp", "died"]
ROWS = [[f"P{at:03}", 20 + at * 37 % 71, 100 + at * 13 % 47, at % 3 // 2] for at in range(30)]
EXPECTED = dict(zip(NAMES, map(list, zip(*ROWS, strict=True)), strict=True))
text_and_sheet = pytest.mark.parametrize("write", [csv_of, xlsx])


def summary(label, function, digits=2):
    return [label, *(round(function(EXPECTED[name]), digits) for name in NAMES[1:])]


@pytest.mark.parametrize(
    ("file", "names"),
    [
        ("mean_sd_footer.csv", "name,age,sbp,died"),
        ("row_names_empty_last.tsv", "column_1,age,sex,died,note"),
        ("two_row_header.xlsx", "age,Admission SBP,Admission HR,Discharge SBP,Discharge HR,died"),
        ("numbers_above_header.xlsx", "age,sbp,hr,died"),
        ("hash_lines.tsv", "PATIENT_ID,AGE,STATUS"),
        ("number_header.csv", "column_1,0,1,2"),
        ("tab_header_space_rows.txt", "age,sbp,died"),
        ("write_table.txt", "column_1,age,sex,died"),
    ],
)
def test_samples(file, names):
    columns = contents(read_table(sample(file)))
    assert ",".join(columns) == names
    assert {len(cells) for cells in columns.values()} == {30}
    if "age" in names.lower():
        ages = columns.get("age") or columns["AGE"]
        assert ages[:3] == [90, 66, 71]
        model = typed_model(("age" if "age" in columns else "AGE", ">", 70, 1))
        found = [score for score in scores(model, sample(file)) if score is not None]
        assert found == [age > 70 for age in ages]


@text_and_sheet
@pytest.mark.parametrize(
    "below",
    [
        [summary("Mittelwert", statistics.mean), summary("Std.-Abw.", statistics.stdev)],
        [summary("平均", statistics.mean)],
        [summary("Итого", sum)],
        [summary("Moyenne", statistics.mean), summary("Minimum", min), summary("Maximum", max)],
        [
            summary("Mean", statistics.mean),
            summary("SD", statistics.stdev),
            ["Range", "20-90", "100-146", None],
            ["Missing values", 0, 0, 0],
        ],
        [summary(None, statistics.mean)],
        [[], summary("Media", statistics.mean, 1), ["Fuente: registro del hospital"]],
    ],
)
def test_summaries_in_any_language(write, below):
    below = [[*row, *[None] * (4 - len(row))] for row in below]
    assert contents(read_table(write([NAMES, *ROWS, *below]))) == EXPECTED


def test_a_summary_in_a_file_to_score_keeps_its_row_and_gets_no_risk():
    model, file = typed_model(("age", ">", 50, 1)), sample("mean_sd_footer.csv")
    predictions = scored(model, file)["predictions"]
    assert [one["risk"] is None for one in predictions] == [False] * 30 + [True] * 2
    assert "skip_last_rows=0" in predictions[-1]["error"]
    assert None not in scores(model, file, skip_last_rows=0)


@text_and_sheet
@pytest.mark.parametrize(
    "above",
    [
        [[1, 2, 3, 4], NAMES],
        [NAMES, [1, 2, 3, 4]],
        [NAMES, ["Who is it?", "How old are you?", "Systolic pressure", "Did the patient die?"]],
        [NAMES, ["Who", "Age now", "Pressure now", "Vital status"], ['{"ImportId":"Q1"}'] * 4],
        [NAMES, [None, "-", "-", None]],
        [NAMES, ["----", "---", "---", "----"]],
        [NAMES, ["text", "integer", "integer", "flag"]],
        [["Demographics", None, "Vitals", "Outcome"], NAMES],
    ],
)
def test_further_headings(write, above):
    assert contents(read_table(write([*above, *ROWS]))) == EXPECTED


def test_headings_give_labels_and_units():
    labels = ["Study number", "Age at entry", "Systolic pressure", "Died in hospital"]
    age = read_table(csv_of([NAMES, labels, *ROWS])).dataset.columns[1]
    sbp = read_table(csv_of([NAMES, [None, "years", "(mmHg)", None], *ROWS])).dataset.columns[2]
    assert (age.label, sbp.unit) == ("Age at entry", "mmHg")


@pytest.mark.parametrize("separator", " \t,")
@pytest.mark.parametrize("quote", ["", '"'])
def test_row_names_as_r_writes_them(separator, quote):
    def line(*cells):
        texts = (f"{quote}{cell}{quote}" if isinstance(cell, str) else str(cell) for cell in cells)
        return separator.join(texts) + "\n"

    rows = [line(str(place), *row[1:]) for place, row in enumerate(ROWS, 1)]
    table = read_table(line(*NAMES[1:]) + "".join(rows))
    assert contents(table)["age"] == EXPECTED["age"]
    assert table.dataset.columns[0].left_out


def test_doubtful_row_names_are_refused_with_a_remedy_that_works():
    text = "id\tage\n7\t70\t5\n3\t75\t6\n"
    assert "row_names=true" in refusal(text).detail
    assert contents(read_table(text, row_names=True))["age"] == [5, 6]


def test_no_patient_of_a_random_table_is_passed_over():
    random = np.random.default_rng(0)
    kinds = [
        lambda rows: random.integers(0, 2, rows).tolist(),
        lambda rows: random.integers(1, 6, rows).tolist(),
        lambda rows: random.integers(18, 95, rows).tolist(),
        lambda rows: random.lognormal(0, 1, rows).round(1).tolist(),
        lambda rows: random.choice(["a", "b", "rare"], rows, p=[0.6, 0.37, 0.03]).tolist(),
        lambda rows: ["".join(random.choice(list("aeiklmnrst"), 6)) for _ in range(rows)],
    ]
    for _ in range(250):
        rows = int(random.integers(6, 40))
        columns = [kinds[kind](rows) for kind in (*random.integers(0, 6, random.integers(1, 6)), 0)]
        cells = [
            [None if random.random() < 0.1 else cell for cell in row[:-1]] + [row[-1]]
            for row in zip(*columns, strict=True)
        ]
        text = csv_of([[f"item_{letter}" for letter in "abcdef"[: len(columns)]], *cells])
        assert read_table(text).dataset.rows == rows, text


def test_summaries_amid_the_data_or_labelled_further_right():
    rows = [[place, age, "MF"[place % 2], sbp] for place, (_, age, sbp, _) in enumerate(ROWS, 1)]
    names, mean = ["id", "age", "sex", "sbp"], summary("Mean", statistics.mean)
    amid = [names, *rows[:15], ["Mean", 50.1, None, 120.3], *rows[15:]]
    right = [row[1:] for row in (names, *rows, [None, mean[1], "Mittel", mean[2]])]
    for table in (amid, right):
        assert contents(read_table(csv_of(table)))["age"] == EXPECTED["age"]


def test_a_first_patient_with_words_for_results_is_kept():
    rows = [NAMES, ["P100", "neg", "haemolysed", "yes"], *([*row[:3], "yes"] for row in ROWS)]
    assert read_table(csv_of(rows)).dataset.rows == 31


def test_named_rows_before_an_empty_last_column_are_not_guessed():
    text = "age\tsbp\tnote\n" + csv_of([[*row[:3], None] for row in ROWS], "\t")
    assert "row_names=true" in refusal(text).detail
    assert contents(read_table(text, row_names=True))["age"] == EXPECTED["age"]
    named = text.replace("age\tsbp\tnote", "name\tage\tsbp")
    assert contents(read_table(named))["age"] == EXPECTED["age"]


def test_write_table_with_decimal_commas_quotes_and_times():
    rows = "".join(f'"{at}" 1,{at} "a \\"b\\"" 2020-01-0{at} 10:00:00\n' for at in range(1, 6))
    columns = contents(read_table('"creat" "dx" "when"\n' + rows))
    assert [cells[0] for cells in columns.values()] == [1, 1.1, 'a "b"', "2020-01-01T10:00:00"]


@pytest.mark.parametrize("stray", ["1,2,3,4", "1,fell, then rose, then fell"])
def test_one_overlong_row_is_not_taken_for_the_header(stray):
    text = "a,b\n" + "1,2\n3,4\n" * 10 + f"{stray}\n" + "5,6\n" * 10
    dataset = read_table(text, ragged_rows="skip").dataset
    assert (dataset.rows, [column.name for column in dataset.columns]) == (30, ["a", "b"])
