"""Reads JSON bodies within the limits, and strictly: nothing ambiguous is let through."""

import json
import re
from collections.abc import AsyncIterator
from typing import Any

from anyio import to_thread
from starlette.datastructures import Headers
from starlette.requests import Request

from schemas.problems import MalformedError, TooLargeError, quoted
from service.http.json_shape import JsonShape
from service.prediction.rows import check_row_count
from worker.settings import Settings

_SURROGATE = re.compile(r"\\u[dD][89a-fA-F]")
# A larger body is parsed on a thread, to keep the event loop turning.
_INLINE_BYTES, _PIECE_BYTES = 2**16, 2**18


class JsonRequest(Request):
    """A request whose body is JSON, whatever it is labelled: `curl -d` labels it a form."""

    @classmethod
    async def read(cls, request: Request, settings: Settings) -> "JsonRequest":
        parsed = cls(request.scope, request.receive)
        # FastAPI asks for the body only to see that there is one.
        parsed._body, parsed._json = b"read", await read_json(request, settings)
        others = [pair for pair in request.headers.raw if pair[0] != b"content-type"]
        parsed._headers = Headers(raw=[*others, (b"content-type", b"application/json")])
        return parsed


async def read_json(request: Request, settings: Settings) -> Any:
    body = b"".join([chunk async for chunk in limited(request, settings, "max_json_bytes")])
    has_rows = request.scope["path"].endswith("/predict")
    if len(body) > _INLINE_BYTES:
        return await to_thread.run_sync(_parse, body, settings, has_rows)
    return _parse(body, settings, False)


async def limited(request: Request, settings: Settings, setting: str) -> AsyncIterator[bytes]:
    """The body's chunks, until they pass the limit that `setting` names."""
    limit, received = getattr(settings, setting), 0
    if int(request.headers.get("content-length", 0)) <= limit:
        async for chunk in request.stream():
            received += len(chunk)
            if received > limit:
                break
            yield chunk
        else:
            return
    detail = f"The body has over {limit:,} bytes, which is the limit (RISKCARD_{setting.upper()})."
    raise TooLargeError("body_too_large", f"{detail} Send less, or have the limit raised.")


def _parse(body: bytes, settings: Settings, has_rows: bool) -> Any:
    _check_shape(body, settings, has_rows)
    try:
        text = body.decode("utf-8-sig")
        document = _DECODER.decode(text)
        if _SURROGATE.search(text):
            json.dumps(document, ensure_ascii=False).encode()
        return document
    except json.JSONDecodeError as error:
        where = f"at line {error.lineno}, character {error.colno}"
        raise _malformed(f"{error.msg} {where}") from error
    except ValueError as error:
        raise _malformed("it is not UTF-8 text, or holds a number that is too long") from error


def _check_shape(body: bytes, settings: Settings, has_rows: bool) -> None:
    """Piece by piece, so that other threads get their turn, and a fault ends it early."""
    shape, most = JsonShape(), settings.max_json_depth
    if len(body) <= _INLINE_BYTES and body.count(b"[") + body.count(b"{") <= most:
        return
    for start in range(0, len(body), _PIECE_BYTES):
        shape.add(body[start : start + _PIECE_BYTES])
        if shape.deepest > most:
            detail = f"The JSON is nested over {most} deep, which is the limit"
            raise TooLargeError(
                "json_too_deep",
                f"{detail} (RISKCARD_MAX_JSON_DEPTH). Send only the fields that are needed.",
            )
        if has_rows:
            check_row_count(shape.longest_list, settings)


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    members: dict[str, Any] = {}
    for name, value in pairs:
        if name in members:
            raise _malformed(f"an object has the key {quoted(ascii(name)[1:-1])} twice")
        members[name] = value
    return members


def _constant(name: str) -> None:
    raise _malformed(f"{name} is no JSON value; write null for a missing one")


def _malformed(cause: str) -> MalformedError:
    return MalformedError("invalid_json", f"The body is not valid JSON: {cause}.")


_DECODER = json.JSONDecoder(object_pairs_hook=_object, parse_constant=_constant)
