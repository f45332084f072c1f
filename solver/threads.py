"""Spreads large, independent pieces of work over the cores that the caller can spare.

Threads last for one call, so none is lost in a fork. No result may depend on their number.
"""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

# A new thread starts with the default, so work that has been spread is not spread again.
_free_cores: ContextVar[Callable[[], int]] = ContextVar("free_cores", default=lambda: 1)


@contextmanager
def using_cores(free_cores: Callable[[], int]) -> Iterator[None]:
    """`free_cores` counts the caller's own core. It is asked often, as other jobs come and go."""
    token = _free_cores.set(free_cores)
    try:
        yield
    finally:
        _free_cores.reset(token)


def thread_count() -> int:
    return max(_free_cores.get()(), 1)


def spread(work: Callable[[Item], Result], items: Iterable[Item], is_large: bool) -> list[Result]:
    """`list(map(work, items))`. Threads pay only where each piece is large and frees the GIL."""
    if not is_large or (threads := thread_count()) == 1:
        return list(map(work, items))
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(work, items))
