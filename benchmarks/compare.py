"""Training loss and time beside fasterrisk and imodels, on one thread and the same arrays."""

import argparse
import time
from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
import polars as pl
from matplotlib.figure import Figure
from threadpoolctl import threadpool_limits

import solver
from benchmarks.cases import NAMES, Matrix, load, recorded_cases
from benchmarks.peers import Peer, running
from benchmarks.report import DOCS, geometric_mean, hardware, publish, table
from benchmarks.small_cases import SMALL_TABLES, load_small
from solver.arrays import Floats, Ints

_OURS: dict[str, dict[str, Any]] = {
    "paper": {"method": "paper"},
    "pool": {},
    "one": {"pool_size": 1},
}
_CASES = (*NAMES, *SMALL_TABLES)
_ROUNDS = 5
# fasterrisk is run again only while its runs of a case have taken less than this.
_PEER_SECONDS = 3


@dataclass
class Result:
    case: dict[str, Any]
    loss: dict[str, float] = field(default_factory=dict)
    seconds: dict[str, float] = field(default_factory=dict)

    def speed(self, ours: str, theirs: str) -> float:
        return self.seconds[theirs] / self.seconds[ours]

    def is_worse(self, one: str, other: str) -> bool:
        """By more than 0.01%, and past 0.5 where the data is separable."""
        return self.loss[one] > max(self.loss[other] * 1.0001, 0.5)


def recorded(case: dict[str, Any], peers: dict[str, Peer]) -> Result:
    x, y = load(case["case"])
    if x.shape != (case["rows"], case["columns"]) or abs(x.sum() - case["sum"]) > 0.01:
        raise SystemExit(f"The matrix for {case['case']} is not the one in peers.csv.")
    return measure(case, x, y, peers)


def small(name: str, k: int, seed: int, peer: Peer) -> Result:
    x, y = load_small(name, seed)
    return measure(
        {"case": name, "k": k, "rows": len(x), "columns": x.shape[1]}, x, y, {"imodels": peer}
    )


def measure(case: dict[str, Any], x: Matrix, y: Ints, peers: dict[str, Peer]) -> Result:
    """Sides take turns and each keeps its best time, as the machine's speed drifts."""
    result, spent = Result(case), dict.fromkeys(peers, 0.0)

    def note(name: str, seconds: float, logits: Floats) -> None:
        result.loss[name] = float(np.logaddexp(0, (1 - 2 * y) * logits).sum())
        result.seconds[name] = min(seconds, result.seconds.get(name, np.inf))

    for _ in range(_ROUNDS):
        for name, peer in peers.items():
            if name == "imodels" or spent[name] < _PEER_SECONDS:
                fitted = peer.fit(x, y, case["k"])
                spent[name] += fitted.seconds
                note(name, fitted.seconds, fitted.train)
        for name, options in _OURS.items():
            started = time.perf_counter()
            best = solver.fit(x, y, case["k"], **options)[0]
            seconds = time.perf_counter() - started
            note(name, seconds, (x @ best.points + best.intercept) / best.multiplier)
    return result


def _speeds(results: list[Result], ours: str, theirs: str) -> str:
    ratios = [result.speed(ours, theirs) for result in results]
    return f"{geometric_mean(ratios):,.1f}x ({min(ratios):,.2f} to {max(ratios):,.1f})"


def _above_and_below(above: Iterable[bool], below: Iterable[bool]) -> str:
    return f"{sum(above)} and {sum(below)}"


def beside_imodels(groups: dict[str, list[Result]]) -> str:
    def losses(results: list[Result], ours: str) -> str:
        return _above_and_below(
            (one.is_worse(ours, "imodels") for one in results),
            (one.is_worse("imodels", ours) for one in results),
        )

    rows = [
        [title, *(figure(results, ours) for results in groups.values())]
        for title, figure, ours in (
            ("One model: speed", partial(_speeds, theirs="imodels"), "one"),
            ("A pool of 50: speed", partial(_speeds, theirs="imodels"), "pool"),
            ("One model: cases of higher and of lower loss", losses, "one"),
            ("The pool's best: the same", losses, "pool"),
        )
    ]
    titles = [f"{name}, {len(results)} cases" for name, results in groups.items()]
    return table(["Beside imodels' one model", *titles], rows)


def beside_the_paper(results: list[Result]) -> str:
    rows = []
    if "fasterrisk" in results[0].loss:
        ratios = [result.loss["paper"] / result.loss["fasterrisk"] for result in results]
        rows += [
            ["`paper`: speed over fasterrisk", _speeds(results, "paper", "fasterrisk")],
            [
                "`paper`: loss over fasterrisk's, median (highest)",
                f"{median(ratios):.5f} ({max(ratios):.5f})",
            ],
            ["A pool of 50: speed over fasterrisk", _speeds(results, "pool", "fasterrisk")],
        ]
    for name, title in (("one", "One model"), ("pool", "The pool's best")):
        gaps = np.array([result.loss[name] - result.case["best_known"] for result in results])
        rows.append(
            [
                f"{title}: cases above and below the best known loss",
                _above_and_below(gaps > 0.001, gaps < -0.001),
            ]
        )
    return table(["On the paper's tables", "Result"], rows)


def each_case(results: list[Result]) -> pl.DataFrame:
    return pl.DataFrame(
        {name: result.case.get(name) for name in ("case", "k", "rows", "columns", "best_known")}
        | {f"{side}_loss": loss for side, loss in result.loss.items()}
        | {f"{side}_ms": seconds * 1000 for side, seconds in result.seconds.items()}
        for result in results
    )


def plot(results: list[Result]) -> Figure:
    figure = Figure(figsize=(10, 4), layout="constrained")
    names = {
        "fasterrisk": "fasterrisk",
        "imodels": "imodels",
        "pool": "riskcard, pool of 50",
        "one": "riskcard, one model",
    }
    axes = figure.subplots()
    labels = [f"{result.case['case']} {result.case['k']}" for result in results]
    for (name, label), marker in zip(names.items(), "s^o.", strict=True):
        axes.semilogy(labels, [result.seconds[name] for result in results], marker, label=label)
    axes.set_ylabel("seconds to fit")
    axes.tick_params("x", rotation=90)
    axes.grid(alpha=0.3)
    figure.legend(loc="outside upper center", ncols=4, frameon=False)
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", nargs="+", choices=_CASES, default=_CASES)
    parser.add_argument("--seed", type=int, default=0, help="of the small tables' draws")
    parser.add_argument("--k", nargs="+", type=int, default=[3, 5, 7, 10])
    parser.add_argument(
        "--peers", nargs="*", choices=["fasterrisk", "imodels"], default=["fasterrisk", "imodels"]
    )
    parser.add_argument("--write", action="store_true", help="put the table and plot in the docs")
    flags = parser.parse_args()
    cases = [
        case for case in recorded_cases() if case["case"] in flags.cases and case["k"] in flags.k
    ]
    with ExitStack() as stack:
        stack.enter_context(threadpool_limits(1))
        peers = {name: stack.enter_context(running(name)) for name in flags.peers}
        recorded(recorded_cases()[0], peers)  # compiles both sides
        large = [recorded(case, peers) for case in cases]
        names = [name for name in SMALL_TABLES if name in flags.cases and "imodels" in peers]
        smaller = [small(name, k, flags.seed, peers["imodels"]) for name in names for k in flags.k]
    groups = {"The paper's tables": large, "Small tables": smaller, "All": large + smaller}
    totals = []
    if "imodels" in peers:
        totals.append(beside_imodels({name: group for name, group in groups.items() if group}))
    if large:
        totals.append(beside_the_paper(large))
    print(details := each_case(large + smaller).write_csv(float_precision=2))
    publish("benchmarks.md", "compare", "\n\n".join([*totals, hardware()]), flags.write)
    if flags.write:
        Path(__file__).with_suffix(".csv").write_text(details)
        plot(large).savefig(DOCS / "images" / "peers.png", dpi=90)


if __name__ == "__main__":
    main()
