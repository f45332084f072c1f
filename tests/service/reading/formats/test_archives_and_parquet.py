import bz2
import gzip
import lzma

import pandas as pd
import pytest

from tests.harness.files import contents, notes_of, refusal, sample, written, zipped
from tests.harness.tables import read_table
from worker.settings import Settings

TEXT = b"age,y\n" + b"70,1\n" * 100
CLUTTER = {"README.txt": "words " * 999, "__MACOSX/._ward.csv": "x" * 999, "folder/": ""}


@pytest.mark.parametrize(
    "content",
    [
        bz2.compress(TEXT),
        lzma.compress(TEXT),
        zipped({"ward.txt": TEXT}),
        zipped(CLUTTER | {"../ward.csv": TEXT}),
        zipped({"ward.csv.gz": gzip.compress(TEXT)}),
    ],
    ids=["bzip2", "xz", "zip", "zip with clutter", "gzip in a zip"],
)
def test_a_packed_table(content):
    assert contents(read_table(content)) == {"age": [70] * 100, "y": [1] * 100}
    assert "MAX_DECOMPRESSED" in refusal(content, Settings(max_decompressed_bytes=400)).detail
    assert refusal(content[:-9]).code == "unreadable_file"


def test_a_zips_tables_are_chosen_as_sheets_are():
    content = zipped({"codes.csv": "code\n1\n", "ward.csv": TEXT})
    assert "'ward.csv', and not 'codes.csv'" in notes_of(read_table(content))
    assert contents(read_table(content, sheet="1")) == {"code": [1]}
    inner = zipped({"ward.rda": sample("ward.rda")})
    assert contents(read_table(inner, sheet="codes")) == {"code": [1, 2]}


def test_packing_without_end_is_refused():
    content = TEXT
    for _ in range(4):
        content = gzip.compress(content)
    assert "packed over 3 times" in refusal(content).detail


def test_a_pandas_index_is_left_out():
    columns = read_table(sample("pandas_index.parquet")).dataset.columns
    assert [one.name for one in columns if not one.left_out] == ["age", "y"]


def test_a_time_zone_given_as_an_offset_keeps_its_local_time():
    assert read_table(sample("time_zone.parquet")).profile("t").type == "date"
    frame = pd.DataFrame({"t": pd.to_datetime(["2020-04-21 23:30-03:30"])})
    (found,) = contents(read_table(written(pd.DataFrame.to_parquet, frame)))["t"]
    assert found.startswith("2020-04-21 23:30:00")


def test_ordered_categories_of_pandas():
    levels = ["low", "mid", "high"]
    cells = {"pain": pd.Categorical(levels[::-1], levels, True), "arm": pd.Categorical(levels)}
    columns = read_table(written(pd.DataFrame.to_parquet, pd.DataFrame(cells))).dataset.columns
    assert [(one.order, one.ordinal) for one in columns] == [(levels, True), (None, False)]
