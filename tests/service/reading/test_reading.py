"""A table, however it was saved, is read to the same values or refused with the cause."""

import csv
import gzip
import io
import json
import random

import polars as pl
import pytest
import xlsxwriter

from schemas.problems import ProblemError
from tests.harness.files import contents
from tests.harness.tables import as_csv, read_table
from worker.settings import Settings

ROWS = [
    {
        "age": 30 + place * 7 % 50,
        "cost": 980.25 + 7.5 * (place % 9),
        "site": ["Zürich", "Köln, Süd", "None"][place % 3],
        "y": place % 2,
    }
    for place in range(24)
]
ROWS[5]["cost"] = None
PLAIN = as_csv(ROWS, lineterminator="\n")
HEADER, BODY = PLAIN.split("\n", 1)


def column(cells, separator="\t", **options):
    table = read_table(
        f"x{separator}y\n"
        + "".join(f"{cell}{separator}{place % 2}\n" for place, cell in enumerate(cells)),
        **options,
    )
    return contents(table)["x"], table.dataset.columns[0], " ".join(table.dataset.notes)


def with_costs(spell, **dialect):
    return as_csv([row | {"cost": row["cost"] and spell(row["cost"])} for row in ROWS], **dialect)


def workbook(top=(), sheets=("data",)):
    file = io.BytesIO()
    with xlsxwriter.Workbook(file) as book:
        for name in sheets:
            sheet = book.add_worksheet(name)
            rows = [*top, list(ROWS[0]), *(list(row.values()) for row in ROWS)]
            for place, row in enumerate(rows if name == "data" else [["note"], ["read me"]]):
                sheet.write_row(place, 1 if top else 0, row)
    return file.getvalue()


def parquet():
    file = io.BytesIO()
    pl.DataFrame(ROWS).write_parquet(file)
    return file.getvalue()


SAVINGS = {
    **{
        name: PLAIN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    },
    **{f"separator {mark!r}": as_csv(ROWS, delimiter=mark) for mark in ";\t|"},
    "bare CR": PLAIN.replace("\n", "\r"),
    "all quoted": as_csv(ROWS, quoting=csv.QUOTE_ALL),
    "all quoted, semicolons": as_csv(ROWS, quoting=csv.QUOTE_ALL, delimiter=";"),
    "single quotes": as_csv(ROWS, quoting=csv.QUOTE_ALL, quotechar="'"),
    "decimal comma": with_costs(lambda cost: str(cost).replace(".", ","), delimiter=";"),
    "quoted decimal comma": with_costs(lambda cost: str(cost).replace(".", ",")),
    "thousands": with_costs(lambda cost: f"{cost:,.2f}"),
    "continental thousands": with_costs(
        lambda cost: f"{cost:_.2f}".replace(".", ",").replace("_", "."), delimiter=";"
    ),
    "spaced thousands": with_costs(lambda cost: f"{cost:_.2f}".replace("_", "\u202f")),
    "currency": with_costs(lambda cost: f"${cost:,.2f}"),
    "exponents": with_costs(lambda cost: f"{cost:.6E}"),
    "sep line": "sep=;\n" + as_csv(ROWS, delimiter=";"),
    "title": "Admissions, 2024\n\n" + PLAIN,
    "padded title": "Admissions,,,\nExported,2024-01-05,,\n,,,\n" + PLAIN,
    "full-width title": "X1,X2,X3,Y\n" + PLAIN,
    "comments": "# exported, with care, by us\n# second line\n" + PLAIN,
    "units row": HEADER + "\nyears,EUR,town,0/1\n" + BODY,
    "units in brackets": HEADER + "\n(unit),(unit),,\n" + BODY,
    "full-width characters": PLAIN.replace("987.75", "９８７．７５").replace("None", "Ｎｏｎｅ", 1),
    "blank rows": "\n" + PLAIN.replace("0\n", "0\n\n,,,\n") + "\n\n",
    "trailing separators": PLAIN.replace("\n", ",\n"),
    "trailing separators below the header": HEADER + "\n" + BODY.replace("\n", ",\n"),
    "padding": as_csv(
        [
            {f" {name}\u00a0": f"\t{'' if cell is None else cell} " for name, cell in row.items()}
            for row in ROWS
        ]
    ),
    "spaces around quotes": PLAIN.replace(',"', ', "').replace('",', '" ,'),
    "case": PLAIN.replace("Zürich", "ZÜRICH", 2),
    "decomposed accents": PLAIN.replace("ü", "u\u0308", 3),
    **{
        f"missing as {word}": PLAIN.replace(",,", f",{word},")
        for word in ("NA", "n/a", "?", ".", "NULL", "#N/A", "NaN")
    },
    "header again": HEADER + "\n" + BODY.replace("\n", f"\n{HEADER}\n", 1),
    "total row": PLAIN + "Total,23000,,12\n",
    "summary rows": PLAIN + "Mean,1000,,0.5\nSD,20,,0.5\nN,23,,24\n",
    "unlabelled sums": PLAIN + f",{sum(row['cost'] or 0 for row in ROWS)},,12\n",
    "title as wide as the table": "Report,Sepsis,Date,2024-01-01\n" + PLAIN,
    "remark": PLAIN + "\nSource: registry\n",
    "gzip": gzip.compress(PLAIN.encode()),
    "json": json.dumps(ROWS),
    "json, UTF-16": json.dumps(ROWS, indent=2).encode("utf-16"),
    "json lines": "\r\n".join(
        json.dumps({k: v for k, v in row.items() if v is not None}) for row in ROWS
    ),
    "json, wrapped": json.dumps({"count": 24, "data": ROWS}),
    "json, columns": json.dumps({name: [row[name] for row in ROWS] for name in ROWS[0]}),
    "json, split": json.dumps(
        {"columns": list(ROWS[0]), "data": [list(row.values()) for row in ROWS]}
    ),
    "xlsx": workbook(),
    "xlsx, title and cover": workbook([["Admissions"], []], ("cover", "data")),
    "parquet": parquet(),
}


@pytest.mark.parametrize("name", SAVINGS)
def test_every_saving_gives_the_same_values(name):
    assert contents(read_table(SAVINGS[name])) == {
        key: [row[key] for row in ROWS] for key in ROWS[0]
    }


@pytest.mark.parametrize(
    ("name", "note"),
    [
        ("cp1252", "cp1252"),
        ("decimal comma", "decimal comma"),
        ("thousands", "thousands"),
        ("title", "line 1"),
        ("case", "match_case"),
        ("missing as ?", "'?'"),
        ("total row", "line 26"),
        ("xlsx, title and cover", "'cover'"),
    ],
)
def test_each_guess_is_noted(name, note):
    assert note in " ".join(read_table(SAVINGS[name]).dataset.notes)


@pytest.mark.parametrize(
    ("content", "code", "mentions"),
    [
        ("", "empty_file", []),
        (" \n,,\n", "empty_file", []),
        (HEADER, "empty_file", ["no data rows"]),
        ("[]", "empty_file", []),
        (PLAIN + "1,2\n", "ragged_row", ["Line 26", "ragged_rows=pad"]),
        (PLAIN + '1,2,"a\nb",0\n1,2,5,a,0\n', "ragged_row", ["Line 28", "ragged_rows=skip"]),
        ("a,b,c\n1,x,\n2,y,1\n3,z,0\n4,x,y,\n", "ragged_row", ["Line 5"]),
        ("a,b,\n1,2,\n3,4,\n5,6,7\n8,9,\n", "ragged_row", ["Line 4"]),
        ("id,bmi,y\n1,26,5,0\n2,31,2,1\n", "ragged_row", ["Line 2"]),
        (PLAIN + '1,2,a,"0\n1,2,b,1\n', "unbalanced_quote", ["Line 26", "quote=none"]),
        ("id\tage\n1\t70\t5\n2\t75\t6\n", "ragged_row", ["Line 2"]),
        ('id,note,y\nB,",0\nC,",1\nD,ok,0\n', "unbalanced_quote", ["Line 2", "quote=double"]),
        ('a,b\n"250,000","1,2"\n"200,000",3\n', "ambiguous_number", ["'250,000'"]),
        ('a,b\n1.125,0\n1.250,1\n"1,3",0\n', "ambiguous_number", ["'1.125'"]),
        ("a;y\n1.125;0\n1.250;1\n1,3;0\n", "ambiguous_number", ["'1.125'"]),
        ("a;y\n5;0\n20;1\n>1,000;0\n", "ambiguous_number", ["'1,000'"]),
        ("a;y\n1,234;0\n2,500;1\n", "ambiguous_number", ["'1,234'", "decimal="]),
        ("a;y\n1.234;0\n2.500;1\n", "ambiguous_number", ["'1.234'"]),
        ("a\ty\n1.5\t0\n2,5\t1\n1,234\t0\n", "ambiguous_number", ["'a'"]),
        (PLAIN.encode() + "1,2,Köln,0\n".encode("cp1252"), "wrong_encoding", ["Line 26"]),
        ('[{"a": 1}, {"a": ', "invalid_json", ["Line 1"]),
        ('// exported\n[{"a": 1}]', "invalid_json", ["Line 1"]),
        ('[{"a": 1, "a": 2}]', "invalid_json", ["'a' twice"]),
        ("[" * 100_000, "limit_exceeded", ["MAX_JSON_DEPTH"]),
        (b"%PDF-1.7", "unsupported_format", ["PDF"]),
        (bytes(range(256)), "unsupported_format", []),
        *(
            (SAVINGS[name][:-40], "unreadable_file", ["truncated"])
            for name in ("gzip", "xlsx", "parquet")
        ),
    ],
    ids=lambda value: repr(value)[-24:] if len(value) < 99 else "long",
)
def test_refusals_name_their_cause(content, code, mentions):
    with pytest.raises(ProblemError) as refusal:
        read_table(content)
    assert refusal.value.code == code
    assert [mention for mention in mentions if mention not in refusal.value.detail] == []


def test_options_settle_what_is_ambiguous():
    assert column(["1,234", "2,500"], ";", decimal="comma")[0] == [1.234, 2.5]
    assert column(["1,234", "2,500"], ";", decimal="point")[0] == [1234, 2500]
    assert column(["NA", "EU"], not_missing=["NA"])[0] == ["NA", "EU"]
    assert column(["-9.0", "4", "nil"], missing_values=["-9", "nil"])[0] == [None, 4, None]
    assert column(["a", "A"], match_case=True)[0] == ["a", "A"]
    assert column(["007", "010"], numeric=["x"])[0] == [7, 10]
    assert column(["1", "2"], categorical=["x"])[0] == ["1", "2"]
    assert column(['"5', "6 ft"], quote="none")[0] == ['"5', "6 ft"]
    assert contents(read_table(PLAIN + "1,2\n", ragged_rows="pad"))["y"][-1] is None
    assert read_table(PLAIN + "1,2\n", ragged_rows="skip").dataset.rows == 24
    assert read_table(PLAIN, skip_last_rows=4).dataset.rows == 20
    assert list(contents(read_table("a,b\nc,d\n1,2\n", skip_rows=1))) == ["c", "d"]
    assert list(contents(read_table("2019,2020\n1,2\n", header=True))) == ["2019", "2020"]
    assert contents(read_table("x:y\nő:1\n".encode("cp1250"), encoding="cp1250", separator=":"))[
        "x"
    ] == ["ő"]
    assert list(contents(read_table(SAVINGS["xlsx, title and cover"], sheet="1"))) == ["note"]


def test_other_code_pages_are_told_apart():
    words = ["Москва", "Санкт-Петербург", "Новосибирск", "Екатеринбург"]
    assert (
        contents(read_table(as_csv([{"город": word, "y": 1} for word in words]).encode("cp1251")))[
            "город"
        ]
        == words
    )


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["2", "35", "<0,005"], [2, 35, 0.004999]),
        (["0,02", "0,35", "<0.01"], [0.02, 0.35, 0.00999]),
        (["1,5", "2,5", "3,5", "> 1.000"], [1.5, 2.5, 3.5, 1000.001]),
        ([*range(30, 70), "90+", "1851 H", "09"], [*range(30, 70), 90, 1851, 9]),
        (["+", "-", "++"], ["+", "-", "++"]),
    ],
)
def test_results_as_labs_write_them(cells, values):
    assert column(cells, ";")[0] == values


def test_a_comma_in_another_column_does_not_rescale_this_one():
    assert contents(read_table('creat,wards\n1.125,"1,2"\n'))["creat"] == [1.125]


def test_patients_are_not_taken_for_totals_or_remarks():
    assert read_table("name,a,b\nAnn Lee,7,9\nBo Wu,5,2\nSum Li,4,1\nCy Day,,\n").dataset.rows == 4


def test_columns_aligned_by_spaces():
    assert contents(read_table(' a   b\n 1   "x y"\n10   z\n')) == {"a": [1, 10], "b": ["x y", "z"]}


def test_names_are_made_usable():
    assert list(contents(read_table(",a,a,a_2\n1,2,3,4\n5,6,7,8\n"))) == [
        "column_1",
        "a",
        "a_3",
        "a_2",
    ]
    assert contents(read_table("1,a,2.5\n3,b,4\n5,a,1\n"))["column_1"] == [1, 3, 5]


def test_a_numeric_column_with_a_few_words_stays_numeric():
    values, profile, notes = column(
        [*range(10, 40), "Not collected", "<5", ">1000", "≤ 7", "<0.01"]
    )
    assert values[30:] == [None, 4.999, 1000.001, 7, 0.00999]
    assert (profile.type, profile.missing) == ("numeric", 1)
    assert "'Not collected' in 1 cells" in notes
    assert "<5 as 4.999" in notes


@pytest.mark.parametrize(
    "cells",
    [
        [*map(str, range(250, 290)), "V57"],
        ["00123", "456", "789"],
        ["0", "1", "2", "3+"] * 20,
        ["12345678901234567", "12345678901234568"],
        ["None", "Unknown", "Mild"],
        ["NO", ">30", "<30"],
    ],
)
def test_codes_and_answers_stay_levels(cells):
    assert column(cells)[0] == cells


@pytest.mark.parametrize(
    ("name", "cells", "reason"),
    [
        ("mrn", [7919 * place % 10007 for place in range(60)], "identifier"),
        ("visit", range(60), "identifier"),
        ("code", [f"AB-{place}" for place in range(60)], "identifier"),
        ("seen", [f"{1 + place % 28}/3/2024" for place in range(60)], "dates"),
        ("remark", [f"felt better on day {place}" for place in range(60)], "free text"),
        ("unit", ["ICU"] * 60, "constant"),
        ("void", ["NA"] * 60, "missing"),
        ("platelets", [7919 * place % 10007 for place in range(60)], None),
        ("days_to_key_event", [7919 * place % 10007 for place in range(60)], None),
        ("age", range(30, 55), None),
        ("ward_id", [place % 4 for place in range(60)], None),
    ],
)
def test_columns_that_make_no_conditions_are_marked(name, cells, reason):
    left_out = (
        read_table(as_csv([{name: cell, "a": 1, "b": 2, "c": 3} for cell in cells]))
        .dataset.columns[0]
        .left_out
    )
    assert reason in left_out if reason else left_out is None


def test_a_sheets_numbers_keep_every_digit():
    file = io.BytesIO()
    with xlsxwriter.Workbook(file) as book:
        book.add_worksheet().write_column(0, 0, ["x", 1.5e-12, 0.123456789012, 1.234])
    assert contents(read_table(file.getvalue()))["x"] == [1.5e-12, 0.123456789012, 1.234]


@pytest.mark.parametrize(
    ("limit", "names"),
    [
        ({"max_rows": 23}, ["utf-16", "json", "xlsx", "parquet"]),
        ({"max_columns": 3}, ["utf-16", "json", "xlsx", "parquet"]),
        ({"max_cell_length": 8}, ["utf-16", "json", "xlsx", "parquet"]),
        ({"max_decompressed_bytes": 300}, ["gzip", "xlsx"]),
    ],
)
def test_limits_hold_in_every_format(limit, names):
    for name in names:
        with pytest.raises(ProblemError, match=next(iter(limit)).upper()):
            read_table(SAVINGS[name], Settings(**limit))


def test_mangled_text_is_read_or_refused_and_never_crashes_a_reader():
    draw = random.Random(0)
    pieces = [*b",;\t|\"'\n\r \\.-<>=#{}[]:e09\x00\xff\xc3"]
    seeds = [text.encode()[:400] for text in SAVINGS.values() if isinstance(text, str)]
    read, crashes = 0, []
    for _ in range(700):
        data = bytearray(draw.choice(seeds)[: draw.choice([5, 30, 90, 400])])
        for _ in range(draw.randrange(6)):
            start = draw.randrange(len(data) + 1)
            data[start : start + draw.randrange(4)] = bytes([draw.choice(pieces)]) * draw.randrange(
                4
            )
        options = draw.choice(
            [
                {},
                {"ragged_rows": "pad"},
                {"ragged_rows": "skip"},
                {"header": False},
                {"skip_rows": 1},
            ]
        )
        try:
            read += bool(contents(read_table(bytes(data), **options)))
        except ProblemError as error:
            # That code is how a fault in a reader surfaces.
            crashes += [(data, options, error.__cause__)] * (error.code == "unreadable_file")
    assert crashes == []
    assert read > 150
