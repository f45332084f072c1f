"""Mutations of our own files are read or refused: no fault of ours, no hang and no crash.

RISKCARD_TEST_FUZZ_CASES lengthens the run.
"""

import gzip
import os
import random
import re
import traceback

import pytest

from schemas.datasets import Dataset
from schemas.problems import ProblemError
from service.reading.isolation import run_isolated, start_readers
from tests.harness.files import FILES, contents, sample, scored, typed_model, unzipped, zipped
from tests.harness.tables import read_table
from tests.harness.workbooks import Percent, ods, xls, xlsx
from worker.settings import Settings

CASES, BATCH = int(os.environ.get("RISKCARD_TEST_FUZZ_CASES", "50")), 50
ROWS = [["ward", "age", "ef"], *(["ICU", 40 + at, Percent(at / 20)] for at in range(12))]
PIECES = [
    *(bytes([one]) for one in b",;\t\"'\n\r \\.-+<>=#%@?/{}e09\x00\xff"),
    *b"inf NaN 1e999 99999999999 -1 kg 120/80 Mean".split(),
    *(b"\x7f\xff\xff\xff", b"\xff\xff\xff\xff", "٣²".encode()),
]
SEEDS = {
    "text": [path.read_bytes() for path in sorted(FILES.glob("*.[ct][sx][vt]"))],
    "arff": [sample("small.arff")],
    "r": [gzip.decompress(one) for one in map(sample, ("small.rds", "small.rda", "ward.rds"))],
    "xlsx": [xlsx(ROWS, [(1, 3, 0)], [2]), sample("two_row_header.xlsx")],
    "ods": [ods(ROWS, [(1, 3, 0)], [2])],
    "xls": [xls(ROWS, [(1, 3, 0)], [2]), xls([row[:2] for row in ROWS])],
    "zip": [zipped({"a.csv": sample("infinite.csv"), "b.rds": sample("small.rds")})],
}


def mutated(draw, content):
    data = bytearray(content)
    for _ in range(draw.choice([1, 1, 2, 5])):
        start, kind = draw.randrange(len(data) + 1), draw.randrange(6)
        numbers = [found.span() for found in re.finditer(rb"\d+", data)]
        if kind == 0 and numbers:
            data[slice(*draw.choice(numbers))] = draw.choice(PIECES)
        elif kind == 1:
            data[start : start + draw.choice([1, 10, 10**6])] = b""
        elif kind == 2:
            data[start:start] = data[draw.randrange(len(data) + 1) :][:40]
        else:
            piece = draw.choice(PIECES) if kind < 5 else draw.randbytes(1)
            data[start : start + len(piece)] = piece
    return bytes(data)


def mutated_file(draw, kind):
    content = draw.choice(SEEDS[kind])
    if kind not in ("xlsx", "ods"):
        return mutated(draw, content)
    parts = unzipped(content)
    name = draw.choice([one for one in parts if re.search("sheet1|styles|workbook|content", one)])
    return zipped(parts | {name: mutated(draw, parts[name])})


def try_files(files):
    """How many were read, and our faults."""
    read, faults = 0, []
    model = typed_model(("age", ">", 45, 1))
    for file in files:
        try:
            table = read_table(file)
            assert Dataset.model_validate_json(table.dataset.model_dump_json()) == table.dataset
            read += bool(contents(table))
            scored(model, file)
        except ProblemError as error:
            error.problem().model_dump_json()
        except Exception:
            faults.append((file, traceback.format_exc()))
    return read, faults


@pytest.mark.parametrize("kind", SEEDS)
def test_mutated_files_are_read_or_refused(kind):
    start_readers()
    draw, read = random.Random(kind), 0
    limits = Settings(max_reader_seconds=60, max_reader_bytes=2**30)
    for _ in range(CASES // BATCH):
        files = [mutated_file(draw, kind) for _ in range(BATCH)]
        count, faults = run_isolated(limits, try_files, files)
        assert faults == []
        read += count
    assert read > 0
