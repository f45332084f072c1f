"""/v1/datasets"""

from itertools import accumulate
from pathlib import Path
from typing import Annotated

from fastapi import Body, Query, Request, Response

from schemas.base import ColumnName, Page
from schemas.cohorts import CohortRequest
from schemas.datasets import Dataset, DerivedColumn, Distribution, UploadOptions
from schemas.fingerprints import fingerprint_text
from schemas.fits import DeriveRequest
from schemas.problems import ConflictError, TooLargeError
from service.http.context import PAGE_SIZE, IdempotencyKey, Limit, MayRead, MayWrite, Offset
from service.http.errors import documented
from service.http.scratch import private_folder
from service.http.uploads import file_body, read_in_turn, received
from service.reading.cells.distributions import distribution_of
from service.reading.cohort import make_cohort
from service.reading.upload import read_dataset
from service.routes.base import BODY_ERRORS, CREATING, json_reply, v1_router
from service.routes.example import EXAMPLE_CSV, EXAMPLE_ID, examples, real_dataset_id
from worker.inputs import derived_table

router = v1_router("datasets")

_FIRST_ROWS = 10
_FORMULAS = examples(an_item={"derive": {"frail": "age >= 80 or confusion = 'yes'"}})
_COHORTS = examples(first_values={"patient": "patient_id"})


@router.post("", status_code=201, responses=CREATING, openapi_extra=file_body(EXAMPLE_CSV))
async def upload_dataset(
    request: Request,
    response: Response,
    call: MayWrite,
    options: Annotated[UploadOptions, Query()],
    idempotency_key: IdempotencyKey = None,
) -> Dataset:
    """Takes CSV, TSV, Excel, ods, Parquet, JSON, ARFF, R, SPSS, Stata or SAS, plain or compressed,
    as the multipart field `file` or as the body.
    Read `notes` in the reply: it lists each guess that was made."""
    datasets = call.store.datasets
    call.check_room()
    async with received(request, call, options) as upload:
        options = upload.options
        caller = call.caller(idempotency_key, "dataset", upload.digest, fingerprint_text(options))
        dataset_id = await call.in_turn(call.store.connection.created_before, caller)
        if dataset_id is None:
            options.name = options.name or (upload.file_name or "")[-200:] or None
            dataset, columns = await read_in_turn(call, read_dataset, upload.path, options)
            dataset.file_sha256 = upload.digest
            call.check_room(sum(map(len, columns)))
            dataset_id = await call.in_turn(datasets.create, caller, dataset, columns)
    response.headers["Location"] = f"{router.prefix}/{dataset_id}"
    return await call.in_turn(datasets.get, dataset_id, call.owner)


@router.post("/example", responses=documented(TooLargeError))
def copy_example(call: MayWrite) -> Dataset:
    """Your own copy of the bundled table of synthetic patients, which is made on first use."""
    call.check_room()
    return call.store.datasets.get(real_dataset_id(call, EXAMPLE_ID), call.owner)


@router.get("", response_model=Page[Dataset])
def list_datasets(call: MayRead, limit: Limit = PAGE_SIZE, offset: Offset = 0) -> Response:
    """Newest first."""
    return json_reply(call.store.datasets.page(call.owner, limit, offset))


@router.get("/{id}")
def get_dataset(call: MayRead, id: str) -> Dataset:
    return call.store.datasets.get(id, call.owner)


@router.get("/{id}/distributions")
def list_distributions(
    call: MayRead, id: str, column: Annotated[list[ColumnName], Query(max_length=50)]
) -> Page[Distribution]:
    """How the values of each `column` are spread."""
    table = call.store.datasets.table(id, call.owner)
    items = [distribution_of(table, name) for name in column]
    return Page[Distribution](items=items, total=len(items))


@router.post("/{id}/derived", responses=BODY_ERRORS)
def try_formulas(
    call: MayWrite, id: str, request: Annotated[DeriveRequest, Body(openapi_examples=_FORMULAS)]
) -> Page[DerivedColumn]:
    """What each formula gives in this dataset. Nothing is stored."""
    stored = call.store.datasets.table(real_dataset_id(call, id), call.owner)
    table, items = derived_table(stored, request.derive, request.columns), []
    for name in request.derive:
        cells = table.column(name)
        first = [cells.cell(row) for row in range(min(table.dataset.rows, _FIRST_ROWS))]
        described = {"profile": table.profile(name), "distribution": distribution_of(table, name)}
        items.append(DerivedColumn.model_validate(described | {"first": first}))
    return Page[DerivedColumn](items=items, total=len(items))


@router.post("/{id}/cohort", status_code=201, responses=CREATING)
async def create_cohort(
    call: MayWrite,
    id: str,
    request: Annotated[CohortRequest, Body(openapi_examples=_COHORTS)],
    response: Response,
    idempotency_key: IdempotencyKey = None,
) -> Dataset:
    """Makes a new dataset with one row for each patient."""
    datasets = call.store.datasets
    caller = call.caller(idempotency_key, "cohort", id, fingerprint_text(request))

    def saved(path: Path) -> tuple[list[int], Dataset]:
        records = datasets.get(real_dataset_id(call, id), call.owner)
        columns = map(datasets.stored_columns(records), range(len(records.columns)))
        with path.open("wb") as file:
            return list(accumulate(map(file.write, columns))), records

    if (cohort_id := await call.in_turn(call.store.connection.created_before, caller)) is None:
        with private_folder(0) as folder:
            given = await call.in_turn(saved, path := folder / "columns")
            cohort, columns = await read_in_turn(call, make_cohort, path, *given, request)
        call.check_room(sum(map(len, columns)))
        cohort_id = await call.in_turn(datasets.create, caller, cohort, columns)
    response.headers["Location"] = f"{router.prefix}/{cohort_id}"
    return await call.in_turn(datasets.get, cohort_id, call.owner)


@router.delete("/{id}", status_code=204, responses=documented(ConflictError))
def delete_dataset(call: MayWrite, id: str) -> None:
    """Refused while a job uses the dataset. Models learned from it stay."""
    call.delete("dataset", id)
