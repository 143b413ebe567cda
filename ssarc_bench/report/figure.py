"""Profiles drawn side by side. Dashes and markers tell curves apart without colour."""

import math
from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator

from ssarc_bench.report import captions
from ssarc_bench.report.drawing import Drawing, legend_below, panelled, symbol_of
from ssarc_bench.report.profile import Chart, View, coordinates
from ssarc_bench.report.results import PUBLISHED
from ssarc_bench.report.stats import IN_SIMPLEX_GRADIENTS
from ssarc_bench.report.styles import Style, line_styles

_MARKERS_PER_CURVE = 4


def profile_drawing(*charts: Chart) -> Drawing:
    """Of one chart, or of one for each test of success."""
    lines = [line for chart in charts for line in coordinates(chart)]
    header = list(dict.fromkeys(key for line in lines for key in line))
    caption = captions.joined([(chart.test, chart.sentences) for chart in charts])
    return Drawing(partial(profile_figure, *charts), caption, header, lines)


def profile_figure(*charts: Chart) -> Figure:
    """A panel for each metric and chart; all are of the same solvers.

    The panels of one metric stand side by side, and have one axis.
    """
    view, all_series = charts[0].view, charts[0].series
    panels = [(metric, chart) for metric in charts[0].profiles for chart in charts]
    across = 3 if len(charts) % 3 == 0 else min(len(panels), 2)
    figure, down = panelled(len(panels), across)
    styles = line_styles(all_series)
    for index, (metric, chart) in enumerate(panels):
        axes = figure.add_subplot(down, across, index + 1)
        steps = np.concatenate([other.profiles[metric].index for other in charts])
        _panel(axes, chart.profiles[metric], styles, view, _span(steps, view))
        along, up = _axis_labels(metric, symbol_of(metric), view)
        part = f"{chart.cases[metric]} of " if metric in chart.cases else ""
        test = f"\n{chart.test.name}" if chart.test else ""
        axes.set(title=f"{symbol_of(metric)}, {part}{chart.extent}{test}", xlabel=along)
        if index % across == 0:
            axes.set_ylabel(up)
    handles = [Line2D([], [], **style) for style in styles.values()]
    legend = legend_below(figure, handles, _legend(charts))
    for text, series in zip(legend.get_texts(), all_series, strict=True):
        if series.origin == PUBLISHED:
            text.set(text=text.get_text().replace("_qK", r"$_\mathrm{q}$K"), parse_math=True)
    return figure


def _legend(charts: Sequence[Chart]) -> list[str]:
    """A remark that holds for only some of the tests names them."""
    labels = []
    for place, series in enumerate(charts[0].series):
        texts = [chart.legend[place] for chart in charts]
        remarks = (
            f"{text.removeprefix(series.name)} at {chart.test.name}"
            for text, chart in zip(texts, charts, strict=True)
            if chart.test and text != series.name
        )
        labels.append(texts[0] if len(set(texts)) == 1 else series.name + ",".join(remarks))
    return labels


def _panel(
    axes: Axes,
    profile: pd.DataFrame,
    styles: Mapping[str, Style],
    view: View,
    span: tuple[float, float],
) -> None:
    steps = profile.index.to_numpy()
    start, end = span
    is_log = view.data and not view.linear
    if not (view.data or view.linear):  # the axis is τ itself
        steps, start, end = np.log2(steps), 0.0, math.log2(end)
    inside = np.append(start, steps[(start < steps) & (steps < end)])
    for index, solver in enumerate(profile):
        style = styles[solver]
        # Staggered, so that curves which coincide still show each one's marker.
        along = (
            np.arange(_MARKERS_PER_CURVE) + (index + 0.5) / profile.shape[1]
        ) / _MARKERS_PER_CURVE
        marked = start * (end / start) ** along if is_log else start + (end - start) * along
        corners = np.append(inside, end)
        curve, markers = (
            profile[solver].to_numpy()[np.searchsorted(steps, places, side="right") - 1]
            for places in (corners, marked)
        )
        axes.step(corners, curve, where="post", **style)[0].set_marker("")
        axes.plot(marked, markers, zorder=3, **style)[0].set_linestyle("")
    axes.set(xscale="log" if is_log else "linear", xlim=(start, end), ylim=(-0.02, 1.03))
    if is_log:
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if end < 100 * start else (1,)))
        axes.xaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_minor_formatter("")
    axes.grid(color="0.9")


def _span(steps: np.ndarray, view: View) -> tuple[float, float]:
    """The first and the last ratio or budget on the axis, with room to see the last step."""
    last = float(steps.max())
    if not view.data:
        return 1.0, view.end or max(2.0, 1.08 * last if view.linear else last**1.08)
    if view.linear:
        return 0.0, view.end or 1.08 * last or 1.0
    end = view.end or 1.5 * last or 1.0
    return float(steps[steps > 0].min(initial=end / 2)) / 1.5, end


def _axis_labels(metric: str, symbol: str, view: View) -> tuple[str, str]:
    if view.data:
        unit = " / $(n + 1)$" if metric in IN_SIMPLEX_GRADIENTS else " in s" * (metric == "CPU")
        return f"Budget: {symbol}{unit}", "Share solved within the budget"
    if view.linear:
        return "Ratio to the best", "Share within this ratio"
    return r"$\tau$", r"Share within $2^\tau$ times the best"
