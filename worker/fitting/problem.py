"""Builds the solver's problem from a study, and words the solver's answers."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache, cached_property, partial

import numpy as np

from schemas.fits import FitRequest, LeftOut
from schemas.problems import InvalidError, quoted
from schemas.terms import Term
from solver.arrays import Flags
from solver.outcomes.observed import Observed
from solver.problem import Candidates, Constraints, Options, Problem, Progress, SparseScore
from solver.reference.predictors import Predictor
from worker.checks.follow_up_copies import follow_up_leak, is_follow_up
from worker.fitting.coding.candidates import code_column
from worker.fitting.coding.column import Candidate, CodedColumn
from worker.fitting.coding.from_zero import from_zero
from worker.fitting.coding.recorded import honest_candidates
from worker.fitting.fixed_terms import is_closed, with_fixed_terms
from worker.fitting.study import Study, contradiction
from worker.scoring.terms import by_column
from worker.tables.parallel import parallel_map
from worker.tables.reader import ParsedColumn

_ONLY_RECORDED = "what matters is whether it was recorded, not its value (option: missing)"
_SELDOM_KNOWN = "most rows lack it, so it is no item unless it is required (option: min_known)"


@dataclass(frozen=True)
class CodedStudy:
    problem: Problem
    observed: Observed  # of the same rows
    columns: list[CodedColumn]
    left_out: list[LeftOut]
    starts_at_zero: bool  # each item's lowest band gets 0 points
    read: Callable[[str], ParsedColumn]  # in all of the study's rows, as the training rows have it
    fixed: list[Term]  # which the problem's last column stands for
    _terms: dict[tuple[int, int], tuple[Term, int]] = field(default_factory=dict)
    _zeroed: dict[tuple[object, ...], tuple[list[Term], int]] = field(default_factory=dict)

    @cached_property
    def by_name(self) -> dict[str, CodedColumn]:
        return {coded.reading.name: coded for coded in self.columns}

    def predictors(self) -> list[Predictor]:
        return [
            Predictor(coded.codes, len(coded.values), coded.ordered_codes) for coded in self.columns
        ]

    def worded(self, score: SparseScore, k: int) -> tuple[list[Term], float]:
        """The score's terms, weightiest column first, and the intercept that goes with them."""
        pairs = list(zip(score.support, score.points, strict=True))
        if self.fixed and pairs.pop() != (len(self.problem.candidates.column) - 1, 1):
            raise AssertionError("The search has lost the fixed terms.")
        worded, k = [self._term(*pair) for pair in pairs], k - len(self.fixed)
        groups = by_column(term for term, _ in worded)
        intercept = score.intercept + sum(shift for _, shift in worded)
        for name, terms in groups.items() if self.starts_at_zero else ():
            room = k - sum(map(len, groups.values())) + len(terms)
            if (key := (room, *terms)) not in self._zeroed:
                self._zeroed[key] = from_zero(self.by_name[name], terms, room)
            groups[name], shift = self._zeroed[key]
            intercept += shift
        ordered = sorted(
            groups.values(), key=lambda terms: -sum(abs(term.points) for term in terms)
        )
        return self.fixed + [term for terms in ordered for term in terms], intercept

    def _term(self, candidate: int, points: int) -> tuple[Term, int]:
        if (candidate, points) not in self._terms:
            column_of = self.problem.candidates.column
            column = int(column_of[candidate])
            index = candidate - int(column_of.searchsorted(column))
            self._terms[candidate, points] = self.columns[column].term(index, points)
        return self._terms[candidate, points]


def code_one(study: Study, column: ParsedColumn, rows: Flags | slice = slice(None)) -> CodedColumn:
    (reading, values), name = column, column.reading.name
    options = study.options(name)
    coded = code_column(reading, values[rows], study.outcome.weights[rows], options, study.request)
    if options.required and not coded.candidates and name not in study.fixed:
        raise contradiction(f"{quoted(name)} is required, but {idle_reason(coded)}")
    return coded


def idle_reason(coded: CodedColumn) -> str:
    if coded.min_rows and not coded.was_offered:
        return f"no condition on it has {coded.min_rows} rows (min_rows) on either side"
    if coded.codes.min() == coded.codes.max():
        return "no condition on it tells the rows used apart"
    return "its points range and direction allow it no points"


def no_usable_column(left_out: list[LeftOut]) -> InvalidError:
    reasons = "".join(f" {quoted(entry.column)}: {entry.reason}." for entry in left_out[:8])
    return InvalidError(
        "no_usable_column",
        f"No column is left to build a score from.{reasons} Add columns, or name some in include.",
    )


def code_study(study: Study, progress: Progress, rows: Flags | slice = slice(None)) -> CodedStudy:
    """`rows` picks the training rows from the study's; thresholds come from them alone."""
    observed = study.outcome.observed.only(rows)
    codes = np.empty((len(study.names), len(observed.events)), np.uint32)
    columns: list[CodedColumn] = []
    left_out = list(study.left_out)
    first_with: dict[bytes, str] = {}
    read: Callable[[str], ParsedColumn] = partial(study.read, training=rows)
    read = cache(read) if study.is_small() else read

    copies: set[str] = set()  # of the follow-up

    def code(name: str) -> tuple[CodedColumn, bytes, list[Candidate]]:
        coded = code_one(study, column := read(name), rows)
        coded.leak = follow_up_leak(column, study.outcome)
        is_spared = (
            study.request.preset != "bedside" or coded.options.required or name in study.fixed
        )
        if coded.leak and not is_spared and is_follow_up(column, study.outcome):
            copies.add(name)
        return coded, _digest(coded), honest_candidates(coded, observed)

    found = parallel_map(code, study.names, len(observed.events))
    for place, name in enumerate(study.names):
        progress("coding", place / len(study.names))
        coded, digest, honest = next(found)
        twin = name if study.is_constrained(name) else first_with.setdefault(digest, name)
        if name in copies:
            left_out.append(LeftOut(column=name, reason="it is the follow-up again"))
        elif not coded.candidates:
            left_out.append(LeftOut(column=name, reason=idle_reason(coded)))
        elif twin != name:
            left_out.append(LeftOut(column=name, reason=f"it says the same as {quoted(twin)}"))
        else:
            codes[len(columns)] = coded.codes
            coded.codes = codes[len(columns)]
            columns.append(coded)
            # A column that loses all its candidates here still informs the reference model.
            coded.candidates = honest or (coded.candidates if coded.options.required else [])
            if is_closed(study, name):
                coded.candidates = []
            elif not coded.candidates:
                left_out.append(LeftOut(column=name, reason=_ONLY_RECORDED))
            elif _is_seldom_known(study, coded, observed):
                coded.candidates = []
                left_out.append(LeftOut(column=name, reason=_SELDOM_KNOWN))
    if not columns:
        raise no_usable_column(left_out)
    problem = Problem(
        codes=codes[: len(columns)],
        values=[coded.values for coded in columns],
        candidates=_candidates(columns),
        outcome=observed.events,
        weights=observed.weights,
        constraints=_constraints(study.request, columns),
        fine_cuts=_fine_cuts(columns),
    )
    problem, fixed = with_fixed_terms(problem, study, read, rows) if study.fixed else (problem, [])
    return CodedStudy(problem, observed, columns, left_out, bool(study.request.preset), read, fixed)


def _is_seldom_known(study: Study, coded: CodedColumn, observed: Observed) -> bool:
    """Such items would have `min_known` refuse many of the patients that the card is for."""
    is_optional = not (coded.options.required or coded.reading.blank_is_answer)
    if study.request.min_known != "majority" or coded.filled is None or not is_optional:
        return False
    return bool(np.average(coded.filled, weights=observed.weights) > 0.5)


def solver_options(request: FitRequest, k: int, best_only: bool) -> Options:
    return Options(
        k=k - max(len(request.fixed_terms) - 1, 0),
        method=request.method,
        pool_size=request.pool_size,
        beam_size=request.beam_size,
        pool_tolerance=request.pool_tolerance,
        pool_attempts=request.pool_attempts,
        multipliers=request.multipliers,
        alternatives=bool(request.alternatives),
        best_only=best_only,
    )


def _digest(coded: CodedColumn) -> bytes:
    """Alike for columns with the same candidates, such as a copy or a complement."""
    if len(coded.candidates) == 1 and coded.candidates[0].opposite:
        first, last = coded.candidates[0][:2]
        met = (first <= coded.codes) & (coded.codes <= last)
        return hashlib.sha256(np.packbits(met == met[0]).tobytes()).digest()
    shape = [
        len(coded.candidates),
        *(end for candidate in coded.candidates for end in candidate[:4]),
    ]
    digest = hashlib.sha256(np.array(shape, np.int64).data)
    digest.update(coded.values.data)
    digest.update(coded.codes.astype(np.min_scalar_type(len(coded.values))).data)
    return digest.digest()


def _candidates(columns: list[CodedColumn]) -> Candidates:
    rows = [
        (place, *candidate[:4])
        for place, coded in enumerate(columns)
        for candidate in coded.candidates
    ]
    column, first, last, low, high = np.array(rows, np.int64).reshape(-1, 5).T.copy()
    return Candidates(column, first, last, column, low.astype(np.float64), high.astype(np.float64))


def _fine_cuts(columns: list[CodedColumn]) -> frozenset[int]:
    flags = (one.wording.value in coded.fine_cuts for coded in columns for one in coded.candidates)
    return frozenset(place for place, is_fine in enumerate(flags) if is_fine)


def _constraints(request: FitRequest, columns: list[CodedColumn]) -> Constraints:
    places = {coded.reading.name: place for place, coded in enumerate(columns)}
    return Constraints(
        required=frozenset(
            place
            for place, coded in enumerate(columns)
            if coded.options.required and coded.candidates
        ),
        max_columns=request.max_columns,
        at_most_one_of=tuple(
            frozenset(places[name] for name in rivals if name in places)
            for rivals in request.at_most_one_of
        ),
    )
