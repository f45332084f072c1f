"""Programs keep working: nothing that was released is removed, renamed or narrowed."""

import copy
import inspect
import json
from pathlib import Path

import pytest
import typer

import solver
from service.cli import app
from worker.settings import Settings

RELEASED = json.loads(Path(__file__).with_name("openapi-1.json").read_text())
WORDING = {"description", "summary", "title", "example", "examples", "info", "tags"}
LOWER, UPPER = (
    ("minimum", "exclusiveMinimum", "minLength", "minItems"),
    ("maximum", "exclusiveMaximum", "maxLength", "maxItems"),
)


def breaks(old, new, path=""):
    """Where `new` lacks or narrows something of `old`."""
    if isinstance(old, list):
        return [path for one in old if all(breaks(one, other, path) for other in new)]
    if not (isinstance(old, dict) and isinstance(new, dict)):
        return [] if old == new else [path]
    is_schema = not path.endswith("/properties")
    found = [
        f"{path}/{name}"
        for name in (*LOWER, *UPPER)
        if is_schema and name in new and name not in old
    ]
    if is_schema and isinstance(new.get("required"), list) and "Request" in path:
        found += [
            f"{path}/{name}" for name in new["required"] if name not in old.get("required", [])
        ]
    known = [one["name"] for one in old.get("parameters", [])]
    found += [
        f"{path}/{one['name']}"
        for one in new.get("parameters", [])
        if one["required"] and one["name"] not in known
    ]
    for name, value in old.items():
        if is_schema and name in (*LOWER, *UPPER):
            now = new.get(name, value)
            found += [f"{path}/{name}"] * (now > value if name in LOWER else now < value)
        elif not (is_schema and name in WORDING):
            found += (
                breaks(value, new[name], f"{path}/{name}") if name in new else [f"{path}/{name}"]
            )
    return found


def test_the_api_keeps_all_that_was_released(api):
    assert breaks(RELEASED, api.read("/openapi.json")) == []


@pytest.mark.parametrize(
    "change",
    [
        lambda paths, _: paths.pop("/v1/fits"),
        lambda _, schemas: schemas["Model"]["properties"].pop("rank"),
        lambda _, schemas: schemas["FitRequest"]["required"].append("k"),
        lambda _, schemas: schemas["FitRequest"]["properties"]["k"].update(maximum=10),
        lambda _, schemas: schemas["FitRequest"]["properties"]["k"].update(default=4),
        lambda _, schemas: schemas["FitRequest"]["properties"]["method"]["enum"].pop(),
    ],
)
def test_a_break_would_be_seen(change):
    changed = copy.deepcopy(RELEASED)
    change(changed["paths"], changed["components"]["schemas"])
    assert breaks(RELEASED, changed)


def test_the_library_keeps_its_arguments():
    parameters = inspect.signature(solver.fit).parameters
    assert list(parameters)[:5] == ["X", "y", "k", "method", "pool_size"]
    defaults = {
        "k": 5,
        "method": "refined",
        "pool_size": 50,
        "min_points": -5,
        "max_points": 5,
        "weights": None,
        "beam_size": 10,
        "pool_tolerance": 0.3,
        "pool_attempts": 50,
        "multipliers": 20,
        "progress": None,
    }
    assert {name: parameters[name].default for name in defaults} == defaults
    assert list(inspect.signature(solver.Score).parameters)[:4] == [
        "points",
        "intercept",
        "multiplier",
        "loss",
    ]


def test_the_command_keeps_its_flags_and_settings():
    released = {
        "serve": "--host --port --data-dir --workers",
        "api": "--host --port",
        "worker": "--workers",
        "compile": "",
        "fit": "--target --positive --k -k --exclude --options --read --format --url",
    }
    commands = typer.main.get_command(app).commands
    for name, flags in released.items():
        assert set(flags.split()) <= {
            flag for option in commands[name].params for flag in option.opts
        }
    settings = """redis_url api_keys host port data_dir workers log_level lease_seconds
        dataset_retention_days job_retention_days max_upload_bytes max_decompressed_bytes max_rows
        max_columns max_cell_length max_readers max_reader_bytes max_reader_seconds max_json_bytes
        max_json_depth max_candidates max_search_effort max_job_seconds max_prediction_rows
        max_file_prediction_rows max_queued_jobs"""
    assert set(settings.split()) <= set(Settings.model_fields)
