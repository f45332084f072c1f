"""What all /v1 routes have in common."""

from collections.abc import Awaitable, Callable, Coroutine
from contextlib import nullcontext
from inspect import iscoroutinefunction
from typing import Any

from fastapi import APIRouter, Request, Response
from fastapi.dependencies.utils import get_flat_params
from fastapi.routing import APIRoute
from pydantic import BaseModel

from schemas import problems
from schemas.problems import InvalidError, quoted, suggestion
from service.http.bodies import json_body
from service.http.context import Call, Needs
from service.http.errors import documented

Answerer = Callable[[Request, Call, Any], Awaitable[Response]]

# What a route that takes a body can answer besides, and one that also creates something.
BODY_ERRORS = documented(problems.MalformedError, problems.TooLargeError)
CREATING = documented(problems.MalformedError, problems.ConflictError, problems.TooLargeError)


class _ValidatedRequest(Request):
    """Hands FastAPI a body that is validated already, as it would do that on the event loop."""

    def __init__(self, request: Request, validated: BaseModel) -> None:
        others = [pair for pair in request.headers.raw if pair[0] != b"content-type"]
        request.scope["headers"] = [*others, (b"content-type", b"application/json")]
        super().__init__(request.scope, request.receive)
        self._validated = validated

    async def body(self) -> bytes:
        return b"there is one"

    async def json(self) -> BaseModel:
        return self._validated


class StrictRoute(APIRoute):
    """Checks the caller's role, refuses unknown query parameters, reads JSON bodies within the
    limits, and takes turns."""

    def __init__(self, path: str, endpoint: Callable[..., Any], **settings: Any) -> None:
        marks = getattr(endpoint.__annotations__.get("call"), "__metadata__", ())
        self.role = next((mark.role for mark in marks if isinstance(mark, Needs)), None)
        settings["openapi_extra"] = (settings.get("openapi_extra") or {}) | {"x-role": self.role}
        super().__init__(path, endpoint, **settings)

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        answer = self.get_answerer()
        schema: Any = self.body_field.field_info.annotation if self.body_field else None
        is_optional = bool(self.body_field and not self.body_field.field_info.is_required())
        known = [
            field.alias
            for field in get_flat_params(self.dependant)
            if field.alias not in (*self.param_convertors, "Idempotency-Key")
        ]

        async def handle_strictly(request: Request) -> Response:
            (call := Call.of(request)).principal.require(self.role)
            for name in request.query_params if request.scope["query_string"] else ():
                if name not in known:
                    hint = suggestion(name, known) if known else "This route takes none."
                    detail = f"There is no query parameter {quoted(name)}. {hint}"
                    raise InvalidError("invalid_request", detail)
            if schema is None:
                return await answer(request, call, None)
            async with json_body(request, call, schema, is_optional) as body:
                return await answer(request, call, body)

        return handle_strictly

    def get_answerer(self) -> Answerer:
        """What calls the endpoint, once the request has passed."""
        handle, needs_thread = super().get_route_handler(), not iscoroutinefunction(self.endpoint)

        async def answer(request: Request, call: Call, body: Any) -> Response:
            async with call.turn() if needs_thread else nullcontext():
                return await handle(request if body is None else _ValidatedRequest(request, body))

        return answer


def v1_router(things: str, route_class: type[StrictRoute] = StrictRoute) -> APIRouter:
    return strict_router(f"/v1/{things}", things, route_class)


def strict_router(prefix: str, tag: str, route_class: type[StrictRoute] = StrictRoute) -> APIRouter:
    return APIRouter(
        prefix=prefix,
        tags=[tag],
        route_class=route_class,
        responses=documented(
            problems.UnauthorizedError,
            problems.ForbiddenError,
            problems.NotFoundError,
            problems.InvalidError,
            problems.UnavailableError,
        ),
    )


def json_reply(content: BaseModel) -> Response:
    """For a reply that may be large, which FastAPI would write on the event loop."""
    return Response(content.model_dump_json(), media_type="application/json")


def also_as(*media_types: str) -> dict[int | str, dict[str, Any]]:
    """The OpenAPI entry for a reply that is text of these types."""
    return {200: {"content": {kind: {"schema": {"type": "string"}} for kind in media_types}}}
