"""The reports' plots, as images that need no request. No user's text is drawn in them."""

import base64
import io
import threading
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

from schemas.evaluations import Performance, RiskGroup
from schemas.validations import ValidationResult

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAIN, _SECOND, _GUIDE, _BESIDE = "#0f4c6b", "#c9452f", "#8795a1", "#16222e"
# matplotlib's font and text caches are not safe across threads.
_DRAWING = threading.Lock()


def roc_plot(figures: Performance) -> str:
    points = [(1 - (cut.specificity or 0), cut.sensitivity or 0) for cut in figures.cutoffs]

    def draw(axes: "Axes") -> None:
        axes.plot([0, 1], [0, 1], "--", color=_GUIDE, linewidth=1)
        axes.plot(*zip((1, 1), *points, (0, 0), strict=True), ".-", color=_MAIN, clip_on=False)
        axes.set(xlim=(0, 1), ylim=(0, 1), xlabel="1 - specificity", ylabel="Sensitivity")

    return _image(draw)


def calibration_plot(groups: Sequence[RiskGroup]) -> str:
    predicted, observed = [g.predicted for g in groups], [g.observed for g in groups]
    lows, highs = zip(*(group.observed_interval for group in groups), strict=True)
    top = min(1.05 * max(*predicted, *highs), 1)

    def draw(axes: "Axes") -> None:
        axes.plot([0, top], [0, top], "--", color=_GUIDE, linewidth=1)
        axes.vlines(predicted, lows, highs, color=_MAIN, linewidth=1)
        axes.plot(predicted, observed, "o-", color=_MAIN, markersize=4, clip_on=False)
        axes.set(xlim=(0, top), ylim=(0, top), xlabel="Predicted risk", ylabel="Observed risk")

    return _image(draw)


def decision_plot(figures: Performance) -> str:
    curve = figures.decision_curve
    thresholds = [point.threshold for point in curve]
    top = max(1.1 * max(max(point.net_benefit, point.treat_all) for point in curve), 0.01)

    def draw(axes: "Axes") -> None:
        axes.axhline(0, linestyle="--", color=_GUIDE, linewidth=1, label="Treat none")
        axes.plot(
            thresholds, [point.treat_all for point in curve], color=_SECOND, label="Treat all"
        )
        axes.plot(thresholds, [point.net_benefit for point in curve], color=_MAIN, label="By score")
        axes.set(
            xlim=(0, 1), ylim=(-0.15 * top, top), xlabel="Risk threshold", ylabel="Net benefit"
        )
        axes.legend(frameon=False)

    return _image(draw)


def parsimony_plot(result: ValidationResult, figure: str, label: str) -> str:
    """`figure` is `auc` or `loss`."""
    ks = [size.k for size in result.sizes]

    def draw(axes: "Axes") -> None:
        for part, name, color in (("train", "Training", _SECOND), ("test", "Held out", _MAIN)):
            folds = [getattr(size, part) for size in result.sizes]
            means, spreads = (
                [getattr(one, field) for one in folds] for field in (figure, f"{figure}_sd")
            )
            axes.errorbar(
                ks, means, spreads, fmt="o-", color=color, markersize=4, capsize=2, label=name
            )
        for part, name, style in (
            ("base_rate", "Base rate", ":"),
            ("reference", "Reference", "-."),
        ):
            if beside := getattr(result.sizes[0], part):
                axes.axhline(
                    getattr(beside, figure), linestyle=style, color=_BESIDE, linewidth=1, label=name
                )
        axes.axvline(
            result.suggested_k, linestyle="--", color=_GUIDE, linewidth=1, label="Suggested"
        )
        axes.set(xticks=ks[:: len(ks) // 12 + 1], xlabel="Most terms, k", ylabel=label)
        axes.legend(
            frameon=False,
            fontsize="small",
            ncols=3,
            loc="lower center",
            bbox_to_anchor=(0.45, 1),
            columnspacing=1,
        )

    return _image(draw)


def _image(draw: Callable[["Axes"], None]) -> str:
    # Imported on first use: it takes a second, which a service without reports need not spend.
    from matplotlib.figure import Figure

    with _DRAWING:
        figure = Figure(figsize=(3.9, 3.5), layout="constrained")
        axes = figure.subplots()
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(alpha=0.25)
        draw(axes)
        image = io.BytesIO()
        figure.savefig(image, format="svg", metadata={"Creator": None, "Date": None})
    return f"data:image/svg+xml;base64,{base64.b64encode(image.getvalue()).decode()}"
