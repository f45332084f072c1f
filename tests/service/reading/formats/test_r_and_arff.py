import pytest

from tests.harness.files import contents, notes_of, refusal, sample
from tests.harness.tables import read_table
from worker.settings import Settings


@pytest.mark.parametrize("file", ["small.arff", "small.rds", "small.rda"])
def test_small_files(file):
    found = contents(read_table(sample(file)))
    assert (found["age"][:3], found["died"][:3], len(found["age"])) == ([90, 66, 71], [0, 1, 1], 30)
    assert "MAX_ROWS" in refusal(sample(file), Settings(max_rows=29)).detail
    assert "MAX_COLUMNS" in refusal(sample(file), Settings(max_columns=1)).detail


@pytest.mark.parametrize("file", ["ward.rds", "ward.rda", "wards.rds"])
def test_a_data_frame_as_r_wrote_it(file):
    table = read_table(sample(file))
    assert contents(table) == {
        "age": [70.5, None, 55, 81],
        "visits": [1, None, 3, 1],
        "smokes": ["true", None, "false", "true"],
        "town": ["Köln", None, "Łódź", "Köln"],
        "pain": ["mild", "severe", None, "none"],
        "arm": ["2", "1", "2", "3"],
        "seen": ["2020-04-21", None, "1950-01-02", "2021-01-01"],
        "sex": ["male", "female", None, "male"],
        "bmi": [20, None, 31, 25],
    }
    age, pain, arm = map(table.profile, ("age", "pain", "arm"))
    assert (age.label, age.unit) == ("Age at admission", "years")
    assert (pain.order, pain.ordinal) == (["none", "mild", "severe"], True)
    assert (arm.order, arm.ordinal) == (["1", "2", "3"], False)
    assert "'scans'" in notes_of(table)


@pytest.mark.parametrize("file", ["ward.rda", "wards.rds"])
def test_data_frames_are_chosen_as_sheets_are(file):
    assert "and not 'codes'" in notes_of(read_table(sample(file)))
    assert contents(read_table(sample(file), sheet="codes")) == {"code": [1, 2]}
    assert refusal(sample(file), sheet="helper").code == "unknown_sheet"


ARFF = r"""% A comment, with a comma
@RELATION 'the ward'
@attribute 'heart rate' REAL % beats
@attribute pain {none, 'a bit, at night', 50%}
@attribute note string

@DATA
80,none,'it\'s 5% off'
? , 'a bit, at night' , "x"  % a remark
{0 61.5, 2 'y, z'}
{1 50%}
70 none word
"""


def test_arff_with_quotes_comments_and_sparse_rows():
    table = read_table(ARFF)
    assert contents(table) == {
        "heart rate": [80, None, 61.5, 0, 70],
        "pain": ["none", "a bit, at night", "none", "50%", "none"],
        "note": ["it's 5% off", "x", "y, z", None, "word"],
    }
    assert table.profile("pain").order == ["none", "a bit, at night", "50%"]


@pytest.mark.parametrize(
    ("content", "code", "mention"),
    [
        (ARFF + "1,none\n", "ragged_row", "Line 13"),
        (ARFF + "{7 1}\n", "invalid_arff", "Line 13"),
        (ARFF + "1,none,a,{2}\n", "invalid_arff", "weights"),
        (ARFF.replace("string", "relational"), "invalid_arff", "Line 5"),
        (ARFF.partition("@DATA")[0], "invalid_arff", "@data"),
    ],
)
def test_faults_in_arff_are_named(content, code, mention):
    fault = refusal(content)
    assert (fault.code, mention in fault.detail) == (code, True)
