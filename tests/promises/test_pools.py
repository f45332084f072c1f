"""A released request gives its released pool, but for a lower loss or a tie broken otherwise."""

import copy
import json
from pathlib import Path

import numpy as np
import pytest

from tests.harness import oracle
from tests.harness.tables import rows_of
from tests.promises.write_pools import predicted, recorded

FOLDER = Path(__file__).with_name("pools-1")
CASES = json.loads((FOLDER / "pools.json").read_text())
# Newton's method settles a loss to about a tenth of this share.
SAME_LOSS = 1e-6


def true_loss(model, request):
    """From the model's terms and the file's cells, so that no model can claim a lower one."""
    rows = rows_of((FOLDER / request["table"]).read_text())
    for name, options in request.get("columns", {}).items():
        sentinels = list(map(str, options.get("missing_values", [])))
        rows = [row | {name: None} if row[name] in sentinels else row for row in rows]
    return sum(
        float(row.get(request.get("weight"), 1))
        * oracle.loss(model, [oracle.score(model, row)], [row[request["target"]] == "1"])
        for row in rows
    )


def points(model):
    return sorted((term["label"], term["points"]) for term in model["terms"])


def changes(released, pool, request):
    """Each way in which `pool` differs from the released one by more than is allowed."""
    before, after = ([true_loss(model, request) for model in one] for one in (released, pool))
    found, has_improved = [], False
    for rank, (old, new) in enumerate(zip(before, after, strict=False), 1):
        found += [f"{rank}: a higher loss"] * (new > old * (1 + SAME_LOSS))
        has_improved |= new < old * (1 - SAME_LOSS)
    found += ["another size"] * (len(pool) != len(released) and not has_improved)
    for rank, (model, loss) in enumerate(zip(pool, after, strict=True), 1):
        found += [f"{rank}: a misstated loss"] * (model["train"]["loss"] != pytest.approx(loss))
        for twin in (one for one in released if points(one) == points(model)):
            is_lower = loss < twin["train"]["loss"] * (1 - SAME_LOSS)
            is_alike = np.allclose(model["predictions"], twin["predictions"], rtol=0, atol=1e-4)
            found += [f"{rank}: other predictions"] * (not (is_alike or is_lower))
    return found


@pytest.mark.parametrize("name", CASES)
def test_a_released_request_gives_its_pool(api, name):
    released = CASES[name]
    today = recorded(api, FOLDER, released["request"])
    assert changes(released["pool"], today["pool"], released["request"]) == []
    for field in ("rows", "events", "candidates", "left_out", "cut_short"):
        assert today["result"][field] == released["result"][field]
    if released["result"]["optimality"]:
        assert today["result"]["optimality"]["status"] == "optimal"


@pytest.mark.parametrize("name", CASES)
def test_a_released_model_predicts_as_it_did(api, name):
    request, best = CASES[name]["request"], CASES[name]["pool"][0]
    fields = {field: best[field] for field in ("terms", "intercept", "multiplier", "columns")}
    model = api.expect(201, "POST", "/v1/models", json=fields | {"target": request["target"]})
    found = predicted(api, model, rows_of((FOLDER / request["table"]).read_text()))
    assert np.array(found) == pytest.approx(np.array(best["predictions"]), abs=1e-12)


@pytest.mark.parametrize(
    ("change", "finding"),
    [
        (lambda pool: pool.pop(0), "1: a higher loss"),
        (lambda pool: pool.pop(), "another size"),
        (lambda pool: pool[0].update(multiplier=2 * pool[0]["multiplier"]), "1: a higher loss"),
        (lambda pool: pool[1]["train"].update(loss=1), "2: a misstated loss"),
        (lambda pool: pool[2]["predictions"].reverse(), "3: other predictions"),
    ],
)
def test_a_changed_pool_would_be_seen(change, finding):
    released = CASES["weights"]
    pool = copy.deepcopy(released["pool"])
    change(pool)
    assert finding in changes(released["pool"], pool, released["request"])


def test_a_lower_loss_is_allowed():
    released = CASES["weights"]
    assert changes(released["pool"][1:], released["pool"], released["request"]) == []
