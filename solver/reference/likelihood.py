"""What each kind of outcome says about a row's linear predictor."""

from abc import ABC, abstractmethod

import numpy as np
from scipy.special import log_ndtr, softmax, wrightomega

from solver.arrays import Floats, Ints
from solver.measures.conditions import risks_of
from solver.outcomes.observed import Observed
from solver.outcomes.timed import Timed

# The logistic function as a mixture of three normal distribution functions, which can be
# integrated exactly (Monahan and Stefanski, 1992). It is within 5e-5.
_SHARES = np.array([[0.252201578], [0.585225059], [0.162573363]])
_SLOPES = np.array([[0.907930837], [0.577787276], [0.364037729]])
_NODES, _NODE_WEIGHTS = (one[:, None] for one in np.polynomial.hermite_e.hermegauss(15))
_MOST_LOG_EVENTS = 100.0
# Under a true model, at most one row in twenty outlives a cumulative hazard of 3.
_MOST_EXPECTED, _MOST_LOWERINGS = 3.0, 20


class Likelihood(ABC):
    observed: Observed

    @abstractmethod
    def kinds(self) -> Ints:
        """Alike for rows with the same outcome, whatever the order of the rows."""

    @abstractmethod
    def of_sample(self, rows: Ints, weights: Floats) -> "Likelihood":
        """For a sample that has more than its share of the rarer outcome."""

    @abstractmethod
    def without_effects(self) -> float:
        """The linear predictor of every row."""

    @abstractmethod
    def derivatives(
        self, means: Floats, variances: Floats, fitted: Floats
    ) -> tuple[Floats, Floats]:
        """The gradient and curvature, in its mean, of each outcome's log chance under a normal
        linear predictor. `fitted` are the predictors of the whole fit so far."""

    @abstractmethod
    def expected(self, linear: Floats) -> Floats:
        """Each row's events."""


class Bernoulli(Likelihood):
    def __init__(self, observed: Observed) -> None:
        self.observed = observed

    def kinds(self) -> Ints:
        return self.observed.events.astype(np.int64)

    def of_sample(self, rows: Ints, weights: Floats) -> "Bernoulli":
        """That only shifts the intercept."""
        return Bernoulli(self.observed.only(rows).with_weights(weights))

    def without_effects(self) -> float:
        rate = np.average(self.observed.events, weights=self.observed.weights)
        return float(np.log(rate / (1 - rate)))

    def derivatives(
        self, means: Floats, variances: Floats, fitted: Floats
    ) -> tuple[Floats, Floats]:
        signs, slopes = 2 * self.observed.events - 1, _SLOPES / np.sqrt(1 + _SLOPES**2 * variances)
        margins = signs * means * slopes
        logs = log_ndtr(margins)
        # scipy's logsumexp would take as long as all the rest.
        largest = logs.max(axis=0)
        log_chance = largest + np.log((_SHARES * np.exp(logs - largest)).sum(axis=0))
        parts = _SHARES * slopes * np.exp(-(margins**2) / 2 - log_chance) / np.sqrt(2 * np.pi)
        gradient = signs * parts.sum(axis=0)
        return gradient, gradient**2 + (parts * slopes * margins).sum(axis=0)

    def expected(self, linear: Floats) -> Floats:
        return risks_of(linear)


class Poisson(Likelihood):
    """Cox's likelihood, given the baseline hazard that goes with the fit so far."""

    observed: Timed

    def __init__(self, observed: Timed) -> None:
        self.observed = observed

    def kinds(self) -> Ints:
        return self.observed.timeline.moment_of_row

    def of_sample(self, rows: Ints, weights: Floats) -> "Poisson":
        """Risk sets need the true mix, so the rows without an event are weighted back to it."""
        whole, events = self.observed, self.observed.events[rows]
        share, sampled = (
            np.average(own, weights=by)
            for own, by in ((whole.events, whole.weights), (events, weights))
        )
        factor = sampled / (1 - sampled) * (1 - share) / share
        return Poisson(whole.only(rows).with_weights(weights * np.where(events > 0, 1, factor)))

    def without_effects(self) -> float:
        return 0.0

    def derivatives(
        self, means: Floats, variances: Floats, fitted: Floats
    ) -> tuple[Floats, Floats]:
        """By Gauss and Hermite's rule, around the mode of each row's posterior."""
        events, variances = self.observed.events, np.maximum(variances, 1e-12)
        log_expected = (
            np.log(self.observed.expected_events(fitted)) - fitted + means + variances * events
        )
        drop = wrightomega(log_expected + np.log(variances))  # from that predictor to the mode
        offsets = _NODES * np.sqrt(variances / (1 + drop))
        expected = np.exp(np.minimum(log_expected - drop + offsets, _MOST_LOG_EVENTS))
        log_density = offsets * (drop - offsets / 2) / variances - expected
        shares = softmax(log_density + _NODES**2 / 2 + np.log(_NODE_WEIGHTS), axis=0)
        offsets -= (shares * offsets).sum(axis=0)
        # Two forms of one curvature. The first keeps its digits under a narrow normal, and the
        # second cannot pass the precision of a wide one.
        narrow = (shares * expected * offsets).sum(axis=0)
        wide = 1 - np.clip((shares * offsets**2).sum(axis=0) / variances, 1e-6, 1)
        curvatures = np.where(variances < 1, narrow, wide) / variances
        return (shares * (events - expected)).sum(axis=0), curvatures

    def expected(self, linear: Floats) -> Floats:
        """A row that outlived a high predictor, which was made without it, would expect events
        without limit, and the score would be fitted to that row. So its predictor is lowered."""
        expected = self.observed.expected_events(linear)
        for _ in range(_MOST_LOWERINGS):
            if expected.max() <= 1.05 * _MOST_EXPECTED:
                break
            linear = linear - np.log(np.maximum(expected / _MOST_EXPECTED, 1))
            expected = self.observed.expected_events(linear)
        return expected


def likelihood_of(observed: Observed) -> Likelihood:
    return Poisson(observed) if isinstance(observed, Timed) else Bernoulli(observed)
