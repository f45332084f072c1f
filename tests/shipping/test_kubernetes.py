"""The kustomize base's own commands, environments and probes, as processes."""

import contextlib
import re
import shlex
import socket
import subprocess
from pathlib import Path

import httpx
import pytest
import yaml

from benchmarks.client import Client
from benchmarks.processes import RISKCARD, Process, environment, free_port, wait_for
from tests.harness.needs import tool
from tests.harness.tables import EXAMPLE, ROOT

SECRET = {"redis-password": "hush1234", "api-keys": "ward:key-5678"}
# A mount point that every machine has, and that hides no checkout.
VOLUME = "/media"


@pytest.fixture(scope="module")
def rendered():
    return subprocess.check_output([tool("kustomize"), "build", ROOT / "kubernetes"], text=True)


def of_kind(text, *kinds):
    return [one for one in yaml.safe_load_all(text) if one["kind"] in kinds]


def pods(text):
    return [one["spec"]["template"] for one in of_kind(text, "Deployment", "StatefulSet")]


def test_every_pod_is_confined_and_each_service_finds_one(rendered):
    user = int(re.search(r"--uid (\d+)", (ROOT / "Dockerfile").read_text())[1])
    for pod in pods(rendered):
        (container,) = pod["spec"]["containers"]
        assert pod["spec"]["securityContext"]["runAsUser"] == user
        assert container["securityContext"]["readOnlyRootFilesystem"]
        assert container["resources"].keys() == {"requests", "limits"}
    for service in (one["spec"] for one in of_kind(rendered, "Service")):
        labels = service["selector"].items()
        (pod,) = (one for one in pods(rendered) if labels <= one["metadata"]["labels"].items())
        (port,), (wanted,) = pod["spec"]["containers"][0]["ports"], service["ports"]
        assert (port["name"], port["containerPort"]) == (wanted["targetPort"], wanted["port"])
    assert of_kind(rendered, "Secret") == []


class Container:
    """It sees this machine's files read-only, and a folder of its own as its volume."""

    def __init__(self, spec, settings, folder):
        self.spec, self.folder, variables = spec, folder / spec["name"], {}
        for source in spec.get("envFrom", []):
            variables |= settings[source["configMapRef"]["name"]]

        def expanded(text):
            return re.sub(r"\$\((\w+)\)", lambda name: variables[name[1]], text)

        for one in spec["env"]:
            key = one.get("valueFrom", {}).get("secretKeyRef", {}).get("key")
            variables[one["name"]] = SECRET[key] if key else expanded(one["value"])
        path = f"{Path(RISKCARD).parent}:{environment()['PATH']}"
        self.env = {"PATH": path, "TMPDIR": VOLUME} | variables
        self.arguments = list(map(expanded, spec["args"]))

    def command(self, arguments):
        (volume,) = (one["mountPath"] for one in self.spec["volumeMounts"])
        script = f"""mount --bind {shlex.quote(str(self.folder))} {volume}
            mount -o remount,bind,ro /; cd /; exec "$@" """
        return [tool("unshare"), "--mount", "sh", "-ec", script, "sh", *arguments]

    def passes(self, name):
        probe, ports = self.spec[name], self.spec.get("ports", [])
        port = {one["name"]: one["containerPort"] for one in ports}
        if check := probe.get("httpGet"):
            url = f"http://127.0.0.1:{port[check['port']]}{check['path']}"
            # The kubelet calls a pod by its address.
            return httpx.get(url, headers={"Host": "10.0.0.7"}, trust_env=False).is_success
        if check := probe.get("tcpSocket"):
            with socket.socket() as caller:
                return caller.connect_ex(("127.0.0.1", port[check["port"]])) == 0
        command = self.command(probe["exec"]["command"])
        return subprocess.run(command, env=self.env, capture_output=True).returncode == 0


def test_the_containers_do_the_main_job_on_a_read_only_root(rendered, tmp_path):
    if subprocess.run([tool("unshare"), "--mount", "true"], capture_output=True).returncode:
        pytest.skip("a read-only root cannot be mounted, which needs root")
    tool("redis-server")
    port, redis_port = free_port(), free_port()
    # What the cluster's network and volumes would give.
    local = {
        "@riskcard-redis:": "@127.0.0.1:",
        "0.0.0.0": "127.0.0.1",
        "/data|/tmp": VOLUME,
        "6379|8000": lambda found: str(port if found[0] == "8000" else redis_port),
    }
    for old, new in local.items():
        rendered, count = re.subn(old, new, rendered)
        assert count
    settings = {one["metadata"]["name"]: one["data"] for one in of_kind(rendered, "ConfigMap")}
    specs = [pod["spec"]["containers"][0] for pod in pods(rendered)]
    parts = {spec["name"]: Container(spec, settings, tmp_path) for spec in specs}
    parts["redis"].arguments += ["--bind", "127.0.0.1"]

    with contextlib.ExitStack() as stack:
        running = {}
        for name in ("redis", "api", "worker"):
            part = parts[name]
            running[name] = Process(part.command(part.arguments), part.folder, part.env).start()
            stack.callback(running[name].stop)
            assert name != "worker" or not part.passes("readinessProbe")
            for probe in (field for field in part.spec if field.endswith("Probe")):
                wait_for(lambda part=part, probe=probe: part.passes(probe), 240)
        with Client(f"http://127.0.0.1:{port}", "key-5678") as api:
            dataset_id = api.upload(EXAMPLE.read_bytes())["id"]
            fit = api.run("fit", dataset_id=dataset_id, target="died", preset="bedside")
            test = api.run("evaluation", dataset_id=dataset_id, model_id=api.pool(fit)[0]["id"])
            assert "image/svg" in api.get(f"/v1/evaluations/{test['id']}/report").text
        running["worker"].stop()
        assert parts["api"].passes("readinessProbe")
        running["redis"].stop()
        assert not parts["redis"].passes("readinessProbe")
        assert not parts["api"].passes("readinessProbe")
        assert parts["api"].passes("livenessProbe")
    assert (tmp_path / "redis" / "appendonlydir").is_dir()
    assert not [name for name in running if re.search("hush1234|Read-only", running[name].log())]
