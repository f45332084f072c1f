import json
import subprocess
import sys

from tests.harness.tables import ROOT

DEEP_FAILURE = """
from worker.logs import configure_logging, log_failure
def innermost(): raise ValueError("a cell")
def descend(depth): return descend(depth - 1) if depth else innermost()
configure_logging("info")
try: descend(400)
except ValueError: log_failure("failed")
"""


def test_a_long_traceback_fits_into_one_whole_write_to_a_pipe():
    log = subprocess.run([sys.executable, "-c", DEEP_FAILURE], capture_output=True, cwd=ROOT).stderr
    assert 4000 < len(log) <= 4096
    assert json.loads(log)["frames"][-1].endswith("innermost")
    assert b"a cell" not in log
