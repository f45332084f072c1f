"""`riskcard fit`: a client that takes one file through a service to a card."""

import contextlib
import os
import secrets
import signal
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import httpx
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn

from schemas.jobs import ENDED
from service.commands.child import Child, riskcard_command
from service.commands.startup import StartupError, load_settings, reserved_port
from service.pages.user_text import printable
from solver.kernels.cache import COMPILING, compiled_mark

_POLL_SECONDS, _RETRY_SECONDS = 0.2, 60
_NEVER_REACHED = httpx.ConnectError, httpx.ConnectTimeout, httpx.UnsupportedProtocol
_TIMEOUT = httpx.Timeout(900, connect=10)

_console = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)


def fit_file(
    file: Path, reading: list[Any], request: dict[str, Any], card_format: str, url: str | None
) -> bytes:
    """The best model's card. Notes, warnings and progress go to standard error."""
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(128 + signal.SIGTERM))
    key = os.environ.get("RISKCARD_API_KEY")
    headers = {"Authorization": f"Bearer {key}"} if key else {}
    with (
        _service(url) as address,
        httpx.Client(
            base_url=address, headers=headers, timeout=_TIMEOUT, trust_env=bool(url)
        ) as client,
        file.open("rb") as content,
    ):
        files = {"file": (file.name, content)}
        dataset = _call(client, "POST", "/v1/datasets", params=reading, files=files).json()
        _say(f"{dataset['rows']:,} rows, {len(dataset['columns'])} columns.", *dataset["notes"])
        job = _call(client, "POST", "/v1/fits", json=request | {"dataset_id": dataset["id"]}).json()
        job = _await(client, job)
        result = job["result"]
        _say(*(f"Left out '{entry['column']}': {entry['reason']}." for entry in result["left_out"]))
        _say(*(f"Warning: {notice['message']}" for notice in job["warnings"]))
        if result["optimality"] and result["optimality"]["status"] == "optimal":
            loss = "reference" if job["request"].get("regularize") else "training"
            _say(f"Proved: no score within the constraints has a lower {loss} loss.")
        _say("")
        card = f"/v1/models/{result['best_model_id']}/card"
        return _call(client, "GET", card, params={"format": card_format}).content


def _say(*lines: str) -> None:
    for line in lines:
        _console.print(printable(line))


def _call(client: httpx.Client, method: str, path: str, **arguments: Any) -> httpx.Response:
    """Rides out a restart of the service or its store. The key makes a repeated POST safe."""
    headers = {"Idempotency-Key": secrets.token_hex(16)} if method == "POST" else {}
    give_up = time.monotonic() + _RETRY_SECONDS
    while True:
        is_late = time.monotonic() > give_up
        try:
            reply = client.request(method, path, headers=headers, **arguments)
            if (
                reply.status_code != httpx.codes.SERVICE_UNAVAILABLE
                or is_late
                or "_full" in reply.text
            ):
                break
        except httpx.HTTPError as error:
            # An address that has never answered is more likely wrong than restarting.
            if is_late or (path == "/v1/datasets" and isinstance(error, _NEVER_REACHED)):
                raise StartupError(
                    f"The service at {client.base_url} does not answer: {error}"
                ) from None
        time.sleep(1)
    if reply.headers.get("content-type") == "application/problem+json":
        hint = " Set RISKCARD_API_KEY." if reply.status_code == httpx.codes.UNAUTHORIZED else ""
        raise StartupError(printable(reply.json()["detail"]) + hint)
    if not reply.is_success:
        raise StartupError(f"{client.base_url} answered {reply.status_code}. Is it a riskcard?")
    return reply


def _await(client: httpx.Client, job: dict[str, Any]) -> dict[str, Any]:
    path = f"/v1/fits/{job['id']}"
    columns = TextColumn("{task.description:12}"), BarColumn(), TaskProgressColumn()
    try:
        with Progress(*columns, console=_console) as bar:
            task = bar.add_task("queued", total=1)
            while job["status"] not in ENDED:
                job = _call(client, "GET", path, params={"wait": _POLL_SECONDS}).json()
                stage, fraction = job["progress"]["stage"], job["progress"]["fraction"]
                bar.update(task, description=stage, completed=fraction)
    except (KeyboardInterrupt, SystemExit):
        with contextlib.suppress(httpx.HTTPError):
            client.post(f"{path}/cancel", timeout=2)
        raise
    if job["status"] != "succeeded":
        raise StartupError(
            printable(job["error"]["detail"]) if job["error"] else "The fit was cancelled."
        )
    return job


@contextlib.contextmanager
def _service(url: str | None) -> Iterator[str]:
    local = f"http://127.0.0.1:{load_settings().port}"
    if url or _is_ready(local):
        _say(f"Using the service at {url or local}.")
        yield url or local
        return
    # A private, empty service: none of the settings that would tie it to a shared one.
    private = {"REDIS_URL": "", "API_KEYS": "", "HOST": "", "LOG_LEVEL": "error", "WORKERS": "1"}
    private |= {"OIDC_ISSUER": "", "OIDC_AUDIENCE": ""}
    environment = dict(os.environ) | {f"RISKCARD_{name}": value for name, value in private.items()}
    with tempfile.TemporaryDirectory(prefix="riskcard-") as folder, reserved_port() as port:
        flags = ["--port", str(port), "--data-dir", folder, "--api-processes", "1"]
        child = Child("service", riskcard_command("serve", *flags), environment)
        _say("Starting a temporary service." if compiled_mark().exists() else COMPILING)
        try:
            child.start()
            while not _is_ready(f"http://127.0.0.1:{port}"):
                if child.exit_status() is not None:
                    raise StartupError("The temporary service did not start.")
                time.sleep(_POLL_SECONDS)
            yield f"http://127.0.0.1:{port}"
        finally:
            child.ask_to_stop()
            child.reap()


def _is_ready(address: str) -> bool:
    """Only a riskcard counts: the file must not go to whatever else has the port."""
    try:
        reply = httpx.get(f"{address}/readyz", timeout=2, trust_env=False)
        return bool(reply.is_success and reply.json()["service"] == "riskcard")
    except (httpx.HTTPError, ValueError, LookupError, TypeError):
        return False
