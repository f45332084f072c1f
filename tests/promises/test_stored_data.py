"""Stored data keeps opening. This is also the documented restore."""

import json
import shutil
import subprocess
from pathlib import Path

import pytest
import redis

from benchmarks.client import Client
from benchmarks.processes import RISKCARD, environment, free_port, served
from worker.store.connection import FORMAT


def within(old, new):
    """`new` cut down to the fields that `old` has."""
    if isinstance(old, dict):
        return {name: within(old[name], new[name]) for name in old}
    if isinstance(old, list):
        return [within(*pair) for pair in zip(old, new, strict=True)]
    return pytest.approx(new) if isinstance(new, float) else new


@pytest.mark.parametrize("number", range(1, FORMAT + 1))
def test_a_released_store_opens_whole(tmp_path, number):
    kept = Path(__file__).with_name(f"store-{number}")
    expected = json.loads((kept / "expected.json").read_text())
    shutil.copytree(kept / "appendonlydir", tmp_path / "riskcard-data" / "appendonlydir")
    with served(tmp_path, workers=1) as (url, _), Client(url) as api:
        for path, answer in expected["answers"].items():
            assert within(answer, api.read(path)) == answer
            assert answer["id"] in [one["id"] for one in api.read(path.rpartition("/")[0])["items"]]
        model, queued = expected["model"], expected["queued"]
        assert (
            within(expected["predictions"], api.predict(model, expected["rows"]))
            == expected["predictions"]
        )
        assert api.ended(queued)["status"] == "succeeded"
        again = api.run(
            "evaluation", model_id=model["id"], dataset_id=queued["request"]["dataset_id"]
        )
        assert again["result"]["loss"] == pytest.approx(model["train"]["loss"])


def test_a_newer_store_is_refused_untouched(tmp_path):
    with (
        served(tmp_path, workers=1, data_dir="d"),
        redis.Redis(unix_socket_path=str(tmp_path / "d" / "store.sock")) as store,
    ):
        store.set("riskcard:format", FORMAT + 1)
    files = sorted((tmp_path / "d" / "appendonlydir").iterdir())
    before = [file.read_bytes() for file in files]
    done = subprocess.run(
        [RISKCARD, "serve"],
        cwd=tmp_path,
        env=environment(port=free_port(), data_dir="d"),
        capture_output=True,
        text=True,
        timeout=60,
    )
    assert (done.returncode, done.stderr.count("\n")) == (1, 1)
    assert f"format {FORMAT + 1}" in done.stderr
    assert [file.read_bytes() for file in files] == before
