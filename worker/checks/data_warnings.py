"""Warnings where the table may not mean what a fit takes it to mean."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from schemas.base import Notice
from schemas.datasets import IDENTIFIER
from schemas.models import Reading
from schemas.problems import listed, quoted
from schemas.terms import Term
from solver.arrays import Flags
from worker.checks.copied_rows import copied_row_warnings
from worker.tables.column import Table
from worker.tables.names import names_patients
from worker.tables.non_answers import described_codes, is_non_answer, may_hold_codes, possible_codes
from worker.tables.reader import ParsedColumn, learn_reading
from worker.tables.words import are_padded

# Fewer repeats than this share of the rows move no figure.
_SOME_REPEATS = 0.02
# Fewer numbers with leading zeros are more likely codes.
MANY_AMOUNTS = 10


def repeated_row_warnings(
    table: Table, used: Flags, patient: str | None = None
) -> Iterator[Notice]:
    advice = (
        "The training figures flatter the score, so trust only held-out ones."
        if patient
        else "If those are the same patients again, the figures flatter the score. Keep one row "
        "for each, or name {name} as the patient (options: cohort, patient, group)."
    )
    yield from repeated_patients(table, used, advice, patient) or copied_row_warnings(table, used)


def repeated_patients(
    table: Table, used: Flags, advice: str, patient: str | None = None
) -> list[Notice]:
    for profile in [table.profile(patient)] if patient else table.dataset.columns:
        is_key = profile.left_out == IDENTIFIER or names_patients(profile.name, profile.distinct)
        if not (is_key or patient) or profile.distinct == table.dataset.rows - profile.missing:
            continue
        _, values = learn_reading(profile, table.column(profile.name), used=used)
        known = values[~np.isnan(values)]
        patients = len(np.unique(known))
        if len(known) - patients >= _SOME_REPEATS * len(values):
            name = quoted(profile.name)
            message = f"{len(known):,} rows have only {patients:,} values of {name}. "
            message += advice.format(name=name)
            return [Notice(code="repeated_rows", message=message, column=profile.name)]
    return []


def codes_in(column: ParsedColumn, labels: Mapping[str, str]) -> list[str]:
    reading = column.reading
    if reading.type != "numeric" or not (
        labels or may_hold_codes(reading.minimum, reading.maximum)
    ):
        return []
    distinct, rows = np.unique(column.values[~np.isnan(column.values)], return_counts=True)
    return described_codes(possible_codes(distinct, rows, labels), labels)


def code_warnings(
    terms: Sequence[Term], reading: Reading, numeric_codes: list[str]
) -> Iterator[Notice]:
    """Any term counts a number as high or low, but a level matters only where it is named."""
    named = dict.fromkeys(value for term in terms for value in term.named_values())
    levels = [value for value in named if isinstance(value, str) and is_non_answer(value)]
    if named and len(reading.levels or ()) >= MANY_AMOUNTS and are_padded(reading.levels or ()):
        message = (
            f"{quoted(reading.name)} was read as codes, for its leading zeros, so {listed(named)} "
            "is no threshold. If it holds amounts, read it as numbers (option: type) and fit again."
        )
        yield Notice(code="possible_code", message=message, column=reading.name)
    elif codes := numeric_codes + levels:
        name = terms[0].column
        message = (
            f"In {quoted(name)}, {listed(codes)} may stand for no answer, yet the score takes it "
            "as a finding. If so, name it as a code for missing (option: missing_values) "
            "and fit again."
        )
        yield Notice(code="possible_code", message=message, column=name)
