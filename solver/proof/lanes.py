"""Shares the proof's tree among threads, as consecutive stretches of one fixed order."""

import time
from dataclasses import dataclass

import numpy as np

from solver.arrays import Floats, Ints
from solver.problem import SparseScore
from solver.proof.merging import Workspace, new_workspace
from solver.proof.nodes import (
    START,
    TAKE,
    Stack,
    root_stack,
    stack_of,
    supports_in,
    take_last_node,
    with_room,
)
from solver.proof.space import Space
from solver.proof.support_tree import next_survivor
from solver.threads import spread, thread_count

# Progress is reported between rounds. A proof takes threads only once it has filled a round.
_ROUND_SECONDS = 0.05
# Cells handled between two looks at the clock: some thousandths of a second.
_WORK = 300_000
# Each thread has lists of cells of its own, so a long table gets fewer threads.
_ROWS_OF_ALL_THREADS = 2**22


@dataclass
class Survivor:
    """A support that no bound rules out."""

    support: Ints
    bound: float
    better: SparseScore | None = None  # its best score, if that was found to beat the best so far


@dataclass(eq=False)
class Lane:
    """A stretch of the tree. It waits while it has a survivor, which comes before its stack."""

    stack: Stack
    survivor: Survivor | None = None
    workspace: Workspace | None = None


class Lanes:
    def __init__(self, space: Space, weights: Floats, k: int) -> None:
        self._space, self._weights = space, weights
        self._lanes = [Lane(root_stack(space, k))]
        self._spare: list[Workspace] = []
        self._is_long = False
        self.ruled_out = 0.0

    def unfinished(self) -> list[Lane]:
        """In the order in which one thread would visit them."""
        return [lane for lane in self._lanes if lane.survivor or lane.stack.height[0]]

    def lowest_bound(self) -> float:
        bounds = [lane.survivor.bound for lane in self._lanes if lane.survivor]
        for lane in self._lanes:
            bounds += lane.stack.bounds[: lane.stack.height[0]].tolist()
        return min(bounds, default=np.inf)

    def advance(self, cutoff: float) -> None:
        """Runs a round, which ends early when a lane finds a survivor or comes to its end."""
        most = max(_ROWS_OF_ALL_THREADS // len(self._weights), 2)
        running = self._choose(min(thread_count(), most) if self._is_long else 1)
        pause, deadline = np.zeros(1, np.bool_), time.monotonic() + _ROUND_SECONDS

        def run(lane: Lane) -> float:
            assert lane.workspace
            total = 0.0
            while not pause[0]:
                stack = lane.stack = with_room(lane.stack)
                bound, ruled_out = next_survivor(
                    self._space, stack, lane.workspace, cutoff, _WORK, pause
                )
                total += ruled_out
                if bound < np.inf:
                    lane.survivor = Survivor(self._support_above(stack), bound)
                if lane.survivor or not stack.height[0] or time.monotonic() >= deadline:
                    pause[0] = True
            return total

        self.ruled_out += sum(spread(run, running, len(running) > 1))
        self._is_long |= time.monotonic() >= deadline

    def _support_above(self, stack: Stack) -> Ints:
        ranges = stack.ranges[stack.height[0]][:, [START, TAKE]]
        places = [start + step for start, take in ranges for step in range(take)]
        return self._space.candidate[places]

    def _choose(self, threads: int) -> list[Lane]:
        """The earliest lanes that can run, split until each thread has one, with workspaces."""
        running = [lane for lane in self.unfinished() if not lane.survivor][:threads]
        while len(running) < threads:
            divisible = [lane for lane in running if lane.stack.height[0] > 1]
            if not divisible:
                break
            giver = max(divisible, key=lambda lane: supports_in(lane.stack.ranges[0]))
            running.append(Lane(take_last_node(self._space, giver.stack)))
            self._lanes.insert(self._lanes.index(giver) + 1, running[-1])
        for lane in self._lanes:
            if lane.workspace and lane not in running:
                self._spare.append(lane.workspace)
                stack, height = lane.stack, lane.stack.height[0]
                lane.stack = stack_of(self._space, stack.ranges[:height], stack.bounds[:height])
                lane.workspace = None
        for lane in running:
            if not lane.workspace:
                self._spare = self._spare or [new_workspace(self._space, self._weights)]
                lane.workspace = self._spare.pop()
        del self._spare[threads - len(running) :]
        self._lanes = self.unfinished()
        return running
