"""One `serve` with small disks, several owners, and an environment that is meant for others."""

import contextlib
import json
import os
import re
import shutil
import signal
import socket
import subprocess
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from http.client import HTTPConnection

import numpy as np
import psutil
import pytest
import redis

from benchmarks.client import Client
from benchmarks.processes import RISKCARD, await_ready, environment, served, wait_for
from service.commands.embedded_store import embedded_store
from tests.harness.oracle import problem
from tests.harness.tables import EXAMPLE
from worker.cores import usable_cores

EXAMPLE_FIT = {"dataset_id": "example", "target": "died", "k": 2, "pool_size": 2}
LONG_SEARCH = {"k": 50, "beam_size": 600, "max_thresholds": None}
ENDLESS = EXAMPLE_FIT | LONG_SEARCH
# What billiard does by itself on macOS.
AS_ON_MACOS = """from billiard import context
context._default_context._default_context = context._concrete_contexts["spawn"]
"""


@pytest.fixture(scope="module")
def disks(tmp_path_factory):
    with contextlib.ExitStack() as stack:
        folders = [tmp_path_factory.mktemp(name) for name in ("data", "temporary")]
        for folder in folders:
            mount = ["mount", "-t", "tmpfs", "-o", "size=12m", "tmpfs", folder]
            if not shutil.which("mount") or subprocess.run(mount, capture_output=True).returncode:
                pytest.skip("a small disk cannot be mounted, which needs root")
            stack.callback(subprocess.run, ["umount", "--lazy", folder], check=True)
        yield folders


@pytest.fixture(scope="module")
def service(disks, tmp_path_factory):
    folder = tmp_path_factory.mktemp("service")
    (folder / "sitecustomize.py").write_text(AS_ON_MACOS)
    (disks[1] / "tmp").mkdir()
    foreign = {
        "CELERY_BROKER_URL": "memory://",
        "CELERY_RESULT_BACKEND": "none",
        "CELERY_CONFIG_MODULE": "none",
    }
    keys = ",".join(f"{owner}:key-{owner}" for owner in "abcd")
    with contextlib.ExitStack() as stack:
        with pytest.MonkeyPatch.context() as patch:
            for name, value in (foreign | {"TMPDIR": disks[1] / "tmp"}).items():
                patch.setenv(name, str(value))
            patch.setenv("PYTHONPATH", str(folder), prepend=os.pathsep)
            running = stack.enter_context(
                served(folder, workers=2, api_keys=keys, data_dir=disks[0], max_job_seconds=500)
            )
        yield running


@pytest.fixture(scope="module")
def owners(service):
    with contextlib.ExitStack() as stack:
        yield [stack.enter_context(Client(service[0], f"key-{owner}")) for owner in "abcd"]


@pytest.fixture
def api(owners):
    return owners[0]


def status(api, job):
    return api.read(f"/v1/{job['kind']}s/{job['id']}")["status"]


@contextlib.contextmanager
def filled(folder, left=0):
    with (folder / "filler").open("wb", buffering=0) as file:
        file.write(bytes(shutil.disk_usage(folder).free - left))
    try:
        yield
    finally:
        (folder / "filler").unlink()


def test_long_jobs_do_not_keep_another_owner_waiting(service, owners):
    (a, b, c, d), jobs = owners, []
    try:
        jobs += [(a, a.submit("fit", **ENDLESS)) for _ in range(3)]
        assert b.run("fit", **EXAMPLE_FIT)["attempts"] == 1
        assert [status(*job) for job in jobs] == ["running", "running", "queued"]
        starts = [
            json.loads(line) for line in service[1].log().splitlines() if "job started" in line
        ]
        assert sorted(start["cores"] for start in starts) == [
            max(usable_cores() - others, 1) for others in (2, 1, 0)
        ]
        jobs += [(owner, owner.submit("fit", **ENDLESS)) for owner in (b, c)]
        wait_for(lambda: status(*jobs[-1]) == status(*jobs[-2]) == "running")
        d.run("fit", **EXAMPLE_FIT)
        assert sorted(status(*job) for job in jobs[:3]) == ["queued", "queued", "running"]
        assert "riskcard_runs_gave_way_total 1" in a.get("/metrics").text
    finally:
        for owner, job in jobs:
            owner.delete(f"/v1/fits/{job['id']}")


def test_a_limit_above_the_maximum_is_shown_as_it_will_hold(api):
    assert (
        api.run("fit", **EXAMPLE_FIT, time_limit_seconds=9000)["request"]["time_limit_seconds"]
        == 500
    )


def test_lists_can_leave_results_out_and_probes_take_head(api):
    job = api.run("fit", **EXAMPLE_FIT)
    assert api.read("/v1/fits", limit=1)["items"] == [job]
    assert api.read("/v1/fits", limit=1, results=False)["items"] == [job | {"result": None}]
    assert [api.head(path).status_code for path in ("/healthz", "/readyz")] == [200, 200]


def test_a_result_of_an_older_format_gets_the_newer_fields(disks, api):
    job = api.run("fit", **EXAMPLE_FIT)
    older = {name: value for name, value in job["result"].items() if name != "where"}
    with redis.Redis.from_url(f"unix://{disks[0]}/store.sock") as client:
        client.hset(
            f"riskcard:record:{job['id']}", mapping={"format": 1, "result": json.dumps(older)}
        )
    assert job["result"]["where"] == []
    assert [api.read(f"/v1/fits/{job['id']}")] == api.read("/v1/fits", limit=1)["items"] == [job]


def test_the_metrics_are_those_of_the_manual(api):
    manual = (EXAMPLE.parents[1] / "docs/reference/operations.md").read_text()
    given = re.findall(r"^# TYPE (riskcard_\w+)", api.get("/metrics").text, re.MULTILINE)
    assert set(re.findall(r"`(riskcard_\w+)`", manual)) == {
        name for name in given if not name.endswith("_created")
    }


def test_rows_sent_for_prediction_are_never_stored(disks, service, api):
    datasets = api.read("/v1/datasets")
    term = {"column": "ward", "op": "==", "value": "a", "points": 1}
    model = {"target": "died", "intercept": 0, "multiplier": 1, "terms": [term]}
    path = f"/v1/models/{api.expect(201, 'POST', '/v1/models', json=model)['id']}"
    for row, expected in (({"ward": "Canary"}, 200), ({"name": "Canary"}, 422)):
        assert api.post(f"{path}/predict", json={"rows": [row]}).status_code == expected
    assert "Canary" in api.post(f"{path}/predict-file", files={"file": "ward\nCanary\n"}).text
    files = [file for disk in disks for file in disk.rglob("*") if file.is_file()]
    written = b"".join(file.read_bytes() for file in files) + service[1].log().encode()
    # The store's file has every write as it was sent, and a dataset's columns would be compressed.
    assert b'"column":"ward"' in written
    assert b"Canary" not in written
    assert api.read("/v1/datasets") == datasets


def noise_csv(rows):
    return "x\n" + "\n".join(map(str, np.random.default_rng(0).random(rows)))


def test_a_full_disk_is_named_and_deleting_and_purging_go_on(disks, service, api):
    def holds_marker():
        return any(
            b"a marker" in file.read_bytes() for file in (disks[0] / "appendonlydir").glob("*.aof*")
        )

    kept, doomed = api.upload(noise_csv(150_000)), api.upload("x\n1\n2\n", name="a marker")
    with filled(disks[0], left=2 * 2**20):
        problem(
            api.post("/v1/datasets", content=noise_csv(100_000)), 503, "disk_full", "bytes free"
        )
        assert api.get("/readyz").is_success
    wait_for((disks[0] / "reserve").exists)
    with filled(disks[0]):
        wait_for(lambda: not (disks[0] / "reserve").exists())
        for reply in (
            api.get("/readyz"),
            api.post("/v1/datasets", content="x\n1\n"),
            api.post("/v1/fits", json=EXAMPLE_FIT),
        ):
            problem(reply, 503, "disk_full", "will not help")
        wait_for(lambda: api.delete(f"/v1/datasets/{doomed['id']}").status_code in (204, 404))
        wait_for(lambda: "riskcard_purge_failed 1" in api.get("/metrics").text)
        assert "riskcard_disk_full 1" in api.get("/metrics").text
        assert holds_marker()
    assert [one["code"] for one in api.read("/readyz")["warnings"]] == ["purge_failed"]
    wait_for(lambda: api.read("/readyz") == {"service": "riskcard", "status": "ok"})
    with contextlib.suppress(FileNotFoundError):
        assert not holds_marker()
    assert api.read(f"/v1/datasets/{kept['id']}") == kept
    assert "purge failed" in service[1].log()


def test_a_full_or_cleaned_temporary_folder_gives_no_500(disks, api):
    with filled(disks[1]):
        for reply in (api.get("/readyz"), api.post("/v1/datasets", content=EXAMPLE.read_bytes())):
            problem(reply, 503, "disk_full", "TMPDIR")
    shutil.rmtree(disks[1] / "tmp")
    assert api.upload(EXAMPLE.read_bytes())["rows"] == 2000


def records_of(url):
    """Every field of every record, and every list with its order."""
    with redis.Redis.from_url(url) as client:
        records = {key: client.hgetall(key) for key in client.scan_iter("riskcard:record:*")}
        lists = {
            key: client.zrange(key, 0, -1, withscores=True)
            for key in client.scan_iter("riskcard:index:*")
        }
    return records, lists


def riskcard(folder, *arguments, **settings):
    command, env = [RISKCARD, *arguments], environment(**settings)
    done = subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def back_up_under_load(api, url, file, **settings):
    """The store's records before and after, while fits are made and deleted."""

    def load():
        while not stop.is_set():
            api.delete(f"/v1/fits/{api.run('fit', **EXAMPLE_FIT)['id']}")
            api.run("fit", **EXAMPLE_FIT)

    before, stop = records_of(url)[0], threading.Event()
    with ThreadPoolExecutor(1) as aside:
        loading = aside.submit(load)
        try:
            riskcard(file.parent, "backup", file.name, **settings)
        finally:
            stop.set()
        loading.result()
    return before, records_of(url)[0]


def assert_a_moment_between(before, after, restored):
    assert len(before) < len(after)
    assert before.items() <= restored.items()
    for key, record in restored.items():
        assert record == after.get(key, record) or record[b"state"] == b"queued"
        models = [b"riskcard:record:" + model for model in record.get(b"models", b"").split()]
        assert all(model in restored for model in models) or key not in after


def test_a_backup_under_load_restores_into_redis_and_back(disks, api, redis_server, tmp_path):
    api.run("validation", **EXAMPLE_FIT, folds=2)
    embedded, outside = f"unix://{disks[0]}/store.sock", redis_server("target")
    around = back_up_under_load(api, embedded, tmp_path / "first", data_dir=disks[0])
    assert "1 validation" in riskcard(tmp_path, "restore", "first", redis_url=outside)
    assert_a_moment_between(*around, records_of(outside)[0])

    with (
        served(tmp_path, workers=1, redis_url=outside, api_keys="a:key") as (url, _),
        Client(url, "key") as moved,
    ):
        # A job that had not ended in the backup runs again.
        for job in moved.read("/v1/fits", results=False)["items"]:
            assert moved.ended(job)["status"] == "succeeded"
        lists = records_of(outside)[1]
        around = back_up_under_load(moved, outside, tmp_path / "second", redis_url=outside)
    riskcard(tmp_path, "restore", "second", "--data-dir", "again")
    with embedded_store(tmp_path / "again") as store, store.running():
        records, restored_lists = records_of(store.url)
    assert_a_moment_between(*around, records)
    for name, entries in lists.items():
        assert restored_lists[name][: len(entries)] == entries


def start_upload(url):
    upload = socket.create_connection(("127.0.0.1", int(url.rpartition(":")[2])))
    head = "POST /v1/datasets HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer key-a"
    upload.sendall(
        f"{head}\r\nContent-Length: 99\r\nX-Request-ID: half-sent\r\n\r\nx\n1\n".encode()
    )
    return upload


def test_a_killed_api_leaves_no_upload_and_the_command_rides_it_out(disks, service):
    url, process = service
    flags = ["--target", "died", "--options", json.dumps(LONG_SEARCH | {"time_limit_seconds": 2})]
    command = [RISKCARD, "fit", EXAMPLE, *flags, "--url", url]
    with (
        subprocess.Popen(
            command,
            env=environment(api_key="key-b"),
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
        ) as fit,
        start_upload(url),
    ):
        while "2,000 rows" not in (line := fit.stderr.readline()):
            assert line
        (left,) = wait_for(lambda: list((disks[1] / "tmp").glob("riskcard-upload-*/upload")))
        next(
            one
            for one in psutil.Process(process.popen.pid).children()
            if one.cmdline()[-1] == "api"
        ).kill()
        assert "SCORE" in fit.communicate(timeout=120)[0]
    await_ready(url, process)
    assert not left.parent.exists()


def test_a_stop_answers_open_requests_and_audits_them(service, api):
    (url, process), job = service, api.submit("fit", **ENDLESS)
    with (
        closing(HTTPConnection(url.removeprefix("http://"))) as waiting,
        start_upload(url) as upload,
    ):
        waiting.request("GET", f"/v1/fits/{job['id']}?wait=200", headers=dict(api.headers))
        # One loop reads both, so it has the first request by the time that it answers the second.
        api.read(f"/v1/fits/{job['id']}")
        process.popen.send_signal(signal.SIGTERM)
        assert json.load(waiting.getresponse())["status"] in ("queued", "running")
        with upload.makefile("rb") as reply:
            head, _, body = reply.read().partition(b"\r\n\r\n")
    assert (head.split()[1], json.loads(body)["code"]) == (b"503", "shutting_down")
    assert process.popen.wait(60) == 0
    (line,) = (json.loads(line) for line in process.log().splitlines() if "half-sent" in line)
    assert (line["message"], line["status"]) == ("audit", 503)
