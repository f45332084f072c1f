"""The bundled synthetic dataset, so that the examples in /docs work as they stand."""

import contextlib
import itertools
from pathlib import Path
from typing import Any

from schemas.datasets import UploadOptions
from schemas.problems import ConflictError
from service.http.context import Call
from service.http.scratch import check_temporary_room
from service.reading.isolation import run_isolated
from service.reading.upload import read_dataset

EXAMPLE_ID = "example"
_FILE = Path(__file__).with_name("example.csv")

EXAMPLE_CSV = "".join(_FILE.read_text().splitlines(keepends=True)[:61])
EXAMPLE_ROW = {
    "age": 81,
    "sex": "female",
    "admitted_from": "home",
    "confusion": "yes",
    "respiratory_rate": 28,
    "systolic_bp": 104,
    "oxygen_saturation": 91,
    "temperature": 38.4,
    "urea": 9.2,
}


def examples(**bodies: dict[str, Any]) -> dict[str, Any]:
    return {
        name: {"summary": name.replace("_", " "), "value": body} for name, body in bodies.items()
    }


def real_dataset_id(call: Call, dataset_id: str) -> str:
    """The id `example` stands for the caller's own copy of the example, made on first use."""
    if dataset_id != EXAMPLE_ID:
        return dataset_id
    # No header can hold these keys, so they meet none of the caller's.
    for deleted in itertools.count():
        caller = call.caller("\nexample" + " " * deleted)
        with contextlib.suppress(ConflictError):
            if copy := call.store.connection.created_before(caller):
                return copy
            break
    options = UploadOptions(name="Synthetic pneumonia admissions")
    check_temporary_room()
    dataset, columns = run_isolated(
        call.settings, read_dataset, _FILE, options, call.settings, is_urgent=True
    )
    return call.store.datasets.create(caller, dataset, columns)
