"""The pictures in docs/img.

Pixels differ between versions of matplotlib, so a picture is not compared but asked: its metadata
hold a digest of the data that it was drawn from. To draw one again in a new style, delete it.
"""

import csv
import io
import shutil
import subprocess
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from PIL import Image, PngImagePlugin

from manual.runs import Runs, digest
from ssarc_bench.errors import InputError
from ssarc_bench.report import convergence, figure
from ssarc_bench.report.drawing import render
from ssarc_bench.report.experiment import merge
from ssarc_bench.report.formats.latex import to_latex
from ssarc_bench.report.profile import View, run_charts
from ssarc_bench.report.progress import progress_of
from ssarc_bench.report.progress_figure import progress_drawing
from ssarc_bench.report.readings import read_by
from ssarc_bench.report.run_table import run_table
from ssarc_bench.report.styles import line_styles
from ssarc_bench.report.success import ByRes
from ssarc_bench.report.table import Table, rows_of

_KEY = "Data digest"
_DOCUMENT = r"""\documentclass{article}
\usepackage{longtable,booktabs}
\pagestyle{empty}
\begin{document}
\input{table}
\end{document}
"""


@dataclass(frozen=True)
class Picture:
    data: Sequence[str]  # all that it shows, in digits that are the same on every machine
    draw: Callable[[], bytes]

    def is_in(self, path: Path) -> bool:
        if not path.exists():
            return False
        with Image.open(path) as image:
            return image.info.get(_KEY) == digest(self.data)

    def png(self) -> bytes:
        metadata, buffer = PngImagePlugin.PngInfo(), io.BytesIO()
        metadata.add_text(_KEY, digest(self.data))
        # A palette makes the file a third of the size.
        image = Image.open(io.BytesIO(self.draw())).convert("RGB").quantize()
        image.save(buffer, "png", pnginfo=metadata, optimize=True)
        return buffer.getvalue()


def _profiles(
    metrics: Sequence[str], *names: str, tols: Sequence[float] = ()
) -> Callable[[Runs], Picture]:
    def picture(runs: Runs) -> Picture:
        shown = merge([runs[name].shown for name in names])
        readings = [read_by(shown, ByRes(tol)) for tol in tols] or [shown]
        charts, data = run_charts(readings, metrics, View()), list(map(repr, tols))
        for chart in charts:
            # A profile takes only divisions, which every processor rounds alike.
            curves = (found.reset_index().to_numpy().tolist() for found in chart.profiles.values())
            data += [*metrics, chart.extent, *chart.legend, *map(repr, curves)]
            data.append(repr(line_styles(chart.series)))
        return Picture(data, lambda: figure.profile_drawing(*charts).content(".png"))

    return picture


def _convergence(runs: Runs) -> Picture:
    progress = progress_of(runs["tutorial"].shown.of_names(["HS7", "HS43"]), ["Res"], "N_g", None)
    drawing = progress_drawing(progress)
    data = [repr(drawing.lines), repr(line_styles(progress.series))]
    return Picture(data, lambda: drawing.content(".png"))


def _steps(runs: Runs) -> Picture:
    text = (runs.folder / "tutorial-steps.csv").read_text(encoding="utf-8")
    tol = runs["tutorial"].header["options"]["tol"]
    steps: list[dict[str, Any]] = [
        {key: float(cell) for key, cell in line.items() if cell}
        for line in csv.DictReader(text.splitlines())
    ]

    def draw() -> bytes:
        return render(lambda: convergence.convergence_figure(steps, "", tol), ".png", "")

    return Picture([text, repr(tol)], draw)


def _latex(runs: Runs) -> Picture:
    shown = runs["tutorial"].shown
    table = run_table(shown, ["N_g"]).named("Evaluations of the gradient", "tab:shift")
    cells = [f"{cell.text} {cell.marks}" for line in rows_of(table.columns) for cell in line]
    versions = [row["version"] for row in shown.rows]
    return Picture([*cells, *versions], lambda: _typeset(table))


def _typeset(table: Table) -> bytes:
    if not (shutil.which("pdflatex") and shutil.which("pdftoppm")):
        raise InputError(
            "The tutorial's table has changed. To draw it, install pdflatex and pdftoppm."
        )
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "table.tex").write_text(to_latex(table), encoding="utf-8")
        (folder / "page.tex").write_text(_DOCUMENT, encoding="utf-8")
        latex = "pdflatex -interaction=nonstopmode page.tex"  # twice, for the columns' widths
        for command in (latex, latex, "pdftoppm -r 150 -png -singlefile page.pdf page"):
            subprocess.run(command.split(), cwd=folder, check=True, capture_output=True)
        page, buffer = Image.open(folder / "page.png"), io.BytesIO()
        left, top, right, bottom = page.point(lambda shade: 255 - shade).getbbox() or (0,) * 4
        page.crop((left - 15, top - 15, right + 15, bottom + 15)).save(buffer, "png")
    return buffer.getvalue()


PICTURES: dict[str, Callable[[Runs], Picture]] = {
    "equality.png": _profiles(["N_f", "CPU"], "equality-small", "equality-large"),
    "practice-large.png": _profiles(["N_f", "CPU"], "practice-large"),
    "unseen-large.png": _profiles(["N_f", "CPU"], "unseen-large"),
    "tutorial-steps.png": _steps,
    "tutorial-profile.png": _profiles(["N_g"], "tutorial", tols=[1e-2, 1e-8]),
    "tutorial-convergence.png": _convergence,
    "tutorial-table.png": _latex,
}


def stale(runs: Runs) -> dict[Path, Picture]:
    """The pictures that are missing, or were drawn from other data."""
    pictures = {runs.root / "docs" / "img" / name: make(runs) for name, make in PICTURES.items()}
    return {path: picture for path, picture in pictures.items() if not picture.is_in(path)}
