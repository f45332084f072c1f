"""A validation's out-of-fold risks as CSV."""

import polars as pl

from schemas.problems import ConflictError
from service.exports.formulas import defused
from solver.arrays import Floats
from worker.evidence.held_out import HeldOut, unpacked


def _plain(numbers: Floats) -> pl.Series:
    return pl.Series(numbers).cast(pl.String).str.strip_suffix(".0")


def held_out_csv(stored: bytes | None, k: int) -> bytes:
    if stored is None:
        detail = "An earlier release ran this validation, and kept no risks. Submit it again."
        raise ConflictError("no_result", detail)
    held_out = HeldOut.model_validate_json(stored)
    rows, events = (unpacked(text).astype(int) for text in (held_out.rows, held_out.events))
    names = defused(pl.Series(held_out.fold_names))
    frames = (
        pl.DataFrame(
            {
                "row": rows + 1,
                "repeat": number,
                "fold": names.gather(folds.astype(int)),
                "event": events,
                **{name: _plain(unpacked(text)) for name, text in held_out.follow_up.items()},
                "risk": risks,
            }
        )
        for number, (folds, risks) in enumerate(held_out.repeats(k), 1)
    )
    return pl.concat(frames).write_csv(line_terminator="\r\n").encode()
