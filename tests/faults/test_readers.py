"""A reader that crashes, hangs or swells costs its caller a refusal and nobody else anything."""

import ctypes
import random
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from schemas.problems import ProblemError
from service.reading.isolation import run_isolated, start_readers
from tests.harness.needs import public_data
from tests.harness.tables import ROOT
from worker.settings import Settings


@pytest.mark.parametrize(
    ("work", "limit", "cause"),
    [
        ((ctypes.string_at, 0), {}, "damaged"),
        ((signal.raise_signal, signal.SIGKILL), {}, "was killed"),
        ((Path("/dev/full").write_text, "cells"), {}, "no room"),
        ((time.sleep, 60), {"max_reader_seconds": 0.2}, "MAX_READER_SECONDS"),
        ((time.sleep, 60), {"max_reader_bytes": 2**20}, "MAX_READER_BYTES"),
    ],
)
def test_a_reader_is_contained(work, limit, cause):
    start_readers()
    with pytest.raises(ProblemError, match=cause):
        run_isolated(Settings(**limit), *work)
    assert run_isolated(Settings(), len, "next") == 4


@pytest.mark.parametrize(
    "file",
    ["TBI.sav", "abm.dta", "heart.sas7bdat", "adsl.xpt", "titanic3.xls", "bank-full.parquet"],
)
def test_damaged_binary_files(api, file):
    whole, draw = public_data(f"uploads/{file}").read_bytes(), random.Random(0)
    for share in (0.01, 0.5, 0.9):
        assert (
            api.post("/v1/datasets", content=whole[: int(share * len(whole)) | 1]).status_code
            == 422
        )
        damaged = bytearray(whole)
        for _ in range(30):
            damaged[draw.randrange(int(share * len(whole)))] = draw.randrange(256)
        assert api.post("/v1/datasets", content=bytes(damaged)).status_code in (201, 413, 422)
    assert api.get("/readyz").status_code == 200


def test_a_librarys_warning_stays_out_of_the_log():
    program = (
        "import warnings; from service.reading.isolation import run_isolated, Settings;"
        "print(run_isolated(Settings(), warnings.warn, 'a cell'))"
    )
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, cwd=ROOT)
    assert (done.stdout, done.stderr) == ("None\n", "")
