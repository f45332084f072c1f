"""What a card says, whatever it is printed as."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from schemas.base import Notice
from schemas.deployments import EvidenceSummary
from schemas.models import Model, Reading
from service.pages.figures import count_text, interval_text, percent_text
from service.pages.items import Item, either, items_of, typical_text, whole_number_rounding
from service.pages.totals import THIN_ROWS, Group, Total, groups_of, totals_of
from service.pages.wording import (
    competing_text,
    event_text,
    in_card_words,
    name_of,
    population_text,
    raw_event_text,
    risk_texts,
    title_of,
    unit_of,
    with_distinct_names,
)
from worker.checks import item_warnings
from worker.fitting import is_auc_optimistic, searched_on
from worker.formulas import sources_of
from worker.outcomes import OutcomeKind, kind_of
from worker.scoring import CompiledItem, compiled_items, least_known
from worker.tables.words import number_text

_ASSOCIATION = "The score describes association, not cause."
CAVEAT = f"{_ASSOCIATION} Validate it on outside data before using it in care."
_IMPORTED = "It was imported with its figures, which could not be checked here. "


@dataclass(frozen=True)
class Card:
    model: Model
    kind: OutcomeKind
    title: str
    event: str
    raw_event: str  # in the data's own words
    equation: str
    is_searched: bool  # its terms were learned, and not typed in
    population: str
    items: list[Item]
    instructions: str  # which value to take, and what a missing one gets
    risk_headings: list[str]
    totals: list[Total]
    groups: list[Group]
    misses: str
    notes: list[str]
    warnings: list[Notice]
    basis: str
    tested: str
    caveat: str


def card_of(model: Model, version: str = "", evidence: Sequence[EvidenceSummary] = ()) -> Card:
    """`version` names a deployment's. `evidence` is oldest first."""
    model = _with_needed_items(with_distinct_names(model))
    columns, kind = [one for one in compiled_items(model) if one.terms], kind_of(model)
    # A model that format 1 stored has none of these.
    of_items = [one for column in columns for one in item_warnings(column.terms, column.reader)]
    stored = {(notice.code, notice.column) for notice in model.warnings}
    warnings = model.warnings + [one for one in of_items if (one.code, one.column) not in stored]
    held_out, totals = [one for one in evidence if one.is_held_out], totals_of(model)
    tests = [one for one in held_out if one.kind == "evaluation"]
    return Card(
        model=model,
        kind=kind,
        title=title_of(model),
        event=event_text(model) if model.horizons else risk_texts(model)[0],
        raw_event=raw_event_text(model),
        equation=kind.equation(model),
        is_searched=searched_on(model.origin) is not None,
        population=population_text(model),
        items=[item for column in columns for item in items_of(column)],
        instructions=" ".join([*_values_to_take(model), *_rules_for_missing(model, columns)]),
        risk_headings=kind.risk_headings(model),
        totals=totals,
        groups=groups_of(model, totals),
        misses=_misses(model, held_out),
        notes=[*_notes(model, columns, totals), *_keys(model)],
        warnings=[in_card_words(notice, model) for notice in warnings],
        basis=f"This is {version}. " * bool(version)
        + _IMPORTED * model.origin.imported
        + _basis(model),
        tested=_tested(tests) if tests else "",
        caveat=_ASSOCIATION if any(not one.warnings for one in tests) else CAVEAT,
    )


def _with_needed_items(model: Model) -> Model:
    """Where every item must be known, no band is one that a missing value gets."""
    names, least = least_known(model)
    columns = [
        reading.model_copy(update={"mandatory": True})
        if reading.name in names and least == len(names)
        else reading
        for reading in model.columns
    ]
    return model.model_copy(update={"columns": columns})


def _tested(tests: list[EvidenceSummary]) -> str:
    test = tests[-1]
    figures = {
        "AUC" if test.c_index is None else "C-index": test.c_index or test.auc,
        "calibration slope": test.calibration_slope,
        "observed over expected events": test.observed_to_expected,
    }
    texts = (f"{name} {figure:z.2f}" for name, figure in figures.items() if figure is not None)
    others = f" That is the latest of {len(tests)} such tests." * (len(tests) > 1)
    return (
        f"Tested on {test.rows:,} rows that it was not made from ({test.dataset}), with "
        f"{test.events:,} events: {', '.join(texts)}.{others}{_doubt(test)}"
    )


def _doubt(evidence: EvidenceSummary) -> str:
    return " Its table is in doubt, so read its warnings." * bool(evidence.warnings)


def _misses(model: Model, held_out: list[EvidenceSummary]) -> str:
    if not model.risk_groups:
        return ""
    for one in reversed(held_out):
        if (group := one.lowest_group) and (ends := group.share_of_events_interval):
            where = (
                "In a cross-validation"
                if one.kind == "validation"
                else f"In the test on {one.dataset}"
            )
            return (
                f"{where}, the group {group.name} missed {count_text(group.events)} events, or "
                f"{percent_text(group.share_of_events)} of all "
                f"(95% interval {interval_text(*ends)}).{_doubt(one)}"
            )
    return "How many events the lowest group misses has not been measured on held-out rows."


def _notes(model: Model, columns: list[CompiledItem], totals: list[Total]) -> Iterator[str]:
    if any(total.is_thin for total in totals):
        yield f"* Under {THIN_ROWS} training rows had this score, so its risk was hardly checked."
    if competing := competing_text(model):
        yield f"The risks allow for {competing}, which may come first and rule the event out."
    if any(term.is_per_unit for term in model.terms):
        yield (
            "For points per unit, divide the value by the unit and multiply by the points. "
            "A score between two in the table has a risk between theirs."
        )
        yield kind_of(model).equation(model)
    ways = _names_by_way((one.reading, whole_number_rounding(one)) for one in columns)
    for way, names in ways.items():
        whose = f" of {either(names)}" * (len(ways) > 1)
        yield f"A value{whose} that falls between two bands is rounded {way}."


def _keys(model: Model) -> list[str]:
    """What the card's words are in the data, and what its codes stand for."""
    lines = []
    for one in model.columns:
        if one.level_labels and one.type == "numeric" and not one.binary:
            codes = ", ".join(f"{code} is {label}" for code, label in one.level_labels.items())
            lines.append(f"In {name_of(one)}, {codes}.")
    shown = {one.name: name_of(one) for one in model.columns}
    lines += [f"{shown.get(name, name)} = {text}" for name, text in model.derive.items()]
    if units := [
        f"{one.name} is in {unit_of(one)}"
        for one in model.columns
        if one.name in sources_of(shown, model.derive) and unit_of(one)
    ]:
        lines.append(f"In the formulas, {', '.join(units)}.")
    pairs = [(name_of(one), one.name) for one in model.columns]
    pairs += [("the event", raw_event_text(model))] * (event_text(model) != raw_event_text(model))
    if renamed := [f"{word} is {name}" for word, name in pairs if _bare(word) != _bare(name)]:
        lines.append(f"In the data, {'; '.join(renamed)}.")
    return lines


def _bare(name: str) -> str:
    return name.casefold().replace("_", " ")


def _names_by_way(ways: Iterable[tuple[Reading, str | None]]) -> dict[str, list[str]]:
    names: dict[str, list[str]] = {}
    for reading, way in ways:
        if way:
            names.setdefault(way, []).append(name_of(reading))
    return names


def _values_to_take(model: Model) -> list[str]:
    ways = _names_by_way((one, one.summary.text()) for one in model.columns if one.summary)
    return [f"For {either(names)}, use {way}." for way, names in ways.items()]


def _rules_for_missing(model: Model, columns: list[CompiledItem]) -> list[str]:
    lines, needed = [], [name_of(one.reading) for one in columns if not one.may_be_missing]
    filled = [one for one in columns if one.may_be_missing and one.reading.typical is not None]
    if filled:
        lines.append("A value that is missing gets the band marked †.")
    lines += [
        f"A missing {name_of(one.reading)} counts as {typical_text(one.reading)}."
        for one in filled
        if one.slopes
    ]
    if needed and len(needed) == len(columns):
        lines.append("Every value must be known: a missing one gets no score.")
    elif needed:
        lines.append(f"A missing {either(needed)} gets no score.")
    if least_known(model)[1] > len(needed):
        lines.append(
            f"At least {max(model.min_known, 1)} of the {len(columns)} items must be known."
        )
    for reading in model.columns:
        codes = [
            number_text(value) for value in reading.missing_values if not isinstance(value, str)
        ]
        if codes:
            lines.append(f"In {name_of(reading)}, {either(codes)} means missing.")
    return lines


def _basis(model: Model) -> str:
    if model.train is None:
        return "Entered as given: these risks were not fitted to data here."
    rows = count_text(round(sum(row.rows or 0 for row in model.risk_table), 6))
    events = count_text(round(sum(row.events or 0 for row in model.risk_table), 6))
    shrunk = ", with risks shrunk to hold on new patients" if model.regularized else ""
    kind = kind_of(model)
    ranking = getattr(model.train, kind.figure)
    name, ranking = ("AUC", model.train.auc) if ranking is None else (kind.figure_name, ranking)
    figures = f"{name} {ranking:.3f} and Brier score {model.train.brier:.3f}"
    where = " and ".join(
        f"{one.label} (which removed {one.rows_removed:,})"
        for one in model.origin.where
        if one.label not in [rule.label for rule in model.applies_to]
    )
    rows += f" rows with {events} events"
    if (follow_up := model.train.follow_up) and not model.origin.weight:
        rows += f" and {count_text(follow_up.censored)} censored early"
    rows += f", as weighted by {model.origin.weight}" if model.origin.weight else ""
    rows += f"{shrunk}." + f" Only rows where {where}." * bool(where)
    if is_auc_optimistic(model):
        return f"Fitted to {rows} {figures} are from the training data, and so are optimistic."
    terms, proviso = "given", " unless the terms were chosen on these patients"
    if searched_on(model.origin):
        terms, proviso = "chosen on other rows", " if those were other patients"
    how, whence = "fitted to", "the rows that set the risks"
    if model.origin.update == "none":
        how, whence = "kept after a test on", "those rows"
    return (
        f"The terms were {terms}, and their risks {how} {rows} {figures} are from {whence}. "
        f"The {name} is fair{proviso}."
    )
