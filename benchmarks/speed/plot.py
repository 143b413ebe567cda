"""CPU time against n."""

from itertools import cycle
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

MARKERS = "os^vDP"  # so that the solvers differ in greyscale too


def save_plot(rows: pd.DataFrame, path: Path) -> None:
    """A panel for each list, a point for each solved row; lines join the sizes of one problem."""
    lists = rows["list"].unique()
    figure = Figure(figsize=(5.5 * len(lists), 4.8), layout="constrained")
    solved = rows[rows.status == "solved"].sort_values("n")
    for axes, name in zip(figure.subplots(1, len(lists), squeeze=False)[0], lists, strict=True):
        for index, (solver, marker) in enumerate(zip(rows.solver.unique(), cycle(MARKERS))):
            own, colour = solved[(solved["list"] == name) & (solved.solver == solver)], f"C{index}"
            if len(own):
                face = "none" if index else colour
                axes.plot(own.n, own.CPU, marker, color=colour, mfc=face, ms=4.5, label=solver)
            for _, sizes in own.groupby("problem"):
                axes.plot(sizes.n, sizes.CPU, "--" if index else "-", color=colour, linewidth=0.8)
        axes.set(title=name, xlabel="variables, n", ylabel="CPU of the solve, s")
        if axes.lines:
            axes.set(xscale="log", yscale="log")
            axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.16), ncols=3, frameon=False)
        axes.grid(alpha=0.3)
    figure.savefig(path, dpi=150)
