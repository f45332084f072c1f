"""/v1/models"""

from typing import Literal

from fastapi import Response

from schemas.base import Page
from schemas.models import Model
from service.context import PAGE_SIZE, Limit, Offset, ThisCall
from service.pages.card import card_of
from service.pages.html import html_page
from service.pages.plain_cards import markdown_card, text_card
from service.routes.base import also_as, v1_router

router = v1_router("models")


@router.get("")
def list_models(call: ThisCall, limit: Limit = PAGE_SIZE, offset: Offset = 0) -> Page[Model]:
    """Newest first, the members of pools included."""
    return call.store.models.page(call.owner, limit, offset)


@router.get("/{id}")
def get_model(call: ThisCall, id: str) -> Model:
    return call.store.models.get(id, call.owner)


@router.delete("/{id}", status_code=204)
def delete_model(call: ThisCall, id: str) -> None:
    call.store.connection.delete("model", id, call.owner)


@router.get(
    "/{id}/card",
    response_class=Response,
    responses=also_as("text/html", "text/markdown", "text/plain"),
)
def get_card(
    call: ThisCall, id: str, format: Literal["html", "markdown", "text"] = "html"
) -> Response:
    """The conditions, their points and the table from score to risk, on one page."""
    card = card_of(call.store.models.get(id, call.owner))
    if format == "html":
        return html_page("card.html", card=card)
    if format == "markdown":
        return Response(markdown_card(card), media_type="text/markdown")
    return Response(text_card(card), media_type="text/plain")
