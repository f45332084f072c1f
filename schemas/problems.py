"""Every error that a caller can see, and its RFC 9457 document."""

import difflib
import re
from collections.abc import Collection, Iterable
from http import HTTPStatus
from itertools import islice
from typing import Self

from pydantic import model_validator

from schemas.base import Schema

_SHOWN_VALUES = 8
_SHOWN_LENGTH = 80
# A detail is its field if any, a sentence of facts, and the remedy. Users' text stands in quotes.
_PARTS = re.compile(
    r"(?:(\w+(?:[.\[].*?)?): )?((?>(?<!\w)'.*?'(?!\w)|.)*?(?:[.?](?= )|$)) ?(.*)", re.DOTALL
)


class Fault(Schema):
    code: str
    """Stable: programs may rely on it."""
    detail: str
    """Names the field, column or row, and the remedy. The next three are its parts."""
    field: str | None = None
    """Of the request, such as `terms.2.value`."""
    facts: str = ""
    remedy: str = ""

    @model_validator(mode="after")
    def _take_detail_apart(self) -> Self:
        if parts := _PARTS.fullmatch(self.detail):
            self.field, self.facts, self.remedy = parts.groups()
        return self


class Problem(Fault):
    type: str = "about:blank"
    title: str
    status: int


class ProblemError(Exception):
    status = 500

    def __init__(self, code: str, detail: str) -> None:
        super().__init__(code, detail)
        self.code, self.detail = code, detail

    def problem(self) -> Problem:
        title = HTTPStatus(self.status).phrase
        return Problem(title=title, status=self.status, code=self.code, detail=self.detail)


class MalformedError(ProblemError):
    """The body is not well-formed."""

    status = 400


class UnauthorizedError(ProblemError):
    """The key or token is absent, wrong, expired or revoked."""

    status = 401


class ForbiddenError(ProblemError):
    """The caller's role is too low, or a service without keys was addressed from elsewhere."""

    status = 403


class NotFoundError(ProblemError):
    """There is no such thing, or it is another owner's."""

    status = 404


class ConflictError(ProblemError):
    """The request does not fit the present state of a record or an idempotency key."""

    status = 409


class PreconditionError(ProblemError):
    """A hook lacks some of the prefetch that its service asks for."""

    status = 412


class TooLargeError(ProblemError):
    """The request is past one of the service's limits."""

    status = 413


class InvalidError(ProblemError):
    """A field, column or row is not valid."""

    status = 422


class HeadTooLargeError(ProblemError):
    """The request's headers are too long, or too many."""

    status = 431


class TooSlowError(ProblemError):
    """The request stopped short of its end."""

    status = 408


class BusyError(ProblemError):
    """The owner has too many jobs waiting."""

    status = 429


class UnavailableError(ProblemError):
    """The store is down or full, the disk is full, or a process does not answer. Retry later."""

    status = 503


def shutting_down() -> UnavailableError:
    detail = "The service is stopping. Send the request again; an Idempotency-Key makes that safe."
    return UnavailableError("shutting_down", detail)


def quoted(value: object) -> str:
    text = str(value)
    return f"'{text[:_SHOWN_LENGTH]}...'" if len(text) > _SHOWN_LENGTH else f"'{text}'"


def listed(values: Iterable[object]) -> str:
    shown = [quoted(value) for value in islice(values, _SHOWN_VALUES + 1)]
    return ", ".join(shown[:_SHOWN_VALUES]) + (", ..." if len(shown) > _SHOWN_VALUES else "")


def counted(number: float, thing: str) -> str:
    return f"{number:,} {thing}{'s' * (number != 1)}"


def nearest(name: str, known: Iterable[str]) -> str | None:
    folded = {other.casefold()[:_SHOWN_LENGTH]: other for other in known}
    matches = difflib.get_close_matches(name.casefold()[:_SHOWN_LENGTH], folded, 1)
    return folded[matches[0]] if matches else None


def suggestion(name: str, known: Collection[str]) -> str:
    """A sentence that offers the nearest known name, or else lists them."""
    near = nearest(name, known)
    return f"Did you mean {quoted(near)}?" if near else f"Choose from {listed(known)}."
