"""`riskcard serve` and `riskcard fit` as a user runs them."""

import contextlib
import re
import socket
import subprocess

from benchmarks.client import Client
from benchmarks.processes import (
    RISKCARD,
    environment,
    free_port,
    served,
    wait_for,
)
from service.commands.startup import reserved_port
from tests.harness.tables import EXAMPLE


def riskcard(*arguments, folder, **settings):
    command, env = [RISKCARD, *map(str, arguments)], environment(**{"port": free_port()} | settings)
    return subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True, timeout=240)


def one_line(done):
    assert done.returncode == 1
    (line,) = done.stderr.splitlines()
    return line


def test_retention_and_a_quiet_log(tmp_path):
    days = {"dataset_retention_days": 1 / 86400, "job_retention_days": 2 / 86400}
    with (
        served(tmp_path, workers=1, log_level="warning", **days) as (url, process),
        Client(url) as api,
    ):
        model = api.pool(api.run("fit", dataset_id="example", target="died", k=1))[0]
        kept = api.expect(201, "POST", "/v1/models", json=model)
        dataset = api.upload("x\n1\n")
        wait_for(lambda: api.get(f"/v1/datasets/{dataset['id']}").status_code == 404)
        wait_for(lambda: api.read("/v1/fits")["total"] == 0)
        assert [one["id"] for one in api.read("/v1/models")["items"]] == [kept["id"]]
        assert "audit" not in process.log()


def test_what_keeps_it_from_starting_takes_one_line(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "is in use" in one_line(
            riskcard("serve", "--port", taken.getsockname()[1], folder=tmp_path)
        )
    (tmp_path / "file").touch()
    assert "data folder" in one_line(riskcard("serve", "--data-dir", "file", folder=tmp_path))
    assert "RISKCARD_API_KEYS" in one_line(riskcard("serve", "--host", "0.0.0.0", folder=tmp_path))
    assert "RISKCARD_REDIS_URL" in one_line(riskcard("worker", folder=tmp_path))
    line = one_line(riskcard("serve", folder=tmp_path, api_keys="only-a-secret"))
    assert "owner:key" in line
    assert "only-a-secret" not in line


def test_a_reserved_port_is_given_to_nobody_else_but_can_be_listened_on():
    with contextlib.ExitStack() as held:
        # Ports that are let go repeat about ten times among so many.
        ports = [held.enter_context(reserved_port()) for _ in range(400)]
        assert len(set(ports)) == 400
        with socket.create_server(("127.0.0.1", ports[0])):
            socket.create_connection(("127.0.0.1", ports[0])).close()


def test_fit_starts_a_service_of_its_own_and_prints_the_card(tmp_path):
    done = riskcard("fit", EXAMPLE, "--target", "died", "--k", 3, folder=tmp_path)
    assert done.returncode == 0, done.stderr
    assert re.search(r"confusion +no +0.*\n +yes +\+\d", done.stdout), done.stdout
    assert "100%" in done.stderr
    assert '"logger"' not in done.stderr  # as root, Celery would warn
    assert list(tmp_path.iterdir()) == []


def test_fit_uses_a_running_service_and_relays_its_refusal(api, tmp_path):
    done = riskcard("fit", EXAMPLE, "--target", "dead", folder=tmp_path, port=api.base_url.port)
    assert done.returncode == 1
    assert "Using the service" in done.stderr
    assert done.stderr.splitlines()[-1].endswith("Did you mean 'died'?")
