"""The card as plain text and as Markdown."""

import re
import textwrap

from rich.cells import cell_len, set_cell_size

from service.pages.card import Card
from service.pages.figures import points_text
from service.pages.user_text import printable

_WIDTH = 78


def text_card(card: Card) -> str:
    rows = [list(map(printable, row)) for row in _bands(card)]
    left, middle, right = (
        max(map(cell_len, texts)) for texts in zip(["", "", "POINTS"], *rows, strict=True)
    )
    body = [
        f"{set_cell_size(name, left)}  {set_cell_size(band, middle)}  {points:>{right}}"
        + "  ...." * bool(name)
        for name, band, points in rows
    ]
    width = left + middle + right + 4
    rule, total = "-" * (width + 6), f"{'SCORE =':>{width}}  ...."
    groups = [
        f"{group.name}: score {group.scores}"
        + f", {card.risk_headings[-1].lower()} {group.risks}" * bool(group.risks)
        + f". {group.action}"
        for group in card.groups
    ]
    use, groups, notes = (
        [textwrap.fill(printable(text), _WIDTH) for text in texts]
        for texts in (_use(card), groups, _notes(card))
    )
    heading = [printable(card.title), *use, "", f"{'POINTS':>{width}}"]
    table = [printable(f"Risk of {card.event}"), *_text_table(card), *groups, *[""] * bool(groups)]
    return "\n".join([*heading, rule, *body, rule, total, "", *table, *notes]) + "\n"


def markdown_card(card: Card) -> str:
    def table(headings: list[str], sides: str, rows: list[list[str]]) -> str:
        ruled = [":--" if side == "<" else "--:" for side in sides]
        cells = [list(map(_escaped, headings)), ruled, *(list(map(_escaped, row)) for row in rows)]
        return "\n".join(f"| {' | '.join(row)} |" for row in cells)

    headings = ["Score", *card.risk_headings]
    groups = table(["Group", "Score", headings[-1], "Action"], "<<<<", list(map(list, card.groups)))
    parts = [
        f"# {_escaped(card.title)}",
        *map(_escaped, _use(card)),
        table(["Item", "Band", "Points"], "<<>", _bands(card)),
        f"## Risk of {_escaped(card.event)}",
        table(headings, ">" * len(headings), [[one.text, *one.risks] for one in card.totals]),
        *[groups] * bool(card.groups),
        *map(_escaped, _notes(card)),
    ]
    return "\n\n".join(parts) + "\n"


def _bands(card: Card) -> list[list[str]]:
    return [
        [
            "" if place else f"{number}. {item.name}{f', {item.unit}' * bool(item.unit)}",
            band.text + " †" * band.takes_missing,
            points_text(band.points),
        ]
        for number, item in enumerate(card.items, 1)
        for place, band in enumerate(item.bands)
    ]


def _use(card: Card) -> list[str]:
    use = card.model.intended_use
    return list(filter(None, [use and f"Intended use: {' '.join(use.split())}", card.population]))


def _notes(card: Card) -> list[str]:
    warnings = [f"Warning: {notice.message}" for notice in card.warnings]
    closing = card.tested, card.basis, card.caveat, f"Model {card.model.id}"
    return list(filter(None, [card.misses, card.instructions, *card.notes, *warnings, *closing]))


def _text_table(card: Card) -> list[str]:
    headings = [printable(heading.upper()) for heading in ("Score", *card.risk_headings)]
    left, lines = max(map(cell_len, headings)), list[str]()
    for total in card.totals:
        texts = [total.text, *total.risks]
        width = max(map(len, texts)) + 2
        if not lines or cell_len(lines[-2]) + width > _WIDTH:
            lines += [*(set_cell_size(heading, left) for heading in headings), ""]
        for place, text in enumerate(texts, -len(texts) - 1):
            lines[place] += text.rjust(width)
    return lines


def _escaped(text: str) -> str:
    """Escapes what could start markup; `age > 60` and `heart_rate` stay as they are."""
    markup = r"[\\`*\[\]|~$&#@]|<(?! )|(?<![^\W_])_|_(?![^\W_])|:(?=//)|(?<=www)\."
    return re.sub(markup, r"\\\g<0>", printable(text))
