"""A picture with its caption and its coordinates, ready to be shown or saved."""

import io
import math
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import matplotlib
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.legend import Legend

from ssarc_bench.report.files import check_target, write_file
from ssarc_bench.report.formats.data import csv_text
from ssarc_bench.report.table import Value
from ssarc_bench.report.text import printable

PICTURES = (".png", ".svg", ".pdf")
EXTENSIONS = (*PICTURES, ".csv")

_PRINT_DPI, _SCREEN_DPI = 300, 110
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


@dataclass(frozen=True, repr=False)
class Drawing:
    """A notebook shows it as a picture."""

    make_figure: Callable[[], Figure]
    caption: str
    header: Sequence[str]  # of the coordinates
    lines: Sequence[Mapping[str, Value]]

    def figure(self) -> Figure:
        """A new matplotlib figure, which is yours to change."""
        with matplotlib.rc_context(_STYLE):  # type: ignore[arg-type]
            return self.make_figure()

    def to_frame(self) -> pd.DataFrame:
        """The coordinates of the curves."""
        return pd.DataFrame(self.lines, columns=self.header)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a .png, .svg or .pdf file, or the coordinates as .csv."""
        path = Path(path)
        check_target(path, EXTENSIONS)
        write_file(path, self.content(path.suffix))

    def content(self, extension: str) -> bytes:
        if extension.lower() == ".csv":
            text = csv_text(self.header, (map(line.get, self.header) for line in self.lines))
            return text.encode("utf-8", "backslashreplace")
        return render(self.make_figure, extension, self.caption)

    def __repr__(self) -> str:
        return printable(self.caption)

    def _repr_png_(self) -> bytes:
        return render(self.make_figure, ".png", self.caption, _SCREEN_DPI)


def render(
    make_figure: Callable[[], Figure], extension: str, caption: str, dpi: int = _PRINT_DPI
) -> bytes:
    """The caption is left out of the picture, as journals want, and kept in its metadata."""
    kind = extension[1:].lower()
    metadata = {"Subject" if kind == "pdf" else "Description": printable(caption)}
    buffer = io.BytesIO()
    with matplotlib.rc_context(_STYLE):  # type: ignore[arg-type]
        make_figure().savefig(buffer, format=kind, dpi=dpi, bbox_inches="tight", metadata=metadata)
    return buffer.getvalue()


def panelled(count: int, across: int) -> tuple[Figure, int]:
    """An empty figure for that many panels, and the number of its rows."""
    down = math.ceil(count / across)
    width = 4.6 if across == 1 else 3.4 * across
    return Figure(figsize=(width, 2.9 * down), layout="constrained"), down


def legend_below(figure: Figure, handles: Sequence[Artist], labels: Sequence[str]) -> Legend:
    """Under the panels, where no curve can be hidden. A dollar in a solver's name is a dollar."""
    labels = list(map(printable, labels))
    # As few rows as fit, filled evenly. An inch holds about 14 letters; a handle takes 6.
    most = max(1, int(14 * figure.get_figwidth()) // (max(map(len, labels)) + 6))
    legend = figure.legend(
        handles,
        labels,
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        ncols=math.ceil(len(labels) / math.ceil(len(labels) / most)),
        handlelength=3.5,
        columnspacing=1.2,
        frameon=False,
    )
    for text in legend.get_texts():
        text.set_parse_math(False)
    return legend


def symbol_of(metric: str) -> str:
    """For a title or an axis."""
    if metric.startswith("N_"):
        return f"$N_{{{metric[2:]}}}$"
    return "CPU time" if metric == "CPU" else metric
