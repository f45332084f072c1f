"""One row for each patient, from a table with many."""

from typing import Annotated, Literal, Self

from pydantic import ConfigDict, Field, model_validator

from schemas.base import ColumnName, DictOf, ListOf, Request, Schema

Summary = Literal["first", "last", "lowest", "highest", "mean", "count"]


class Window(Request):
    model_config = ConfigDict(serialize_by_alias=True)

    start: ColumnName | None = Field(None, alias="from")
    """By default, the patient's first record."""
    hours: float = Field(gt=0, le=10**7)
    """A record at the start is within the window, and one at its end is not."""


class ColumnSummary(Request):
    """Which of a patient's several values a column holds."""

    take: Summary
    hours: float | None = Field(None, gt=0, le=10**7)
    """The length of the window. Null where all records count."""

    def text(self) -> str:
        take = {"first": "earliest", "count": "number of values"}.get(self.take, self.take)
        hours = self.hours and ("hour" if self.hours == 1 else f"{self.hours:g} hours")
        when = f"in the first {hours}" if hours else "on record"
        return f"the {take} {when}"


class CohortRequest(Request):
    patient: ColumnName
    time: ColumnName | None = None
    """When a row was recorded. Without it, the rows count in the table's order."""
    window: Window | None = None
    take: Summary = "first"
    """Of a patient's known values, in each column that `columns` does not name."""
    columns: DictOf[ColumnName, Annotated[ListOf[Summary], Field(min_length=1, max_length=6)]] = {}
    """With several summaries, `lactate` becomes `lactate_first` and so on."""
    name: str | None = Field(None, max_length=200)

    @model_validator(mode="after")
    def _window_has_time(self) -> Self:
        if self.window and self.time is None:
            raise ValueError("window needs time: the column that says when a row was recorded")
        return self


class CohortOrigin(CohortRequest):
    """How a dataset was made from another."""

    model_config = Schema.model_config

    dataset_id: str
    rows: int
    """Of that dataset."""
    patients_without_records: int
    """Those who had nothing in the window."""
    late_columns: list[str]
    """Those that may hold values from after the moment of prediction."""
