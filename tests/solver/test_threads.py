import threading

import pytest

from solver.threads import spread, thread_count, using_cores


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
