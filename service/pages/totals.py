"""A card's table from score to risk, and its risk groups."""

from collections.abc import Callable
from functools import partial
from itertools import accumulate, compress, takewhile
from typing import NamedTuple

import numpy as np

from schemas.models import Model, RiskRow
from service.pages.figures import risk_text, rounded_risk_text
from worker.scoring import group_places
from worker.tables.words import number_text

THIN_ROWS = 10


class Total(NamedTuple):
    """One score, or at an end of the table several that are joined."""

    text: str
    risks: list[str]  # by each horizon, or the one risk
    row: RiskRow  # that those are of
    scores: list[float]
    is_thin: bool


class Group(NamedTuple):
    name: str
    scores: str
    risks: str
    action: str


def is_thin(row: RiskRow) -> bool:
    return row.rows is not None and row.rows < THIN_ROWS


def totals_of(model: Model) -> list[Total]:
    """An end's risk is given as a bound, since few patients stand behind those beyond it."""
    table = model.risk_table
    written = risk_text if model.risks else rounded_risk_text
    low = _joined(table, _places(model), lambda risk: written(risk)[0] == "<")
    high = _joined(table[::-1], _places(model)[::-1], lambda risk: written(risk)[0] == ">")
    if low + high > len(table):
        low = high = 1
    total = partial(_total, written)
    totals = [total([row], row) for row in table]
    if high > 1:
        totals[-high:] = [total(table[-high:], table[-high], " or more", "≥")]
    if low > 1:
        totals[:low] = [total(table[:low], table[low - 1], " or less", "≤")]
    return totals


def groups_of(model: Model, totals: list[Total]) -> list[Group]:
    """A group's risks are those that the card's table shows, by the last horizon."""
    places, groups = group_places(model, np.array([total.row.score for total in totals])), []
    for place, group in enumerate(model.risk_groups):
        members = list(compress(totals, places == place))
        scores = _span([number_text(score) for total in members for score in total.scores])
        members.sort(key=lambda total: total.row.risk)
        risks = _span([total.risks[-1] for total in members])
        if any(term.is_per_unit for term in model.terms):
            end = model.risk_groups[place - (group.max_score is None)].max_score or 0
            scores, risks = f"{'over' if group.max_score is None else 'up to'} {end:.6g}", ""
        groups.append(Group(group.name, scores or "none", risks, group.action or ""))
    return groups


def _places(model: Model) -> list[int]:
    return list(group_places(model, np.array([row.score for row in model.risk_table])).tolist())


def _joined(rows: list[RiskRow], places: list[int], is_extreme: Callable[[float], bool]) -> int:
    """How many of the first rows it takes to have enough patients, and all whose risks are too
    extreme to tell apart, within one risk group."""
    thin = sum(seen < THIN_ROWS for seen in accumulate(row.rows or 0 for row in rows))
    alike = takewhile(lambda row: all(map(is_extreme, row.risks or [row.risk])), rows)
    wanted = max(1 if rows[0].rows is None else thin + 1, len(list(alike)))
    return min(wanted, places.count(places[0]))


def _total(
    written: Callable[[float], str],
    rows: list[RiskRow],
    shown: RiskRow,
    words: str = "",
    sign: str = "",
) -> Total:
    thin = shown.rows is not None and sum(row.rows or 0 for row in rows) < THIN_ROWS
    texts = map(written, shown.risks or [shown.risk])
    risks = [_bounded(text, sign) + "*" * thin for text in texts]
    return Total(number_text(shown.score) + words, risks, shown, [row.score for row in rows], thin)


def _bounded(text: str, sign: str) -> str:
    if text[0] not in "<>" or not sign:
        return sign + text
    return (
        text
        if (text[0] == "<") == (sign == "≤")
        else f"from {text}"
        if sign == "≥"
        else f"up to {text}"
    )


def _span(texts: list[str]) -> str:
    return " to ".join(dict.fromkeys(texts[:1] + texts[-1:]))
