"""A small client of the API, for benchmarks and tests."""

import io
from typing import Any

import httpx

from schemas.jobs import ENDED

Json = dict[str, Any]


class Client(httpx.Client):
    def __init__(self, url: str, key: str | None = None) -> None:
        headers = {"Authorization": f"Bearer {key}"} if key else {}
        super().__init__(base_url=url, headers=headers, timeout=300, trust_env=False)

    def expect(self, status: int, method: str, path: str, **arguments: Any) -> Json:
        reply = self.request(method, path, **arguments)
        if reply.status_code != status:
            raise AssertionError(
                f"{method} {path}: {reply.status_code}, not {status}: {reply.text}"
            )
        return dict(reply.json())

    def read(self, path: str, **query: Any) -> Json:
        return self.expect(200, "GET", path, params=query)

    def upload(self, content: bytes | str, **options: Any) -> Json:
        # As a file, since httpx copies what is left of a bytes object after each send.
        body = io.BytesIO(content.encode() if isinstance(content, str) else content)
        return self.expect(201, "POST", "/v1/datasets", content=body, params=options)

    def submit(self, kind: str, **request: Any) -> Json:
        return self.expect(202, "POST", f"/v1/{kind}s", json=request)

    def ended(self, job: Json) -> Json:
        job = self.read(f"/v1/{job['kind']}s/{job['id']}", wait=240)
        if job["status"] not in ENDED:
            raise AssertionError(f"The job has not ended: {job}")
        return job

    def run(self, kind: str, **request: Any) -> Json:
        """A job that has succeeded."""
        job = self.ended(self.submit(kind, **request))
        if job["status"] != "succeeded":
            raise AssertionError(f"The job did not succeed: {job['error']}")
        return job

    def pool(self, fit: Json, **query: Any) -> list[Json]:
        return list(self.read(f"/v1/fits/{fit['id']}/models", **query)["items"])

    def predict(self, model: Json, rows: list[Json], **fields: Any) -> list[Json]:
        path, body = f"/v1/models/{model['id']}/predict", {"rows": rows, **fields}
        return list(self.expect(200, "POST", path, json=body)["predictions"])


def essence(pool: list[Json]) -> list[Any]:
    """What two runs of one fit must agree on."""
    return [(model["terms"], model["intercept"], model["multiplier"]) for model in pool]
