"""The compose file's own commands as processes, TLS to Redis, and the wheel."""

import contextlib
import json
import os
import re
import shutil
import subprocess
import sys
import sysconfig
import tomllib
import zipfile
from importlib.metadata import version

import pytest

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

SECRETS = {"REDIS_PASSWORD": "hush1234", "RISKCARD_API_KEYS": "ward:key-5678"}


def running(stack, command, folder, env):
    process = Process(list(map(str, command)), folder, env).start()
    stack.callback(process.stop)
    return process


def composed(folder, **variables):
    """The services, as Compose itself resolves them beside a .env of these variables."""
    shutil.copy(ROOT / "docker-compose.yml", folder)
    (folder / ".env").write_text("".join(f"{name}={text}\n" for name, text in variables.items()))
    command = [tool("docker-compose"), "config", "--format", "json"]
    return subprocess.run(command, cwd=folder, env=environment(), capture_output=True, text=True)


def test_compose_has_no_default_for_a_secret(tmp_path):
    assert "set REDIS_PASSWORD" in composed(tmp_path).stderr
    # An issuer may stand in for keys. With neither, the API refuses the image's address.
    api = json.loads(composed(tmp_path, REDIS_PASSWORD="hush").stdout)["services"]["api"]
    assert api["environment"]["RISKCARD_API_KEYS"] == ""


def test_every_setting_in_dot_env_reaches_the_containers(tmp_path):
    given = {f"RISKCARD_{name.upper()}": "7" for name in Settings.model_fields} | SECRETS
    services = json.loads(composed(tmp_path, **given).stdout)["services"]
    replaced = [
        {name for name, text in given.items() if services[part]["environment"][name] != text}
        for part in ("api", "worker")
    ]
    assert replaced == [{"RISKCARD_REDIS_URL", f"RISKCARD_{name}"} for name in ("PORT", "API_KEYS")]
    assert services["worker"]["command"] == ["riskcard", "worker"]
    assert services["api"]["ports"][0]["published"] == "7"


def test_the_compose_commands_run_against_redis_server(tmp_path):
    text = composed(tmp_path, **SECRETS, RISKCARD_DATASET_RETENTION_DAYS=3 / 86400).stdout
    assert "ports" not in json.loads(text)["services"]["redis"]
    port, redis_port = free_port(), free_port()
    # What the containers' network and volume would give.
    local = {
        "@redis:6379": f"@127.0.0.1:{redis_port}",
        '"8000"': f'"{port}"',
        "0.0.0.0": "127.0.0.1",
        '"/data"': f'"{tmp_path}"',
    }
    for old, new in local.items():
        assert old in text
        text = text.replace(old, new)
    services = json.loads(text)["services"]
    # As Kubernetes sets it for a Service named riskcard.
    for name in ("api", "worker"):
        services[name]["environment"]["RISKCARD_PORT"] = "tcp://127.0.0.1:8000"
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
            wait_for(lambda: not api.read("/v1/datasets")["total"])
        check = json.loads(re.search(r'CMD (\["python".*)', (ROOT / "Dockerfile").read_text())[1])
        health = [sys.executable, *check[1:]]
        assert subprocess.run(health, env=environment(port=port)).returncode == 0
        parts[1].stop()
        assert (
            subprocess.run(health, env=environment(port=port), capture_output=True).returncode != 0
        )
    assert (tmp_path / "appendonlydir").is_dir()
    assert not [part for part in parts[1:] if "hush1234" in part.log() or "key-5678" in part.log()]


@pytest.mark.parametrize(
    "library", ["billiard", "celery", "fastapi", "kombu", "llvmlite", "numba", "redis", "uvicorn"]
)
def test_a_library_whose_internals_are_used_is_held_to_the_tested_version(library):
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    major, minor = map(int, version(library).split(".")[:2])
    bound = f"{library}>={major}.{minor},<{major}.{minor + 1}"
    assert bound in [re.sub(r"\[.*\]", "", requirement) for requirement in listed]


@pytest.mark.parametrize(
    ("pretence", "says", "goes_on"),
    [
        ("sys.version_info = (3, 10, 9)", "needs CPython 3.11 to 3.15", False),
        ("sys.version_info = (3, 16, 0)", "needs CPython 3.11 to 3.15", False),
        ("sys.platform = 'win32'", "does not run on Windows", False),
        ("platform.machine = lambda: 'arm64'", "tested only on Linux", True),
    ],
)
def test_make_says_where_riskcard_does_not_run(tmp_path, pretence, says, goes_on):
    python = tmp_path / "python"
    python.write_text(
        f"#!{sys.executable}\nimport platform, sys, sysconfig\nsysconfig.get_config_vars()\n"
        f"{pretence}\nsys.argv[1] == '-c' and exec(sys.argv[2])"
    )
    python.chmod(0o755)
    make = [tool("make"), f"{tmp_path}/bin/python", f"VENV={tmp_path}", f"PYTHON={python}"]
    done = subprocess.run(make, cwd=ROOT, capture_output=True, text=True)
    assert (says in done.stderr, done.returncode == 0) == (True, goes_on), done.stderr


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
