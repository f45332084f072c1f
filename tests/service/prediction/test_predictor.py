"""A row alone gets the very reply that it gets among others, though without arrays."""

import random

import numpy as np

from schemas.models import ModelRequest, Reading
from schemas.predictions import PredictRequest
from schemas.problems import ProblemError
from service.prediction.rows import predict_rows
from worker.editing.as_given import model_as_given
from worker.inputs import Pipeline
from worker.settings import Settings

SETTINGS = Settings()
CUTS = [-9, 0, 0.3, 1, 1.2, 5, 60, 90]
NUMBERS = [
    *CUTS,
    *(float(np.nextafter(cut, side)) for cut in CUTS for side in (-np.inf, np.inf)),
    *(-20, -0.0, 0.5, 0.1 + 0.2, 1.2000000476837158, 3, 30, 75, 95, 99, 1e100, 1e101, 10**30),
]
ODD = [None, "", "NA", True, False, "true", "old", [1], "<5", ">90", "90+", "inf", "-inf", "60 %"]
LEVELS = ["a", "b", "1", "007"]
CELLS = {
    "numeric": [*NUMBERS, *map(str, CUTS), "not done", *ODD],
    "binary": [0, 1, 0.0, 1.0, "0", "1", 2, 0.5, *ODD[:7]],
    "categorical": [*LEVELS, *LEVELS, " A ", 1, 1.0, 7, 2, "code 1", "new", "not done", *ODD[:7]],
}


def any_column(draw, name, kind):
    def maybe(**fields):
        return fields if draw.random() < 0.4 else {}

    reading = {"name": name, "type": "categorical" if kind == "categorical" else "numeric"}
    reading |= maybe(has_missing=True) | maybe(blank_is_answer=True)
    reading |= maybe(**maybe(mandatory=True))
    reading |= maybe(missing_values=[-9, "not done"])
    if kind == "numeric":
        reading |= maybe(minimum=0.5) | maybe(maximum=75) | maybe(unit="%", minimum=30)
        reading |= maybe(missing_range=[95, 99]) | maybe(typical=draw.choice([5, 31]))
        reading |= maybe(word_values={"<5": 4.999})
        terms = [{"op": op, "value": draw.choice(CUTS)} for op in ("<=", "<", ">", ">=")]
        terms += [{"op": "value"}] * (draw.random() < 0.2)
    elif kind == "binary":
        reading |= {"binary": True} | maybe(typical=1)
        terms = [{"op": "==", "value": 1}, {"op": "==", "value": 0}]
    else:
        reading |= maybe(levels=LEVELS, **maybe(labels={"2": "1", "1": "b"})) | maybe(typical="a")
        terms = [{"op": op, "value": draw.choice(LEVELS)} for op in ("==", "!=")]
        terms += [{"op": "in", "values": draw.sample(LEVELS, 2)}]
    terms += [{"op": "missing"}] * (reading.get("has_missing", False) and "typical" not in reading)
    return reading, [term | {"column": name} for term in draw.sample(terms, draw.randint(1, 2))]


def any_model(draw, kinds):
    readings, terms = zip(*(any_column(draw, *named) for named in kinds.items()), strict=True)
    terms = [term for own in terms for term in own]
    request = {
        "target": "died",
        "intercept": -3,
        "multiplier": 4,
        "columns": list(readings),
        "terms": [term | {"points": 2**place} for place, term in enumerate(terms)],
    }
    model = model_as_given(ModelRequest.model_validate(request), None)
    return model.model_copy(update={"needs_known_item": draw.random() < 0.5})


def answer(pipeline, rows, unseen_levels):
    request = PredictRequest(rows=rows, unseen_levels=unseen_levels)
    try:
        return predict_rows(pipeline, request, SETTINGS)[0].model_dump_json()
    except ProblemError as error:
        return error.code, error.detail


def test_any_row_alone_gets_the_reply_or_refusal_that_it_gets_among_others():
    draw, plain_rows = random.Random(0), 0
    for _ in range(60):
        kinds = {name: draw.choice(["numeric", *CELLS]) for name in "xy"[: draw.randint(1, 2)]}
        pipeline = Pipeline(model := any_model(draw, kinds), {})
        for _ in range(80):
            row = {name: draw.choice(CELLS[kind]) for name, kind in kinds.items()}
            plain_rows += pipeline.scorer.plain_prediction(row) is not None
            row = {f" {name}" if draw.random() < 0.02 else name: row[name] for name in row}
            unseen = draw.choice(["refuse", "no_match"])
            assert answer(pipeline, [row], unseen) == answer(pipeline, [row, row], unseen), (
                model,
                row,
            )
    assert plain_rows > 1000


def test_the_random_models_have_every_field_that_bears_on_a_reading():
    """A new field may be a rule on numbers, which a row alone must then heed too."""
    draw = random.Random(0)
    drawn = {field for kind in [*CELLS] * 20 for field in any_column(draw, "x", kind)[0]}
    words = {"label", "unit_label", "level_labels", "whole_numbers", "order", "summary"}
    assert set(Reading.model_fields) - drawn == words | {"drops_missing"}
