"""From a score to a risk: the linear predictor, and the link that turns it into a chance."""

from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np

from solver.arrays import Floats
from solver.measures.conditions import risks_of

LinkName = Literal["logit", "cloglog"]

# Past this log cumulative hazard the risk is 1, and soon the hazard would overflow.
_CERTAIN = 50.0


class Link(NamedTuple):
    name: LinkName
    risks: Callable[[Floats], Floats]  # from linear predictors
    linear: Callable[[Floats], Floats]  # from risks


def linear_predictor(
    scores: Floats, intercept: float | Floats, multiplier: float | Floats
) -> Floats:
    """A logit, or for a timed outcome the log of the cumulative hazard."""
    return (scores + intercept) / multiplier


LOGIT = Link("logit", risks_of, lambda risks: np.log(risks) - np.log1p(-risks))
CLOGLOG = Link(
    "cloglog",
    lambda linear: -np.expm1(-np.exp(np.minimum(linear, _CERTAIN))),
    lambda risks: np.log(-np.log1p(-risks)),
)
LINKS: dict[str, Link] = {link.name: link for link in (LOGIT, CLOGLOG)}
