"""Profiles drawn side by side. Dashes and markers tell curves apart without colour."""

import io
import math
from collections.abc import Callable, Mapping, Sequence

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator

from ssarc_bench.report.profile import Chart, View
from ssarc_bench.report.results import PUBLISHED
from ssarc_bench.report.stats import IN_SIMPLEX_GRADIENTS
from ssarc_bench.report.styles import Style, line_styles
from ssarc_bench.report.text import printable

EXTENSIONS = (".png", ".svg", ".pdf")

_MARKERS_PER_CURVE = 4
_STYLE = {
    "font.size": 9,
    "axes.titlesize": 10,
    "lines.linewidth": 1.3,
    "lines.markersize": 5,
    "text.parse_math": True,
    "text.usetex": False,
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
    "svg.hashsalt": "ssarc-bench",
}


def draw(chart: Chart, extension: str) -> bytes:
    return render(lambda: profile_figure(chart), extension, chart.caption)


def render(make_figure: Callable[[], Figure], extension: str, caption: str) -> bytes:
    """The caption is left out of the picture, as journals want, and kept in its metadata."""
    kind = extension[1:].lower()
    metadata = {"Subject" if kind == "pdf" else "Description": printable(caption)}
    buffer = io.BytesIO()
    with matplotlib.rc_context(_STYLE):  # type: ignore[arg-type]
        make_figure().savefig(buffer, format=kind, dpi=300, bbox_inches="tight", metadata=metadata)
    return buffer.getvalue()


def profile_figure(chart: Chart) -> Figure:
    """One panel for each profile; all are of the same solvers."""
    across = min(len(chart.profiles), 2)
    down = math.ceil(len(chart.profiles) / across)
    figure = Figure(figsize=(4.6 if across == 1 else 6.8, 2.9 * down), layout="constrained")
    styles = line_styles(chart.series)
    for index, (metric, profile) in enumerate(chart.profiles.items()):
        axes = figure.add_subplot(down, across, index + 1)
        _panel(axes, profile, styles, chart.view)
        symbol = f"$N_{{{metric[2:]}}}$" if metric.startswith("N_") else metric
        symbol = "CPU time" if metric == "CPU" else symbol
        along, up = _axis_labels(metric, symbol, chart.view)
        part = f"{chart.cases[metric]} of " if metric in chart.cases else ""
        axes.set(title=f"{symbol}, {part}{chart.extent}", xlabel=along)
        if index % across == 0:
            axes.set_ylabel(up)
    labels = list(map(printable, chart.legend))
    # Under the panels, where no curve can be hidden.
    legend = figure.legend(
        [Line2D([], [], **style) for style in styles.values()],
        labels,
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        ncols=_legend_columns(labels, figure.get_figwidth()),
        handlelength=3.5,
        columnspacing=1.2,
        frameon=False,
    )
    for text, series in zip(legend.get_texts(), chart.series, strict=True):
        if series.origin == PUBLISHED:
            text.set_text(text.get_text().replace("_qK", r"$_\mathrm{q}$K"))
        else:
            text.set_parse_math(False)  # a dollar in a solver's name is a dollar
    return figure


def _legend_columns(labels: Sequence[str], inches: float) -> int:
    """As few rows as fit, filled evenly. An inch holds about 14 letters; a handle takes 6."""
    most = max(1, int(14 * inches) // (max(map(len, labels)) + 6))
    return math.ceil(len(labels) / math.ceil(len(labels) / most))


def _panel(axes: Axes, profile: pd.DataFrame, styles: Mapping[str, Style], view: View) -> None:
    steps = profile.index.to_numpy()
    start, end = _span(steps, view)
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
    last = float(steps[-1])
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
