"""Writes a benchmark's table into the docs, between its markers."""

import os
import platform
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

DOCS = Path(__file__).parent.parent / "docs"


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    rule = ["---", *["--:"] * (len(header) - 1)]
    return "\n".join(f"| {' | '.join(map(str, row))} |" for row in (header, rule, *rows))


def publish(page: str, section: str, text: str, write: bool) -> None:
    """Prints `text`, and with `write` puts it between `<!-- section -->` and `<!-- end -->`."""
    print(text, flush=True)
    if write:
        path, marks = DOCS / page, f"(<!-- {section} -->).*?(<!-- end -->)"
        updated, found = re.subn(
            marks, lambda old: f"{old[1]}\n{text}\n{old[2]}", path.read_text(), flags=re.S
        )
        if found != 1:
            raise SystemExit(f"{path} needs exactly one <!-- {section} --> marker.")
        path.write_text(updated)


def hardware() -> str:
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    processor = model[1] if model else platform.processor()
    python = platform.python_version()
    return f"Measured on {os.cpu_count()} cores ({processor}), with Python {python}."


def geometric_mean(ratios: Iterable[float]) -> float:
    return float(np.exp(np.mean(np.log(list(ratios)))))
