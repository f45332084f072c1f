"""Puts the API together."""

import asyncio
import threading
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from functools import cache
from importlib.metadata import version
from typing import Any

from anyio import to_thread
from fastapi import FastAPI
from fastapi.staticfiles import StaticFiles
from redis.exceptions import RedisError

from schemas.problems import Problem, ProblemError
from service.http.access import Access
from service.http.cds_clients import CdsClients
from service.http.context import Resources
from service.http.errors import HANDLED, error_response
from service.http.issuer import Issuer
from service.http.metrics import Metrics
from service.http.middleware import RequestMiddleware, with_cds_origins
from service.http.scratch import settle_temporary_folder
from service.http.threads import Threads
from service.http.tokens import Tokens
from service.http.turns import Turns
from service.prediction.predictors import Predictors
from service.reading.isolation import start_readers
from service.routes import (
    datasets,
    deployments,
    dossier,
    evaluations,
    events,
    fits,
    hooks,
    keys,
    models,
    operations,
    predictions,
    serving,
    validations,
    workbench,
)
from worker.deployments import Monitor
from worker.jobs import Queue
from worker.settings import Settings
from worker.store import Disk, Endings, Headers, Store, recount

_DESCRIPTION = """Learns **risk scores** from a table: a few conditions, small whole-number points,
and a table from total score to risk. The [workbench](/) does all of this in a browser.

1. `POST /v1/datasets` with your file, or skip this and use the `dataset_id` `example`.
2. `POST /v1/fits` with `"preset": "bedside"`, then `GET /v1/fits/{id}?wait=60`.
3. `GET /v1/fits/{id}/models` for the ranked pool, and `GET /v1/models/{id}/card` for a card.
4. `POST /v1/models/{id}/predict`.
5. `POST /v1/deployments` to put it into service under a name.

Each route's `x-role` is the role that it needs.

Errors are RFC 9457 problem documents with a stable `code`."""


def create_app(
    settings: Settings, url: str, stopping: threading.Event, metrics_folder: str | None
) -> FastAPI:
    store, disk = Store(url), Disk.of_embedded_store()
    headers, endings = Headers(store.connection, url), Endings(url)
    monitor = Monitor(store)
    metrics = Metrics(store, monitor, disk, metrics_folder)
    predictors, clients = (
        Predictors(store, headers, settings, monitor),
        CdsClients(settings, store.connection),
    )
    issuer = Issuer(settings.oidc_issuer) if settings.oidc_issuer else None
    access = Access(settings, headers, Tokens(settings, issuer) if issuer else None, clients)

    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        settle_temporary_folder()
        start_readers()
        readers = Turns(max(settings.max_readers // settings.api_processes, 1))
        app.state.resources = Resources(
            settings,
            store,
            Queue(url),
            endings,
            predictors,
            monitor,
            metrics,
            Threads(),
            readers,
            disk,
            issuer,
            stopping,
        )
        upkeep = (
            endings.listen(),
            endings.poll(store.connection, stopping),
            predictors.drop_deleted(),
            _count_usage(store),
            _keep_counting(monitor),
            *(one.follow() for one in (issuer, *clients.issuers.values()) if one),
        )
        tasks = list(map(asyncio.create_task, upkeep))
        yield
        for task in tasks:
            task.cancel()
        await to_thread.run_sync(monitor.flush)
        await headers.close()

    app = FastAPI(
        exception_handlers=dict.fromkeys(HANDLED, error_response),
        openapi_url=None,
        title="riskcard",
        version=version("riskcard"),
        description=_DESCRIPTION,
        lifespan=lifespan,
        redirect_slashes=False,
        generate_unique_id_function=lambda route: route.name,
        # FastAPI's own telemetry would record error texts, which may quote cells.
        telemetry={"tracing": False, "metrics": False, "logs": False, "auto_configure": False},
    )
    direct: list[Any] = [*serving.rows_router.routes, *predictions.rows_router.routes]
    app.router.routes += direct  # for the API's document, and for a 405
    for module in (
        datasets,
        fits,
        models,
        dossier,
        predictions,
        validations,
        evaluations,
        deployments,
        serving,
        hooks,
        events,
        keys,
        operations,
        workbench,
    ):
        app.include_router(module.router)
    app.include_router(keys.me_router)
    app.mount(operations.DOCS_FILES, StaticFiles(packages=[("fastapi_offline", "static")]))
    for route in direct:
        app.add_middleware(route.before)
    app.add_middleware(RequestMiddleware, access=access, metrics=metrics)
    if origins := settings.allowed_cds_origins():
        app.add_middleware(with_cds_origins, origins)
    plain_document = app.openapi
    app.openapi = cache(lambda: _completed(plain_document()))  # type: ignore[method-assign]
    return app


async def _count_usage(store: Store) -> None:
    """Once, when the store answers."""
    while True:
        with suppress(RedisError, ProblemError):
            return await to_thread.run_sync(recount, store.connection, abandon_on_cancel=True)
        await asyncio.sleep(1)


async def _keep_counting(monitor: Monitor) -> None:
    while True:
        await asyncio.sleep(1)
        await to_thread.run_sync(monitor.keep_up, abandon_on_cancel=True)


def _completed(document: dict[str, Any]) -> dict[str, Any]:
    """Adds what the middleware does outside FastAPI's sight, and suits client generators."""
    document["components"]["schemas"]["Problem"] = Problem.model_json_schema()
    document["components"]["securitySchemes"] = {"apiKey": {"type": "http", "scheme": "bearer"}}
    # The empty entry is for a service without keys.
    document["security"] = [{"apiKey": []}, {}]
    for operations_of_path in document["paths"].values():
        for operation in operations_of_path.values():
            # Some generators read every reply as the first type, and JSON fits only its own.
            content = operation["responses"].get("200", {}).get("content", {})
            if "application/json" in content:
                content["application/json"] = content.pop("application/json")
    return document
