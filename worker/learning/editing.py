"""Makes a model from a caller's JSON as it is given, without a dataset."""

from datetime import UTC, datetime

import numpy as np

from schemas.base import plain
from schemas.models import Model, ModelRequest, Origin
from schemas.problems import InvalidError
from worker.learning.study_warnings import OF_THE_DATA, OF_THE_SEARCH
from worker.learning.typed_terms import (
    checked_terms,
    exported_warnings,
    given_readings,
    reading_from,
)
from worker.scoring.item_warnings import item_warnings
from worker.scoring.risk_table import column_sums, listed_scores, risk_rows
from worker.scoring.terms import by_column
from worker.store.connection import new_id
from worker.tables.reader import Reader

# Without data, a grid of scores spans these logits: risks from 0.1% to 99.9%.
_LOGIT_SPAN = 6.9
_DEFINING = (
    "target", "positive", "missing_outcome", "terms", "intercept", "multiplier", "columns",
    "needs_known_item",
)  # fmt: skip


def model_as_given(request: ModelRequest, source: Model | None) -> Model:
    """`source` is the stored model that the request names; an exact copy keeps its figures."""
    if request.intercept is None or request.multiplier is None:
        detail = "Give both intercept and multiplier, or a dataset_id to fit them on."
        raise InvalidError("calibration_required", detail)
    given = given_readings(request)
    readers = {
        name: Reader(given.get(name) or reading_from(name, terms), terms)
        for name, terms in by_column(request.terms).items()
    }
    terms = checked_terms(request.terms, readers)
    reach = _LOGIT_SPAN * request.multiplier
    span = np.array([-reach, reach]) - request.intercept
    sums = [column_sums(own, readers[name]) for name, own in by_column(terms).items()]
    scores = listed_scores(sums, np.rint(span) if reach > 10 else span)
    positive = request.positive
    model = Model(
        id=new_id("model"),
        name=request.name,
        created_at=datetime.now(UTC),
        origin=Origin(kind="typed", model_id=request.id),
        target=request.target,
        positive=positive if isinstance(positive, list) else [] if positive is None else [positive],
        missing_outcome=request.missing_outcome,
        outcome=request.outcome,
        terms=terms,
        intercept=plain(request.intercept),
        multiplier=request.multiplier,
        columns=[reader.reading for reader in readers.values()],
        needs_known_item=request.needs_known_item,
        risk_table=risk_rows(scores, request.intercept, request.multiplier, None),
        train=None,
        warnings=[
            *exported_warnings(request, (*OF_THE_DATA, *OF_THE_SEARCH)),
            *(
                one
                for name, own in by_column(terms).items()
                for one in item_warnings(own, readers[name])
            ),
        ],
    )
    if source is None or any(getattr(source, name) != getattr(model, name) for name in _DEFINING):
        return model
    origin = Origin(kind="copied", model_id=source.id, dataset_id=source.origin.dataset_id)
    evidence = {
        name: getattr(source, name) for name in ("risk_table", "train", "regularized", "warnings")
    }
    return model.model_copy(update=evidence | {"origin": origin})
