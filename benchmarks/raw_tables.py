"""Held-out loss on the published tables: by `max_thresholds`, and beside imodels' defaults."""

import argparse
import shutil
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import fmean
from typing import Any

import numpy as np
import polars as pl

from benchmarks.cases import data_folder
from benchmarks.client import Client
from benchmarks.peers import Peer, running
from benchmarks.processes import served
from benchmarks.report import publish, table
from benchmarks.uploads import UPLOADS, Upload
from schemas.datasets import UploadOptions
from schemas.fits import FitRequest
from schemas.validations import ValidationRequest
from service.reading.upload import read_dataset
from worker.evidence.splits import fold_of_rows
from worker.learning.study import Study
from worker.settings import Settings
from worker.tables.column import Column, Table

_CHOICES = (3, 5, 9, 14, 20, 40, 100, None)
_NEAR_SEPARABLE = 0.1
_DEFAULT = FitRequest.model_fields["max_thresholds"].default


def request_for(upload: Upload) -> dict[str, Any]:
    return upload.outcome() | {"exclude": list(upload.leaks)}


def ours(api: Client, upload: Upload) -> dict[int | None, float]:
    dataset = api.upload((data_folder() / "uploads" / upload.file).read_bytes())
    request = request_for(upload) | {"dataset_id": dataset["id"]}
    jobs = {most: api.run("validation", **request, max_thresholds=most) for most in _CHOICES}
    return {most: job["result"]["sizes"][0]["test"]["loss_per_row"] for most, job in jobs.items()}


def theirs(peer: Peer, upload: Upload) -> float:
    """On the same folds, and the same columns as riskcard has read and typed them."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(shutil.copy(data_folder() / "uploads" / upload.file, folder))
        dataset, stored = read_dataset(path, UploadOptions(), Settings())
    request = ValidationRequest(dataset_id="", **request_for(upload))
    study = Study(Table(dataset, lambda place: Column.from_bytes(stored[place])), request)
    columns = []
    for name in study.names:
        reading, values = study.read(name)
        series = pl.Series(name, values, nan_to_null=True)
        columns.append(
            pl.Series(name, reading.levels).gather(series.cast(pl.Int64))
            if reading.levels
            else series
        )
    frame, y, folds = (
        pl.DataFrame(columns),
        study.outcome.events.astype(int),
        fold_of_rows(study, request),
    )
    losses = []
    for fold in range(request.folds):
        test = folds == fold
        logits = peer.fit(frame.filter(~test), y[~test], request.k, frame.filter(test)).test
        losses.append(np.logaddexp(0, (1 - 2 * y[test]) * logits).mean())
    return fmean(losses)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--write", action="store_true", help="put the table in the docs")
    flags = parser.parse_args()
    with (
        tempfile.TemporaryDirectory() as folder,
        served(Path(folder), workers=2, max_candidates=10**6) as (url, _),
        Client(url) as api,
        running("imodels") as peer,
        ThreadPoolExecutor(1) as aside,
    ):
        peers = aside.map(lambda upload: theirs(peer, upload), UPLOADS)
        own = [ours(api, upload) for upload in UPLOADS]
        losses = [[*by_choice.values(), loss] for by_choice, loss in zip(own, peers, strict=True)]
    names = [upload.file.split(".")[0][:24] for upload in UPLOADS]
    ordinary = [row for row in losses if min(row) > _NEAR_SEPARABLE]
    summaries = [
        ("**Mean**", np.mean(losses, axis=0)),
        ("**Mean without the near-separable**", np.mean(ordinary, axis=0)),
    ]
    rows = [
        [name, *(f"{loss:.4f}" for loss in row)]
        for name, row in (*zip(names, losses, strict=True), *summaries)
    ]
    choices = [f"{most or 'all'}{' (default)' * (most == _DEFAULT)}" for most in _CHOICES]
    publish(
        "experiments.md", "raw-tables", table(["Table", *choices, "imodels"], rows), flags.write
    )


if __name__ == "__main__":
    main()
