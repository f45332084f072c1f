"""The compose file's own commands as processes, TLS to Redis, and the wheel."""

import contextlib
import json
import os
import re
import subprocess
import sys
import sysconfig
import zipfile

import yaml

from benchmarks.client import Client
from benchmarks.processes import (
    RISKCARD,
    Process,
    await_ready,
    environment,
    free_port,
    served,
    wait_for,
)
from solver.kernels.cache import COMPILING
from tests.harness.needs import tool
from tests.harness.tables import ROOT
from worker.settings import Settings


def running(stack, command, folder, env):
    process = Process(list(map(str, command)), folder, env).start()
    stack.callback(process.stop)
    return process


def test_the_compose_commands_run_against_redis_server(tmp_path):
    text = (ROOT / "docker-compose.yml").read_text()
    assert all(":?" in use for use in re.findall(r"\$\{.*?\}", text)), "a secret has a default"
    assert "ports" not in yaml.safe_load(text)["services"]["redis"]
    port, redis_port = free_port(), free_port()
    secrets = {"REDIS_PASSWORD": "hush1234", "RISKCARD_API_KEYS": "ward:key-5678"}
    text = re.sub(r"\$\{(\w+):\?.*?\}", lambda use: secrets[use[1]], text)
    # What the containers' network and volume would give.
    local = {
        "@redis:6379": f"@127.0.0.1:{redis_port}",
        '"8000"': f'"{port}"',
        "0.0.0.0": "127.0.0.1",
        "- /data": f"- {tmp_path}",
    }
    for old, new in local.items():
        assert old in text
        text = text.replace(old, new)
    services = yaml.safe_load(text)["services"]
    services["redis"]["command"] += ["--bind", "127.0.0.1", "--port", redis_port]
    programs = {"riskcard": RISKCARD, "redis-server": tool("redis-server")}

    with contextlib.ExitStack() as stack:
        parts = []
        for name in ("redis", "api", "worker"):
            program, *arguments = services[name]["command"]
            env = environment() | services[name]["environment"]
            parts.append(running(stack, [programs[program], *arguments], tmp_path / name, env))
        await_ready(f"http://127.0.0.1:{port}", *parts)
        with Client(f"http://127.0.0.1:{port}", "key-5678") as api:
            assert len(api.pool(api.run("fit", dataset_id="example", target="died"))) == 50
        check = json.loads(re.search(r'CMD (\["python".*)', (ROOT / "Dockerfile").read_text())[1])
        health = [sys.executable, *check[1:]]
        assert subprocess.run(health, env=environment(port=port)).returncode == 0
        parts[1].stop()
        assert (
            subprocess.run(health, env=environment(port=port), capture_output=True).returncode != 0
        )
    assert (tmp_path / "appendonlydir").is_dir()
    assert not [part for part in parts[1:] if "hush1234" in part.log() or "key-5678" in part.log()]


def test_the_images_volume_is_the_data_folder_and_belongs_to_its_user():
    text, folder = (ROOT / "Dockerfile").read_text(), Settings.model_fields["data_dir"].default
    (home,) = re.findall(r"^WORKDIR (.*)", text, re.MULTILINE)
    assert "RISKCARD_DATA_DIR" not in text
    assert "--data-dir" not in text
    # Docker gives a volume the owner and mode that its folder had before the VOLUME line.
    steps = "USER riskcard", "WORKDIR", f"mkdir --mode 700 {folder} ", f"\nVOLUME {home}/{folder}\n"
    places = list(map(text.index, steps))
    assert places == sorted(places)


def test_redis_over_tls_with_a_password_and_a_checked_certificate(tmp_path):
    port, certificate, key = free_port(), tmp_path / "cert.pem", tmp_path / "key.pem"
    request = "req -x509 -newkey rsa:2048 -nodes -days 1 -subj /CN=localhost"
    request += " -addext subjectAltName=DNS:localhost"
    subprocess.run(
        [tool("openssl"), *request.split(), "-keyout", key, "-out", certificate],
        check=True,
        capture_output=True,
    )
    server = [
        tool("redis-server"),
        "--bind",
        "127.0.0.1",
        "--port",
        0,
        "--tls-port",
        port,
        "--requirepass",
        "p@ss/word",
    ]
    server += ["--tls-cert-file", certificate, "--tls-key-file", key, "--tls-auth-clients", "no"]
    url = f"rediss://:p%40ss%2Fword@localhost:{port}/3"
    with contextlib.ExitStack() as stack:
        running(stack, server, tmp_path / "redis", environment())
        address, process = stack.enter_context(
            served(tmp_path / "trusting", redis_url=f"{url}?ssl_ca_certs={certificate}", workers=1)
        )
        with Client(address) as api:
            api.run("fit", dataset_id="example", target="died", k=1)
        doubting = running(
            stack, [RISKCARD, "worker"], tmp_path / "doubting", environment(redis_url=url)
        )
        wait_for(lambda: "certificate" in doubting.log())
        assert not re.search("p@ss|p%40ss", process.log() + doubting.log())


def test_the_wheel_runs_outside_the_checkout(tmp_path):
    build = [sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path, ROOT]
    subprocess.run(build, check=True, capture_output=True)
    installed = tmp_path / "installed"
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(installed)
    sources = {
        path.relative_to(ROOT)
        for top in ("schemas", "service", "solver", "worker")
        for path in (ROOT / top).rglob("*.*")
    }
    assert [
        path for path in sources if path.suffix != ".pyc" and not (installed / path).exists()
    ] == []

    # The wheel's packages come first on the path, ahead of the checkout's.
    env = environment(workers=1, port=(port := free_port())) | {
        "PYTHONPATH": os.pathsep.join([str(installed), sysconfig.get_path("purelib")])
    }
    where = subprocess.run(
        [sys.executable, "-c", "import service; print(service.__file__)"],
        env=env,
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert where.stdout.startswith(str(installed))
    with contextlib.ExitStack() as stack, Client(f"http://127.0.0.1:{port}") as api:
        await_ready(str(api.base_url), running(stack, [RISKCARD, "serve"], tmp_path / "run", env))
        model = api.pool(api.run("fit", dataset_id="example", target="died"))[0]
        assert COMPILING not in (tmp_path / "run" / "log").read_text()
        for path in (
            "/",
            "/static/workbench/views/question/draft.js",
            "/static/pages/templates/calculator.js",
            "/docs",
            "/docs/static/swagger-ui-bundle.js",
            f"/v1/models/{model['id']}/report",
        ):
            assert api.get(path).status_code == 200
