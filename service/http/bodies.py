"""Reads JSON bodies within the limits, and strictly: nothing ambiguous is let through."""

import codecs
import json
import re
from collections.abc import AsyncIterator
from typing import Any

from anyio import to_thread
from starlette.datastructures import Headers
from starlette.requests import ClientDisconnect, Request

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
    # Not through `limited`, as its two generators cost more than parsing a row.
    _check_size(int(request.headers.get("content-length", 0)), settings, "max_json_bytes")
    body, has_more = bytearray(), True
    while has_more:
        message = await request.receive()
        if message["type"] == "http.disconnect":
            raise ClientDisconnect
        body += message["body"]
        has_more = message["more_body"]
        _check_size(len(body), settings, "max_json_bytes")
    has_rows = request.scope["path"].endswith("/predict")
    if len(body) > _INLINE_BYTES:
        return await to_thread.run_sync(_parse, bytes(body), settings, has_rows)
    return _parse(bytes(body), settings, False)


async def limited(request: Request, settings: Settings, setting: str) -> AsyncIterator[bytes]:
    """The body's chunks, until they pass the limit that `setting` names."""
    _check_size(int(request.headers.get("content-length", 0)), settings, setting)
    received = 0
    async for chunk in request.stream():
        received += len(chunk)
        _check_size(received, settings, setting)
        yield chunk


def _check_size(size: int, settings: Settings, setting: str) -> None:
    if size > (limit := getattr(settings, setting)):
        raise TooLargeError(
            "body_too_large",
            f"The body has over {limit:,} bytes, which is the limit (RISKCARD_{setting.upper()}). "
            "Send less, or have the limit raised.",
        )


def _parse(body: bytes, settings: Settings, has_rows: bool) -> Any:
    _check_shape(body, settings, has_rows)
    try:
        text = body.removeprefix(codecs.BOM_UTF8).decode()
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
    members = dict(pairs)
    if len(members) < len(pairs):
        seen = set()
        for name, _ in pairs:
            if name in seen:
                raise _malformed(f"an object has the key {quoted(ascii(name)[1:-1])} twice")
            seen.add(name)
    return members


def _constant(name: str) -> None:
    raise _malformed(f"{name} is no JSON value; write null for a missing one")


def _malformed(cause: str) -> MalformedError:
    return MalformedError("invalid_json", f"The body is not valid JSON: {cause}.")


_DECODER = json.JSONDecoder(object_pairs_hook=_object, parse_constant=_constant)
