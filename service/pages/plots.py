"""The reports' plots, as images that need no request. No user's text is drawn in them."""

import base64
import io
import threading
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

from schemas.evaluations import Calibration, Comparison, Decision, Performance, RiskGroup
from schemas.follow_up import IncidenceCurves
from schemas.validations import Bootstrap, ValidationResult

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAIN, _SECOND, _GUIDE, _BESIDE = "#0f4c6b", "#c9452f", "#8795a1", "#16222e"
_PAIR = (("This score", _MAIN), ("The other", _SECOND))
# From the lowest scores up. The dashes tell them apart in print.
_BAND_STYLES = ((_MAIN, "-"), ("#4a9bc4", "--"), ("#e09a3c", "-."), (_SECOND, "-"))
# matplotlib's font and text caches are not safe across threads.
_DRAWING = threading.Lock()


def roc_plot(figures: Performance) -> str:
    points = [(1 - (cut.specificity or 0), cut.sensitivity or 0) for cut in figures.cutoffs]

    def draw(axes: "Axes") -> None:
        axes.plot(*zip((1, 1), *points, (0, 0), strict=True), ".-", color=_MAIN, clip_on=False)
        _frame_roc(axes)

    return _image(draw)


def _frame_roc(axes: "Axes") -> None:
    axes.plot([0, 1], [0, 1], "--", color=_GUIDE, linewidth=1)
    axes.set(xlim=(0, 1), ylim=(0, 1), xlabel="1 - specificity", ylabel="Sensitivity")


def calibration_plot(figures: Calibration) -> str:
    """The groups, the smooth curve with its band, and below them how the risks are spread."""
    smooth, top = figures.smooth_curve, _top(figures.calibration_curve)
    top = max([top, *(min(1.05 * point.predicted, 1) for point in smooth)])

    def draw(axes: "Axes") -> None:
        _draw_groups(axes, figures.calibration_curve, _MAIN, "o" if smooth else "o-")
        _frame_calibration(axes, top)
        if smooth:
            risks, rows = [one.predicted for one in smooth], [one.rows for one in smooth]
            ends = zip(*(one.observed_interval for one in smooth), strict=True)
            axes.fill_between(risks, *ends, color=_MAIN, alpha=0.15, linewidth=0)  # type: ignore[arg-type]
            axes.plot(risks, [one.observed for one in smooth], color=_MAIN)
            heights = [top * (0.11 * count / max(rows) - 0.13) for count in rows]
            axes.vlines(risks, -0.13 * top, heights, color=_GUIDE, linewidth=3)
            axes.set(ylim=(-0.13 * top, top), yticks=[at for at in axes.get_yticks() if at <= top])

    return _image(draw)


def _top(groups: Sequence[RiskGroup]) -> float:
    return min(1.05 * max(max(one.predicted, one.observed_interval[1]) for one in groups), 1)


def _draw_groups(axes: "Axes", groups: Sequence[RiskGroup], color: str, style: str) -> None:
    predicted, observed = [g.predicted for g in groups], [g.observed for g in groups]
    lows, highs = zip(*(group.observed_interval for group in groups), strict=True)
    axes.vlines(predicted, lows, highs, color=color, linewidth=1)
    axes.plot(predicted, observed, style, color=color, markersize=4, clip_on=False)


def _frame_calibration(axes: "Axes", top: float) -> None:
    axes.plot([0, top], [0, top], "--", color=_GUIDE, linewidth=1)
    axes.set(xlim=(0, top), ylim=(0, top), xlabel="Predicted risk", ylabel="Observed risk")


def decision_plot(curve: Sequence[Decision], other: Sequence[Decision] = ()) -> str:
    thresholds = [point.threshold for point in curve]
    top = max(1.1 * max(max(one.net_benefit, one.treat_all) for one in (*curve, *other)), 0.01)

    def draw(axes: "Axes") -> None:
        axes.axhline(0, linestyle="--", color=_GUIDE, linewidth=1, label="Treat none")
        axes.plot(thresholds, [one.treat_all for one in curve], color=_GUIDE, label="Treat all")
        for (label, color), own in zip(_PAIR, filter(None, (curve, other)), strict=False):
            axes.plot(thresholds, [one.net_benefit for one in own], color=color, label=label)
        axes.set(
            xlim=(0, 1), ylim=(-0.15 * top, top), xlabel="Risk threshold", ylabel="Net benefit"
        )
        axes.legend(frameon=False)

    return _image(draw)


def comparison_plots(comparison: Comparison) -> dict[str, str]:
    own, other = comparison.own, comparison.other

    def draw_roc(axes: "Axes") -> None:
        for (label, color), curves in zip(_PAIR, (own, other), strict=True):
            axes.plot(*zip(*curves.roc_curve, strict=True), color=color, label=label, clip_on=False)
        _frame_roc(axes)
        axes.legend(frameon=False, loc="lower right")

    def draw_calibration(axes: "Axes") -> None:
        for (_, color), curves in zip(_PAIR, (own, other), strict=True):
            _draw_groups(axes, curves.calibration_curve, color, "o-")
        _frame_calibration(axes, _top([*own.calibration_curve, *other.calibration_curve]))

    return {
        "ROC curves": _image(draw_roc),
        "Calibration of both": _image(draw_calibration),
        "Decision curves": decision_plot(own.decision_curve, other.decision_curve),
    }


def incidence_plot(curves: IncidenceCurves, names: list[str]) -> str:
    def draw(axes: "Axes") -> None:
        styles = _BAND_STYLES[:: len(_BAND_STYLES) - 1 if len(names) == 2 else 1]
        for band, name, (color, style) in reversed(
            [*zip(curves.bands, names, styles, strict=False)]
        ):
            times = curves.times[: len(band.risks)]
            axes.step(times, band.risks, style, where="post", color=color, label=name)
        axes.set(
            xlim=(0, curves.times[-1]),
            xticks=curves.at_risk_times,
            xlabel="Time",
            ylabel="Observed risk",
        )
        axes.set_ylim(bottom=0)
        axes.legend(frameon=False, fontsize="small", loc="upper left")

    return _image(draw, width=5.6)


def instability_plot(bootstrap: Bootstrap) -> str:
    curve = bootstrap.instability_curve
    risks, (lows, highs) = (
        [one.risk for one in curve],
        zip(*(one.interval for one in curve), strict=True),
    )
    top = min(1.05 * max(*risks, *highs), 1)

    def draw(axes: "Axes") -> None:
        _frame_calibration(axes, top)
        axes.vlines(
            risks, lows, highs, color=_MAIN, alpha=0.4, linewidth=5, label="95% of resamples"
        )
        axes.plot(
            risks, [one.median for one in curve], "o", color=_MAIN, markersize=4, label="Median"
        )
        axes.set(xlabel="Risk by the score of all rows", ylabel="Risk by a resample's score")
        axes.legend(frameon=False, fontsize="small", loc="lower right")

    return _image(draw)


def parsimony_plot(result: ValidationResult, figure: str, label: str, suggests: bool) -> str:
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
        if suggests:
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


def _image(draw: Callable[["Axes"], None], width: float = 3.9) -> str:
    # Imported on first use: it takes a second, which a service without reports need not spend.
    from matplotlib.figure import Figure

    with _DRAWING:
        figure = Figure(figsize=(width, 3.5), layout="constrained")
        axes = figure.subplots()
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(alpha=0.25)
        draw(axes)
        image = io.BytesIO()
        figure.savefig(image, format="svg", metadata={"Creator": None, "Date": None})
    return f"data:image/svg+xml;base64,{base64.b64encode(image.getvalue()).decode()}"
