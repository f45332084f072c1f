"""A retry is known by its request, also when an upgrade came between the two tries."""

import json
from pathlib import Path

import pytest

from schemas.fingerprints import fingerprint_text
from schemas.fits import FitRequest
from schemas.models import ModelRequest
from schemas.validations import ValidationRequest

SCHEMAS = {schema.__name__: schema for schema in (FitRequest, ModelRequest, ValidationRequest)}
RELEASED = json.loads(Path(__file__).with_name("requests-1.json").read_text())


@pytest.mark.parametrize(("schema", "body", "text"), RELEASED)
def test_a_released_request_keeps_its_fingerprint(schema, body, text):
    assert fingerprint_text(SCHEMAS[schema].model_validate(body)) == text


def test_a_later_field_makes_another_request():
    changes = [
        {},
        {"preset": "clinical"},
        {"min_rows": 1},
        {"columns": {"x": {}}},
        {"columns": {"x": {"missing": "separate"}}},
    ]
    assert (
        len({fingerprint_text(FitRequest(dataset_id="", target="y", **one)) for one in changes})
        == 5
    )
