"""A comparison as a table: its layout, with a caption, scores and footnotes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from string import ascii_lowercase

from ssarc_bench.report import captions, scores
from ssarc_bench.report.cells import explain_marks
from ssarc_bench.report.comparisons.comparison import FIXED, Comparison, Runs
from ssarc_bench.report.results import MEASURED, Provenance, Record, Series
from ssarc_bench.report.table import Cell, Column, Note, Table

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
        conditions = captions.conditions(self.rows, self.provenances)
        return f"Published figures are as printed by Pei et al. {conditions}"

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
    names = [
        comparison.describe(line) for line in comparison.lines for _ in comparison.instances(line)
    ]
    making = captions.versions(compared.rows, compared.provenances)
    if "CPU" in comparison.labels:
        making += f" {captions.timing(compared.provenances)}"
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
            scores.solved_line(every_instance),
            *scores.score_lines(comparison.measured(runs), comparison.published()),
        ],
        notes=[
            *(Note(text, mark) for mark, (text, _) in lettered.items()),
            *explain_marks(layout.body),
            *layout.notes,
            *captions.failure_notes(names, every_instance),
            *(Note(note.text) for note in footnotes if not note.applies),
            Note(COUNTING),
            Note(making),
            Note(f"{_CREDIT} {comparison.credit}".rstrip()),
        ],
    )
