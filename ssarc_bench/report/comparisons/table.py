"""A comparison as a table: its layout, with a caption, scores and footnotes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from string import ascii_lowercase

from ssarc_bench.report import captions, scores
from ssarc_bench.report.comparisons.comparison import FIXED, Comparison, Runs
from ssarc_bench.report.experiment import Experiment
from ssarc_bench.report.grid import legend
from ssarc_bench.report.results import MEASURED, Series
from ssarc_bench.report.summary import summary_table
from ssarc_bench.report.table import Cell, Column, Note, Table
from ssarc_bench.report.text import counted, slug

COUNTING = (
    "Measured counts include every call; the published counts of SSARC_qK seem to leave out "
    "rejected trials and the last gradient."
)
_CREDIT = (
    "Published figures are from Y. Pei, Y. Lin, S. Shao, M. S. Louzeiro and D. Zhu, A scalable "
    "sequential adaptive cubic regularization algorithm for optimization with general equality "
    "constraints."
)


@dataclass(frozen=True)
class Compared:
    """A comparison, and the rows measured for it."""

    comparison: Comparison
    solvers: Sequence[str]
    shown: Experiment

    @cached_property
    def runs(self) -> Mapping[str, Runs]:
        return self.comparison.join(self.shown.rows, self.solvers)

    @property
    def caption(self) -> str:
        return f"Published figures are as printed by Pei et al. {captions.caption(self.shown)}"

    @property
    def label(self) -> str:
        """For LaTeX. Tables of one comparison with different solvers get different ones."""
        is_usual = tuple(self.solvers) == self.comparison.solvers
        return "tab:" + slug(" ".join([self.comparison.key, *(() if is_usual else self.solvers)]))

    def closing_notes(self, metrics: Sequence[str]) -> list[Note]:
        what = " ".join(captions.method_notes(self.shown.rows, beside_published=True))
        credit = f"{_CREDIT} {self.comparison.credit}".rstrip()
        texts = (COUNTING, what, captions.making(self.shown, metrics), credit)
        return [Note(text) for text in texts if text]

    @cached_property
    def measured(self) -> list[Series]:
        return self.comparison.measured(self.runs)

    def series(self) -> list[Series]:
        return [*self.comparison.published(), *self.measured]


def comparison_table(compared: Compared, metrics: Sequence[str] = ()) -> Table:
    """With the paper's columns, or only those of `metrics`."""
    comparison, runs = compared.comparison, compared.runs
    if metrics:
        comparison = replace(comparison, labels=tuple(metrics))
    # Published times are from another machine.
    scored = [metric for metric in metrics if metric != "CPU"] if metrics else ["N_f"]
    footnotes = [*comparison.footnotes, *comparison.found_footnotes(runs)]
    on_lines = [(note.text, note.applies) for note in footnotes if note.applies]
    lettered = dict(zip(ascii_lowercase, on_lines, strict=False))
    marks = [
        tuple(mark for mark, (_, applies) in lettered.items() if applies(line))
        for line in comparison.lines
    ]
    layout = comparison.layout(runs, marks)
    body = [c for c in layout.body if not metrics or {*c.label.split(",")} & {*metrics}]
    height = len(layout.stub[0].cells)
    settings = {"tol": comparison.tol, "fixed": FIXED}
    every_instance = [
        Series(name, MEASURED, [result for line in lines for result in line])
        for name, lines in runs.items()
    ]
    names = [
        comparison.describe(line) for line in comparison.lines for _ in comparison.instances(line)
    ]
    return Table(
        label=compared.label,
        title=comparison.title,
        caption=compared.caption,
        stub=layout.stub,
        body=body,
        details=[
            *layout.details,
            *(Column(name, [Cell.of(value)] * height) for name, value in settings.items()),
        ],
        sum_rows=layout.sum_rows,
        summary=[
            *scores.solved_lines(every_instance),
            *scores.minima_lines(compared.measured),
            *scores.score_lines(compared.measured, comparison.published(), scored),
        ],
        notes=[
            *(Note(text, mark) for mark, (text, _) in lettered.items()),
            *legend(body, body),
            *layout.notes,
            *captions.failure_notes(names, every_instance),
            *(Note(note.text) for note in footnotes if not note.applies),
            *compared.closing_notes(comparison.labels),
        ],
    )


def comparison_summary(compared: Compared, metrics: Sequence[str], shift: float | None) -> Table:
    """The first measured solver is the reference."""
    comparison = compared.comparison
    all_series = [*compared.measured, *comparison.published()]
    names = list(map(comparison.describe, comparison.lines))
    table = summary_table(all_series, names, metrics, shift)
    whole = [Note(note.text) for note in comparison.footnotes if not note.applies]
    return replace(
        table,
        title=comparison.title,
        label=f"{compared.label}-summary",
        caption=f"Summary of {counted(len(names), 'row')}. {compared.caption}",
        notes=[*table.notes, *whole, *compared.closing_notes(metrics)],
    )
