"""The card as plain text and as Markdown."""

import re
import textwrap

from rich.cells import cell_len, set_cell_size

from service.pages.card import Card
from service.pages.figures import points_text
from service.pages.items import Line
from service.pages.user_text import printable

_WIDTH = 78


def text_card(card: Card) -> str:
    rows = [
        (number, printable(line.condition), printable(_points(line)))
        for number, line in _numbered_lines(card)
    ]
    left = max([cell_len(condition) for _, condition, _ in rows] + [20])
    right = max([len(points) for _, _, points in rows] + [6])
    body = [
        f"{number:>3} {set_cell_size(condition, left)}  {points:>{right}}  ....".rstrip()
        for number, condition, points in rows
    ]
    rule = "-" * (left + right + 12)
    total = f"{'SCORE =':>{left + right + 6}}  ...."
    use = [textwrap.fill(printable(text), _WIDTH) for text in _use(card)]
    heading = [printable(card.title), *use, "", f"{'POINTS':>{left + right + 6}}"]
    notes = [textwrap.fill(printable(note), _WIDTH) for note in _notes(card)]
    table = [printable(f"Risk of {card.event}"), *_text_table(card)]
    return "\n".join([*heading, rule, *body, rule, total, "", *table, *notes]) + "\n"


def markdown_card(card: Card) -> str:
    lines = [f"# {_escaped(card.title)}", "", *(f"{_escaped(text)}\n" for text in _use(card))]
    lines += ["| | Condition | Points |", "|--:|:--|--:|"]
    lines += [
        f"| {number} | {_escaped(line.condition)} | {_escaped(_points(line))} |"
        for number, line in _numbered_lines(card)
    ]
    lines += ["| | **Score** | **=** |", "", f"## Risk of {_escaped(card.event)}", ""]
    headings, totals = _risk_table(card, "Training rows")
    rows = [list(map(_escaped, headings)), ["--:"] * len(headings), *totals]
    lines += [f"| {' | '.join(row)} |" for row in rows]
    return "\n".join(lines) + "".join(f"\n\n{_escaped(note)}" for note in _notes(card)) + "\n"


def _risk_table(card: Card, rows_heading: str) -> tuple[list[str], list[list[str]]]:
    """Its headings, and the cells of each total."""
    headings = ["Score", *card.risk_headings]
    headings += [rows_heading, "Events", "Observed"] * bool(card.model.train)
    totals = [[one.score, *one.risks, one.rows, one.events, one.observed] for one in card.totals]
    return headings, [cells[: len(headings)] for cells in totals]


def _numbered_lines(card: Card) -> list[tuple[str, Line]]:
    return [
        ("or" if place else f"{number}.", line)
        for number, item in enumerate(card.items, 1)
        for place, line in enumerate(item)
    ]


def _points(line: Line) -> str:
    return f"{points_text(line.points)} {line.per}".strip()


def _use(card: Card) -> list[str]:
    use = card.model.intended_use
    return [f"Intended use: {' '.join(use.split())}"] if use else []


def _notes(card: Card) -> list[str]:
    warnings = [f"Warning: {notice.message}" for notice in card.warnings]
    closing = card.basis, card.caveat, f"Model {card.model.id}"
    return [card.equation, *card.instructions, *warnings, *closing]


def _text_table(card: Card) -> list[str]:
    headings, totals = _risk_table(card, "Rows")
    headings = [printable(heading.upper()) for heading in headings]
    left = max(map(cell_len, headings))
    width = max(len(text) for total in totals for text in total) + 2
    across = max((_WIDTH - left) // width, 1)
    lines = []
    for start in range(0, len(totals), across):
        strip = zip(*totals[start : start + across], strict=True)
        for heading, texts in zip(headings, strip, strict=True):
            lines.append(
                set_cell_size(heading, left) + "".join(text.rjust(width) for text in texts)
            )
        lines.append("")
    return lines


def _escaped(text: str) -> str:
    """Escapes what could start markup; `age > 60` and `heart_rate` stay as they are."""
    markup = r"[\\`*\[\]|~$&#@]|<(?! )|(?<![^\W_])_|_(?![^\W_])|:(?=//)|(?<=www)\."
    return re.sub(markup, r"\\\g<0>", printable(text))
