"""What some tests need beyond Python. They skip, with the reason, where it is absent."""

import os
import shutil
from pathlib import Path

import pytest


def tool(name):
    return shutil.which(name) or pytest.skip(f"{name} is not installed")


def public_data(path=""):
    if "RISKCARD_TEST_DATA" not in os.environ:
        pytest.skip("RISKCARD_TEST_DATA does not name the public data")
    return Path(os.environ["RISKCARD_TEST_DATA"], path)
