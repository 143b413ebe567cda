"""A comparison as a table: its layout, with a caption, scores and footnotes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from string import ascii_lowercase

from ssarc_bench.report import captions
from ssarc_bench.report.cells import explain_marks
from ssarc_bench.report.comparisons.comparison import FIXED, PAPER, Comparison, Runs
from ssarc_bench.report.results import MEASURED, Provenance, Record, Series
from ssarc_bench.report.table import Cell, Column, Note, Table

COUNTING = (
    "Measured counts include every call, and N_it is the number of accepted steps. The paper's "
    "first table mostly has N_f = N_it + 1 and N_g = N_it, so it seems not to count rejected "
    "trials or the last gradient."
)
_CREDIT = (
    f"Published figures are as printed by {PAPER} in A scalable sequential adaptive cubic "
    "regularization algorithm for optimization with general equality constraints."
)


@dataclass(frozen=True)
class Compared:
    """A comparison, the rows measured for it, and the provenance of the runs they came from."""

    comparison: Comparison
    solvers: Sequence[str]
    rows: Sequence[Record]
    provenances: Sequence[Provenance]

    @cached_property
    def runs(self) -> Mapping[str, Runs]:
        return self.comparison.join(self.rows, self.solvers)

    @property
    def caption(self) -> str:
        return f"Published by {PAPER}. {captions.conditions(self.rows, self.provenances)}"

    def series(self) -> list[Series]:
        return [*self.comparison.published(), *self.comparison.measured(self.runs)]


def comparison_table(compared: Compared) -> Table:
    comparison, runs = compared.comparison, compared.runs
    footnotes = [*comparison.footnotes, *comparison.found_footnotes(runs)]
    on_lines = [(note.text, note.applies) for note in footnotes if note.applies]
    lettered = dict(zip(ascii_lowercase, on_lines, strict=False))
    marks = [
        tuple(mark for mark, (_, applies) in lettered.items() if applies(line))
        for line in comparison.lines
    ]
    layout = comparison.layout(runs, marks)
    height = len(layout.stub[0].cells)
    settings = {"tol": comparison.tol, "fixed": FIXED}
    every_instance = [
        Series(name, MEASURED, [result for line in lines for result in line])
        for name, lines in runs.items()
    ]
    return Table(
        name=comparison.key,
        title=comparison.title,
        caption=compared.caption,
        stub=layout.stub,
        body=layout.body,
        details=[
            *layout.details,
            *(Column(name, [Cell.of(value)] * height) for name, value in settings.items()),
        ],
        sum_rows=layout.sum_rows,
        summary=[
            captions.solved_line(every_instance),
            *captions.common_sum_lines(compared.series(), "N_f"),
            *captions.score_lines(comparison.measured(runs), comparison.published(), "N_f"),
        ],
        notes=[
            *(Note(text, mark) for mark, (text, _) in lettered.items()),
            *explain_marks(layout.body),
            *captions.failure_notes(list(map(str, comparison.specs)), every_instance),
            *(Note(note.text) for note in footnotes if not note.applies),
            Note(COUNTING),
            Note(f"{_CREDIT} {comparison.credit}".rstrip()),
        ],
    )
