"""Works on a large table's columns or models a few at a time, one for each free core."""

from collections.abc import Callable, Iterator, Sequence

from solver.threads import Item, Result, spread, thread_count

# With fewer rows, threads mostly wait for each other to give up the interpreter.
_MANY_ROWS = 50_000


def parallel_map(
    work: Callable[[Item], Result], items: Sequence[Item], rows: int
) -> Iterator[Result]:
    """`map(work, items)`. No thread runs while the caller has a result, so it may stop at any."""
    done, is_large = 0, rows >= _MANY_ROWS
    while done < len(items):
        wave = items[done : done + (thread_count() if is_large else 1)]
        yield from spread(work, wave, len(wave) > 1)
        done += len(wave)
