"""What riskcard's timed scores are held against: a full Cox model, and a rounded forward one."""

from typing import Any, NamedTuple

import numpy as np
import polars as pl
from sksurv.linear_model import CoxPHSurvivalAnalysis

from solver.arrays import Floats

# A light ridge keeps collinear columns and separated conditions finite.
_FULL_RIDGE, _LEAST_RIDGE = 1.0, 1e-3
_MOST_POINTS, _LEAST_ROWS, _REFITTED = 5, 10, 8


class Split(NamedTuple):
    train: Floats
    test: Floats


def split_columns(train: pl.DataFrame, test: pl.DataFrame) -> Split:
    """A 0/1 column for each level, and training's median for a missing number."""
    levels = [name for name, kind in train.schema.items() if kind == pl.String]
    x = pl.concat([train, test]).to_dummies(levels).cast(pl.Float64).to_numpy()
    x = np.where(np.isnan(x), np.nanmedian(x[: len(train)], axis=0), x)
    x = x[:, np.ptp(x[: len(train)], axis=0) > 0]
    return Split(x[: len(train)], x[len(train) :])


def full_cox(x: Split, outcome: Any, horizon: float) -> Floats:
    """The test rows' risks."""
    mean, spread = x.train.mean(axis=0), x.train.std(axis=0)
    return _risks(Split(*((part - mean) / spread for part in x)), outcome, horizon, _FULL_RIDGE)


def rounded_forward_cox(x: Split, outcome: Any, horizon: float, k: int) -> Floats:
    """Adds the best cut at a decile k times, rounds to at most 5 points, and refits the total."""
    cuts = [
        (place, cut)
        for place, column in enumerate(x.train.T)
        for cut in np.unique(np.quantile(column, np.arange(1, 10) / 10, method="lower"))
        if _LEAST_ROWS <= (column > cut).sum() <= len(column) - _LEAST_ROWS
    ]
    train, test = (np.column_stack([1.0 * (part[:, at] > cut) for at, cut in cuts]) for part in x)
    chosen: list[int] = []
    linear, coefficients = np.zeros(len(train)), np.zeros(0)
    for _ in range(k):
        ranked = np.argsort(-_score_statistics(train, chosen, linear, outcome))
        fits = {
            candidate: _fit(train[:, [*chosen, candidate]], outcome, _LEAST_RIDGE).coef_
            for candidate in [one for one in ranked.tolist() if one not in chosen][:_REFITTED]
        }
        best = min(fits, key=lambda one: _loss(train[:, [*chosen, one]] @ fits[one], outcome))
        chosen, coefficients = [*chosen, best], fits[best]
        linear = train[:, chosen] @ coefficients
    points = np.rint(_MOST_POINTS * coefficients / np.abs(coefficients).max())
    totals = Split(*((part[:, chosen] @ points)[:, None] for part in (train, test)))
    return _risks(totals, outcome, horizon, _LEAST_RIDGE)


def _fit(x: Floats, outcome: Any, ridge: float) -> Any:
    return CoxPHSurvivalAnalysis(alpha=ridge, ties="breslow").fit(x, outcome)


def _risks(x: Split, outcome: Any, horizon: float, ridge: float) -> Floats:
    model = _fit(x.train, outcome, ridge)
    hazard = model.cum_baseline_hazard_(min(horizon, outcome["time"].max()))
    return np.asarray(-np.expm1(-hazard * np.exp(model.predict(x.test))))


def _shares(linear: Floats, outcome: Any) -> Floats:
    """Events x rows: each row's share of the hazard at each event."""
    hazards = (outcome["time"] >= outcome["time"][outcome["event"], None]) * np.exp(linear)
    return np.asarray(hazards / hazards.sum(axis=1, keepdims=True))


def _loss(linear: Floats, outcome: Any) -> float:
    return float(-np.log(_shares(linear, outcome)[:, outcome["event"]].diagonal()).sum())


def _score_statistics(x: Floats, chosen: list[int], linear: Floats, outcome: Any) -> Floats:
    """Of adding each condition, allowing for those that are chosen."""
    shares = _shares(linear, outcome)
    expected, means = shares.sum(axis=0), shares @ x
    shared = (x[:, chosen].T * expected) @ x - means[:, chosen].T @ means
    information = expected @ x - (means**2).sum(axis=0)
    information -= (shared * (np.linalg.pinv(shared[:, chosen]) @ shared)).sum(axis=0)
    return np.asarray(((outcome["event"] - expected) @ x) ** 2 / np.maximum(information, 1e-6))
