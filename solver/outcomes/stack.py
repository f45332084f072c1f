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
        padded = [self._padded(np.concatenate(own)) for own in (scores, events, non_events)]
        self.counts = Tally(padded[0], padded[1], padded[2])

    def _padded(self, joined: Floats) -> Floats:
        if len(joined) == self.is_seen.size:
            return joined.reshape(self.is_seen.shape)
        padded = np.zeros(self.is_seen.shape)
        padded[self.is_seen] = joined
        return padded

    def groups(self, places: Ints, count: int) -> Groups:
        """As `Tallied.groups_of_all`."""
        return self.tallies[0].groups_of_all(self.tallies, places, count)

    def by_score(self) -> Groups:
        count = int(np.count_nonzero(self.is_seen))
        return Groups(*map(self._padded, self.groups(np.arange(count), count)))
