"""The findings, charts and methods text on the time dimension of a space-time GWR."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ...core.arrays import Array
from ...core.criteria import Score
from ...core.data.clock import SECONDS_A_DAY, UNIX_DAY, Clock
from ...core.estimators.gwr.kernel_fit import KernelFit
from ...core.estimators.gwr.tuning.space_time import TimeSearch
from ..graphics.palette import BLUES, GREY
from ..pages import charts
from ..pages.document import Chart, Part, Section, number
from ..sentences.wording import bandwidth_unit, criterion_name

MOST_PERIODS, FEWEST_IN_PERIOD = 30, 200  # fewer would show mostly where the period's features happen to lie
FEWEST_PERIODS = 5
BAND_QUANTILES = (0.1, 0.5, 0.9)
AT_SHORTEST_BANDWIDTH = 1.01  # times the shortest time bandwidth
INFINITE_BANDWIDTH_ROW = 3  # the chart draws it at this multiple of the longest finite bandwidth
COLOUR_RANGE = 0.75  # a quantile of the scores: the worst would leave the valley one colour
PAST_ONLY = (
    "Each local fit uses no later feature. The bandwidths and the error variance still come from all the data, so "
    "to test a forecast, fit on the earlier features and predict the later."
)


def time_findings(fit: KernelFit) -> list[str]:
    clock, search, duration = fit.design.clock, fit.time_search, fit.design.points.duration
    if clock is None or not duration:
        return []
    past = [PAST_ONLY] if fit.options.past_only else []
    covered = f"The data cover {clock.in_words(duration)}."
    if math.isnan(fit.time_bandwidth):
        if search is None:
            return ["The time bandwidth is endless, so time fades no weight.", *past]
        advice = "" if fit.options.past_only else ": this is ordinary GWR, and that tool is all you need"
        return [
            f"Time adds nothing ({_time_comparison(search)}), so the time bandwidth is endless{advice}. {covered}",
            *past,
        ]
    how = "as searched" if fit.options.was_searched("time_bandwidth") else "as given"
    if search:
        how += f" ({_time_comparison(search)})"
    findings = [f"The time bandwidth is {clock.in_words(fit.time_bandwidth)}, {how}. {covered}"]
    if search and fit.time_bandwidth <= AT_SHORTEST_BANDWIDTH * search.shortest:
        findings.append("That is the shortest that was tried, so each period is fitted nearly on its own.")
    if search and fit.variation and not any(map(fit.variation.changes_over_time, fit.varying_fields)):
        findings.append("That time helps is no evidence that an effect changes: a level that does is enough for it.")
    return findings + past


def _time_comparison(search: TimeSearch) -> str:
    timed, timeless = (number(score.value(search.criterion), 6) for score in (search.timed, search.timeless))
    return f"{criterion_name(search.criterion, search.timed)} is {timed} at best with time, and {timeless} without"


def time_sections(fit: KernelFit, unit: str) -> list[Section]:
    clock, times = fit.design.clock, fit.design.points.times
    if clock is None or times is None or not fit.design.points.duration:
        return []
    courses: list[Part] = [
        _time_course(name, times, values[fit.design.rows], clock)
        for name, values, local in list(zip(fit.names, fit.coefficients.T, fit.varies))[: charts.MOST_MAPS]
        if local
    ]
    about = (
        "The line is the median coefficient of each period, and the band holds the middle 80% of its features: that is "
        "the spread over space, not an interval. Unless an effect varies over time, its course may be only chance."
    )
    sections = [Section("The effects through time", [about, *courses])]
    if fit.time_search:
        labels = (
            f"Bandwidth ({bandwidth_unit(fit.options.bandwidth_type, unit)})",
            f"Time bandwidth ({'days' if clock.dated else 'units of the field'})",
        )
        sections.append(Section("Both bandwidths", [_search_chart(fit.time_search, fit.bandwidth, labels)]))
    return sections


def _time_course(name: str, times: Array, values: Array, clock: Clock) -> Chart:
    """Chart the median and the middle 80% of a term's local coefficients in each period."""

    def draw(axes: Any) -> None:
        known = np.isfinite(values)
        known_times, count = times[known], max(FEWEST_PERIODS, min(MOST_PERIODS, int(known.sum()) // FEWEST_IN_PERIOD))
        if not len(known_times):
            return
        few = len(np.unique(known_times)) <= MOST_PERIODS
        period = np.searchsorted(
            np.unique(known_times if few else np.quantile(known_times, np.arange(count) / count)), known_times, "right"
        )
        members = [period == number for number in np.unique(period)]
        middles = np.array([np.median(known_times[rows]) for rows in members])
        low, median, high = np.array([np.quantile(values[known][rows], BAND_QUANTILES) for rows in members]).T
        if clock.dated:
            middles = np.round((middles - UNIX_DAY) * SECONDS_A_DAY).astype(np.int64).astype("datetime64[s]")
            axes.tick_params(axis="x", labelrotation=40)
        axes.fill_between(middles, low, high, color=BLUES[0], linewidth=0)
        axes.plot(middles, median, color=charts.INK)
        axes.axhline(0, color=GREY, linewidth=0.8)
        axes.set_ylabel("Coefficient", fontsize=9)

    return Chart(name, draw)


def _search_chart(search: TimeSearch, bandwidth: float, labels: tuple[str, str]) -> Chart:
    """Chart the criterion at each pair of spatial and time bandwidths that the search scored."""

    def point(time: float, score: Score) -> tuple[float, float, float]:
        return score.bandwidth, time, score.value(search.criterion)

    def draw(axes: Any) -> None:
        points = [point(time, score) for time, score in search.scores if score.sound]
        space, time, values = np.array(points).reshape(-1, 3).T
        if not np.isfinite(time).any():
            return
        top = INFINITE_BANDWIDTH_ROW * time[np.isfinite(time)].max()
        order = np.argsort(-values)
        dots = axes.scatter(
            space[order], np.minimum(time, top)[order], c=values[order], s=60, cmap="YlGnBu_r", edgecolors=GREY,
            linewidths=0.4, vmax=np.quantile(values, COLOUR_RANGE),
        )  # fmt: skip
        axes.figure.colorbar(dots, ax=axes, extend="max").set_label(criterion_name(search.criterion, search.timed))
        axes.scatter([bandwidth], [min(search.bandwidth, top)], marker="x", s=90, color=charts.ACCENT)
        axes.axhline(top / math.sqrt(INFINITE_BANDWIDTH_ROW), color=GREY, linewidth=0.8, linestyle=":")
        charts.log_axis(axes)
        charts.log_axis(axes, "y")
        axes.set_xlabel(labels[0], fontsize=9)
        axes.set_ylabel(labels[1], fontsize=9)

    caption = "Each dot is a pair that was scored, and darker is better. The cross is the choice. "
    return Chart(caption + "Above the dotted line, the time bandwidth is endless.", draw, (5.8, 3.8))


def time_methods(fit: KernelFit, criterion: str) -> list[str]:
    if (clock := fit.design.clock) is None:
        return []
    past = ["Later observations were given no weight."] if fit.options.past_only else []
    searched = fit.options.was_searched("time_bandwidth") and bool(fit.design.points.duration)
    if math.isnan(fit.time_bandwidth):
        reason = ", since that improved nothing" if searched else ""
        return [f"The weights did not fade with time{reason}.", *past]
    chosen = f"chosen by minimising {criterion}" if searched else "set beforehand"
    unit = "days" if clock.dated else f"units of {clock.field}"
    return [
        "The spatial weights were multiplied by the same kernel in time, with a bandwidth of "
        f"{number(fit.time_bandwidth, 4)} {unit}, {chosen}.",
        *past,
    ]
