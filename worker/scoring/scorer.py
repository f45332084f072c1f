"""Scores rows with a stored model, and refuses those that it cannot score rightly."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from schemas.base import Notice, plain
from schemas.models import Model, Reading
from schemas.predictions import AppliedTerm, Prediction, UnseenLevels
from schemas.problems import InvalidError, listed, nearest, quoted
from schemas.risk_groups import Advice
from schemas.terms import Term
from solver.arrays import Flags, Floats
from worker.formulas.uses import sources_of
from worker.scoring.compiled import CompiledItem, compiled_items
from worker.scoring.groups import group_places
from worker.scoring.outputs import listed_risks, risks_at
from worker.scoring.refusals import not_eligible, refusal_of, too_few_known
from worker.scoring.terms import by_column
from worker.tables.column import Column
from worker.tables.reader import UNKNOWN
from worker.tables.words import json_text, shortened, value_text

_REMEMBERED_TOTALS = 256


class Scorer:
    def __init__(self, model: Model) -> None:
        self.model = model
        self.items = compiled_items(model)
        self.names = [item.reading.name for item in self.items]
        self.readers = [item.reader for item in self.items]
        places = [self.names.index(term.column) for term in model.terms]
        # Each term, the place of its column, and its points by band unless they are per unit.
        self._rules = [
            (term, place, self.items[place].by_band.get(term))
            for term, place in zip(model.terms, places, strict=True)
        ]
        self._when_met = [_applied(term, term.points) for term in model.terms]
        self._outputs_of = lru_cache(_REMEMBERED_TOTALS)(self._worked_out)
        self._may_be_missing = _stack(item.may_be_missing for item in self.items)
        self._blank_is_unknown = _stack(not reading.blank_is_answer for reading in model.columns)
        counted_names, self._least_known = least_known(model)
        self._is_counted = _stack(name in counted_names for name in self.names)
        self._has_terms = _stack(bool(item.terms) for item in self.items)
        self.is_source = _stack(item.is_source for item in self.items)
        self._ruled = [place for place, item in enumerate(self.items) if item.rules]
        groups = [Advice(name=one.name, action=one.action) for one in model.risk_groups]
        self._advice: Sequence[Advice | None] = groups or [None]
        self._is_strict = _stack(
            reader.reading.type != "categorical" or bool(reader.ambiguous)
            for reader in self.readers
        )
        self._knows_levels = _stack(reading.levels is not None for reading in model.columns)
        self.ranges = [
            (
                -np.inf if reading.minimum is None else reading.minimum,
                np.inf if reading.maximum is None else reading.maximum,
            )
            for reading in model.columns
        ]
        self._lowest, self._highest = (
            np.array(self.ranges, np.float64).reshape(-1, 2, 1).transpose(1, 0, 2)
        )

    def plain_prediction(
        self, row: Mapping[str, object], seen: Callable[[list[float]], None] | None = None
    ) -> Prediction | None:
        """Without arrays, which are slow for one row. None if it needs a warning or a refusal.

        `seen` is given the row's values and then its score.
        """
        values = [reader.cell_value(json_text(row[reader.reading.name])) for reader in self.readers]
        for value, (low, high) in zip(values, self.ranges, strict=True):
            if not low <= value <= high or value == UNKNOWN:
                return None
        bands = list(map(CompiledItem.band, self.items, values))
        for place in self._ruled:
            if not self.items[place].is_eligible[bands[place]]:
                return None
        score, applied = 0.0, []
        for (term, place, by_band), when_met in zip(self._rules, self._when_met, strict=True):
            if by_band is None:
                points = term.points * (values[place] / (term.unit or 1))
                applied += [_applied(term, points)] * bool(points)
                score += points
            elif by_band.item(bands[place]):
                applied.append(when_met)
                score += term.points
        if seen:
            seen([*values, score])
        return Prediction(**self._outputs_of(score), terms=applied, warnings=[])

    def _worked_out(self, score: float) -> dict[str, Any]:
        return self.outputs(np.array([score]))[0]

    def outputs(self, scores: Floats) -> list[dict[str, Any]]:
        """The fields of a prediction that follow from its score."""
        model, advice = self.model, self._advice
        places, risks = group_places(model, scores).tolist(), risks_at(model, scores).tolist()
        found = zip(scores.tolist(), risks, listed_risks(model, scores), places, strict=True)
        return [
            {"score": plain(score), "risk": risk, "risks": by_horizon, "group": advice[place]}
            for score, risk, by_horizon, place in found
        ]

    def score(self, columns: Mapping[str, Column], rows: int, unseen: UnseenLevels) -> "Scored":
        values = np.empty((len(self.names), rows))
        for place, reader in enumerate(self.readers):
            values[place] = reader.values(columns[self.names[place]])
        missing, unknown = np.isnan(values), values == UNKNOWN
        strict = self._is_strict | self._knows_levels if unseen == "refuse" else self._is_strict
        faulty = (missing & ~self._may_be_missing) | (unknown & strict)
        ineligible = np.zeros_like(faulty)
        for place in self._ruled:
            item = self.items[place]
            ineligible[place] = ~item.is_eligible[item.bands(values[place])]
            if unknown[place].any() and not item.scores_other_levels:
                # An unreadable number is a fault, but an unknown level is merely no match.
                ineligible[place, unknown[place]] = item.reading.type == "categorical"
        refused = (faulty | ineligible).any(axis=0)
        if self._least_known:
            refused |= (self._is_counted & ~missing).sum(axis=0) < self._least_known
        values[:, refused] = 0
        filled = [reader.filled(row) for reader, row in zip(self.readers, values, strict=True)]
        bands = [item.bands(column) for item, column in zip(self.items, filled, strict=True)]
        added = np.empty((len(self._rules), rows))
        for index, (term, place, by_band) in enumerate(self._rules):
            if by_band is None:
                added[index] = term.points * (filled[place] / (term.unit or 1))
            else:
                added[index] = by_band[bands[place]]
        scores = sum(added, np.zeros(rows))
        risks = risks_at(self.model, scores)
        outside = (values < self._lowest) | (values > self._highest)
        doubtful = ((missing & self._blank_is_unknown) | unknown | outside) & self._has_terms
        doubtful = (doubtful | (outside & self.is_source)) & ~refused
        flags = faulty, ineligible, doubtful, missing
        return Scored(self, columns, scores, risks, refused, values, added, *flags)


class Scored(NamedTuple):
    """Scores and risks mean nothing where `refused`. Later arrays are terms or columns by rows."""

    scorer: Scorer
    columns: Mapping[str, Column]
    scores: Floats
    risks: Floats
    refused: Flags
    values: Floats
    added: Floats
    faulty: Flags
    ineligible: Flags
    doubtful: Flags
    missing: Flags

    @property
    def incomplete(self) -> Flags:
        """The rows that were scored without some item."""
        return np.asarray((self.missing & self.doubtful).any(axis=0))

    @property
    def ruled_out(self) -> Flags:
        """The rows that are known to be none of those that the score is for."""
        return np.asarray((self.ineligible & ~self.missing).any(axis=0))

    def applied(self, row: int) -> list[AppliedTerm]:
        terms = zip(self.scorer.model.terms, self.added[:, row].tolist(), strict=True)
        return [_applied(term, points) for term, points in terms if points]

    def refusal(self, row: int) -> InvalidError:
        # A formula takes an unreadable source for missing, which is not the cause.
        if (
            unread := self.faulty[:, row] & ~self.missing[:, row] & self.scorer.is_source[:, 0]
        ).any():
            reader = self.scorer.readers[int(unread.argmax())]
            return refusal_of(self.columns[reader.reading.name].text(row), reader)
        if (ruled_out := self.ineligible[:, row]).any():
            # A rule that is failed says more than one that cannot be tested.
            place = int((ruled_out * (2 - self.missing[:, row])).argmax())
            return not_eligible(self.scorer.items[place], self.missing[place, row])
        if not self.faulty[:, row].any():
            return too_few_known(self.scorer.model, self.scorer.items, self.missing[:, row])
        place = int(self.faulty[:, row].argmax())
        reader = self.scorer.readers[place]
        reading, name = reader.reading, quoted(reader.reading.name)
        if self.missing[place, row]:
            why = "its points are per unit" if reading.has_missing else "the model never saw that"
            why = "it is mandatory" if reading.mandatory else why
            sources = listed(sources_of([reading.name], self.scorer.model.derive))
            remedy = f"It is computed from {sources}: check those." if sources else "Give a value."
            return InvalidError("missing_value", f"{name} is missing, and {why}. {remedy}")
        return refusal_of(self.columns[reading.name].text(row), reader)

    def warnings(self, row: int) -> list[Notice]:
        flags = self.doubtful[:, row].tolist()
        return [self._warning(place, row) for place, doubtful in enumerate(flags) if doubtful]

    def _warning(self, place: int, row: int) -> Notice:
        reading = self.scorer.model.columns[place]
        if self.missing[place, row] and reading.typical is not None:
            code, what = "missing_value", f"is missing, so it counts as {_brief(reading.typical)}"
        elif self.missing[place, row]:
            code, what = "missing_value", "is missing, so it meets no condition but 'is missing'"
        elif reading.type == "categorical":
            code, what = "unseen_level", "is no level that the model knows, so it equals none"
        else:
            code, what = "out_of_range", f"is outside {range_text(self.scorer.model, reading)}"
        return Notice(code=code, message=f"{quoted(reading.name)} {what}.", column=reading.name)


def _applied(term: Term, points: float) -> AppliedTerm:
    return AppliedTerm(column=term.column, label=term.label, points=plain(points))


def require_columns(needed: Sequence[str], present: Iterable[str], where: str) -> None:
    others = list(present)
    if lacking := [name for name in needed if name not in others]:
        near = nearest(lacking[0], [name for name in others if name not in needed])
        hint = f" Is {quoted(near)} meant for {quoted(lacking[0])}?" if near else ""
        detail = f"{where} lacks {listed(lacking)}, which the model needs.{hint}"
        raise InvalidError("missing_column", detail)


def least_known(model: Model) -> tuple[list[str], int]:
    """Some columns, and how many of them a row must know. A tick box's blank is an answer."""
    names = list(by_column(model.terms))
    others = [one.name for one in model.columns if one.name in names and not one.blank_is_answer]
    if (least := model.min_known - (len(names) - len(others))) > 0:
        return others, least
    return names, int(model.needs_known_item and bool(others))


def range_text(model: Model, reading: Reading) -> str:
    name = "the model's stated range" if model.train is None else "the training range"
    ends = ("any" if end is None else _brief(end) for end in (reading.minimum, reading.maximum))
    return f"{name}, {' to '.join(ends)}"


def _brief(value: float | str) -> str:
    return value_text(value if isinstance(value, str) else shortened(value))


def _stack(flags: Iterable[bool]) -> Flags:
    return np.array(list(flags), np.bool_).reshape(-1, 1)
