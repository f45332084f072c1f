"""Each row's out-of-fold risk, as a validation keeps it beside its result."""

import base64
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import zstandard
from numpy.typing import ArrayLike
from pydantic import Field

from schemas.base import Schema
from solver.arrays import Floats
from solver.measures.links import LINKS, LinkName


def packed(numbers: ArrayLike) -> str:
    """A score has few totals, so this takes about a byte a row."""
    return base64.b64encode(zstandard.compress(np.asarray(numbers, "<f8").tobytes())).decode()


def unpacked(text: str) -> Floats:
    return np.frombuffer(zstandard.decompress(base64.b64decode(text)), "<f8")


class Repeat(NamedTuple):
    folds: Floats
    risks: Floats


class HeldOut(Schema):
    """Each text is `packed`, and covers the used rows or one fold of them."""

    rows: str  # places in the dataset
    events: str
    fold_names: list[str]
    folds: list[str]  # by repeat
    logits: dict[int, list[str]]  # linear predictors by size, and then by part
    link: LinkName = "logit"
    follow_up: dict[str, str] = Field(default_factory=dict)  # further columns, for a timed outcome

    def repeats(self, k: int) -> Iterator[Repeat]:
        parts = iter(self.logits[k])
        for folds in map(unpacked, self.folds):
            logits = np.empty(len(folds))
            for fold in range(len(self.fold_names)):
                logits[folds == fold] = unpacked(next(parts))
            yield Repeat(folds, LINKS[self.link].risks(logits))
