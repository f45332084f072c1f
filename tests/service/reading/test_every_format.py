"""One random table, written in every format, gives the same columns, model and risks."""

import gzip
import json
from datetime import date, timedelta

import numpy as np
import pandas as pd
import polars as pl
import pyreadstat
import pytest
import rdata

from tests.harness import oracle
from tests.harness.files import contents, csv_of, scored, written, zipped
from tests.harness.tables import fit_table, read_table
from tests.harness.workbooks import WORKBOOKS, Percent

GRADES = {1: "mild", 2: "moderate", 3: "severe"}
NO_AGE = 999


def random_table(seed):
    """The true values, column by column."""
    random, rows = np.random.default_rng(seed), 150
    creat = random.integers(5, 30, rows) / 10
    ef = random.integers(20, 140, rows) / 2
    age, grade = random.integers(20, 90, rows), random.integers(1, 4, rows)
    logits = 2 * (creat > 1.2) - (ef - 40) / 15 + (age - 55) / 15 + 1.5 * (grade - 3)
    return {
        "creat": [None if random.random() < 0.1 else one for one in creat.tolist()],
        "ef": ef.tolist(),
        "age": [None if random.random() < 0.1 else one for one in age.tolist()],
        "grade": [GRADES[code] for code in grade],
        "seen": [
            date(2020, 1, 1) + timedelta(day) for day in random.integers(0, 900, rows).tolist()
        ],
        "died": (random.random(rows) < 1 / (1 + np.exp(-logits))).astype(int).tolist(),
    }


def grid(table, number=float, percent="{}%".format, day=str):
    """As text and sheets hold it, after creat has been through a 4-byte float."""
    cells = table | {
        "creat": [one and number(float(np.float32(one))) for one in table["creat"]],
        "ef": list(map(percent, table["ef"])),
        "age": [one or NO_AGE for one in table["age"]],
        "seen": list(map(day, table["seen"])),
    }
    return [list(cells), *map(list, zip(*cells.values(), strict=True))]


def frame(table, is_coded=False):
    codes = {label: code for code, label in GRADES.items()} if is_coded else {}
    return pl.DataFrame(table).with_columns(
        pl.col("creat").cast(pl.Float32),
        pl.col("age").fill_null(NO_AGE),
        pl.col("grade").replace_strict(codes) if codes else pl.col("grade").cast(pl.Categorical),
    )


def pandas_frame(table):
    cells = frame(table).to_pandas()
    return cells.astype({"seen": "datetime64[s]", "age": "int32", "died": "int32"})


def continental(table):
    def comma(number):
        return str(number).replace(".", ",")

    rows = grid(table, comma, lambda ef: f"{comma(ef)} %", "{:%d.%m.%Y}".format)
    return csv_of(rows, ";").encode("utf-16")


def records(table):
    names, *rows = grid(table)
    return [dict(zip(names, row, strict=True)) for row in rows]


def arff(table):
    kinds = ["real", "real", "integer", "{mild,moderate,severe}", 'date "yyyy-MM-dd"', "{0,1}"]
    names, *rows = grid(table, percent=float)
    head = [f"@attribute {name} {kind}\n" for name, kind in zip(names, kinds, strict=True)]
    body = csv_of([["?" if cell is None else cell for cell in row] for row in rows])
    return "".join(["@relation ward\n", *head, "@data\n", body])


def write_table(table):
    names, *rows = grid(table)
    lines = [names, *([str(place), *row] for place, row in enumerate(rows, 1))]
    return "".join(
        " ".join("NA" if cell is None else json.dumps(cell) for cell in line) + "\n"
        for line in lines
    )


def r_data(table, write):
    cells = pandas_frame(table).astype({"creat": float, "seen": str}).astype({"seen": object})
    return written(lambda content, path: write(path, content), cells)


def spss(table, **options):
    return written(
        pyreadstat.write_sav,
        frame(table, is_coded=True),
        variable_value_labels={"grade": GRADES},
        missing_ranges={"age": [{"lo": 990, "hi": NO_AGE}]},
        variable_format={"ef": "PCT5.1", "seen": "EDATE10"},
        **options,
    )


def sas(table, version):
    cells = frame(table).with_columns(pl.col("ef") / 100, pl.col("grade").cast(pl.String))
    formats = {"ef": "PERCENT8.1", "seen": "DDMMYY10"}
    return written(
        pyreadstat.write_xport, cells, variable_format=formats, file_format_version=version
    )


def stata(table, version):
    options = {"convert_dates": {"seen": "td"}, "write_index": False, "version": version}
    return written(pd.DataFrame.to_stata, pandas_frame(table), **options)


WRITERS = {
    "csv": lambda table: csv_of(grid(table)),
    "continental csv": continental,
    "gzipped tsv": lambda table: gzip.compress(
        csv_of(grid(table, day="{:%Y%m%d}".format), "\t").encode()
    ),
    "zip": lambda table: zipped({"ward.csv": csv_of(grid(table)), "read me.txt": "Synthetic."}),
    "write.table": write_table,
    "json": lambda table: json.dumps(records(table)),
    "json lines": lambda table: "\n".join(map(json.dumps, records(table))),
    **{
        write.__name__: lambda table, write=write: write(
            grid(table, percent=lambda ef: Percent(ef / 100), day=lambda day: day)
        )
        for write in WORKBOOKS
    },
    "parquet": lambda table: written(pl.DataFrame.write_parquet, frame(table)),
    "parquet of pandas": lambda table: written(
        pd.DataFrame.to_parquet, pandas_frame(table), index=True
    ),
    "arff": arff,
    "rds": lambda table: r_data(table, rdata.write_rds),
    "rda": lambda table: r_data(table, lambda path, cells: rdata.write_rda(path, {"ward": cells})),
    "sav": spss,
    "zsav": lambda table: spss(table, compress=True),
    "por": lambda table: written(
        pyreadstat.write_por, frame(table).with_columns(pl.col("grade").cast(pl.String))
    ),
    "dta 114": lambda table: stata(table, 114),
    "dta 118": lambda table: stata(table, 118),
    "xpt 5": lambda table: sas(table, 5),
    "xpt 8": lambda table: sas(table, 8),
}


@pytest.mark.parametrize("seed", range(3))
def test_every_format_gives_the_same_columns_model_and_risks(seed):
    truth = random_table(seed)
    rows = [dict(zip(truth, row, strict=True)) for row in zip(*truth.values(), strict=True)]
    wanted = {name: cells for name, cells in truth.items() if name != "seen"}
    first = None
    for form, write in WRITERS.items():
        file = write(truth)
        # SPSS declares its own missing codes.
        table = read_table(file, missing_values=[] if "sav" in form else [str(NO_AGE)])
        # The portable format holds names in capitals only.
        own = {name: name.upper() if form == "por" else name for name in truth}
        usable = {one.name for one in table.dataset.columns if not one.left_out}
        found = contents(table)
        assert usable == {own[name] for name in wanted}, form
        assert {name: found[own[name]] for name in wanted} == wanted, form
        assert table.profile(own["seen"]).type == "date", form

        required = {own[name]: {"required": True} for name in ("creat", "ef", "age", "grade")}
        model = fit_table(table, target=own["died"], k=6, pool_size=1, columns=required)[2][0]
        first = first or model
        assert [(one.label.lower(), one.points) for one in model.terms] == [
            (one.label, one.points) for one in first.terms
        ], form
        export = first.model_dump()
        expected = [oracle.risk(export, oracle.score(export, row)) for row in rows]
        pairs = [(model, file)] + [(first, file), (model, WRITERS["csv"](truth))] * (form != "por")
        for scorer, content in pairs:
            risks = [one["risk"] for one in scored(scorer, content)["predictions"]]
            assert risks == pytest.approx(expected, abs=1e-12), form
