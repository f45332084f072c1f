"""Changes the points of one or two candidates at a time, while that gains more than it costs."""

from typing import NamedTuple, cast

import numpy as np

from solver.arrays import Flags, Floats, Ints
from solver.kernels.jit import inlined, kernel, subroutine
from solver.simplification.quadratic import Quadratic, gram_slot

_NONE = cast(int, np.int64(-1))
_LEAST_RISE, _COLLINEAR, _MOST_MOVES = 1e-9, 1e-9, 1000


class Prices(NamedTuple):
    item: float
    terms: Floats  # of the first, the second and so on
    bands: Floats  # is added for an item's first term, its second and so on
    surcharges: Floats  # of each candidate
    point: float
    crowded_point: float  # is added for each past the first `roomy_points`
    roomy_points: float


class Limits(NamedTuple):
    low: Floats
    high: Floats
    column: Ints
    column_start: Ints  # a column's candidates lie together
    required: Flags  # by column, as is the next
    barred: Flags
    rivals: Flags  # lists x columns
    terms: int
    items: int


class _Card(NamedTuple):
    points: Floats
    product: Floats  # G @ points
    terms_on: Ints  # each column
    sums: Floats  # pull @ points, points @ G @ points, and the points without their signs


@kernel
def descend(
    model: Quadratic, limits: Limits, prices: Prices, slope: float, points: Floats
) -> tuple[float, float]:
    """Gives the gain and the best slope. A point is worth `slope` meanwhile, or if that is 0
    whatever suits the points. They must be within the limits, and are changed in place."""
    start, terms_on = points.copy(), np.zeros(len(limits.required), np.int64)
    card = _Card(points, np.zeros(len(points)), terms_on, np.zeros(3))
    points[:] = 0
    for candidate in np.flatnonzero(start):
        _move(model, limits, card, int(candidate), start[candidate])
    for _ in range(_MOST_MOVES):
        now, support = _gain(card.sums[0], card.sums[1], slope), np.flatnonzero(points)
        best, second, step = _best_step(
            model, limits, prices, slope, card, len(support), _NONE, _NONE
        )
        first, first_step, least = -1, 0.0, now + _LEAST_RISE * (abs(now) + prices.point)
        # Where no single step gains, a term is dropped or nudged, and any other follows.
        for candidate in support if best <= least else support[:0]:
            old, column = points[candidate], limits.column[candidate]
            for way in range(int(abs(old) == 1), 3):
                new = old + (2 * way - 3) * np.sign(old) if way else 0.0
                if not limits.low[candidate] <= new <= limits.high[candidate]:
                    continue
                saved = -_cost(prices, old, new, card.sums[2], len(support), terms_on[column])
                saved += prices.surcharges[candidate] * (new == 0)
                _move(model, limits, card, candidate, new - old)
                owed = column if limits.required[column] and not terms_on[column] else -1
                size = len(support) - (new == 0)
                value, other, change = _best_step(
                    model, limits, prices, slope, card, size, owed, candidate
                )
                _move(model, limits, card, candidate, old - new)
                if value + saved > best:
                    best, second, step = value + saved, other, change
                    first, first_step = candidate, new - old
        if best <= least:
            break
        if first >= 0:
            _move(model, limits, card, first, first_step)
        _move(model, limits, card, second, step)
    pull, spread = card.sums[0], card.sums[1]
    return _gain(pull, spread, 0.0), pull / spread if spread > 0 else 0.0


@subroutine
def _move(model: Quadratic, limits: Limits, card: _Card, candidate: int, step: float) -> None:
    row, old = model.gram[gram_slot(model, candidate, card.points)], card.points[candidate]
    card.sums[0] += step * model.pull[candidate]
    card.sums[1] += step * (2 * card.product[candidate] + step * model.diagonal[candidate])
    for other in range(len(row)):
        card.product[other] += step * row[other]
    card.points[candidate] += step
    card.sums[2] += abs(old + step) - abs(old)
    card.terms_on[limits.column[candidate]] += (old == 0) - (old == -step)


@inlined
def _gain(pull: float, spread: float, slope: float) -> float:
    if slope:
        return slope * (pull - slope * spread / 2)
    return pull * abs(pull) / (2 * spread) if spread > 0 else 0.0


@inlined
def _cost(
    prices: Prices, old: float, new: float, points: float, terms: int, terms_on_column: int
) -> float:
    added, excess = abs(new) - abs(old), points - prices.roomy_points
    cost = prices.point * added + prices.crowded_point * (max(excess + added, 0) - max(excess, 0))
    if old == 0:
        cost += (
            prices.terms[terms]
            + prices.bands[terms_on_column]
            + prices.item * (terms_on_column == 0)
        )
    if new == 0:
        cost -= (
            prices.terms[terms - 1]
            + prices.bands[terms_on_column - 1]
            + prices.item * (terms_on_column == 1)
        )
    return cost


@subroutine
def _best_step(
    model: Quadratic,
    limits: Limits,
    prices: Prices,
    slope: float,
    card: _Card,
    terms: int,
    only_column: int,
    kept: int,
) -> tuple[float, int, float]:
    """The gain after it less its cost, its candidate, and the change of that one's points."""
    best, chosen, chosen_step, items = -np.inf, -1, 0.0, 0
    for count in card.terms_on:
        items += count > 0
    pull, spread = (card.sums[0], card.sums[1]) if terms else (0.0, 0.0)
    per_slope = 1 / slope if slope else spread / pull if pull > 0 else 0.0
    now, worth = _gain(pull, spread, slope), 1 / per_slope if per_slope else 0.0
    slack, shared = _LEAST_RISE * abs(now), 1 / spread if per_slope and not slope else 0.0
    for column, count in enumerate(card.terms_on):
        if only_column not in (-1, column) or not (count or _may_join(limits, card, column, items)):
            continue
        # No new term gains more than its best real coefficient would, nor costs under one point.
        ceiling = now - _cost(
            prices,
            0.0,
            1.0,
            card.sums[2],
            min(terms, limits.terms - 1),
            min(count, limits.terms - 1),
        )
        for candidate in range(limits.column_start[column], limits.column_start[column + 1]):
            old, own = card.points[candidate], model.diagonal[candidate]
            if candidate == kept or (old == 0 and terms == limits.terms):
                continue
            product = card.product[candidate] if terms else 0.0
            if old == 0 and per_slope:
                excess = model.pull[candidate] - product * worth
                if excess * excess < 2 * (best - ceiling - slack) * (
                    own - product * product * shared
                ):
                    continue
            wanted = (model.pull[candidate] * per_slope - product) / own if own > 0 else 0.0
            near = np.floor(old + wanted)
            # Points that are new cannot be 0, and those that are old may be worth dropping.
            lower, upper = (near - (near == 0), near + 1 + (near == -1))
            for trial in (lower, upper, old - np.sign(old), 0.0):
                new = min(max(trial, limits.low[candidate]), limits.high[candidate])
                step = new - old
                if step == 0 or (new == 0 and count == 1 and limits.required[column]):
                    continue
                after = spread + step * (2 * product + step * own)
                if after <= _COLLINEAR * (spread + step * step * own):
                    continue
                value = _gain(pull + step * model.pull[candidate], after, slope)
                value -= _cost(prices, old, new, card.sums[2], terms, count)
                value -= prices.surcharges[candidate] * ((old == 0) - (new == 0))
                if value > best:
                    best, chosen, chosen_step = value, candidate, step
    return best, chosen, chosen_step


@subroutine
def _may_join(limits: Limits, card: _Card, column: int, items: int) -> bool:
    if items >= limits.items or limits.barred[column]:
        return False
    for rivals in limits.rivals:
        for other in range(len(rivals) if rivals[column] else 0):
            if rivals[other] and card.terms_on[other]:
                return False
    return True
