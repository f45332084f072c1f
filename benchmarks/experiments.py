"""The paper's experiments: 5-fold cross-validation beside its baselines, ablations, sensitivity."""

import argparse
import multiprocessing
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np
import polars as pl
from matplotlib.figure import Figure
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import StratifiedKFold
from threadpoolctl import threadpool_limits

import solver
from benchmarks.baselines import ROUNDINGS, baseline_models, logits_of
from benchmarks.cases import NAMES, load
from benchmarks.peers import running
from benchmarks.report import DOCS, publish, table
from solver.arrays import Floats

KS = list(range(2, 11))
_PAPER: dict[str, Any] = {"method": "paper"}
_AT_EVERY_K = {
    "refined": {},
    "paper": _PAPER,
    "beam_size=1": _PAPER | {"beam_size": 1},
    "pool_attempts=0": _PAPER | {"pool_attempts": 0},
    "multipliers=1": _PAPER | {"multipliers": 1},
}
_SENSITIVITY = {
    "beam_size": (5, 15),
    "pool_tolerance": (0.1, 0.5),
    "pool_attempts": (35, 65),
    "multipliers": (10, 30),
}
_AT_FIVE = {
    f"{name}={value}": _PAPER | {name: value}
    for name, values in _SENSITIVITY.items()
    for value in values
}
_MAIN = ["refined", "paper", "imodels", *ROUNDINGS, "OMP"]
_FIGURES = {
    "train_auc": "Train AUC",
    "test_auc": "Test AUC",
    "train_loss": "Train loss",
    "test_loss": "Test loss",
}


def cross_validate(name: str) -> list[dict[str, Any]]:
    x, y = load(name)
    records = []
    with threadpool_limits(1), running("imodels") as peer:
        for fold, (train, test) in enumerate(
            StratifiedKFold(5, shuffle=True, random_state=0).split(x, y)
        ):
            parts = x[train], x[test]
            theirs = [peer.fit(parts[0], y[train], k, parts[1]) for k in KS]
            runs = [
                ("imodels", k, [one.train, one.test]) for k, one in zip(KS, theirs, strict=True)
            ]
            for method, k, logits in (*runs, *_own_runs(parts, y[train].astype(np.float64))):
                record = {"data": name, "fold": fold, "method": method, "k": k}
                for part, rows, values in zip(
                    ("train", "test"), (train, test), logits, strict=True
                ):
                    record[f"{part}_auc"] = roc_auc_score(y[rows], values.round(9))
                    record[f"{part}_loss"] = np.logaddexp(0, (1 - 2 * y[rows]) * values).mean()
                records.append(record)
    return records


def _own_runs(parts: tuple[Floats, Floats], y: Floats) -> Iterator[tuple[str, int, list[Floats]]]:
    for k in KS:
        for method, options in (_AT_EVERY_K | (_AT_FIVE if k == 5 else {})).items():
            best = solver.fit(parts[0], y, k, **options)[0]
            yield (
                method,
                k,
                [(part @ best.points + best.intercept) / best.multiplier for part in parts],
            )
    for method, k, model in baseline_models(np.asfortranarray(parts[0]), y, KS):
        yield method, k, [logits_of(part, model) for part in parts]


def overview(cells: pl.DataFrame, methods: list[str]) -> str:
    """Means over data sets and sizes, and in how many of them a method beats `paper`."""
    joined = cells.join(cells.filter(method="paper"), on=["data", "k"], suffix="_paper")
    rows = []
    for method in methods:
        own = joined.filter(method=method)
        gaps = [own[figure] - own[f"{figure}_paper"] for figure in ("train_loss", "test_loss")]
        wins = [f"{(gap < -1e-6).sum()} / {(gap > 1e-6).sum()}" for gap in gaps]
        rows.append(
            [
                f"`{method}`",
                *(f"{own.select(pl.mean(figure)).item():.4f}" for figure in _FIGURES),
                *wins,
            ]
        )
    return table(
        ["Method", *_FIGURES.values(), "Train loss lower / higher", "Test loss lower / higher"],
        rows,
    )


def by_data(cells: pl.DataFrame) -> str:
    methods, rows = ["refined", "paper", "imodels", "PLR-RDSP", "OMP"], []
    for name in cells["data"].unique(maintain_order=True):
        own = [cells.filter(data=name, method=method, k=5).row(0, named=True) for method in methods]
        rows.append([name, *(f"{one['test_auc']:.3f} / {one['test_loss']:.4f}" for one in own)])
    return table(["Test AUC / loss at k = 5", *(f"`{method}`" for method in methods)], rows)


def plot(cells: pl.DataFrame, methods: list[str]) -> Figure:
    names = cells["data"].unique(maintain_order=True).to_list()
    figure = Figure(figsize=(12, 2 * len(names) + 0.8), layout="constrained")
    for name, row in zip(
        names, figure.subplots(len(names), 4, squeeze=False, sharex=True), strict=True
    ):
        for (column, title), axes in zip(_FIGURES.items(), row, strict=True):
            for place, method in enumerate(methods):
                own = cells.filter(data=name, method=method)
                axes.plot(
                    own["k"],
                    own[column],
                    linewidth=2 if place < 2 else 1,
                    zorder=-place,
                    label=method,
                )
            axes.set_title(f"{name}: {title}", fontsize=9)
            if column.endswith("loss"):
                # The worst roundings would flatten every other line.
                losses = cells.filter(data=name, method="paper")[column].to_numpy()
                axes.set_ylim(
                    max(axes.get_ylim()[0], 0), min(axes.get_ylim()[1], 1.3 * losses.max())
                )
                lowest = (
                    cells.filter(pl.col("method").is_in(methods), data=name)[column]
                    .to_numpy()
                    .min()
                )
                axes.set_ylim(bottom=0.97 * lowest)
    figure.supxlabel("k")
    figure.legend(
        *figure.axes[0].get_legend_handles_labels(),
        loc="outside upper center",
        ncols=5,
        frameon=False,
    )
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", nargs="+", choices=NAMES, default=NAMES)
    parser.add_argument("--write", action="store_true", help="put the tables and plots in the docs")
    flags = parser.parse_args()
    with running("imodels"):  # installed once, ahead of the processes that use it
        pass
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as processes:
        records = [
            record for found in processes.map(cross_validate, flags.cases[::-1]) for record in found
        ]
    cells = pl.DataFrame(records).group_by("data", "method", "k").mean().sort("data", "k")
    ablations = list(_AT_EVERY_K)[1:]
    sections = {
        "methods": f"{overview(cells, _MAIN)}\n\n{by_data(cells)}",
        "ablations": overview(cells, ablations),
        "sensitivity": overview(cells.filter(k=5), ["paper", *_AT_FIVE]),
    }
    for section, text in sections.items():
        publish("experiments.md", section, text, flags.write)
    if flags.write:
        plot(cells, _MAIN).savefig(DOCS / "images" / "methods.png", dpi=75)
        plot(cells, ablations).savefig(DOCS / "images" / "ablations.png", dpi=75)


if __name__ == "__main__":
    main()
