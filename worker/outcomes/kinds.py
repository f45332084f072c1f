"""Looks up the kind of outcome of a request or a model."""

from schemas.evaluations import EvaluationRequest
from schemas.follow_up import Timing
from schemas.models import Model, ModelRequest
from worker.outcomes.timed import TimedKind
from worker.outcomes.yes_no import YesNoKind

# As a union, mypy holds each kind to whatever is asked of any.
OutcomeKind = YesNoKind | TimedKind


def kind_of(subject: Timing | Model | ModelRequest | EvaluationRequest) -> OutcomeKind:
    """An evaluation's request says so once it has been admitted."""
    return TimedKind() if subject.horizons else YesNoKind()
