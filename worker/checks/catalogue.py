"""Every warning: where it appears, and what inherits it. docs/reference/api.md shows this table."""

from typing import Literal, NamedTuple

Place = Literal["dataset", "preview", "fit", "model", "validation", "evaluation", "prediction"]
# `pool`: every model of the fit. `users`: those of them that use the warning's column.
# `edit`: a model that is edited without data. `refit`: one that is recalibrated on the same rows.
Heir = Literal["pool", "users", "edit", "refit"]


class WarningKind(NamedTuple):
    places: tuple[Place, ...]
    heirs: tuple[Heir, ...] = ()


# A fit lists the warnings of its best model, and a validation those of a fit on all rows.
_OF_A_FIT: tuple[Place, ...] = ("fit", "validation")
_OF_A_MODEL: tuple[Place, ...] = ("fit", "model", "validation")
_OF_THE_ROWS: tuple[Place, ...] = ("preview", *_OF_A_MODEL)
_OF_THE_OUTCOME: tuple[Place, ...] = (*_OF_THE_ROWS, "evaluation")

_GROUPS = {
    "possible_leak possible_follow_up": WarningKind(_OF_THE_ROWS, ("users", "edit")),
    "late_values": WarningKind(("dataset", *_OF_THE_ROWS), ("pool", "edit")),
    "rows_dropped": WarningKind(_OF_THE_ROWS, ("pool",)),
    "repeated_rows": WarningKind(_OF_THE_OUTCOME, ("pool", "edit")),
    "doubtful_outcome possible_placeholder no_censored_rows weight_scale": WarningKind(
        _OF_THE_OUTCOME, ("pool", "edit")
    ),
    "few_at_risk few_early_events": WarningKind(_OF_THE_OUTCOME, ("pool",)),
    "thresholds_instead idle_threshold time_limit": WarningKind(_OF_A_FIT),
    # These say how the terms were found, which only new rows can mend.
    "few_events": WarningKind((*_OF_A_MODEL, "evaluation"), ("pool", "edit", "refit")),
    "nothing_found": WarningKind(_OF_A_MODEL, ("pool", "edit", "refit")),
    "overfit leak_in_reference": WarningKind(_OF_A_MODEL, ("edit", "refit")),
    "possible_code": WarningKind((*_OF_A_MODEL, "evaluation"), ("edit",)),
    "non_proportional_hazards": WarningKind((*_OF_A_MODEL, "evaluation")),
    "few_rows one_sided separable extreme_risk poor_fit no_terms": WarningKind(_OF_A_MODEL),
    "missingness missing_is_rare missing_is_worst zigzag empty_risk_group": WarningKind(
        _OF_A_MODEL
    ),
    "no_better_than_base_rate bootstrap_flatters resamples_failed": WarningKind(("validation",)),
    "training_data rows_refused rescaled rival_training_data": WarningKind(("evaluation",)),
    "rival_reversed no_competing_events subgroup_not_followed": WarningKind(("evaluation",)),
    "reversed_score undated_rows calibration_drift other_summary": WarningKind(("evaluation",)),
    "out_of_range unseen_level possible_unit missing_value": WarningKind(
        ("evaluation", "prediction")
    ),
}
WARNINGS = {code: kind for codes, kind in _GROUPS.items() for code in codes.split()}


def inherited_by(heir: Heir) -> frozenset[str]:
    return frozenset(code for code, kind in WARNINGS.items() if heir in kind.heirs)


def absent_from(place: Place) -> frozenset[str]:
    return frozenset(code for code, kind in WARNINGS.items() if place not in kind.places)
