"""The figures here were printed by recorded_figures.R."""

import numpy as np
import pytest

from tests.harness.files import csv_of, evaluated, typed_model
from tests.harness.tables import read_table

PLACES = np.arange(1, 401)
FIRST = PLACES * 7 % 11
SECOND = (FIRST + PLACES * 13 % 7) // 2
DIED = (PLACES * 37 % 100 < 5 + 0.7 * FIRST**2).astype(int)
MODEL = typed_model(("first", "value", None, 1), intercept=-6, multiplier=2.5)


@pytest.fixture(params=["rows", "weights"])
def result(request):
    rows, weight = np.column_stack([FIRST, SECOND, DIED]), None
    counts = np.ones(len(rows), int)
    if request.param == "weights":
        (rows, counts), weight = np.unique(rows, axis=0, return_counts=True), "n"
    table = read_table(csv_of([["first", "second", "died", "n"], *np.column_stack([rows, counts])]))
    return evaluated(MODEL, table, weight=weight, compare_with=[{"column": "second"}])[0]


def test_delongs_paired_test(result):
    (one,) = result.comparisons
    assert [one.own.auc, one.auc, *one.auc_difference_interval, one.p_value] == pytest.approx(
        [0.81702503066, 0.77079159066, 0.01518430264, 0.07728257735, 0.00351757304]
    )
    assert one.auc_difference == pytest.approx(one.own.auc - one.auc)


def test_the_smooth_calibration_curve(result):
    points = [result.smooth_curve[score] for score in (0, 5, 10)]
    found = [[one.observed_interval[0], one.observed, one.observed_interval[1]] for one in points]
    expected = [
        [0.00602380951, 0.0253361162, 0.100314936],
        [0.15804636812, 0.2176309007, 0.291891383],
        [0.70066248028, 0.8222384101, 0.901385945],
    ]
    assert np.array(found) == pytest.approx(np.array(expected), rel=1e-5)
    assert [one.rows for one in result.smooth_curve] == np.bincount(FIRST).tolist()
