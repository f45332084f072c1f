"""Applies a stored model to rows."""

from worker.scoring.bands import level_points, missing_points, number_bands
from worker.scoring.compiled import CompiledItem, compiled_items, totals_between
from worker.scoring.derived import program_of, result_bands
from worker.scoring.groups import group_places
from worker.scoring.outputs import Risk, horizon_times, outputs_of, shown_risks
from worker.scoring.refusals import not_eligible
from worker.scoring.scorer import Scored, least_known, range_text, require_columns
from worker.scoring.terms import summed_points

__all__ = [
    "CompiledItem",
    "Risk",
    "Scored",
    "compiled_items",
    "group_places",
    "horizon_times",
    "least_known",
    "level_points",
    "missing_points",
    "not_eligible",
    "number_bands",
    "outputs_of",
    "program_of",
    "range_text",
    "require_columns",
    "result_bands",
    "shown_risks",
    "summed_points",
    "totals_between",
]  # fmt: skip
