"""The trace of one solve, with a record for each trial step: as CSV, or as a plot."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ssarc_bench.report.drawing import PICTURES, render
from ssarc_bench.report.files import write_file
from ssarc_bench.report.formats.data import csv_text
from ssarc_bench.report.text import printable

EXTENSIONS = (".csv", *PICTURES)
COLUMNS = (
    *("k", "kind", "accepted", "f", "c_norm", "Res"),
    *("beta", "shift", "v_norm", "u_norm", "mu", "rho", "mu_b"),
)
_PANELS = {
    "Residuals": {"Res": "Res", "c_norm": r"$\|c\|$"},
    "Objective": {"f": "$f$"},
    "Steps": {"v_norm": r"vertical, $\|v\|$", "u_norm": r"horizontal, $\|u\|$"},
    "Parameters": {"beta": r"$\beta$", "shift": r"shift $\lambda$", "mu": r"penalty $\mu$"},
}
_OF_THE_POINT = ("Res", "c_norm", "f")  # a rejected trial leaves these as they were
_STYLES = (("#000000", "o", "-"), ("#D55E00", "s", "--"), ("#0072B2", "^", ":"))
_MOST_MARKERS = 80
_WIDE = 100  # f has a linear axis unless it is ever this many times its last value

Step = Mapping[str, Any]


def write_trace(steps: Sequence[Step], title: str, tol: float, path: Path) -> None:
    """A user's solver may give only some of the columns, and others of its own."""
    if path.suffix.lower() == ".csv":
        header = list(dict.fromkeys([*COLUMNS, *(key for step in steps for key in step)]))
        write_file(path, csv_text(header, (map(step.get, header) for step in steps)))
    else:
        drawn = render(lambda: convergence_figure(steps, title, tol), path.suffix, title)
        write_file(path, drawn)


def convergence_figure(steps: Sequence[Step], title: str, tol: float) -> Figure:
    panels = {
        name: curves
        for name, labels in _PANELS.items()
        if (
            curves := {
                label: found for key, label in labels.items() if (found := _curve(steps, key))
            }
        )
    } or {"Residuals": {}}
    across = min(len(panels), 2)
    down = math.ceil(len(panels) / across)
    drawing = Figure(figsize=(3.6 * across, 2.7 * down), layout="constrained")
    drawing.suptitle(printable(title), parse_math=False)
    for index, (name, curves) in enumerate(panels.items(), 1):
        axes = drawing.add_subplot(down, across, index, title=name, xlabel="Trial step")
        sizes = [abs(value) for curve in curves.values() for value in curve.values()]
        if name != "Objective":
            axes.set_yscale("log")
        elif max(sizes) > _WIDE * max(sizes[-1], 1):
            axes.set_yscale("symlog", linthresh=1)
        _panel(axes, steps, curves)
        if name == "Residuals":
            axes.axhline(tol, color="0.5", linewidth=0.8, label="tolerance")
        axes.legend(fontsize="small")
        marks = _mark_events(axes, steps)
    if marks:
        drawing.legend(marks.values(), marks, loc="outside lower center", ncols=2, frameon=False)
    return drawing


def _curve(steps: Sequence[Step], key: str) -> dict[int, float]:
    """The values that can be drawn, by trial step. A step of zero was not taken."""
    return {
        place: value
        for place, step in enumerate(steps)
        if type(value := step.get(key)) in (int, float)
        and value is not None
        and math.isfinite(value)
        and (value > 0 or key in _OF_THE_POINT)
        and not (key in _OF_THE_POINT and _is_rejected(step))
    }


def _is_rejected(step: Step) -> bool:
    return step.get("accepted") is False and step.get("kind") not in ("start", "restart")


def _panel(axes: Axes, steps: Sequence[Step], curves: Mapping[str, dict[int, float]]) -> None:
    for (label, curve), (colour, marker, dashes) in zip(curves.items(), _STYLES, strict=False):
        marker = marker if len(steps) <= _MOST_MARKERS else ""
        style = {"color": colour, "marker": marker, "linestyle": dashes, "markersize": 3}
        axes.plot(list(curve), list(curve.values()), label=label, **style)  # type: ignore[arg-type]
    axes.set_xlim(-0.5, max(len(steps) - 0.5, 1.5))
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))


def _mark_events(axes: Axes, steps: Sequence[Step]) -> dict[str, Any]:
    """Returns a mark of each kind that is drawn, for a legend."""
    marks: dict[str, Any] = {}
    for place, step in enumerate(steps):
        if _is_rejected(step):
            band = axes.axvspan(place - 0.5, place + 0.5, color="0.9", linewidth=0, zorder=0)
            marks["rejected trial"] = band
        elif step.get("kind") == "restart":
            marks["restart"] = axes.axvline(place, color="#009E73", linewidth=1)
    return marks
