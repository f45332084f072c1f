"""The card as plain text and as Markdown."""

import re
import textwrap
import unicodedata

from rich.cells import cell_len, set_cell_size

from service.pages.card import Card, Line
from service.pages.figures import count_text, points_text, risk_text
from worker.tables.words import number_text

_WIDTH = 78


def text_card(card: Card) -> str:
    rows = [
        (number, visible(line.condition), _points(line)) for number, line in _numbered_lines(card)
    ]
    left = max([cell_len(condition) for _, condition, _ in rows] + [20])
    right = max([len(points) for _, _, points in rows] + [6])
    body = [
        f"{number:>3} {set_cell_size(condition, left)}  {points:>{right}}  ....".rstrip()
        for number, condition, points in rows
    ]
    rule = "-" * (left + right + 12)
    total = f"{'SCORE =':>{left + right + 6}}  ...."
    heading = [visible(card.title), "", f"{'POINTS':>{left + right + 6}}"]
    notes = [textwrap.fill(visible(note), _WIDTH) for note in _notes(card)]
    table = [visible(f"Risk of {card.event}"), *_text_table(card)]
    return "\n".join([*heading, rule, *body, rule, total, "", *table, *notes]) + "\n"


def markdown_card(card: Card) -> str:
    lines = [f"# {_escaped(card.title)}", "", "| | Condition | Points |", "|--:|:--|--:|"]
    lines += [
        f"| {number} | {_escaped(line.condition)} | {_points(line)} |"
        for number, line in _numbered_lines(card)
    ]
    lines += ["| | **Score** | **=** |", "", f"## Risk of {_escaped(card.event)}", ""]
    lines += ["| Score | Risk | Training rows | Events |", "|--:|--:|--:|--:|"]
    lines += [
        f"| {number_text(row.score)} | {risk_text(row.risk)} | {count_text(row.rows)} "
        f"| {count_text(row.events)} |"
        for row in card.model.risk_table
    ]
    return "\n".join(lines) + "".join(f"\n\n{_escaped(note)}" for note in _notes(card)) + "\n"


def _numbered_lines(card: Card) -> list[tuple[str, Line]]:
    return [
        ("or" if place else f"{number}.", line)
        for number, item in enumerate(card.items, 1)
        for place, line in enumerate(item)
    ]


def _points(line: Line) -> str:
    return f"{points_text(line.points)} {line.per}".strip()


def _notes(card: Card) -> list[str]:
    warnings = [f"Warning: {notice.message}" for notice in card.model.warnings]
    return [*card.instructions, *warnings, card.basis, card.caveat, f"Model {card.model.id}"]


def _text_table(card: Card) -> list[str]:
    pairs = [(number_text(row.score), risk_text(row.risk)) for row in card.model.risk_table]
    width = max(len(text) for pair in pairs for text in pair) + 2
    across = max((_WIDTH - 5) // width, 1)
    lines = []
    for start in range(0, len(pairs), across):
        scores, risks = zip(*pairs[start : start + across], strict=True)
        lines.append("SCORE" + "".join(text.rjust(width) for text in scores))
        lines += ["RISK " + "".join(text.rjust(width) for text in risks), ""]
    return lines


def visible(text: str) -> str:
    """Control characters spelled out, so that a name cannot drive a terminal."""
    return "".join(
        ascii(character)[1:-1] if unicodedata.category(character) in ("Cc", "Cf") else character
        for character in text
    )


def _escaped(text: str) -> str:
    """Escapes what could start markup; `age > 60` and `heart_rate` stay as they are."""
    markup = r"[\\`*\[\]|~$&#@]|<(?! )|(?<![^\W_])_|_(?![^\W_])|:(?=//)|(?<=www)\."
    return re.sub(markup, r"\\\g<0>", visible(text))
