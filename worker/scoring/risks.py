"""From a model's scores to its risks."""

import numpy as np

from schemas.models import Model
from solver.arrays import Floats
from solver.measures.links import LINKS, linear_predictor
from worker.tables.words import number_text


def risks_at(model: Model, scores: Floats) -> Floats:
    """For a timed model, by its last horizon."""
    return LINKS[model.link].risks(linear_predictor(scores, model.intercept, model.multiplier))


def risks_by_horizon(model: Model, scores: Floats) -> Floats:
    """Horizons x scores, and so without a row for a yes/no model."""
    intercepts = np.array([horizon.intercept for horizon in model.horizons], np.float64)
    return LINKS[model.link].risks((scores + intercepts[:, None]) / model.multiplier)


def listed_risks(model: Model, scores: Floats) -> list[list[float] | None]:
    """The `risks` field for each score."""
    return risks_by_horizon(model, scores).T.tolist() if model.horizons else [None] * len(scores)


def risk_names(model: Model) -> list[str]:
    """Of each horizon's column in a scored table."""
    return [f"risk_{number_text(horizon.time)}" for horizon in model.horizons]


def horizon_times(model: Model) -> list[int | float] | None:
    """The `horizons` field of a reply."""
    return [horizon.time for horizon in model.horizons] or None
