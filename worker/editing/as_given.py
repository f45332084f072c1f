"""Makes a model from a caller's JSON as it is given, without a dataset."""

from datetime import UTC, datetime
from itertools import pairwise

import numpy as np

from schemas.base import as_list, plain
from schemas.fits import ColumnWords
from schemas.follow_up import Horizon
from schemas.models import Model, ModelRequest, PublishedRisk, Reading
from schemas.problems import InvalidError
from schemas.subsets import Rows
from solver.arrays import Floats
from solver.problem import MAX_MULTIPLIER
from worker.checks.catalogue import inherited_by
from worker.checks.item_shapes import item_warnings
from worker.editing.imported import figures_of
from worker.editing.typed_terms import exported_warnings, given_readings, heed_own_limits
from worker.fitting.eligibility import Population
from worker.fitting.provenance import origin_of, searched_on, source_origin
from worker.fitting.wording import take_words, with_words
from worker.formulas.program import Program
from worker.formulas.uses import implied_reading, source_terms, sources_of
from worker.inputs.derived import check_formulas, keep_formulas
from worker.outcomes.kinds import kind_of
from worker.scoring.checked import checked_rules, checked_terms, invalid_model, reading_from
from worker.scoring.compiled import totals_between
from worker.scoring.groups import Counts, set_groups
from worker.scoring.outputs import table_logits
from worker.scoring.risk_table import MOST_TOTALS, column_sums, listed_scores, risk_tables
from worker.scoring.terms import by_column, rule_terms
from worker.store.connection import new_id
from worker.tables.reader import Reader

# Without data, a grid of scores spans these linear predictors: risks from 0.1% to 99.9%.
_SPANS = {"logit": np.array([-6.9, 6.9]), "cloglog": np.array([-6.9, 1.93])}
_DEFINING = (
    "target", "positive", "missing_outcome", "terms", "intercept", "multiplier", "columns",
    "needs_known_item", "horizons", "time", "competing", "risks", "applies_to", "min_known",
    "derive",
)  # fmt: skip


def model_as_given(request: ModelRequest, source: Model | None) -> Model:
    """`source` is the stored model that the request names. A copy, even reworded, keeps figures."""
    horizons, intercept = _given_intercepts(request)
    multiplier = request.multiplier
    if request.risks:
        intercept, multiplier = _nearest_line(request.risks)
    if intercept is None or multiplier is None:
        detail = "Give both intercept and multiplier, or a dataset_id to fit them on."
        raise InvalidError("calibration_required", detail)
    if request.where:
        raise InvalidError("invalid_where", "where: it picks rows, so it needs a dataset_id.")
    heed_own_limits(request, source)
    given = given_readings(request)
    given = _implied_readings(request, given) | given
    readers = {
        name: Reader(given.get(name) or reading_from(name, terms), terms)
        for name, terms in by_column(request.terms).items()
    }
    terms = checked_terms(request.terms, readers)
    link = kind_of(request).link
    span = _SPANS[link.name] * multiplier - intercept
    sums = [column_sums(item, readers[name]) for name, item in by_column(terms).items()]
    scores = listed_scores(sums, np.rint(span) if np.ptp(span) > 20 else span)
    searched = searched_on(source_origin(request, source))
    model = Model(
        id=new_id("model"),
        name=request.name,
        created_at=datetime.now(UTC),
        origin=origin_of("typed", model_id=request.id, searched_on=searched),
        target=request.target,
        positive=as_list(request.positive),
        missing_outcome=request.missing_outcome,
        outcome=request.outcome,
        terms=terms,
        intercept=plain(intercept),
        multiplier=multiplier,
        link="table" if request.risks else link.name,
        risks=sorted(request.risks, key=lambda one: one.score),
        horizons=horizons,
        time=request.time,
        time_unit=request.time_unit,
        competing=as_list(request.competing) or None,
        columns=[with_words(reader.reading, reader.reading) for reader in readers.values()],
        needs_known_item=request.needs_known_item,
        risk_table=[],
        train=None,
        warnings=[
            *exported_warnings(request, inherited_by("edit")),
            *(
                notice
                for name, item in by_column(terms).items()
                for notice in item_warnings(item, readers[name])
            ),
        ],
    )
    _population(request, model, given).restrict(model, request.min_known)
    keep_formulas(model, request.derive, given)
    check_formulas(model)
    if model.risks:
        _check_risks(model, scores)
    (model.risk_table,) = risk_tables([model], [scores], None)
    take_words(model, request)
    if source is None or _definition(source) != _definition(model):
        set_groups(model, request.risk_groups, None)
        return model
    rows = source.origin.model_dump(
        include={*Rows.model_fields, "scale_weights", "update", "update_note"}
    )
    origin = origin_of("copied", **rows, model_id=source.id, searched_on=searched)
    model = model.model_copy(
        update=figures_of(source) | {"origin": origin, "risk_groups": source.risk_groups}
    )
    if request.risk_groups != source.risk_groups:
        set_groups(model, request.risk_groups, Counts.in_table(model))
    return model


def _implied_readings(request: ModelRequest, given: dict[str, Reading]) -> dict[str, Reading]:
    """Of the formulas' sources and results, as far as their use shows them."""
    formulas, terms = request.derive, by_column([*request.terms, *rule_terms(request.applies_to)])
    readings = {}
    for name in sources_of(formulas, formulas):
        implied, own = implied_reading(name, formulas), reading_from(name, terms.get(name, []))
        is_plain = (
            name in terms and implied.type != "date" and not any(source_terms(implied, formulas))
        )
        is_alike = name in terms and own.type == implied.type
        readings[name] = given.get(name) or (own if is_plain or is_alike else implied)
        readings[name].binary |= implied.binary and name not in given
    readers = {name: Reader(own, source_terms(own, formulas)) for name, own in readings.items()}
    # A column of the score may have lost, with the rows that were set aside, a level that is named.
    program = Program(formulas, readers, readers.keys() - terms.keys())
    for name in terms.keys() & formulas:
        result, own = program.results[name], reading_from(name, terms[name])
        if result.kind == "level":
            own.type, own.levels = (
                "categorical",
                [program.words[one] for one in sorted(result.levels or ())],
            )
        elif result.kind != "date":
            own.type = "numeric"
        own.binary, readings[name] = result.kind == "truth", own
    return readings


def _population(request: ModelRequest, model: Model, given: dict[str, Reading]) -> Population:
    readings = {reading.name: reading for reading in model.columns}
    for name in (names := [rule.column for rule in request.applies_to]):
        tests = [rule for rule in request.applies_to if rule.column == name]
        # A word beside `<` is refused below, by the rule's own field.
        tests = [
            one for one in tests if not (one.is_threshold and isinstance(one.value, str | bool))
        ]
        readings.setdefault(name, given.get(name) or reading_from(name, rule_terms(tests)))
    own = {name: readings[name] for name in names}
    return Population(checked_rules(request.applies_to, own), own)


def _nearest_line(table: list[PublishedRisk]) -> tuple[float, float]:
    """A model has an intercept and a multiplier, as released programs expect of it."""
    scores, risks = np.array(sorted((one.score, one.risk) for one in table)).T
    offsets, logits = scores - scores.mean(), table_logits(risks)
    slope = max(offsets @ logits / (offsets @ offsets or 1), 1 / MAX_MULTIPLIER)
    return logits.mean() / slope - scores.mean(), 1 / slope


def _check_risks(model: Model, totals: Floats) -> None:
    listed = [one.score for one in model.risks]
    if any(term.is_per_unit for term in model.terms) or len(totals_between(model)) > MOST_TOTALS:
        raise invalid_model(
            "risks", f"a table needs whole totals, and at most {MOST_TOTALS:,} of them"
        )
    if twice := [low for low, high in pairwise(listed) if low == high]:
        raise invalid_model("risks", f"the score {twice[0]} is listed twice")
    if gaps := [one for one in totals if listed[0] < one < listed[-1] and one not in listed]:
        raise invalid_model("risks", f"the table has a gap: it lacks the score {gaps[0]:g}")


def _given_intercepts(request: ModelRequest) -> tuple[list[Horizon], float | None]:
    horizons = [horizon for horizon in request.horizons or () if isinstance(horizon, Horizon)]
    if len(horizons) < len(request.horizons or ()):
        detail = (
            'Give each horizon as {"time": ..., "intercept": ...}, or a dataset_id to fit them on.'
        )
        raise InvalidError("calibration_required", detail)
    horizons.sort(key=lambda horizon: horizon.time)
    if any(later.intercept < earlier.intercept for earlier, later in pairwise(horizons)):
        raise invalid_model("horizons", "a later one has a lower intercept, but a risk cannot fall")
    intercept = horizons[-1].intercept if horizons else request.intercept
    if request.intercept not in (None, intercept):
        raise invalid_model("intercept", "it must be the last horizon's. Change that, or drop it")
    return horizons, intercept


def _definition(model: Model) -> dict[str, object]:
    words = {"columns": {"__all__": set(ColumnWords.model_fields)}}
    return model.model_dump(include=set(_DEFINING), exclude=words)
