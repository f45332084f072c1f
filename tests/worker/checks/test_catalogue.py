"""The catalogue has every warning that the code raises, and the manual agrees with it."""

import re
from pathlib import Path

from tests.harness.tables import ROOT
from worker.checks import catalogue
from worker.checks.catalogue import WARNINGS


def test_every_code_that_is_raised_is_listed():
    paths = {*(ROOT / "worker").rglob("*.py"), *(ROOT / "service" / "reading").rglob("*.py")} - {
        Path(catalogue.__file__)
    }
    source = "".join(path.read_text() for path in paths)
    assert set(re.findall(r'Notice\(\s*code="(\w+)"', source)) <= set(WARNINGS)
    assert [code for code in WARNINGS if not re.search(f'"{code}",', source)] == []


def test_the_manual_says_where_each_appears_and_what_inherits_it():
    section = (ROOT / "docs/reference/api.md").read_text().split("## Warnings")[1].split("\n## ")[0]
    documented = {
        code: tuple(tuple(re.findall(r"\w+", cell)) for cell in cells)
        for codes, *cells in re.findall(r"^\| (`.*) \| (.*) \| (.*)\|$", section, re.MULTILINE)
        for code in re.findall(r"`(\w+)`", codes)
    }
    assert documented == WARNINGS


def test_the_manual_explains_each_and_no_other():
    pages = "\n".join(path.read_text() for path in (ROOT / "docs").rglob("*.md"))
    tables = re.findall(
        r"^\| Code \| What it means \| What to do \|\n((?:\|.*\n)+)", pages, re.MULTILINE
    )
    assert set(re.findall(r"^\| `(\w+)`", "".join(tables), re.MULTILINE)) == set(WARNINGS)
