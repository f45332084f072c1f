"""Codes a column of numbers: cut at thresholds, or whole with points per unit."""

from collections.abc import Sequence
from itertools import compress

import numpy as np

from schemas.base import Value
from schemas.fits import FitRequest
from schemas.problems import listed
from schemas.terms import Operator
from solver.arrays import Floats
from solver.measures.conditions import band_codes
from solver.problem import PER_UNIT
from worker.fitting.coding.column import CodedColumn, Gap, Wording
from worker.fitting.coding.thresholds import (
    CROWDED_BAND,
    CROWDED_ON_A_CARD,
    distinct_values,
    quantile_places,
    round_cuts,
    spaced,
)
from worker.tables.reader import Reader
from worker.tables.words import number_text, parse_number

# A scale of no more values than this, such as a grade, is cut between any two.
_FEW_VALUES = 13


def code_per_unit(coded: CodedColumn, values: Floats, weights: Floats) -> None:
    """No value is missing."""
    distinct, places = np.unique(values, return_inverse=True)
    is_even = weights.min() == weights.max()
    mass = np.bincount(places) * weights[0] if is_even else np.bincount(places, weights)
    coded.codes = places.astype(np.uint32)
    coded.encode = lambda values: np.searchsorted(distinct[:-1], values).astype(np.uint32)
    coded.values, coded.ordered_codes = distinct / (coded.options.unit or 1), len(distinct)
    coded.per_unit = True
    if len(distinct) > 1 and mass.sum() - mass.max() >= coded.min_rows:
        coded.add(PER_UNIT, PER_UNIT, Wording("value"), rises=1)


def code_thresholds(
    coded: CodedColumn, values: Floats, weights: Floats, request: FitRequest
) -> None:
    """Cuts are placed among the known values."""
    distinct, mass = distinct_values(values, weights)
    # Equal weights become counts, so that no rounding error moves a quantile.
    counts = np.rint(mass / weights[0]) if weights.min() == weights.max() else mass
    cuts, written = _proposed_cuts(coded, distinct, mass, counts, request)
    lower: Operator = "<" if request.start_at_threshold else "<="
    upper: Operator = ">=" if request.start_at_threshold else ">"
    rows_up_to = np.append(0, mass.cumsum())[
        distinct.searchsorted(np.append(cuts, np.inf), "right")
    ]
    kept = spaced(rows_up_to, coded.min_rows)
    if coded.options.thresholds and not kept.all():
        texts = listed(map(number_text, compress(sorted(set(coded.options.thresholds)), ~kept)))
        few = f"under {coded.min_rows} rows (min_rows) in a band" if coded.min_rows else ""
        why = f"leave {few}" if few else "split no further rows"
        coded.note("idle_threshold", f"is not cut at {texts}: that would {why}.")
    cuts = cuts[kept]
    coded.encode = lambda values: band_codes(cuts, values)
    coded.codes = coded.encode(Reader(coded.reading).filled(values))
    coded.values, coded.ordered_codes = np.zeros(len(cuts) + 2), len(cuts) + 1
    coded.add_cuts(
        [(Wording(lower, value), Wording(upper, value)) for value in compress(written, kept)],
        np.diff(rows_up_to[np.append(kept, True)], prepend=0),
        weights[np.isnan(values)].sum() if coded.keeps_missing_apart else None,
    )


def _proposed_cuts(
    coded: CodedColumn, distinct: Floats, mass: Floats, counts: Floats, request: FitRequest
) -> tuple[Floats, Sequence[Value | Gap]]:
    """The highest number in the band below each, ascending; and as each would be written."""
    most, chosen = request.max_thresholds, sorted(set(coded.options.thresholds or ()))
    if not chosen and request.round_thresholds and most and len(distinct) > min(most, _FEW_VALUES):
        words = {
            word: value for word, value in coded.reading.word_values.items() if word[:1] == "<"
        }
        share = CROWDED_ON_A_CARD if request.simplify else CROWDED_BAND
        if request.start_at_threshold:
            # In a mirror, such a band ends at its threshold.
            limits = [-limit for word in words if (limit := parse_number(word[1:].strip()))]
            mirrored = round_cuts(-distinct[::-1], mass[::-1], most, coded.min_rows, limits, share)
            offered = {-cut: is_fine for cut, is_fine in mirrored.items()}
        else:
            offered = round_cuts(distinct, mass, most, coded.min_rows, list(words.values()), share)
        chosen, coded.fine_cuts = sorted(offered), set(compress(offered, offered.values()))
    elif not chosen:
        places = quantile_places(counts, most)
        cuts = distinct[places]
        return cuts, list(map(Gap, cuts.tolist(), distinct[places + 1].tolist()))
    cuts = np.array(chosen, np.float64)
    return np.nextafter(cuts, -np.inf) if request.start_at_threshold else cuts, chosen
