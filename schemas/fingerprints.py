"""What makes a request the same as an earlier one, even if a release came between the two."""

from pydantic import BaseModel
from pydantic_core import to_json

from schemas.fits import PRESETS, ColumnOptions
from schemas.models import ModelRequest, Reading

# The fields that came after format 1, each with the value that changes nothing.
_LATER_FIELDS = PRESETS[None] | {
    "preset": None,
    "order": None,
    "values": None,
    "typical": None,
    "drops_missing": False,
    "blank_is_answer": False,
    "whole_numbers": False,
    "needs_known_item": False,
    "regularized": None,
    "missing_range": None,
    "row_names": None,
    "where": [],
    "title": None,
    "outcome_label": None,
    "intended_use": None,
    "label": None,
    "unit_label": None,
    "level_labels": {},
    "scheme": "folds",
    "repeats": None,
    "compare_with": [],
    "bands": {},
    "conversions": {},
    "time": None,
    "horizons": None,
    "time_unit": None,
    "time_factor": None,
    "competing": None,
    "link": None,
    "patient": None,
    "absent": False,
    "read_like": None,
    "applies_to": [],
    "fixed_terms": [],
    "risk_groups": [],
    "risks": [],
    "mandatory": False,
    "derive": {},
    "period_days": None,
    "indicator": None,
    "shares": None,
    "update": None,
    "by_period": None,
    "outcomes": True,
    "scale_weights": False,
    "summary": None,
}
# Those whose name another schema had before, or gives another default.
_LATER_IN_ONE_SCHEMA: dict[type, dict[str, object]] = {
    ColumnOptions: {"missing": None},
    ModelRequest: {"where": None},
    Reading: {"unit": None},
}


def fingerprint_text(request: BaseModel) -> str:
    """The request's JSON, as the first release wrote it unless a later field is used."""
    return to_json(_as_released(request)).decode()


def _as_released(value: object) -> object:
    if isinstance(value, BaseModel):
        idle = _LATER_FIELDS | _LATER_IN_ONE_SCHEMA.get(type(value), {})
        fields = type(value).model_fields
        pairs = ((name, getattr(value, name)) for name in fields)
        return {name: _as_released(own) for name, own in pairs if (name, own) not in idle.items()}
    if isinstance(value, dict):
        return {name: _as_released(own) for name, own in value.items()}
    return list(map(_as_released, value)) if isinstance(value, list) else value
