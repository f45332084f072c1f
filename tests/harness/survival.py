"""Synthetic follow-up, and its figures from the definitions, sharing no code with the product."""

import itertools
import math

import numpy as np

from tests.harness.tables import as_csv


def follow_up(random, linear, *, competing=False, whole=True):
    """Times, and a status: 0 censored, 1 the event, 2 a competing one."""
    rows = len(linear)
    ends = np.array(
        [
            random.uniform(0, 30, rows),
            random.exponential(15 * np.exp(-linear)),
            random.exponential(25, rows) if competing else np.full(rows, np.inf),
        ]
    )
    return np.ceil(ends.min(axis=0)) if whole else ends.min(axis=0), ends.argmin(axis=0)


def timed_cohort(seed, rows=400, strength=1.0, **kind):
    """Rows as dicts, in which age, stage and smoker matter."""
    random = np.random.default_rng(seed)
    age, stage, smoker = (random.integers(*span, rows) for span in ((40, 90), (0, 3), (0, 2)))
    linear = strength * ((age - 65) / 20 + 0.6 * (stage - 1) + 0.7 * (smoker - 0.5))
    months, status = follow_up(random, linear, **kind)
    columns = {
        "age": age,
        "stage": np.array(["I", "II", "III"])[stage],
        "smoker": smoker,
        "sodium": random.normal(140, 4, rows).round(),
        "site": random.choice(["North", "South", "West"], rows),
        "copies": random.integers(1, 4, rows),
        "months": months,
        "status": status,
    }
    values = zip(*(column.tolist() for column in columns.values()), strict=True)
    return [dict(zip(columns, row, strict=True)) for row in values]


def cohort_csv(*arguments, **fields):
    return as_csv(timed_cohort(*arguments, **fields))


def cut_off(times, status, horizon):
    times = np.asarray(times, float)
    return np.minimum(times, horizon), np.where(times > horizon, 0, status)


def risk_sets(times, status):
    """Events x rows: Fine and Gray's weights, which are 0 or 1 without competing events."""
    ended = np.unique(times[status == 0])
    kept = [1 - np.sum((times == at) & (status == 0)) / np.sum(times >= at) for at in ended]
    uncensored = np.append(1, np.cumprod(kept))[ended.searchsorted(times)]
    at_event = status == 1
    stays = (status == 2) * uncensored[at_event, None] / uncensored
    return np.where(times >= times[at_event, None], 1, stays)


def partial_loss(linear, times, status):
    return np.log(risk_sets(times, status) @ np.exp(linear)).sum() - linear[status == 1].sum()


def cumulative_hazard(linear, times, status, horizon):
    steps = 1 / (risk_sets(times, status) @ np.exp(linear))
    return steps[times[status == 1] <= horizon].sum()


def risks(model, total):
    return [
        1 - math.exp(-math.exp((total + horizon["intercept"]) / model["multiplier"]))
        for horizon in model["horizons"]
    ]


def least_loss(x, times, status, k, most_points):
    """Over every support and all points, each with its best multiplier. `x` is 0/1."""
    at_risk, least = risk_sets(times, status), np.inf
    points = np.array(list(itertools.product(range(-most_points, most_points + 1), repeat=k)))
    points = points[len(points) // 2 + 1 :]  # the others are their opposites, and all zeros
    for support in itertools.combinations(range(x.shape[1]), k):
        patterns, places = np.unique(x[:, support], axis=0, return_inverse=True)
        sets, scores = at_risk @ np.eye(len(patterns))[places], patterns @ points.T
        observed, slopes = scores[places[status == 1]].sum(axis=0), np.zeros(len(points))
        for _ in range(12):
            sums = [sets @ (np.exp(slopes * scores) * scores**power) for power in range(3)]
            means = sums[1] / sums[0]
            information = np.maximum((sums[2] / sums[0] - means**2).sum(axis=0), 1e-9)
            slopes += np.clip((observed - means.sum(axis=0)) / information, -0.5, 0.5)
        losses = np.log(sets @ np.exp(slopes * scores)).sum(axis=0) - slopes * observed
        least = min(least, losses.min())
    return least
