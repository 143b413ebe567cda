"""Convergence plots drawn side by side: a panel for each problem and quantity."""

import math
from collections.abc import Mapping
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from ssarc_bench.report.drawing import Drawing, legend_below, panelled, symbol_of
from ssarc_bench.report.progress import COORDINATES, Curve, Panel, Progress, coordinates
from ssarc_bench.report.styles import Style, line_styles
from ssarc_bench.report.text import printable, short_number

_LABELS = {"Res": "Res", "violation": "Violation", "f": r"$|f - f_\mathrm{best}|$"}
_MOST_MARKERS, _MOST_TICKS = 20, 7
_PALE = 0.35  # the opacity of a curve of f where it is infeasible
# Values below this power of ten are rounding, and would squeeze the others.
_LOWEST_POWER = -18
# The axis of costs is logarithmic if one solver spends this many times as much as another.
_WIDE = 10
_TOLERANCE: Style = {"color": "0.55", "linewidth": 0.8}


def progress_drawing(progress: Progress, linear: bool = False) -> Drawing:
    figure = partial(progress_figure, progress, linear)
    return Drawing(figure, progress.caption, COORDINATES, coordinates(progress))


def progress_figure(progress: Progress, linear: bool = False) -> Figure:
    count = len(progress.panels)
    across = (
        len(progress.quantities) if len(progress.quantities) > 1 else min(count, 2 + (count > 4))
    )
    figure, down = panelled(count, across)
    styles = line_styles(progress.series)
    for index, panel in enumerate(progress.panels, 1):
        axes = figure.add_subplot(down, across, index)
        axes.set_title(printable(panel.problem), parse_math=False)
        unit = " in s" * (progress.cost == "CPU")
        axes.set(xlabel=symbol_of(progress.cost) + unit, ylabel=_LABELS[panel.quantity])
        if panel.curves:
            _draw_panel(axes, panel, styles, progress, linear)
        else:
            axes.set(xticks=[], yticks=[])
            axes.text(0.5, 0.5, "no curve", ha="center", va="center")
    key = [(Line2D([], [], **style), solver) for solver, style in styles.items()]
    if "Res" in progress.quantities:
        key.append((Line2D([], [], **_TOLERANCE), "tolerance"))
    curves = (
        c for panel in progress.panels if panel.quantity == "f" for c in panel.curves.values()
    )
    if any((curve.violations > progress.max_violation).any() for curve in curves):
        words = f"pale: violation above {short_number(progress.max_violation)}"
        key.append((Line2D([], [], color="black", alpha=_PALE), words))
    legend_below(figure, *zip(*key, strict=True))
    return figure


def _draw_panel(
    axes: Axes, panel: Panel, styles: Mapping[str, Style], progress: Progress, linear: bool
) -> None:
    ends = [curve.costs[-1] for curve in panel.curves.values()]
    is_log = not linear and max(ends) > _WIDE * min(ends)
    axes.set_xscale("log" if is_log else "linear")
    if not is_log:
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=progress.cost != "CPU"))
    tolerances = list(panel.tolerances) if panel.quantity == "Res" else []
    sizes = np.concatenate([abs(curve.values) for curve in panel.curves.values()])
    floor = _scale_values(axes, np.append(sizes, tolerances))
    for tol in tolerances:
        axes.axhline(tol, **_TOLERANCE)
    bound = progress.max_violation if panel.quantity == "f" else math.inf
    for solver, curve in panel.curves.items():
        _draw_curve(axes, curve, styles[solver], floor, bound, is_log)
    if not is_log:
        axes.set_xlim(left=0)
    axes.grid(color="0.9")


def _scale_values(axes: Axes, sizes: np.ndarray) -> float:
    """Make the axis logarithmic. Returns its floor, at which anything less is drawn, 0 included."""
    powers = np.log10(sizes[sizes > 0]) if sizes.any() else np.zeros(1)
    top = math.ceil(powers.max())
    bottom = max(math.ceil(powers.min()) - 1, min(_LOWEST_POWER, top - 1))
    step = math.ceil((top - bottom) / _MOST_TICKS)
    bottom = step * math.floor(bottom / step)
    ticks = range(bottom, top + 1, step)
    labels = [f"$10^{{{power}}}$" for power in ticks]
    if not sizes.any():
        labels = ["0", ""]
    elif (sizes < 10.0**bottom).any():
        labels[0] = rf"${{\leq}}10^{{{bottom}}}$"
    axes.set_yscale("log")
    axes.set_yticks([10.0**power for power in ticks], labels)
    axes.set_yticks([], minor=True)
    margin = 0.04 * (top - bottom)
    axes.set_ylim(10.0 ** (bottom - margin), 10.0 ** min(top + margin, 308))
    return 10.0**bottom


def _draw_curve(
    axes: Axes, curve: Curve, style: Style, floor: float, bound: float, is_log: bool
) -> None:
    """An infeasible point may pass f_best on its way, which must not look like convergence."""
    kept = curve.costs > 0 if is_log else slice(None)
    costs, sizes = curve.costs[kept], np.maximum(abs(curve.values[kept]), floor)
    is_pale = curve.violations[kept] > bound
    marked: Style = {"markersize": 3, "markevery": math.ceil(len(costs) / _MOST_MARKERS)}
    axes.plot(costs, np.where(is_pale, np.nan, sizes), **style, **marked)
    if is_pale.any():
        axes.plot(costs, sizes, alpha=_PALE, **style, **marked)
    axes.plot(costs[-1], sizes[-1], markersize=6.5, alpha=_PALE if is_pale[-1] else 1, **style)
