"""Training loss and time beside fasterrisk and imodels, on one thread and the same arrays."""

import argparse
import time
from contextlib import ExitStack
from dataclasses import dataclass, field
from statistics import median
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from threadpoolctl import threadpool_limits

import solver
from benchmarks.cases import NAMES, load, recorded_cases
from benchmarks.peers import Peer, running
from benchmarks.report import DOCS, geometric_mean, hardware, publish, table
from solver.arrays import Floats

_OURS: dict[str, dict[str, Any]] = {
    "paper": {"method": "paper"},
    "pool": {},
    "one": {"pool_size": 1},
}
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

    def is_worse(self, ours: str, loss: float) -> bool:
        """By more than 0.01%, or 0.5 where the data is separable."""
        return self.loss[ours] > (loss * 1.0001 if loss > 1 else 0.5)


def measure(case: dict[str, Any], peers: dict[str, Peer]) -> Result:
    """Sides take turns and each keeps its best time, as the machine's speed drifts."""
    x, y = load(case["case"])
    if x.shape != (case["rows"], case["columns"]) or abs(x.sum() - case["sum"]) > 0.01:
        raise SystemExit(f"The matrix for {case['case']} is not the one in peers.csv.")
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


def summary(results: list[Result], peers: list[str]) -> list[list[str]]:
    def speeds(ours: str, theirs: str) -> str:
        ratios = [result.speed(ours, theirs) for result in results]
        return f"{geometric_mean(ratios):,.1f}x ({min(ratios):,.2f} to {max(ratios):,.1f})"

    def count(flags: list[bool]) -> str:
        return f"{sum(flags)} of {len(flags)}"

    rows = []
    if "fasterrisk" in peers:
        ratios = [result.loss["paper"] / result.loss["fasterrisk"] for result in results]
        rows += [
            ["`paper`: speed over fasterrisk", speeds("paper", "fasterrisk")],
            [
                "`paper`: loss over fasterrisk's, median (highest)",
                f"{median(ratios):.5f} ({max(ratios):.5f})",
            ],
            ["`refined`, pool of 50: speed over fasterrisk", speeds("pool", "fasterrisk")],
        ]
    if "imodels" in peers:
        worse = [result.is_worse("one", result.loss["imodels"]) for result in results]
        rows += [
            ["`refined`, pool of 1: speed over imodels", speeds("one", "imodels")],
            ["`refined`, pool of 1: loss above imodels'", count(worse)],
        ]
    for name, size in (("one", 1), ("pool", 50)):
        gaps = [result.loss[name] - result.case["best_known"] for result in results]
        above, below = count([gap > 0.001 for gap in gaps]), count([gap < -0.001 for gap in gaps])
        rows.append(
            [
                f"`refined`, pool of {size}: loss above, and below, the best known",
                f"{above}, {below}",
            ]
        )
    return rows


def plot(results: list[Result]) -> Figure:
    figure = Figure(figsize=(10, 4), layout="constrained")
    names = {
        "fasterrisk": "fasterrisk",
        "imodels": "imodels",
        "pool": "riskcard, pool of 50",
        "one": "riskcard, pool of 1",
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
    parser.add_argument("--cases", nargs="+", choices=NAMES, default=NAMES)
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
        measure(recorded_cases()[0], peers)  # compiles both sides
        results = [measure(case, peers) for case in cases]
    sides = [
        name
        for name in ("fasterrisk", "paper", "pool", "imodels", "one")
        if name in results[0].loss
    ]
    titles = {"paper": "`paper`", "pool": "pool of 50", "one": "pool of 1"}
    rows = [
        [f"{result.case['case']}, {result.case['k']}", f"{result.case['best_known']:.2f}"]
        + [f"{result.loss[name]:.2f} / {result.seconds[name] * 1000:,.0f}" for name in sides]
        for result in results
    ]
    header = ["Case, k", "Best known", *(titles.get(name, name) for name in sides)]
    overall = table(
        ["Over all cases", "Geometric mean (range), or count"], summary(results, flags.peers)
    )
    legend = f"Each cell below is loss / milliseconds. {hardware()}"
    text = "\n\n".join([overall, legend, table(header, rows)])
    publish("benchmarks.md", "compare", text, flags.write)
    if flags.write:
        plot(results).savefig(DOCS / "images" / "peers.png", dpi=90)


if __name__ == "__main__":
    main()
