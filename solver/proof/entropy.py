"""The least loss of a list of cells, which a free risk for every cell attains."""

from solver.arrays import Floats
from solver.cells.loss import logarithm
from solver.kernels.jit import subroutine


@subroutine
def entropy(weights: Floats) -> float:
    """`weights` holds each cell's events and non-events in turn: a known stride loads faster."""
    total = 0.0
    for cell in range(len(weights) // 2):
        events, non_events = weights[2 * cell], weights[2 * cell + 1]
        share = 1 / (events + non_events)
        total -= events * logarithm(events * share) + non_events * logarithm(non_events * share)
    return total
