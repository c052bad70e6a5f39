"""The reports' charts. Each is drawn only when a page is rendered."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy.special import ndtri

from ...core.arrays import Array, spread_sample
from ...core.search.outcome import Search
from ..graphics.palette import BLUES, GREY, REDS, MapStyle
from ..sentences.wording import criterion_name
from .document import Chart

INK, ACCENT = BLUES[-1], REDS[-1]
MOST_POINTS = 30_000
MOST_MAPS = 36


def _labels(axes: Any, x: str, y: str) -> None:
    axes.set_xlabel(x, fontsize=9)
    axes.set_ylabel(y, fontsize=9)


def dot_size(count: int) -> float:
    return float(np.clip(4000 / max(count, 1), 1.0, 28))


def log_axis(axes: Any, which: str = "x") -> None:
    from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

    getattr(axes, f"set_{which}scale")("log")
    axis = getattr(axes, f"{which}axis")
    low, high = axis.get_view_interval()
    axis.set_major_locator(
        MaxNLocator(4) if high < 6 * low else LogLocator(subs=(1, 2, 5) if high < 200 * low else (1,))
    )
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.6g}"))
    axis.set_minor_formatter(NullFormatter())


def scatter(
    caption: str, x: Array, y: Array, labels: tuple[str, str], slope: float = 0.0, cross: bool = False
) -> Chart:
    """Return a scatter plot with a reference line of the given slope through the origin."""

    def draw(axes: Any) -> None:
        known = np.flatnonzero(np.isfinite(x) & np.isfinite(y))
        some = known[spread_sample(len(known), MOST_POINTS)] if len(known) else known
        axes.scatter(x[some], y[some], s=min(dot_size(len(some)), 12), color=INK, alpha=0.55, linewidths=0)
        if len(some):
            ends = np.array([x[some].min(), x[some].max()])
            axes.plot(ends, slope * ends, color=ACCENT, linewidth=1)
        axes.locator_params(axis="x", nbins=4)
        if cross:
            axes.axhline(0, color=GREY, linewidth=0.8)
            axes.axvline(0, color=GREY, linewidth=0.8)
        _labels(axes, *labels)

    return Chart(caption, draw)


def agreement(caption: str, predicted: Array, observed: Array) -> Chart:
    """Return the plot of observed against predicted values, on equal axes, with the line on which they agree."""

    def draw(axes: Any) -> None:
        scatter("", predicted, observed, ("Predicted", "Observed")).draw(axes)
        axes.lines[0].remove()
        ends = min(axes.get_xlim() + axes.get_ylim()), max(axes.get_xlim() + axes.get_ylim())
        axes.plot(ends, ends, color="#555555", linewidth=0.8, zorder=0)
        axes.set(xlim=ends, ylim=ends, aspect="equal")
        axes.locator_params(nbins=5)

    return Chart(caption, draw, (3.3, 3.1))


def relation(caption: str, x: Array, y: Array) -> Chart:
    """Return a scatter plot of the outcome against one field, with its least-squares line."""

    def draw(axes: Any) -> None:
        some, ends = spread_sample(len(x), MOST_POINTS), np.array([x.min(), x.max()])
        axes.scatter(x[some], y[some], s=min(dot_size(len(some)), 12), color=INK, alpha=0.55, linewidths=0)
        axes.plot(ends, np.polynomial.Polynomial.fit(x, y, 1)(ends), color=ACCENT, linewidth=1)
        axes.locator_params(axis="x", nbins=4)
        _labels(axes, "Field", "Outcome")

    return Chart(caption, draw)


def histogram(caption: str, values: Array, label: str, mark: float | None = None) -> Chart:
    def draw(axes: Any) -> None:
        known = values[np.isfinite(values)]
        if len(known) and np.ptp(known) > 1e-9 * np.abs(known).max():
            axes.hist(
                known,
                bins=int(np.clip(np.sqrt(len(known)) * 1.3, 8, 60)),
                color=BLUES[1],
                edgecolor="white",
                linewidth=0.3,
            )
        if mark is not None and np.isfinite(mark):
            axes.axvline(mark, color=ACCENT, linewidth=2)
        axes.ticklabel_format(axis="x", scilimits=(-2, 5))
        axes.xaxis.get_offset_text().set_fontsize(8)
        _labels(axes, label, "Count")

    return Chart(caption, draw)


def residual_charts(predicted: Array, residuals: Array) -> list[Chart]:
    """Return the plot of residuals against fitted values, their histogram, and their normal Q-Q plot."""
    ordered = np.sort(residuals[np.isfinite(residuals)])
    label = "Standardised residual"
    # Thinned in the middle only: the tails are what a Q-Q plot is for.
    ranks = np.arange(len(ordered))
    ranks = ranks[(ranks < 500) | (ranks >= len(ranks) - 500) | (ranks % max(1, len(ranks) // 2000) == 0)]
    return [
        scatter(
            "Against the fitted values. A funnel or a curve suggests transforming a field.",
            predicted,
            residuals,
            ("Fitted value", label),
        ),
        histogram("Histogram. It should be roughly bell-shaped.", residuals, label),
        scatter(
            "Q-Q plot. Points far off the line are outliers.",
            ndtri((ranks + 0.5) / max(len(ordered), 1)),
            ordered[ranks],
            ("Normal quantile", label),
            1.0,
        ),
    ]


def bandwidth_curve(
    caption: str, search: Search, criterion: str, unit: str, size: tuple[float, float] = (5.6, 3.1)
) -> Chart:
    """Return the plot of a criterion against the bandwidth, with the best one and its supported range marked."""

    def draw(axes: Any) -> None:
        curve = [
            score
            for score in search.curve
            if np.isfinite(score.value(criterion)) and (score.sound or score.bandwidth == search.best.bandwidth)
        ]
        bandwidths, values = np.array([[score.bandwidth, score.value(criterion)] for score in curve]).reshape(-1, 2).T
        axes.plot(bandwidths, values, color=INK, linewidth=1.3, marker="o" if len(curve) < 45 else None, markersize=3)
        axes.axvline(search.best.bandwidth, color=ACCENT, linewidth=1.2)
        if search.supported:
            axes.axvspan(*search.supported, color=REDS[0], alpha=0.7, linewidth=0)
        if len(values) > 3:
            # The narrowest bandwidths score so badly that they would flatten the valley.
            rise = max(values[values.argmin() :].max(), np.median(values)) - values.min()
            if 0 < 2.5 * rise < np.ptp(values):
                axes.set_ylim(values.min() - 0.1 * rise, values.min() + 2.5 * rise)
        axes.ticklabel_format(axis="y", useOffset=False)
        log_axis(axes)
        _labels(axes, f"Bandwidth ({unit})", criterion_name(criterion, search.best))

    return Chart(caption, draw, size)


def share_curve(caption: str, search: Search, shares: Array, unit: str) -> Chart:
    """Return the plot of the share of significant features at each bandwidth of the search's curve."""

    def draw(axes: Any) -> None:
        bandwidths, known = np.array([score.bandwidth for score in search.curve]), np.isfinite(shares)
        axes.plot(bandwidths[known], 100 * shares[known], color=INK, linewidth=1.3, clip_on=False)
        axes.axvline(search.best.bandwidth, color=ACCENT, linewidth=1.2)
        if search.supported:
            axes.axvspan(*search.supported, color=REDS[0], alpha=0.7, linewidth=0)
        axes.set_ylim(0, 100)
        log_axis(axes)
        _labels(axes, f"Bandwidth ({unit})", "Significant features (%)")

    return Chart(caption, draw)


def line(caption: str, x: Array, y: Array, labels: tuple[str, str], mark: float) -> Chart:
    def draw(axes: Any) -> None:
        axes.plot(x, y, color=INK, marker="o", markersize=3)
        axes.axhline(0, color=GREY, linewidth=0.8)
        if np.isfinite(mark):
            axes.axvline(mark, color=ACCENT, linewidth=1.2)
        log_axis(axes)
        _labels(axes, *labels)

    return Chart(caption, draw)


def _row_names(axes: Any, names: Sequence[str]) -> None:
    axes.set_yticks(range(len(names)))
    axes.set_yticklabels([name[:28] for name in names])
    axes.invert_yaxis()


def scale_chart(caption: str, ranges: Array, single: float, unit: str) -> Chart:
    """Return the plot of each term's bandwidth. `ranges` has a row for each: the bandwidth, then its range's ends."""

    def draw(axes: Any) -> None:
        axes.hlines(range(len(ranges)), ranges[:, 1], ranges[:, 2], color=BLUES[1], linewidth=5)
        axes.plot(ranges[:, 0], range(len(ranges)), "o", color=INK)
        axes.axvline(single, color=ACCENT, linewidth=1.2)
        axes.set_ylim(-0.6, len(ranges) - 0.4)
        _row_names(axes, [str(index + 1) for index in range(len(ranges))])
        log_axis(axes)
        _labels(axes, f"Bandwidth ({unit})", "Term")

    return Chart(caption, draw, (5.6, 1.2 + 0.3 * min(len(ranges), 30)))


def box_plots(caption: str, groups: Mapping[str, Array], label: str) -> Chart:
    def draw(axes: Any) -> None:
        low, first, median, third, high = np.array(
            [np.quantile(g, [0.05, 0.25, 0.5, 0.75, 0.95]) for g in groups.values()]
        ).T
        rows = np.arange(len(groups))
        axes.hlines(rows, low, high, color=INK, linewidth=1, zorder=1)
        axes.barh(rows, third - first, 0.55, first, color=BLUES[0], edgecolor=INK, zorder=2)
        axes.vlines(median, rows - 0.275, rows + 0.275, color=ACCENT, zorder=3)
        axes.axvline(0, color=GREY, linewidth=0.8)
        _row_names(axes, list(groups))
        _labels(axes, label, "")

    return Chart(caption, draw, (5.4, 1.1 + 0.35 * len(groups)))


def raster_map(style: MapStyle, values: Array, transform: Sequence[float]) -> Chart:
    def draw(axes: Any) -> None:
        from matplotlib.colors import to_rgba

        picture = np.zeros((*values.shape, 4))
        groups = [(values == value, colour, label) for value, colour, label in style.categories]
        groups += [((values > c.low) & (values <= c.high), c.colour, c.label) for c in style.classes[::-1]]
        for chosen, colour, label in [(np.isfinite(values), GREY, "No clear effect")] if style.no_effect else groups:
            picture[chosen] = to_rgba(colour)
            axes.scatter([], [], s=30, marker="s", color=colour, label=label)
        axes.imshow(
            picture,
            interpolation="nearest",
            origin="upper" if transform[5] < 0 else "lower",
            aspect=abs(transform[5] / transform[1]) if transform[1] * transform[5] else 1,
        )
        axes.legend(fontsize=7, frameon=False, loc="center left", bbox_to_anchor=(1, 0.5), handletextpad=0.1)
        axes.axis("off")

    return Chart(style.caption, draw, (5.4, 3.3))
