"""Settles which follow-up and which horizons a model is evaluated on."""

from collections.abc import Iterator

from schemas.base import Notice
from schemas.evaluations import EvaluationRequest
from schemas.follow_up import Timing
from schemas.models import Model
from schemas.problems import InvalidError, listed, quoted
from worker.tables.column import Table
from worker.tables.reader import UNKNOWN, Reader, learn_reading
from worker.tables.units import TIME_UNITS, unit_key
from worker.tables.words import number_text, value_text


def timing_for(model: Model, table: Table, request: EvaluationRequest) -> Timing:
    own = [horizon.time for horizon in model.horizons]
    if not own:
        for name in Timing.model_fields:
            if getattr(request, name) not in (None, []):
                detail = f"{name}: the model is for a yes/no outcome, so its risks have no horizon."
                raise InvalidError(
                    "invalid_request",
                    f"{detail} Post it to /v1/models with a dataset, time and horizons first.",
                )
        return Timing()
    if (time := request.time or model.time) is None:
        detail = "time: the model does not say which column holds the follow-up."
        raise InvalidError("invalid_time", f"{detail} Name it.")
    if strange := [one for one in request.horizons or () if one not in own]:
        detail = f"horizons: the model has no risk by {number_text(strange[0])}."
        raise InvalidError(
            "invalid_request", f"{detail} Choose from {listed(map(number_text, own))}."
        )
    competing = request.competing
    if competing is None and model.competing:
        name = request.target or model.target
        held = Reader(
            learn_reading(table.profile(name, "target"), table.column(name), "categorical").reading
        )
        own_reader = Reader(model.outcome) if model.outcome and name == model.target else held
        # On the model's own reading, a code stands for its label.
        known = {own_reader.value_of(level) for level in held.levels} - {UNKNOWN}
        competing = [
            one for one in model.competing if own_reader.value_of(value_text(one)) in known
        ]
    return Timing(
        time=time,
        horizons=request.horizons or own,
        time_unit=request.time_unit,
        competing=competing,
    )


def check_time_unit(model: Model, timing: Timing) -> None:
    if _units_differ(model, timing):
        raise InvalidError(
            "unit_mismatch",
            f"time: the follow-up is in {quoted(timing.time_unit)} here, but the model's horizons "
            f"are in {quoted(model.time_unit)}. Convert the column.",
        )


def competing_warnings(model: Model, timing: Timing) -> Iterator[Notice]:
    if model.competing and not timing.competing:
        message = (
            f"The model's risks allow for a competing event ({listed(model.competing)}), but no "
            "row here has one. If such rows are among the censored, the observed risks are too "
            "high: name them in competing."
        )
        yield Notice(code="no_competing_events", message=message)


def _units_differ(model: Model, timing: Timing) -> bool:
    units = {unit_key(unit or "") for unit in (model.time_unit, timing.time_unit)}
    return len(units & set(TIME_UNITS)) > 1


def at_horizon(model: Model, timing: Timing) -> Model | None:
    """The model with the risks of this outcome as its `risk`, or None if it has no such risks."""
    if not timing.horizons:
        return None if model.horizons else model
    for horizon in () if _units_differ(model, timing) else model.horizons:
        if horizon.time == timing.horizons[-1]:
            return model.model_copy(update={"intercept": horizon.intercept})
    return None
