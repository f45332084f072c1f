"""What all /v1 routes have in common."""

from collections.abc import Callable, Coroutine
from typing import Any

from fastapi import APIRouter, Request, Response
from fastapi.dependencies.utils import get_flat_params
from fastapi.routing import APIRoute

from schemas import problems
from schemas.problems import InvalidError, quoted, suggestion
from service.http.bodies import JsonRequest
from service.http.context import Call
from service.http.errors import documented

# What a route that takes a body and creates something can answer besides.
CREATING = documented(problems.MalformedError, problems.ConflictError, problems.TooLargeError)


class _StrictRoute(APIRoute):
    """Refuses unknown query parameters, and reads JSON bodies within the limits."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()
        known = [
            field.alias
            for field in get_flat_params(self.dependant)
            if field.alias not in ("id", "Idempotency-Key")
        ]

        async def handle_strictly(request: Request) -> Response:
            for name in request.query_params if request.scope["query_string"] else ():
                if name not in known:
                    hint = suggestion(name, known) if known else "This route takes none."
                    detail = f"There is no query parameter {quoted(name)}. {hint}"
                    raise InvalidError("invalid_request", detail)
            if self.body_field:
                request = await JsonRequest.read(request, Call.of(request).settings)
            return await handle(request)

        return handle_strictly


def v1_router(things: str) -> APIRouter:
    return APIRouter(
        prefix=f"/v1/{things}",
        tags=[things],
        route_class=_StrictRoute,
        responses=documented(
            problems.UnauthorizedError,
            problems.ForbiddenError,
            problems.NotFoundError,
            problems.InvalidError,
            problems.UnavailableError,
        ),
    )


def also_as(*media_types: str) -> dict[int | str, dict[str, Any]]:
    """The OpenAPI entry for a reply that is text of these types."""
    return {200: {"content": {kind: {"schema": {"type": "string"}} for kind in media_types}}}
