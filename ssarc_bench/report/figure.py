"""Profiles drawn side by side. Dashes and markers tell curves apart without colour."""

import io
import textwrap
from collections.abc import Sequence

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ssarc_bench.report.charts import Chart
from ssarc_bench.report.profile import Profile
from ssarc_bench.report.results import MEASURED, PUBLISHED
from ssarc_bench.report.text import counted, printable

EXTENSIONS = (".png", ".svg", ".pdf")

# Black, then the darker colours of Okabe and Ito's palette for colour-blind readers.
_COLOURS = ("#000000", "#D55E00", "#0072B2", "#009E73", "#CC79A7")
_DASHES = ("-", (0, (5, 2)), (0, (1, 1.2)), (0, (6, 1.5, 1, 1.5)), (0, (3, 1, 1, 1, 1, 1)))
_MARKERS = ("o", "s", "^", "D", "v", "P", "X", "*", "<", ">", "h")
_MARKERS_PER_CURVE = 5
_STYLE = {
    "font.size": 9,
    "text.parse_math": False,  # a dollar in a solver's name is a dollar
    "text.usetex": False,
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
    "svg.hashsalt": "ssarc-bench",
}


def draw(chart: Chart, extension: str) -> bytes:
    """One panel for each profile; all are of the same solvers."""
    buffer = io.BytesIO()
    with matplotlib.rc_context(_STYLE):  # type: ignore[arg-type]
        figure = profile_figure(chart.profiles, chart.caption)
        figure.savefig(buffer, format=extension[1:].lower(), dpi=200, bbox_inches="tight")
    return buffer.getvalue()


def profile_figure(profiles: Sequence[Profile], caption: str) -> Figure:
    across = min(len(profiles), 2)
    down = -(-len(profiles) // across)
    width = 5.0 if across == 1 else 8.0
    figure = Figure(figsize=(width, 3.3 * down), layout="constrained")
    for index, profile in enumerate(profiles, start=1):
        handles = _panel(figure.add_subplot(down, across, index), profile)
    # Under the panels, where no curve can be hidden.
    legend = figure.legend(
        handles,
        _labels(profiles),
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        ncols=2 if len(handles) > 3 or across == 1 else 3,
        handlelength=4,
        frameon=False,
    )
    if caption:
        figure.axes[0].annotate(
            textwrap.fill(printable(caption), int(20 * width), break_on_hyphens=False),
            (0.5, 0),
            xycoords=legend,
            xytext=(0, -4),
            textcoords="offset points",
            horizontalalignment="center",
            verticalalignment="top",
            fontsize=6.5,
            annotation_clip=False,
        ).set_in_layout(False)
    return figure


def _panel(axes: Axes, profile: Profile) -> list[Line2D]:
    end = max(1.0, 1.08 * profile.taus[-1])
    handles = []
    for index, (series, shares) in enumerate(zip(profile.series, profile.shares, strict=True)):
        colour = _COLOURS[index % len(_COLOURS)]
        dashes = _DASHES[index % len(_DASHES)]
        marker = _MARKERS[index % len(_MARKERS)]
        face = colour if series.origin == MEASURED else "white"
        taus = np.append(profile.taus, end)
        axes.step(taus, np.append(shares, shares[-1]), where="post", color=colour, ls=dashes)
        # Staggered, so that curves which coincide still show each one's marker.
        offset = (index + 0.5) / len(profile.series)
        marked = end * (np.arange(_MARKERS_PER_CURVE) + offset) / _MARKERS_PER_CURVE
        heights = shares[np.searchsorted(profile.taus, marked, side="right") - 1]
        axes.plot(marked, heights, marker, color=colour, mfc=face, ms=5, zorder=3)
        handles.append(Line2D([], [], color=colour, ls=dashes, marker=marker, mfc=face, ms=5))
    metric = "CPU time" if profile.metric == "CPU" else f"$N_{{{profile.metric[2:]}}}$"
    problems = counted(len(profile.series[0].results), "problem")
    axes.set_title(f"{metric}, {problems}", parse_math=True)
    axes.set_xlabel(r"$\tau$")
    axes.xaxis.label.set_parse_math(True)
    axes.set_ylabel(r"Share within $2^\tau$ times the best", parse_math=True)
    axes.set(xlim=(0, end), ylim=(-0.02, 1.03))
    axes.grid(color="0.9")
    return handles


def _labels(profiles: Sequence[Profile]) -> list[str]:
    timed = any(profile.metric == "CPU" for profile in profiles)
    return [
        f"{series.name} (published; CPU from another machine)"
        if timed and series.origin == PUBLISHED
        else printable(series.label)
        for series in profiles[0].series
    ]
