"""Held-out loss on the published tables: the preset, bare fits by `max_thresholds`, and imodels."""

import argparse
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import fmean
from typing import Any

import numpy as np

from benchmarks.cases import data_folder
from benchmarks.client import Client
from benchmarks.frames import study_of, typed_frame
from benchmarks.peers import Peer, running
from benchmarks.processes import served
from benchmarks.report import publish, table
from benchmarks.uploads import UPLOADS, Upload
from schemas.fits import FitRequest
from worker.evidence.splits import fold_of_rows

_CHOICES = (3, 5, 9, 14, 20, 40, 100, None)
_PRESETS = {
    "Clinical preset": {"preset": "clinical"},
    "With `missing` separate": {"preset": "clinical", "missing": "separate"},
}
_NEAR_SEPARABLE = 0.1
_DEFAULT = FitRequest.model_fields["max_thresholds"].default


def ours(api: Client, upload: Upload) -> list[float]:
    """The base rate, the preset, the preset with missing values apart, and each bare fit."""
    dataset = api.upload((data_folder() / "uploads" / upload.file).read_bytes())
    request = upload.request() | {"dataset_id": dataset["id"]}
    variants: list[dict[str, Any]] = [
        *_PRESETS.values(),
        *({"max_thresholds": most} for most in _CHOICES),
    ]
    sizes = [api.run("validation", **request, **one)["result"]["sizes"][0] for one in variants]
    return [sizes[0]["base_rate"]["loss_per_row"], *(one["test"]["loss_per_row"] for one in sizes)]


def theirs(peer: Peer, upload: Upload) -> float:
    """On the same folds, and the same columns as riskcard has read and typed them."""
    (frame, y), (study, request) = typed_frame(upload), study_of(upload)
    folds = fold_of_rows(study, request)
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
        losses = np.column_stack([own, list(peers)])
    is_ordinary = losses.min(axis=1) > _NEAR_SEPARABLE
    names = [upload.file.split(".")[0][:24] for upload in UPLOADS]
    names += ["**Mean**", "**Mean without the near-separable**"]
    losses = np.vstack([losses, losses.mean(axis=0), losses[is_ordinary].mean(axis=0)])
    first_bare = 1 + len(_PRESETS)
    bare = losses[:, first_bare:-1]
    methods = np.column_stack(
        [losses[:, :first_bare], bare[:, _CHOICES.index(_DEFAULT)], losses[:, -1]]
    )
    for section, header, figures in (
        ("raw-tables", ["Base rate", *_PRESETS, "Bare fit", "imodels"], methods),
        (
            "thresholds",
            [f"{most or 'all'}{' (default)' * (most == _DEFAULT)}" for most in _CHOICES],
            bare,
        ),
    ):
        rows = [
            [name, *(f"{loss:.4f}" for loss in row)]
            for name, row in zip(names, figures, strict=True)
        ]
        publish("experiments.md", section, table(["Table", *header], rows), flags.write)


if __name__ == "__main__":
    main()
