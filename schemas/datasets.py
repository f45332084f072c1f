"""An uploaded table: how to read it, and what was found."""

from datetime import datetime
from typing import Literal

from pydantic import Field

from schemas.base import ColumnName, IfAny, ListOf, Notice, Number, Schema, Span
from schemas.cohorts import CohortOrigin, ColumnSummary

FileFormat = Literal[
    "csv", "excel", "json", "parquet", "spss", "stata", "sas", "xport", "por", "r", "arff"
]
ColumnType = Literal["numeric", "categorical", "text", "date"]
Quote = Literal["double", "single", "none"]

# Stored as a column's `left_out`.
IDENTIFIER = "it looks like an identifier"


class ReadOptions(Schema):
    """Overrides for what is otherwise told from the file's content."""

    file_format: FileFormat | None = None
    encoding: str | None = Field(None, max_length=40)
    """Such as `utf-8`, `utf-16` or `cp1250`."""
    separator: str | None = Field(None, min_length=1, max_length=5)
    """One character, `tab` or `space`."""
    quote: Quote | None = None
    decimal: Literal["point", "comma", ".", ","] | None = None
    sheet: str | None = None
    """A sheet, a file of a zip or a data frame of R, by name or by its number from 1."""
    skip_rows: int | None = Field(None, ge=0, le=10**9)
    """Lines above the header, blank ones included."""
    header: bool | None = None
    """Whether the first row that is read holds the column names."""
    row_names: bool | None = None
    """Whether each row starts with a cell that the header has no name for, as R writes them."""
    skip_last_rows: int | None = Field(None, ge=0, le=10**9)
    """Rows of totals or remarks below the data."""
    ragged_rows: Literal["refuse", "pad", "skip"] = "refuse"
    """`pad` fills a short row with missing cells; `skip` leaves short and long rows out."""
    missing_values: ListOf[str] = []
    """More spellings of missing, in every column."""
    not_missing: ListOf[str] = []
    """Usual spellings of missing, such as `NA`, that are real levels here."""
    numeric: ListOf[ColumnName] = []
    """Columns to read as numbers."""
    categorical: ListOf[ColumnName] = []
    """Columns to read as levels."""
    match_case: bool = False
    """Keep levels apart that differ only in case."""


class UploadOptions(ReadOptions):
    name: str | None = Field(None, max_length=200)
    """A name for lists and reports. By default, the file's."""


class LevelCount(Schema):
    level: str
    rows: int


class Bin(Schema):
    low: Number
    high: Number
    """Only the last bin includes it."""
    rows: int


class Distribution(Schema):
    """Of the values that are not missing. Both lists are empty for dates and free text."""

    column: str
    levels: list[LevelCount] = []
    """In order: the 100 commonest levels, or each of up to 100 different numbers."""
    bins: list[Bin] = []
    """For over 20 different numbers. The first and last reach out to the extremes."""


class ColumnProfile(Schema):
    name: str
    label: str | None = None
    """What the file calls the column in full."""
    unit: str | None = None
    type: ColumnType
    missing: int
    distinct: int
    left_out: str | None = None
    """Why fits pass over this column unless they name it."""
    minimum: Number | None = None
    median: Number | None = None
    maximum: Number | None = None
    mean: float | None = None
    levels: list[LevelCount] | None = None
    """The most common levels."""
    missing_values: list[Number | str] = []
    """What the column's cells held that was taken as missing."""
    missing_range: Span | None = None
    """Numbers from the first to the second are missing, as the file declares."""
    word_values: dict[str, float] = {}
    """Cells such as `<5`, and the numbers they were taken as."""
    labels: dict[str, str] = {}
    """The value label of each code."""
    order: list[str] | None = None
    """The levels in the order that the file declares them in."""
    ordinal: bool = False
    """The file says that the levels rise in that order."""
    summary: IfAny[ColumnSummary | None] = None
    """In a cohort, unless the column never varied within a patient."""


class Dataset(Schema):
    id: str
    name: str | None
    created_at: datetime
    rows: int
    columns: list[ColumnProfile]
    notes: list[str]
    """Each guess made in reading the file, and the option that overrides it."""
    sheets: list[str] = Field([], exclude_if=lambda sheets: not sheets)
    """What the option `sheet` could name, where the file held several tables."""
    options: ReadOptions | None = None
    """Those of its upload. Null if a release before 0.3.0 stored it, as is `file_sha256`."""
    file_sha256: str | None = None
    origin: IfAny[CohortOrigin | None] = None
    warnings: IfAny[list[Notice]] = []


class DerivedColumn(Schema):
    profile: ColumnProfile
    distribution: Distribution
    first: list[str | None]
    """Its cells in the dataset's first rows."""
