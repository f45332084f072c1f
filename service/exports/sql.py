"""A model as one SELECT that runs on SQLite and PostgreSQL.

Each column is one CASE, which is NULL where the API would refuse the row. Cells are matched as
text first, so that the query is right whatever types the table has.
"""

from collections.abc import Callable, Iterator

import numpy as np

from schemas.base import LARGEST_NUMBER
from schemas.models import Model, Term
from schemas.problems import InvalidError
from worker.scoring.column_points import ColumnPoints, columns_of
from worker.scoring.risks import risk_names
from worker.scoring.scorer import needs_known_item
from worker.tables.limits import limit_text, settled_limit
from worker.tables.reader import UNKNOWN, least_percent
from worker.tables.words import number_text, parse_number, value_text

# What a column gives for one of its reader's values; None refuses the row.
OfValue = Callable[[float], float | None]

_DIGITS = "'0123456789'"
# A limit's number, without the signs around it.
_BOUND = "RTRIM(LTRIM(word, '<>=≤≥ '), '+')"
_LIMIT_FORMS = {
    -1: ("'<' || bound", "'<=' || bound, '≤' || bound"),
    1: ("'>' || bound", "'>=' || bound, '≥' || bound, bound || '+'"),
}
_OPERATORS = {"==": "=", "!=": "<>", "in": "IN"}


def model_sql(model: Model, table: str) -> str:
    columns = columns_of(model)
    pieces = [_points_sql(column) for column in columns] or ["0"]
    if needs_known_item(model):
        known = "\n+ ".join(map(_is_known_sql, columns))
        pieces.append(f"CASE WHEN {known} > 0 THEN 0 END")
    score = "\n+ ".join(pieces)
    intercepts = {"risk": model.intercept}
    intercepts |= zip(
        map(_name, risk_names(model)), (one.intercept for one in model.horizons), strict=True
    )
    risks = "".join(
        f", {_RISKS[model.link](score, _number(intercept), _number(model.multiplier))} AS {name}"
        for name, intercept in intercepts.items()
    )
    query = (
        f"-- riskcard model {model.id}. score and risk are NULL for a row that cannot be scored.\n"
        f"SELECT source.*, (\n{score}\n) AS score{risks}\nFROM {_name(table)} AS source;\n"
    )
    if "\0" in query:
        raise InvalidError(
            "cannot_export", "A name or level holds a NUL character, which SQL cannot."
        )
    return query


def _logistic(score: str, intercept: str, multiplier: str) -> str:
    """In a form that overflows in neither database."""
    scale = f"2 * CAST({multiplier} AS DOUBLE PRECISION)"
    return f"0.5 + 0.5 * TANH((\n{score}\n+ ({intercept})) / ({scale}))"


def _cumulative(score: str, intercept: str, multiplier: str) -> str:
    """PostgreSQL takes an EXP that overflows or underflows for an error."""
    linear = f"(\n{score}\n+ ({intercept})) / CAST({multiplier} AS DOUBLE PRECISION)"
    risk = "CASE WHEN x > 5 THEN 1 WHEN x < -100 THEN 0 ELSE 1 - EXP(-EXP(x)) END"
    return f"(SELECT {risk} FROM (SELECT {linear} AS x) AS line)"


_RISKS = {"logit": _logistic, "cloglog": _cumulative}


def _points_sql(column: ColumnPoints) -> str:
    def of_number(value: str) -> str:
        return "\n      + ".join(
            _term_sql(term, value, column.slack(term)) for term in column.terms
        )

    return _column_sql(column, column.points, of_number)


def _is_known_sql(column: ColumnPoints) -> str:
    return _column_sql(column, lambda value: float(not np.isnan(value)), lambda _: "1")


def _column_sql(column: ColumnPoints, of_value: OfValue, of_number: Callable[[str], str]) -> str:
    """`of_number` writes the result for a plain number, from the SQL for that number."""
    cell = f"source.{_name(column.reading.name)}"
    text = f"TRIM(CAST({cell} AS TEXT))"
    if_missing = _number(of_value(np.nan))
    cell_table = f"SELECT LOWER({text}) AS word"
    cases = [f"WHEN word IS NULL THEN {if_missing}", *_text_cases(column, text, of_value)]
    if column.reading.type == "numeric" and not column.reading.binary:
        # Through text, a 4-byte 1.2 stays 1.2.
        value = "CAST(word AS DOUBLE PRECISION)"
        sentinels = [parse_number(value_text(entry)) for entry in column.reading.missing_values]
        listed = ", ".join(_number(number) for number in sentinels if number is not None)
        cases.append(f"WHEN {_is_number('word')} THEN CASE")
        cases += [f"  WHEN {value} IN ({listed}) THEN {if_missing}"] if listed else []
        if span := column.reading.missing_range:
            low, high = map(_number, span)
            cases.append(f"  WHEN {value} BETWEEN {low} AND {high} THEN {if_missing}")
        if least := least_percent(column.reading):
            cases.append(f"  WHEN {value} > 0 AND {value} < {_number(least)} THEN NULL")
        cases.append(f"  WHEN ABS({value}) <= {LARGEST_NUMBER} THEN\n      {of_number(value)} END")
        if limits := "".join(f"\n    {case}" for case in _limit_cases(column, of_value)):
            cases.append(f"WHEN {_is_number('bound')} THEN CASE{limits} END")
            cell_table = f"SELECT word, {_BOUND} AS bound FROM ({cell_table}) AS cell"
    elif column.takes_any_level:
        cases.append(f"ELSE {_number(of_value(UNKNOWN))}")
    body = "".join(f"\n  {case}" for case in cases)
    return f"(SELECT CASE{body}\n  END FROM ({cell_table}) AS cell)"


def _is_number(text: str) -> str:
    """SQLite casts any text to some number, and the two databases share no pattern language."""
    # What is left of a number once its sign and its outer digits are gone.
    middle = f"LTRIM(RTRIM(LTRIM({text}, '+-'), {_DIGITS}), {_DIGITS})"
    return (
        f"({middle} IN ('', '.')\n      OR LTRIM({middle}, '.0123456789') IN ('e', 'e+', 'e-'))\n"
        f"    AND SUBSTR({text}, 2, 1) NOT IN ('+', '-') AND LTRIM({text}, '+-.') <> ''\n"
        f"    AND LTRIM({text}, '+-.') NOT LIKE 'e%' AND RTRIM({text}, '+-') NOT LIKE '%e'"
    )


def _limit_cases(column: ColumnPoints, of_value: OfValue) -> Iterator[str]:
    """A limit such as <3 is scored if it lies past every number that the terms name."""
    named = [float(value) for term in column.terms for value in term.named_values()]
    for side, (open_forms, closed_forms) in _LIMIT_FORMS.items():
        if settled_limit(limit_text(side, side * LARGEST_NUMBER), column.terms) is None:
            continue
        end = side * max((side * value for value in named), default=-LARGEST_NUMBER)
        takes_end = settled_limit(limit_text(side, end), column.terms) is not None
        points, past = _number(of_value(side * LARGEST_NUMBER)), "<" if side < 0 else ">"
        for forms, test in ((open_forms, past + "="), (closed_forms, past + "=" * takes_end)):
            yield (
                f"WHEN REPLACE(word, ' ', '') IN ({forms}) "
                f"AND CAST(bound AS DOUBLE PRECISION) {test} {_number(end)} THEN {points}"
            )


def _text_cases(column: ColumnPoints, text: str, of_value: OfValue) -> list[str]:
    spellings = column.known_texts()
    if column.reading.type == "numeric" and not column.reading.binary:
        spellings = [spelling for spelling in spellings if parse_number(spelling) is None]
    # A database writes a whole number that is stored as a decimal with zeros after it.
    wholes = [spelling for spelling in spellings if spelling.removeprefix("-").isdigit()]
    spellings += [whole + zeros for whole in wholes for zeros in (".0", ".00")]
    exact: dict[float | None, list[str]] = {}
    loose: dict[float | None, list[str]] = {}
    for spelling in dict.fromkeys(spellings):
        value = column.reader.cell_value(spelling)
        # SQLite lowers only ASCII, and levels may differ in nothing but case.
        is_loose = spelling.isascii() and np.array_equal(
            [value, value],
            [
                column.reader.cell_value(spelling.lower()),
                column.reader.cell_value(spelling.upper()),
            ],
            True,
        )
        group = (loose if is_loose else exact).setdefault(of_value(value), [])
        group.append(spelling.lower() if is_loose else spelling)
    return [
        f"WHEN {subject} IN ({', '.join(map(_text, dict.fromkeys(texts)))}) THEN {_number(points)}"
        for subject, groups in ((text, exact), ("word", loose))
        for points, texts in groups.items()
    ]


def _term_sql(term: Term, value: str, slack: float) -> str:
    if term.op == "value":
        return f"{term.points} * ({value} / {_number(term.unit or 1)})"
    if term.op == "missing":
        return "0"
    operands = ", ".join(_number(float(operand)) for operand in term.named_values())
    operands = f"({operands})" if term.op == "in" else operands
    operands += f" {'+' if slack > 0 else '-'} {abs(slack):.7g}" if slack else ""
    condition = f"{value} {_OPERATORS.get(term.op, term.op)} {operands}"
    return f"CASE WHEN {condition} THEN {term.points} ELSE 0 END"


def _number(number: float | None) -> str:
    return "NULL" if number is None else number_text(number)


def _text(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"


def _name(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'
