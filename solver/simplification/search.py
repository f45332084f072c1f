"""Finds the best score for each number of items, and ranks a pool by loss plus price."""

import math
from collections import Counter
from collections.abc import Iterator
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from solver.alternatives import without_near_copies
from solver.arrays import Floats
from solver.exact import finished, totals_of
from solver.outcomes.observed import Observed
from solver.problem import NO_SCORE, Options, Problem, Progress, SparseScore
from solver.reference.likelihood import likelihood_of
from solver.refinement.diversity import reduced
from solver.simplification.descent import Limits, Prices, descend
from solver.simplification.quadratic import Quadratic, quadratic_at

# As shares of what the best score gains when nothing has a price.
_ITEM_SHARE, _TERM_SHARE, _POINT_SHARE = 0.001, 0.0005, 0.0003
_FINE_CUT_SHARE = 0.005  # as 50 is easier to remember than 48
# A long card is harder to use, so past this many terms each costs this much more than the last.
_ROOMY_TERMS, _CROWDING_SHARE = 12, 0.02
_ROOMY_CUTS, _CROWDED_CUT_SHARE = 4, 0.015  # likewise on one item
_ROOMY_POINTS, _CROWDED_POINT_SHARE = 20, 0.003
# One column without any effect gains this much once in twenty times. A score that gains less
# gets few items.
_CHANCE_GAIN, _ITEMS_BY_CHANCE = 1.92, 2
# What a point is worth at the start, in standard deviations of the linear predictor.
_POINT_SIZES = (0.25, 0.35, 0.5, 0.7)
# Under separation a row's loss is flat, and would no longer hold the search.
_LEAST_CURVATURE = 1e-3
_MOST_EXPANSIONS, _SETTLED = 4, 0.1


class _Found(NamedTuple):
    cost: float  # its price, less its gain by the quadratic
    score: SparseScore
    columns: frozenset[int]


def simple_scores(
    problem: Problem, observed: Observed, options: Options, progress: Progress
) -> list[SparseScore]:
    """Best first. The best for each number of items has the first claim to a place."""
    search = _Search(problem, observed, options, progress)
    if not search.settle():
        return [finished(problem, observed, NO_SCORE)]
    search.climb_ladder()
    if not search.has_a_score():
        return [finished(problem, observed, NO_SCORE)]
    search.exchange_items()
    return search.pool()


class _Search:
    def __init__(
        self, problem: Problem, observed: Observed, options: Options, progress: Progress
    ) -> None:
        self._problem, self._observed, self._options = problem, observed, options
        self._progress, self._limits = progress, _limits_of(problem, options.k)
        self._likelihood = likelihood_of(observed)
        self._prices = _prices_for(0, self._limits, problem)
        self._model = self._expanded(
            np.full(len(problem.weights), self._likelihood.without_effects())
        )
        self._found: dict[tuple[object, ...], _Found] = {}
        self._spread = 0.0

    def settle(self) -> bool:
        """Takes the quadratic to a good score, and sets the prices. False if there is no score."""
        problem, best = self._problem, None
        null = finished(problem, self._observed, NO_SCORE).loss
        self._spread = self._guessed_spread()
        for _ in range(_MOST_EXPANSIONS):
            found = self._descended(self._seed(), size=_POINT_SIZES[0])
            if not found.score.support:
                return False
            score = finished(problem, self._observed, found.score)
            gain, before = max(null - score.loss, 0), null - best.loss if best else -math.inf
            if gain > before:
                best, linear = (
                    score,
                    (totals_of(problem, score) + score.intercept) / score.multiplier,
                )
                self._model = self._expanded(linear)
                self._spread = math.sqrt(np.cov(linear, aweights=self._model.curvatures, bias=True))
            if gain - before <= _SETTLED * gain or self._is_late(0.1):
                break
        gain, limits = max(gain, before), self._limits
        self._prices, self._found = _prices_for(gain, limits, problem), {}
        if gain < _CHANCE_GAIN:
            items = max(_ITEMS_BY_CHANCE, int(limits.required.sum()))
            self._limits = limits._replace(items=min(items, limits.items))
        self._descended(self._seed() if gain < _CHANCE_GAIN else self._points(best or score))
        return True

    def climb_ladder(self) -> None:
        """Up by adding items, for each size of a point; and then down by dropping each in turn."""
        rungs = range(max(int(self._limits.required.sum()), 1), self._limits.items + 1)
        for size in _POINT_SIZES:
            points = self._seed()
            for items in rungs:
                if self._is_late(0.3):
                    return
                self._descended(points, items, size)
        for items in rungs[-2::-1]:
            if upper := self._best_by_items().get(items + 1):
                for column in self._optional(upper):
                    self._descended(self._points(upper.score, column), items)
            if self._is_late(0.6):
                return

    def has_a_score(self) -> bool:
        """Once it has a price, even the best term may not be worth it."""
        return bool(self._found)

    def exchange_items(self) -> None:
        """Does without each item of the best score, for as long as that leads to a better one."""
        tried = set[frozenset[int]]()
        while (best := min(self._found.values())).columns not in tried and not self._is_late(0.9):
            tried.add(best.columns)
            for column in self._optional(best):
                other = self._descended(self._points(best.score, column), barred=column)
                self._descended(self._points(other.score))

    def pool(self) -> list[SparseScore]:
        options, found = self._options, sorted(self._found.values())
        first = [found[0], *(rung for _, rung in sorted(self._best_by_items().items()))]
        for column in self._optional(found[0]) if options.alternatives else ():
            first += [one for one in found if column not in one.columns][:1]
        scores = list(dict.fromkeys(one.score for one in first))[: options.pool_size]
        # One score for each set of columns is choice enough.
        sets = {one.columns: one.score for one in reversed(found)}
        others = [one.score for one in found if sets[one.columns] is one.score]
        others = [score for score in others if score not in scores]
        wanted, exact_of = len(scores), cache(partial(finished, self._problem, self._observed))

        def cost(score: SparseScore) -> float:
            return exact_of(score).loss + self._price(score)

        # Unless one of the others would be the best, it does not matter which of them are kept.
        if options.best_only and cost(best := min(scores, key=cost)) <= min(
            map(cost, others), default=math.inf
        ):
            return [exact_of(best)]
        if options.alternatives:
            totals = partial(totals_of, self._problem)
            scores = without_near_copies(
                scores, others, options.pool_size, totals, self._problem.weights
            )
        else:
            scores = [*scores, *others][: options.pool_size]
        exact = list(map(exact_of, scores))
        most = exact[0].loss + options.pool_tolerance * abs(exact[0].loss)
        exact[wanted:] = [score for score in exact[wanted:] if score.loss <= most]
        return sorted(exact, key=lambda score: score.loss + self._price(score))

    def _descended(
        self, points: Floats, items: int | None = None, size: float = 0, barred: int | None = None
    ) -> _Found:
        """On a rung, whose `items` are given, an item is free. With `size`, `points` end as they
        were before the worth of a point was let go."""
        limits, prices = self._limits, self._prices
        if items:
            limits, prices = limits._replace(items=items), prices._replace(item=0.0)
        if barred is not None:
            limits = limits._replace(barred=np.arange(len(limits.barred)) == barred)
        if size:
            descend(self._model, limits, prices, size * self._spread, points)
            points = points.copy()
        gain, slope = descend(self._model, limits, prices, 0.0, points)
        support = np.flatnonzero(points)
        terms = tuple(support.tolist()), tuple(points[support].astype(int).tolist())
        score = reduced(SparseScore(0, *terms, 0, 1 / slope if slope > 0 else 1))
        if known := self._found.get(score[1:3]):
            return known
        found = _Found(self._price(score) - gain, score, self._columns(score))
        return self._found.setdefault(score[1:3], found) if score.support else found

    def _best_by_items(self) -> dict[int, _Found]:
        return {len(one.columns): one for one in sorted(self._found.values(), reverse=True)}

    def _optional(self, found: _Found) -> Iterator[int]:
        return iter(sorted(found.columns - self._problem.constraints.required))

    def _columns(self, score: SparseScore) -> frozenset[int]:
        return frozenset(self._limits.column[list(score.support)].tolist())

    def _price(self, score: SparseScore) -> float:
        prices, points = self._prices, sum(map(abs, score.points))
        by_column = Counter(self._limits.column[list(score.support)].tolist())
        return (
            sum(prices.item + float(prices.bands[:terms].sum()) for terms in by_column.values())
            + float(prices.terms[: len(score.points)].sum())
            + float(prices.surcharges[list(score.support)].sum())
            + prices.point * points
            + prices.crowded_point * max(points - prices.roomy_points, 0)
        )

    def _points(self, score: SparseScore, without: int = -1) -> Floats:
        points = np.zeros(len(self._limits.column))
        points[list(score.support)] = score.points
        return np.asarray(np.where(self._limits.column == without, 0, points))

    def _single_gains(self) -> Floats:
        """Negative for a candidate that may only have points of the wrong sign."""
        model, limits = self._model, self._limits
        is_allowed = np.where(model.pull > 0, limits.high, limits.low) != 0
        gains = model.pull**2 / (2 * np.where(model.diagonal > 0, model.diagonal, np.inf))
        return np.asarray(np.where(is_allowed, gains, -gains))

    def _seed(self) -> Floats:
        """One point on each required column, which no move takes away."""
        limits, gains = self._limits, self._single_gains()
        points = np.zeros(len(gains))
        for column in np.flatnonzero(limits.required):
            best = np.where(limits.column == column, gains, -np.inf).argmax()
            is_up = limits.high[best] > 0 and (self._model.pull[best] > 0 or not limits.low[best])
            points[best] = 1 if is_up else -1
        return points

    def _guessed_spread(self) -> float:
        """As if the whole score gained twice what its best term does."""
        return math.sqrt(4 * self._single_gains().max(initial=0) / self._model.curvatures.sum())

    def _expanded(self, linear: Floats) -> Quadratic:
        weights, expected = self._problem.weights, self._likelihood.expected(linear)
        variances = self._observed.variance(expected)
        variances = np.maximum(variances, _LEAST_CURVATURE * self._observed.mean_variance)
        residuals = weights * (self._problem.outcome - expected)
        return quadratic_at(self._problem, linear, residuals, weights * variances)

    def _is_late(self, fraction: float) -> bool:
        return bool(self._progress("simplification", fraction))


def _prices_for(gain: float, limits: Limits, problem: Problem) -> Prices:
    surcharges = np.zeros(len(limits.column))
    surcharges[list(problem.fine_cuts)] = _FINE_CUT_SHARE
    roomy = max(_ROOMY_TERMS, 2 * limits.items - 2)
    terms = _TERM_SHARE + _CROWDING_SHARE * np.maximum(np.arange(limits.terms) + 1 - roomy, 0)
    return Prices(
        gain * _ITEM_SHARE,
        gain * terms,
        gain * _CROWDED_CUT_SHARE * np.maximum(np.arange(limits.terms) + 1 - _ROOMY_CUTS, 0),
        gain * surcharges,
        gain * _POINT_SHARE,
        gain * _CROWDED_POINT_SHARE,
        float(max(_ROOMY_POINTS, 3 * limits.items - 1)),
    )


def _limits_of(problem: Problem, k: int) -> Limits:
    candidates, constraints = problem.candidates, problem.constraints
    columns = np.arange(candidates.column.max(initial=0) + 1)
    rivals = [np.isin(columns, list(names)) for names in constraints.at_most_one_of]
    return Limits(
        candidates.low,
        candidates.high,
        candidates.column,
        candidates.column.searchsorted(np.arange(len(columns) + 1)),
        np.isin(columns, list(constraints.required)),
        np.zeros(len(columns), np.bool_),
        np.array(rivals, np.bool_).reshape(-1, len(columns)),
        k,
        min(constraints.max_columns or k, k, len(columns)),
    )
