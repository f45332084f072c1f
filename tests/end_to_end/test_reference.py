"""The reference's tables agree with the code. Warnings and metrics are checked beside theirs."""

import json
import re

import pytest
import yaml

from schemas.datasets import UploadOptions
from schemas.evaluations import EvaluationRequest
from schemas.fits import ColumnOptions, FitRequest
from schemas.validations import ValidationRequest
from tests.harness.tables import ROOT
from worker.settings import Settings

PACKAGES = "schemas", "service", "solver", "worker"
SOURCES = [
    path for name in PACKAGES for path in (ROOT / name).rglob("*.*") if path.suffix != ".pyc"
]


def page(name):
    return (ROOT / "docs" / "reference" / f"{name}.md").read_text()


def section(name, heading):
    return page(name).split(f"\n## {heading}\n")[1].split("\n## ")[0]


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("operations", [f"RISKCARD_{name.upper()}" for name in Settings.model_fields]),
        ("datasets", UploadOptions.model_fields),
        ("fits", [*FitRequest.model_fields, *ColumnOptions.model_fields]),
        ("evidence", {*ValidationRequest.model_fields} - {*FitRequest.model_fields}),
        ("evidence", EvaluationRequest.model_fields),
    ],
)
def test_every_option_is_documented(name, options):
    assert [option for option in options if f"`{option}`" not in page(name)] == []


def stated_values(name, column):
    """Of the rows about one field, those cells of a column that are a value and not words."""
    values = {}
    for header, rows in re.findall(r"^(\|.*)\n\| --.*\n((?:\|.*\n)+)", page(name), re.M):
        titles = header.split(" | ")
        for cells in (row.split(" | ") for row in rows.splitlines() if column in titles):
            field, cell = re.fullmatch(r"\| `(\w+)`", cells[0]), cells[titles.index(column)]
            if field and (size := re.fullmatch(r"(\d+) ([MG])iB", cell)):
                values[field[1]] = int(size[1]) << {"M": 20, "G": 30}[size[2]]
            elif field and re.fullmatch(r"`[^`]+`|[\d,.]+|false", cell):
                values[field[1]] = yaml.safe_load(
                    cell.replace(",", "") if cell[0] != "`" else cell[1:-1]
                )
    return values


def test_the_settings_defaults():
    stated = stated_values("operations", "Default")
    actual = {
        f"RISKCARD_{name.upper()}": one.default for name, one in Settings.model_fields.items()
    }
    assert len(stated) > 20
    assert {name: type(value)(actual[name]) for name, value in stated.items()} == stated


@pytest.mark.parametrize(
    ("name", "column", "preset"),
    [
        ("fits", "Default", None),
        ("clinical", "Without the preset", None),
        ("clinical", "With it", "clinical"),
        ("bedside", "With `bedside`", "bedside"),
    ],
)
def test_a_fits_defaults(name, column, preset):
    request = FitRequest(dataset_id="example", target="died", preset=preset)
    stated, actual = stated_values(name, column), json.loads(request.model_dump_json())
    assert len(stated) >= 3
    assert {field: actual.get(field, getattr(request, field)) for field in stated} == stated


def test_the_error_codes():
    source = "".join(path.read_text() for path in SOURCES if path.suffix in (".py", ".lua"))
    table = (
        section("api", "Errors").split("| Status |")[1]
        + section("time-to-event", "The request").split("| Code |")[1]
    )
    listed = set(re.findall(r"`([a-z]+(?:_[a-z]+)*)`", table))
    raised = set(re.findall(r'Error\(\s*"([a-z]+(?:_[a-z]+)+)",', source))
    raised.remove("store_not_empty")  # only the command line meets it
    assert len(raised) > 50
    assert {code for code in raised - listed if not code.endswith("_not_found")} == set()
    # These are put together from the name of a field, a kind or a status.
    made = {"dataset_not_found", "unknown_positive", "unknown_competing", "method_not_allowed"}
    assert {code for code in listed - made if not re.search(rf"\b{code}\b", source)} == set()


def test_every_route_is_documented():
    paths = json.loads((ROOT / "docs" / "openapi.json").read_text())["paths"]
    tables = section("api", "Routes") + page("deployments").split("\n## ")[0]
    words = {word for path in paths for word in re.findall(r"/([a-z][\w-]+)", path)}
    assert {word for word in words if not re.search(rf"/{word}\b", tables)} == set()


@pytest.mark.parametrize("name", ["architecture", "method", "development"])
def test_the_files_that_a_page_names_exist(name):
    files = [path.as_posix() for path in (*SOURCES, *(ROOT / "tests").rglob("*.py"))]
    named = re.findall(r"`([\w/]+\.(?:py|js|lua))`", page(name))
    assert named
    assert [one for one in named if not any(file.endswith(f"/{one}") for file in files)] == []
