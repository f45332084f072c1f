from statistics import median_low

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from schemas.models import Reading
from worker.fitting.coding.level_order import evident_order
from worker.fitting.coding.readings import with_typical
from worker.fitting.coding.thresholds import distinct_values, round_cuts
from worker.tables.reader import ParsedColumn


@given(st.lists(st.tuples(st.none() | st.integers(-9, 9), st.integers(1, 3)), min_size=1))
@example([(1, 1), (None, 1), (2, 1), (None, 1), (None, 1)])
def test_the_typical_number_is_the_lower_median_whether_rows_are_weighted_or_repeated(rows):
    values, counts = np.array(rows, np.float64).T
    known = [value for value, count in rows if value is not None for _ in range(count)]
    repeated = values.repeat(counts.astype(int))
    for own, weights in ((values, counts), (repeated, np.ones(len(repeated)))):
        column = ParsedColumn(Reading(name="age", type="numeric"), own)
        typical = with_typical(column, weights, slice(None)).reading.typical
        assert typical == (median_low(known) if known else None)


def cuts_of(values, most=20, min_rows=10, limits=()):
    weighed = distinct_values(values, np.ones(len(values)))
    return sorted(round_cuts(*weighed, most, min_rows, list(limits)))


@pytest.mark.parametrize(
    ("mean", "spread", "places", "step", "expected"),
    [
        (62, 14, 0, 5, [60, 65]),
        (130, 22, 0, 10, [100, 140]),
        (37.3, 0.9, 1, 0.5, [37.5, 38]),
        (0.45, 0.2, 3, 0.1, [0.5]),
        (-3, 6, 1, 1, [-5, 0]),
        (250_000, 80_000, 0, 10_000, [150_000]),
    ],
)
def test_round_cuts_are_what_a_clinician_would_write(mean, spread, places, step, expected):
    cuts = cuts_of(np.random.default_rng(0).normal(mean, spread, 1000).round(places))
    assert set(expected) <= set(cuts)
    assert np.array(cuts) / step == pytest.approx(np.rint(np.array(cuts) / step))
    assert 6 <= len(cuts) <= 15


def test_a_skewed_column_is_cut_finely_where_its_rows_are_and_at_its_detection_limit():
    values = np.maximum(np.random.default_rng(0).lognormal(0, 1.2, 2000).round(2), 0.2)
    values[values == 0.2] = 0.1999
    assert {0.1999, 0.5, 1, 2, 5, 10} <= set(cuts_of(values, limits=[0.1999]))


@settings(max_examples=200)
@example([*range(10), 1e-38, 1e-36, 1e-34, 1e-25], 20, 0)  # 1 / 10.0**25 is not 1e-25
@given(
    st.lists(st.floats(-1e100, 1e100) | st.integers(0, 30), min_size=14, unique_by=float),
    st.integers(1, 20),
    st.integers(0, 6),
)
def test_round_cuts_keep_their_limits_on_any_numbers(numbers, most, min_rows):
    values = np.array(numbers, float)
    cuts = cuts_of(values, most, min_rows)
    assert len(cuts) <= most
    assert np.bincount(np.searchsorted(cuts, values), minlength=len(cuts) + 1).min() >= max(
        min_rows, 1
    )


@pytest.mark.parametrize(
    "order",
    [
        "[0-25)|[25-50)|[100-125)|>200",
        "(0,10]|(10,20]|(20,30]",
        "<=20|20-50|>50",
        "under $11k|$11-$25k|$25-$50k|>$50k",
        "Under 65|65-74|75-84|85 and over",
        "<1 year|1-2 years|3+ years",
        "0|1|2|3+",
        "Light (1-5)|Moderate (6-15)|Very Heavy (> 25)",
        "I|IIa|IIb|III|IV",
        "Stage 1|Stage 2|Stage 4",
        "T1|T2a|T2b|T4",
        "1st|2nd|3rd",
        "none|Mild|moderate|severe",
    ],
)
def test_an_evident_order_is_found(order):
    levels = order.split("|")
    assert evident_order(["Unknown", *levels[::-1]]) == levels


@pytest.mark.parametrize(
    "levels",
    [
        "1|2|3",
        "DGN1|DGN2|DGN3",
        "1-5 days|6-10 weeks|11-20 weeks",
        "10-20|15-30|40-50",
        "T1|N2|T3",
        "low|high|Asian",
        "I|II",
    ],
)
def test_no_order_is_guessed(levels):
    assert evident_order(levels.split("|")) is None
