"""Evaluates a stored model on a dataset."""

from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from schemas.base import Notice, Value
from schemas.conversions import Conversion, Conversions
from schemas.evaluations import (
    EvaluationRequest,
    EvaluationResult,
    ShiftResult,
    Subgroup,
)
from schemas.fits import ColumnOptions
from schemas.follow_up import outcome_columns, time_columns
from schemas.formulas import Derivation
from schemas.models import Model
from schemas.problems import InvalidError, listed, quoted
from solver.arrays import Flags
from solver.problem import Progress
from worker.checks.data_warnings import repeated_patients
from worker.evidence.comparison import compare, model_ranking, rival_ranking, shared_rows
from worker.evidence.evaluation_warnings import (
    incomplete_warnings,
    result_warnings,
    rival_warnings,
    row_warnings,
    unfollowed_notice,
)
from worker.evidence.performance import complete_rows, performance, shift_from_training
from worker.evidence.periods import Periods, cusum_of, period_figures, period_warnings, periods_in
from worker.evidence.shift import mix_in
from worker.evidence.subgroups import check_subgroup, parts_of
from worker.fitting.provenance import rows_seen
from worker.formulas.uses import formulas_for, reached
from worker.inputs.alignment import aligned
from worker.inputs.datasets import known_cells, score_table
from worker.inputs.derived import derived_table, refuse_outcome_in
from worker.outcomes.follow_up import check_horizons
from worker.outcomes.horizons import check_time_unit
from worker.outcomes.kinds import kind_of
from worker.outcomes.levels import doubtful_places
from worker.outcomes.outcome import Outcome
from worker.outcomes.reading import outcome_of, read_outcome
from worker.outcomes.timed_warnings import hazard_warnings
from worker.scoring.scorer import Scored
from worker.tables.column import Table
from worker.tables.reader import UNKNOWN, Reader
from worker.tables.subsets import Subset, subset_of
from worker.tables.words import value_text

_ONE_ROW_EACH = (
    "If those are the same patients again, the intervals are too narrow, and later values may "
    "flatter the score. Keep one row for each (option: cohort)."
)


class Cohort(NamedTuple):
    outcome: Outcome
    evaluated: Outcome  # less the rows that could not be scored
    scored: Scored
    notices: list[Notice]
    table: Table  # with its derived columns


def admit_evaluation(models: Mapping[str, Model], table: Table, request: EvaluationRequest) -> None:
    """Refuses what could not succeed, and fills in the request's defaults."""
    model = models[request.model_id]
    if not request.outcomes:
        _without_outcomes(model, table, request)
        return
    outcome, _, scored, _, table = cohort_of(model, table, request)
    _periods(model, table, request, outcome.used)
    for name in request.subgroup_columns():
        check_subgroup(table, name, request)
    own = model_ranking(model, scored, outcome)
    for place, rival in enumerate(request.compare_with):
        field, other = f"compare_with.{place}", models.get(rival.model_id or "")
        ranking = rival_ranking(rival, other, table, outcome, request.unseen_levels, field)
        shared_rows(own, ranking, outcome, field)
    outcome.fill_in(request)
    request.missing_outcome = request.missing_outcome or model.missing_outcome


def evaluate(
    models: Mapping[str, Model], table: Table, request: EvaluationRequest, progress: Progress
) -> tuple[EvaluationResult | ShiftResult, list[Notice]]:
    """`models` are those that the request names, by id."""
    model = models[request.model_id]
    if not request.outcomes:
        return _shift_alone(model, table, request, progress)
    outcome, evaluated, scored, notices, table = cohort_of(model, table, request)
    scores, observed = scored.scores[evaluated.used], evaluated.observed
    kind = kind_of(model)
    model = kind.at_horizon(model, outcome.timing) or model
    subgroups, sentinels = [], _sentinels(model, request)
    for place, name in enumerate(names := request.subgroup_columns()):
        cuts = request.bands.get(name, [])
        for level, rows in parts_of(table, name, cuts, sentinels[name], evaluated.used):
            progress("subgroups", place / len(names))
            if (part := observed.only(rows)).is_followed_out():
                figures = performance(model, scores[rows], part)
                subgroups.append(Subgroup(column=name, level=level, **figures))
            else:
                notices.append(unfollowed_notice(name, level))
    comparisons, own = [], model_ranking(model, scored, outcome)
    for rival in request.compare_with:
        progress("comparisons", 0)
        other = models.get(rival.model_id or "")
        ranking = rival_ranking(rival, other, table, outcome, request.unseen_levels, "compare_with")
        comparisons.append(compare(own, ranking, rival, outcome))
        notices += rival_warnings(comparisons[-1], ranking.codes, other, table, evaluated.used)
    searched, seen = (rows & evaluated.used for rows in rows_seen(model, table))
    periods, is_plain = _periods(model, table, request, outcome.used), request.weight is None
    result = EvaluationResult(
        **performance(model, scores, observed),
        rows_dropped=outcome.rows_dropped(),
        rows_refused=int((scored.refused & outcome.used).sum()),
        rows_not_eligible=int((scored.ruled_out & outcome.used).sum()),
        is_training_data=bool(seen.any()),
        training_rows=int(seen.sum()),
        auc_is_optimistic=bool(searched.any()),
        complete_rows=complete_rows(scores, observed, scored.incomplete[evaluated.used]),
        where=outcome.where,
        subgroups=subgroups,
        comparisons=comparisons,
        mix=mix_in(scored, evaluated.used) if is_plain else None,
        periods=list(period_figures(model, periods, scored, evaluated, is_plain, progress)),
        cusum=cusum_of(periods, scored, evaluated)
        if periods and is_plain and kind.has_cusum
        else None,
    )
    notices += period_warnings(periods, outcome.used, result.cusum)
    notices += repeated_patients(table, evaluated.used, _ONE_ROW_EACH)
    notices += kind.warnings(evaluated, "the upload's missing_values")
    notices += kind.evaluation_warnings(model, outcome.timing, result.observed_to_expected)
    notices += hazard_warnings(
        result.proportional_hazards, outcome.timing.time_unit, "the evaluated rows"
    )
    notices += incomplete_warnings("this score", model, result.auc, result.complete_rows)
    return result, [*notices, *result_warnings(result, scored, outcome.used)]


def _without_outcomes(
    model: Model, table: Table, request: EvaluationRequest
) -> tuple[Subset, Scored, Periods, list[Notice]]:
    table = _with_derived_columns(model, table, request)
    scored, notices = score_table(
        model, table, conversions_of(model, request), request.unseen_levels
    )
    subset = subset_of(table, request.where, _sentinels(model, request))
    _require_a_score(scored, subset.rows)
    return subset, scored, _periods(model, table, request, subset.rows), notices


def _shift_alone(
    model: Model, table: Table, request: EvaluationRequest, progress: Progress
) -> tuple[ShiftResult, list[Notice]]:
    subset, scored, periods, notices = _without_outcomes(model, table, request)
    used = subset.rows & ~scored.refused
    result = ShiftResult(
        rows=int(used.sum()),
        rows_refused=int((subset.rows & scored.refused).sum()),
        where=subset.where,
        **shift_from_training(model, scored.scores[used]),
        mix=mix_in(scored, used),
        periods=list(period_figures(model, periods, scored, None, True, progress)),
    )
    return result, [
        *notices,
        *period_warnings(periods, subset.rows, None),
        *row_warnings(scored, subset.rows),
    ]


def _periods(model: Model, table: Table, request: EvaluationRequest, used: Flags) -> Periods:
    by = request.by_period
    return periods_in(table, by, _sentinels(model, request)[(by and by.column) or ""], used)


def _require_a_score(scored: Scored, used: Flags) -> None:
    if scored.refused[used].all():
        why = scored.refusal(int(used.argmax())).detail
        raise InvalidError(
            "no_rows", f"The model can score no row of the dataset. In the first: {why}"
        )


def cohort_of(model: Model, table: Table, request: EvaluationRequest) -> Cohort:
    table = _with_derived_columns(model, table, request)
    scored, notices = score_table(
        model, table, conversions_of(model, request), request.unseen_levels
    )
    outcome = _read_outcome(model, table, request)
    if not outcome.used.any():
        raise InvalidError("no_rows", f"No row has an outcome in {quoted(outcome.reading.name)}.")
    outcome = outcome.with_scaled_weights() if request.scale_weights else outcome
    _require_a_score(scored, outcome.used)
    check_time_unit(model, outcome.timing)
    evaluated, unit = outcome.only(~scored.refused[outcome.used]), outcome.timing.time_unit
    check_horizons(evaluated.observed, outcome.within(), unit, each_needs_events=False)
    return Cohort(outcome, evaluated, scored, notices, table)


def conversions_of(model: Model, request: EvaluationRequest) -> Conversions:
    """The request's formula for a column takes the place of the model's."""
    own = [one.name for one in model.columns if one.name in model.derive.keys() & request.derive]
    return {name: Conversion() for name in own} | request.conversions


def _with_derived_columns(model: Model, table: Table, request: EvaluationRequest) -> Table:
    """The request's own, and those of the model's that it names and the table lacks."""
    target, time = request.target or model.target, request.time or model.time
    inputs = [
        request.conversions.get(one.name, Conversion()).column or one.name for one in model.columns
    ]
    late = reached(outcome_columns(target, time), request.derive, starts=False)
    refuse_outcome_in(inputs, request.derive, late)
    origin = model.origin.derived or Derivation(formulas={}, missing_values={})
    codes = _sentinels(model, request)
    for name, own in origin.missing_values.items():
        codes[name] += own
    described = {name: ColumnOptions(missing_values=own) for name, own in codes.items()}
    table = derived_table(
        table, request.derive, {name: described[name] for name in described.keys() - request.derive}
    )
    # A converted source is on another scale than the model's formula expects.
    formulas = {
        name: text
        for name, text in (origin.formulas | model.derive).items()
        if name not in table.places
        and request.conversions.keys().isdisjoint(reached([name], model.derive))
    }
    names = [
        *[target, *time_columns(time).values()] * request.outcomes,
        (request.by_period and request.by_period.column) or "",
        *request.subgroup_columns(),
        request.weight or "",
    ]
    formulas = formulas_for([*names, *(one.column for one in request.where)], formulas)
    return derived_table(
        table,
        formulas,
        {name: described[name] for name in described.keys() - formulas},
        is_new=False,
    )


def _read_outcome(model: Model, table: Table, request: EvaluationRequest) -> Outcome:
    target = request.target or model.target
    missing_outcome = request.missing_outcome or model.missing_outcome
    subset = subset_of(table, request.where, _sentinels(model, request))
    is_own = target == model.target and request.positive in (None, model.positive)
    timing, factor = kind_of(model).timing_for(model, table, request), request.time_factor
    if is_own and model.outcome and model.positive:
        profile, reader = table.profile(target, "target"), Reader(model.outcome)
        events = [reader.value_of(value_text(value)) for value in model.positive]
        doubtful = {reader.levels[place] for place in doubtful_places(reader, events, {})}
        source = known_cells(profile, table.column(target), set(reader.levels) - doubtful)
        cells = aligned(source, model.outcome, ()).column
        values = np.where(subset.rows, reader.values(cells), np.nan)
        if not (values == UNKNOWN).any():
            given = model.positive, values, missing_outcome, request.weight, subset
            return outcome_of(table, model.outcome, *given, timing, factor)
        if request.positive is None:
            stranger = cells.text(int(np.nanargmax(values)))
            raise InvalidError(
                "positive_required",
                f"The target {quoted(target)} holds {quoted(stranger)} here, but held "
                f"{listed(reader.levels)} in training. Set positive to the event.",
            )
    positive = request.positive
    if positive is None and target == model.target:
        positive = model.positive or None
    return read_outcome(
        table, target, positive, missing_outcome, request.weight, [], subset, timing, factor
    )


def _sentinels(model: Model, request: EvaluationRequest) -> dict[str, list[Value]]:
    """All that the model and the request know, so that a filter means what it did in the fit."""
    known = defaultdict[str, list[Value]](list)
    for reading in model.columns:
        known[reading.name] += reading.missing_values
    for applied in model.origin.where:
        known[applied.column] += applied.missing_values
    for name, change in request.conversions.items():
        if change.factor or change.levels is not None or change.column not in (None, name):
            known[name] = []  # the dataset's column of this name has codes of its own
    for name, change in request.conversions.items():
        known[change.column or name] += change.missing_values
    for condition in request.where:
        known[condition.column] += condition.missing_values
    for rival in request.compare_with:
        known[rival.column or ""] += rival.missing_values
    return known
