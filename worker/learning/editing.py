"""Makes a model from a caller's JSON as it is given, without a dataset."""

from datetime import UTC, datetime

import numpy as np

from schemas.base import plain
from schemas.fits import ColumnWords
from schemas.models import Model, ModelRequest
from schemas.problems import InvalidError
from worker.learning.provenance import origin_of, searched_on, source_origin
from worker.learning.study_warnings import OF_THE_DATA, OF_THE_SEARCH
from worker.learning.typed_terms import (
    checked_terms,
    exported_warnings,
    given_readings,
    reading_from,
)
from worker.learning.wording import take_words, with_words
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
    """`source` is the stored model that the request names. A copy, even reworded, keeps figures."""
    if request.intercept is None or request.multiplier is None:
        detail = "Give both intercept and multiplier, or a dataset_id to fit them on."
        raise InvalidError("calibration_required", detail)
    if request.where:
        raise InvalidError("invalid_where", "where: it picks rows, so it needs a dataset_id.")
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
    positive, searched = request.positive, searched_on(source_origin(request, source))
    model = Model(
        id=new_id("model"),
        name=request.name,
        created_at=datetime.now(UTC),
        origin=origin_of("typed", model_id=request.id, searched_on=searched),
        target=request.target,
        positive=positive if isinstance(positive, list) else [] if positive is None else [positive],
        missing_outcome=request.missing_outcome,
        outcome=request.outcome,
        terms=terms,
        intercept=plain(request.intercept),
        multiplier=request.multiplier,
        columns=[with_words(reader.reading, reader.reading) for reader in readers.values()],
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
    take_words(model, request)
    if source is None or _definition(source) != _definition(model):
        return model
    rows = source.origin.dataset_id, source.origin.where, source.origin.weight
    origin = origin_of("copied", *rows, model_id=source.id, searched_on=searched)
    evidence = {
        name: getattr(source, name) for name in ("risk_table", "train", "regularized", "warnings")
    }
    return model.model_copy(update=evidence | {"origin": origin})


def _definition(model: Model) -> dict[str, object]:
    words = {"columns": {"__all__": set(ColumnWords.model_fields)}}
    return model.model_dump(include=set(_DEFINING), exclude=words)
