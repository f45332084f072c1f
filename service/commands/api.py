"""The API process."""

import gc

import uvicorn

from service.commands.startup import listen
from service.http.app import create_app
from worker.logs import log_event
from worker.settings import Settings

# Long waits would otherwise hold up a stop; their callers simply ask again.
_GRACE_SECONDS = 3
_OBJECTS_A_COLLECTION = 20_000


def run_api(settings: Settings, url: str) -> None:
    with listen(settings) as listener:
        config = uvicorn.Config(
            create_app(settings, url),
            log_config=None,
            access_log=False,
            server_header=False,
            proxy_headers=False,
            ws="none",
            timeout_keep_alive=75,
            timeout_graceful_shutdown=_GRACE_SECONDS,
        )
        log_event("api starting", host=settings.host, port=settings.port)
        # Spares the collector from walking every imported module in mid-request.
        gc.freeze()
        gc.set_threshold(_OBJECTS_A_COLLECTION)
        uvicorn.Server(config).run([listener])
