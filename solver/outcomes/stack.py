"""The same rows tallied by several scores, to be measured in one go."""

from collections.abc import Sequence

import numpy as np

from solver.arrays import Floats, Ints
from solver.measures.metrics import Tally
from solver.outcomes.observed import Groups, Tallied


class Stack:
    """Each array has a row for each tally. A shorter tally ends in zeros."""

    def __init__(self, tallies: Sequence[Tallied]) -> None:
        self.tallies = tallies
        sizes = np.array([len(one.scores) for one in tallies])
        self.is_seen = np.arange(sizes.max()) < sizes[:, None]
        scores, events, non_events, _ = zip(*(one.counts for one in tallies), strict=True)
        self.counts = Tally(self._padded(scores), self._padded(events), self._padded(non_events))

    def _padded(self, arrays: Sequence[Floats]) -> Floats:
        if len(arrays) == 1:
            return arrays[0][None]
        padded = np.zeros(self.is_seen.shape)
        padded[self.is_seen] = np.concatenate(arrays)
        return padded

    def by_score(self) -> Groups:
        return Groups(
            *map(self._padded, zip(*(one.by_score() for one in self.tallies), strict=True))
        )

    def groups(self, places: Ints, count: int) -> Groups:
        """As `Tallied.groups_of_all`."""
        first, *others = self.tallies
        if not others:
            return first.groups(places, count)
        return first.groups_of_all(self.tallies, places, count)
