import numpy as np
import pytest
from numpy.testing import assert_array_equal

from solver.measures.distinct import Distinct

RAW = np.random.default_rng(0).normal(size=20_000)
EVERY_THIRD = np.arange(len(RAW)) % 3 == 0
ARRAYS = {
    "empty": RAW[:0],
    "short": RAW[:50].round(),
    "constant": np.full(len(RAW), 7.0),
    "both zeros": RAW.round(),
    "whole": (RAW * 100).astype(np.int32),
    "crowded table": RAW.round(3)[::2],
    "missing": np.where(EVERY_THIRD, np.copysign(np.nan, RAW), RAW.round(1)),
    "infinite": np.where(EVERY_THIRD, np.inf, RAW),
    "all distinct": RAW,
    "distinct or missing": np.where(EVERY_THIRD, np.nan, RAW),
    "distinct or zero": RAW * ~EVERY_THIRD,
    "one far off": np.append(RAW, 1e100),
    "tiny": RAW * 1e-315,
    "huge": RAW * 4e307,
}


@pytest.mark.parametrize("values", ARRAYS.values(), ids=ARRAYS)
def test_it_finds_what_sorting_would(values):
    distinct, places, counts = np.unique(values, return_inverse=True, return_counts=True)
    found = Distinct(values)
    assert_array_equal(found.counted(), (distinct, counts))
    assert_array_equal(found.placed()[0], distinct)
    assert_array_equal(found.placed()[1], places)
    assert_array_equal(found.mapped(np.negative), -values)
