"""What the solver is asked and what it answers. Imports no numba."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple

from solver.arrays import Codes, Floats, Ints

Method = Literal["refined", "paper"]

# Wide enough for columns in any everyday unit, yet finite when the classes separate.
MIN_MULTIPLIER = 1e-6
MAX_MULTIPLIER = 1e9

# In `Candidates.first`: the candidate is its block's value, not a condition on it.
PER_UNIT = -1


class Candidates(NamedTuple):
    """What may get points. A condition holds where its block's code is in first..last."""

    block: Ints
    first: Ints
    last: Ints
    column: Ints  # what constraints and the pool's diversity count
    low: Floats  # least points, at most 0
    high: Floats  # most points, at least 0


@dataclass(frozen=True)
class Constraints:
    """Limits on the columns of a score. The caller has checked that they can all hold."""

    required: frozenset[int] = frozenset()
    max_columns: int | None = None
    at_most_one_of: tuple[frozenset[int], ...] = ()
    barred: frozenset[int] = frozenset()


@dataclass(frozen=True)
class Problem:
    """A coded table. A block is one small code a row, usually for one column."""

    codes: Codes  # blocks x rows
    values: list[Floats]  # for each block, the value that each code stands for
    candidates: Candidates
    outcome: Floats  # 1 for an event and 0 for a non-event, or what a reference model expects
    weights: Floats
    constraints: Constraints = Constraints()
    fine_cuts: frozenset[int] = frozenset()  # candidates that are less round than their column's


@dataclass(frozen=True)
class Options:
    """The size of the score and the paper's B, epsilon, T and Nm."""

    k: int = 5
    method: Method = "refined"
    pool_size: int = 50
    beam_size: int = 10
    pool_tolerance: float = 0.3
    pool_attempts: int = 50
    multipliers: int = 20
    alternatives: bool = False
    best_only: bool = False  # a search may then spare itself the rest of the pool
    whole_intercept: bool = True  # as in the paper; a baseline hazard takes up any fraction

    def __post_init__(self) -> None:
        if self.method not in ("refined", "paper"):
            raise ValueError(f"method must be 'refined' or 'paper', got {self.method!r}")
        least = {"k": 1, "pool_size": 1, "beam_size": 1, "pool_attempts": 0, "multipliers": 1}
        for name, minimum in least.items():
            value = getattr(self, name)
            if not hasattr(value, "__index__") or value < minimum:
                raise ValueError(f"{name} must be a whole number from {minimum}, got {value!r}")
        if not self.pool_tolerance >= 0:
            raise ValueError(f"pool_tolerance must be at least 0, got {self.pool_tolerance!r}")


class SparseScore(NamedTuple):
    """A score as its candidates, ascending, and their non-zero points. Sorts best first."""

    loss: float
    support: tuple[int, ...]
    points: tuple[int, ...]
    intercept: float
    multiplier: float


NO_SCORE = SparseScore(0, (), (), 0, 1)

# Called between steps with the stage and the fraction of it that is done. A true answer asks
# the solver to wind up with the best that it has; an exception abandons the work.
Progress = Callable[[str, float], bool | None]


def never_stop(_stage: str, _fraction: float) -> bool:
    return False
