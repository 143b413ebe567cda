"""Profiles drawn side by side. Dashes and markers tell curves apart without colour."""

import io
import math
from collections.abc import Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ssarc_bench.report.charts import Chart
from ssarc_bench.report.profile import Profile
from ssarc_bench.report.results import PUBLISHED, Series
from ssarc_bench.report.text import counted, printable

EXTENSIONS = (".png", ".svg", ".pdf")

# Black, then the darker colours of Okabe and Ito's palette for colour-blind readers, then grey.
_COLOURS = ("#000000", "#D55E00", "#0072B2", "#009E73", "#CC79A7", "#666666")
_DASHES = ((), (4, 1.5), (1, 1.2), (6, 1.5, 1, 1.5), (3, 1, 1, 1, 1, 1), (9, 2), (2, 3))
_MARKERS = ("o", "s", "^", "D", "v", "P", "X", "*", "<", ">", "h")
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
    """The caption is left out of the picture, as journals want, and kept in its metadata."""
    kind = extension[1:].lower()
    metadata = {"Subject" if kind == "pdf" else "Description": printable(chart.caption)}
    buffer = io.BytesIO()
    with matplotlib.rc_context(_STYLE):  # type: ignore[arg-type]
        figure = profile_figure(chart.profiles)
        figure.savefig(buffer, format=kind, dpi=300, bbox_inches="tight", metadata=metadata)
    return buffer.getvalue()


def profile_figure(profiles: Sequence[Profile]) -> Figure:
    """One panel for each profile; all are of the same solvers."""
    across = min(len(profiles), 2)
    down = math.ceil(len(profiles) / across)
    figure = Figure(figsize=(4.6 if across == 1 else 6.8, 2.9 * down), layout="constrained")
    all_series = profiles[0].series
    styles = _styles(all_series)
    for index, profile in enumerate(profiles):
        axes = figure.add_subplot(down, across, index + 1)
        _panel(axes, profile, styles)
        if index % across == 0:
            axes.set_ylabel(r"Share within $2^\tau$ times the best")
    labels = [_label(series, profiles) for series in all_series]
    # Under the panels, where no curve can be hidden.
    legend = figure.legend(
        [Line2D([], [], **style) for style in styles],
        labels,
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        ncols=_legend_columns(labels, figure.get_figwidth()),
        handlelength=3.5,
        columnspacing=1.2,
        frameon=False,
    )
    for text, series in zip(legend.get_texts(), all_series, strict=True):
        if series.origin == PUBLISHED:
            text.set_text(text.get_text().replace("_qK", r"$_\mathrm{q}$K"))
        else:
            text.set_parse_math(False)  # a dollar in a solver's name is a dollar
    return figure


def _legend_columns(labels: Sequence[str], inches: float) -> int:
    """As few rows as fit, filled evenly. An inch holds about 14 letters; a handle takes 6."""
    most = max(1, int(14 * inches) // (max(map(len, labels)) + 6))
    return math.ceil(len(labels) / math.ceil(len(labels) / most))


def _styles(all_series: Sequence[Series]) -> list[dict[str, Any]]:
    """The first measured solver is solid black in every figure. Published markers are hollow."""
    published = [series.origin == PUBLISHED for series in all_series]
    order = sorted(range(len(all_series)), key=published.__getitem__)
    styles = []
    for index, hollow in enumerate(published):
        rank = order.index(index)
        colour = _COLOURS[rank % len(_COLOURS)]
        styles.append(
            {
                "color": colour,
                "dashes": _DASHES[rank % len(_DASHES)],
                "marker": _MARKERS[rank % len(_MARKERS)],
                "markerfacecolor": "white" if hollow else colour,
            }
        )
    return styles


def _panel(axes: Axes, profile: Profile, styles: Sequence[dict[str, Any]]) -> None:
    end = max(1.0, 1.08 * profile.taus[-1])
    taus = np.append(profile.taus, end)
    for index, (style, shares) in enumerate(zip(styles, profile.shares, strict=True)):
        (curve,) = axes.step(taus, np.append(shares, shares[-1]), where="post", **style)
        curve.set_marker("")
        # Staggered, so that curves which coincide still show each one's marker.
        marked = end * (np.arange(_MARKERS_PER_CURVE) + (index + 0.5) / len(styles))
        marked /= _MARKERS_PER_CURVE
        heights = shares[np.searchsorted(profile.taus, marked, side="right") - 1]
        (markers,) = axes.plot(marked, heights, zorder=3, **style)
        markers.set_linestyle("")
    metric = "CPU time" if profile.metric == "CPU" else f"$N_{{{profile.metric[2:]}}}$"
    axes.set_title(f"{metric}, {counted(len(profile.series[0].results), 'problem')}")
    axes.set(xlabel=r"$\tau$", xlim=(0, end), ylim=(-0.02, 1.03))
    axes.grid(color="0.9")


def _label(series: Series, profiles: Sequence[Profile]) -> str:
    """The picture may travel without its caption, so what would mislead is said here too."""
    metrics = [profile.metric for profile in profiles]
    remarks = [series.origin] if series.origin else []
    if series.origin == PUBLISHED and "CPU" in metrics:
        remarks.append("CPU from another machine")
    for metric in metrics:
        if gaps := sum(map(math.isnan, series.costs(metric))):
            absent = sum(result.missing for result in series.results)
            remarks.append(f"no {'result' if gaps == absent else metric} on {gaps}")
    remark = "; ".join(dict.fromkeys(remarks))
    return printable(f"{series.name} ({remark})" if remark else series.name)
