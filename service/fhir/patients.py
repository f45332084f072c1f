"""Scores a patient's record, as one more source of rows for the pipeline."""

import math
from datetime import datetime
from functools import partial
from itertools import product

import numpy as np

from schemas.base import plain
from schemas.fhir_inputs import FhirInputs, FoundValue
from schemas.models import Model
from schemas.predictions import Prediction
from schemas.problems import InvalidError, listed, quoted
from service.fhir.bindings import bound_pipeline
from service.fhir.record import Record
from service.fhir.resources import When
from service.fhir.values import possible_values
from worker.inputs import row_cells
from worker.scoring import Scored
from worker.tables.words import parse_number

_MOST_READINGS = 256


class NotForPatientError(InvalidError):
    """The patient is known to be none of those that the score is for."""

    def __init__(self, detail: str) -> None:
        super().__init__("not_eligible", detail)


class PatientScorer:
    def __init__(self, model: Model, inputs: FhirInputs) -> None:
        self._pipeline = bound_pipeline(model, inputs)
        self.items = self._pipeline.scorer.items
        self.inputs = {name: inputs[name] for name in self._pipeline.inputs}

    def predict(self, record: Record, at: datetime) -> tuple[Prediction, Scored]:
        """Every reading that the record allows must get the same points."""
        _check_alive(record, at)
        found, faults = {}, []
        for name, wanted in self.inputs.items():
            try:
                found[name] = possible_values(record, name, wanted, at)
            except InvalidError as fault:
                faults.append(fault)
        choices = [[one.value for one in found.get(name, ())] or [None] for name in self.inputs]
        in_doubt = [name for name, values in found.items() if len(values) > 1]
        if math.prod(map(len, choices)) > _MOST_READINGS:
            raise _ambiguous(in_doubt, "too many")
        rows = [dict(zip(self.inputs, cells, strict=True)) for cells in product(*choices)]
        scored, _ = self._pipeline.score(partial(row_cells, rows), len(rows), "refuse")
        # A child gets no card about an unreadable cholesterol.
        if scored.ruled_out.all():
            raise NotForPatientError(scored.refusal(0).detail)
        if faults:
            raise faults[0]
        if scored.refused.all():
            raise scored.refusal(int(scored.ruled_out.argmin()))
        if scored.refused.any() or np.ptp(scored.added, axis=1).any():
            first = in_doubt[0]
            raise _ambiguous(
                in_doubt, f"{listed(one.value for one in found[first])} for {quoted(first)}"
            )
        inputs = {
            name: first.model_copy(update={"also": [one.value for one in others]})
            for name, (first, *others) in found.items()
        }
        for item in scored.scorer.items:
            if item.formula:
                cell = scored.columns[item.reading.name].cell(0)
                number = parse_number(cell or "")
                inputs[item.reading.name] = FoundValue(
                    value=cell if number is None else plain(number)
                )
        (outputs,) = scored.scorer.outputs(scored.scores[:1])
        terms, warnings = scored.applied(0), scored.warnings(0)
        return Prediction(**outputs, terms=terms, warnings=warnings, inputs=inputs), scored


def _check_alive(record: Record, at: datetime) -> None:
    patient = record.patient
    died, born = (
        time and When.of(time, at.tzinfo).first
        for time in (patient.deceased_date_time, patient.birth_date)
    )
    if patient.deceased_boolean or (died and died <= at):
        raise NotForPatientError("The patient had died by the time of scoring.")
    if born and born > at:
        raise NotForPatientError("The patient was not yet born at the time of scoring.")


def _ambiguous(names: list[str], which: str) -> InvalidError:
    detail = (
        f"The record allows several values of {listed(names)}, which do not score alike: {which}."
    )
    return InvalidError("ambiguous_value", f"{detail} Make the record's times or values exact.")
