import threading

import pytest

import solver
from solver.threads import spread, thread_count, using_cores
from tests.harness.tables import logistic_data


def test_large_pieces_run_side_by_side_keep_their_order_and_are_not_spread_again():
    both = threading.Barrier(2, timeout=30)

    def meet(piece):
        both.wait()
        return piece, thread_count()

    with using_cores(lambda: 2):
        assert spread(meet, "abcd", is_large=True) == [(piece, 1) for piece in "abcd"]


@pytest.mark.parametrize(("cores", "is_large"), [(1, True), (0, True), (4, False)])
def test_other_work_stays_on_the_callers_thread(cores, is_large):
    with using_cores(lambda: cores):
        assert set(spread(lambda _: threading.get_ident(), "ab", is_large)) == {
            threading.get_ident()
        }
    assert thread_count() == 1


@pytest.mark.parametrize("real", [0, 3])
def test_a_large_fit_gives_the_same_pool_on_any_number_of_threads(real):
    x, y = logistic_data(0, 140_000, 32, real)
    pools, asked = [], []
    for threads in (1, 3):
        with using_cores(lambda threads=threads: asked.append(threads) or threads):
            pool = solver.fit(x, y, 3, pool_size=8, beam_size=4, pool_attempts=4)
        pools.append([(*one.points, one.intercept, one.multiplier, one.loss) for one in pool])
    assert pools[0] == pools[1]
    assert len(pools[0]) == 8
    assert 3 in asked
