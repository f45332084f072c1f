"""The paper's baselines: pooled elastic net with six roundings, and matching pursuit.

A model is its columns and its coefficients, intercept first. None has a multiplier.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy.optimize import minimize
from scipy.special import expit

from solver.arrays import Floats

Fitted = tuple[list[int], Floats]

BOUND = 5
# The paper's grid is 11 mixes by 100 penalties, each path run to its end.
MIXES, PENALTIES, MOST_NONZERO = (0.1, 0.4, 0.7, 1.0), 30, 30


@dataclass(frozen=True)
class Merged:
    """Some columns, after a column of ones, with identical rows merged."""

    x: Floats
    rows: Floats
    events: Floats

    @classmethod
    def of(cls, x: Floats, y: Floats, columns: list[int]) -> "Merged":
        frame = pl.DataFrame({"one": np.ones(len(y))} | {str(j): x[:, j] for j in columns})
        sums = (
            frame.with_columns(y=y)
            .group_by(frame.columns, maintain_order=True)
            .agg(pl.len(), pl.sum("y"))
        )
        table = sums.to_numpy().astype(np.float64)
        return cls(table[:, :-2], table[:, -2], table[:, -1])

    def losses(self, trials: Floats) -> Floats:
        """For one vector of coefficients, or one a row."""
        logits = trials @ self.x.T
        return np.asarray(np.logaddexp(0, logits) @ self.rows - logits @ self.events)

    def fit(
        self, start: Floats, lasso: Floats, ridge: Floats, bound: float | None = None
    ) -> Floats:
        """Adds sum(lasso |w| + ridge w^2 / 2), with w split into positive and negative parts."""
        mean = np.average(self.x[:, 1:], axis=0, weights=self.rows)
        spread = np.sqrt(np.average((self.x[:, 1:] - mean) ** 2, axis=0, weights=self.rows))
        # Standardised, as L-BFGS is slow on columns of different scales.
        to_w = np.diag(np.append(1, 1 / spread))
        to_w[0, 1:] = -mean / spread
        x, lasso, ridge = (
            self.x @ to_w,
            np.append(0, lasso / spread),
            np.append(0, ridge / spread**2),
        )

        def objective(parts: Floats) -> tuple[float, Floats]:
            up, down = parts.reshape(2, -1)
            logits = x @ (v := up - down)
            slope = (expit(logits) * self.rows - self.events) @ x + ridge * v
            value = np.logaddexp(0, logits) @ self.rows - logits @ self.events
            value += lasso @ (up + down) + ridge @ v**2 / 2
            return value / self.rows.sum(), np.append(
                lasso + slope, lasso - slope
            ) / self.rows.sum()

        v = np.linalg.solve(to_w, start)
        limits = [(0, None), *((0, bound and bound * size) for size in spread)] * 2
        options = {"ftol": 1e-11, "gtol": 1e-7}
        parts = minimize(
            objective, np.append(v, -v).clip(0), jac=True, bounds=limits, options=options
        ).x  # type: ignore[call-overload]
        return np.asarray(to_w @ np.subtract(*parts.reshape(2, -1)))


def logits_of(x: Floats, model: Fitted) -> Floats:
    return np.asarray(model[1][0] + x[:, model[0]] @ model[1][1:])


def elastic_net_path(x: Floats, y: Floats, mix: float) -> Iterator[tuple[float, Fitted]]:
    """Each penalty, on standardised columns as in glmnet, and its model."""
    spread = np.where(x.std(axis=0) > 0, x.std(axis=0), np.inf)
    model: Fitted = [], np.log([y.mean() / (1 - y.mean())])
    pulls = np.abs((y - y.mean()) @ x) / spread
    for penalty in pulls.max() / mix * np.geomspace(0.98, 1e-3, PENALTIES):
        columns, w = model
        while True:
            # A column stays at 0 only if its gradient is within the penalty.
            pulls[columns] = 0
            entering = [
                j for j in np.argsort(-pulls)[:10].tolist() if pulls[j] > penalty * mix * 1.001
            ]
            columns, w = columns + entering, np.append(w, np.zeros(len(entering)))
            sizes = spread[columns]
            w = Merged.of(x, y, columns).fit(
                w, penalty * mix * sizes, penalty * (1 - mix) * sizes**2
            )
            pulls = np.abs((y - expit(logits_of(x, (columns, w)))) @ x) / spread
            if np.count_nonzero(w[1:]) > MOST_NONZERO:
                return
            if not (np.delete(pulls, columns) > penalty * mix * 1.001).any():
                break
        model = (
            [j for j, value in zip(columns, w[1:], strict=True) if value],
            np.append(w[0], w[1:][w[1:] != 0]),
        )
        yield float(penalty), model


def matching_pursuit(x: Floats, y: Floats, most: int) -> Iterator[Fitted]:
    spread = np.where(x.std(axis=0) > 0, x.std(axis=0), np.inf)
    model: Fitted = [], np.log([y.mean() / (1 - y.mean())])
    for size in range(1, min(most, int(np.isfinite(spread).sum())) + 1):
        pulls = np.abs((y - expit(logits_of(x, model))) @ x) / spread
        pulls[model[0]] = -1
        columns, none = [*model[0], int(pulls.argmax())], np.zeros(size)
        model = columns, Merged.of(x, y, columns).fit(np.append(model[1], 0), none, none, BOUND)
        yield model


def _clipped(w: Floats) -> Floats:
    return np.append(w[0], w[1:].clip(-BOUND, BOUND))


def _changed(w: Floats, changes: list[tuple[int, float]]) -> Floats:
    trials = np.tile(w, (len(changes), 1))
    for row, (place, value) in enumerate(changes):
        trials[row, place] = value
    return trials


def sequential(merged: Merged, w: Floats) -> Floats:
    w = _clipped(w)
    for place in (*range(1, len(w)), 0):
        trials = _changed(w, [(place, np.floor(w[place])), (place, np.ceil(w[place]))])
        w = trials[merged.losses(trials).argmin()]
    return w


def _descended(merged: Merged, w: Floats) -> Floats:
    """Discrete coordinate descent on the terms that are left. The loss is convex in each."""
    w = sequential(merged, w)
    while True:
        steps = [
            (place, w[place] + step)
            for place in {0, *np.flatnonzero(w).tolist()}
            for step in (0, -1, 1)
        ]
        trials = _changed(
            w, [(place, value) for place, value in steps if not place or abs(value) <= BOUND]
        )
        losses = merged.losses(trials)
        if losses.min() >= losses[0] - 1e-9:
            return w
        w = trials[losses.argmin()]


def _random(_: Merged, w: Floats) -> Floats:
    return np.floor(_clipped(w) + np.random.default_rng(len(w)).random(len(w)))


ROUNDINGS: dict[str, Callable[[Merged, Floats], Floats]] = {
    "PLR-RD": lambda _, w: np.rint(_clipped(w)),
    "PLR-RDU": lambda _, w: np.append(np.rint(w[0]), np.sign(w[1:])),
    "PLR-RSRD": lambda _, w: np.rint(np.append(w[0], w[1:] * BOUND / np.abs(w[1:]).max())),
    "PLR-Rand": _random,
    "PLR-RDP": sequential,
    "PLR-RDSP": _descended,
}


def baseline_models(x: Floats, y: Floats, ks: list[int]) -> Iterator[tuple[str, int, Fitted]]:
    """For each baseline and size, the pool's member with the least training loss."""
    path = [model for mix in MIXES for _, model in elastic_net_path(x, y, mix) if model[0]]
    pools: dict[str, list[tuple[float, Fitted]]] = {}
    for models, roundings in (
        (path, ROUNDINGS),
        (matching_pursuit(x, y, max(ks)), {"OMP": sequential}),
    ):
        for columns, w in models:
            merged = Merged.of(x, y, columns)
            for name, rounding in roundings.items():
                whole = rounding(merged, w)
                pools.setdefault(name, []).append((float(merged.losses(whole)), (columns, whole)))
    nothing: Fitted = [], np.rint(np.log([y.mean() / (1 - y.mean())]))
    for name, pool in pools.items():
        for k in ks:
            # Matching pursuit has one model for each size, whatever rounding makes of it.
            small = (
                [one for one in pool if np.count_nonzero(one[1][1][1:]) <= k]
                if name != "OMP"
                else pool[:k][-1:]
            )
            yield name, k, min(small, key=lambda one: one[0], default=(0, nothing))[1]
