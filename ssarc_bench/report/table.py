"""The one table model that every format draws. Its text is plain: each format escapes it."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import NamedTuple

Value = int | float | str | None

_PRINTED_WITH = {"N_c": "N_f", "N_j": "N_g"}  # the paper may print one figure for both


class Cell(NamedTuple):
    text: str = ""  # what a reader sees
    value: Value = None  # what CSV and JSON hold, at full precision
    marks: tuple[str, ...] = ()  # of the footnotes that apply
    best: bool = False  # of its line, or in a summary of its column

    @classmethod
    def of(cls, value: Value) -> "Cell":
        return cls("" if value is None else str(value), value)


@dataclass(frozen=True)
class Column:
    label: str
    cells: Sequence[Cell]
    group: str = ""  # a heading shared with its neighbours
    origin: str = ""  # "published", "reported" or "measured", shown under the group
    key: str = ""  # its name in CSV and JSON, if not its full title
    is_text: bool = False

    @property
    def title(self) -> str:
        """The whole header on one line."""
        origin = f"({self.origin})" if self.origin else ""
        return " ".join(part for part in (self.group, origin, self.label) if part)


@dataclass(frozen=True)
class Note:
    text: str
    mark: str = ""  # empty for a note on the whole table
    advice: str = ""  # for the user and not for their readers, so only the terminal shows it

    def __str__(self) -> str:
        return f"[{self.mark}] {self.text}" if self.mark else self.text


@dataclass(frozen=True, kw_only=True)
class Table:
    title: str
    label: str = ""  # for LaTeX; by default, the file's name gives one
    own_title: bool = False  # the user wrote the title, and may have used LaTeX in it
    caption: str
    stub: Sequence[Column]  # says what each row is; repeated when a wide table is split
    body: Sequence[Column]
    details: Sequence[Column] = ()  # only in CSV and JSON
    sum_rows: frozenset[int] = frozenset()
    summary: Sequence[str] = ()
    notes: Sequence[Note] = ()
    narrower: "Table | None" = None  # says the same with fewer columns and more notes

    @property
    def columns(self) -> list[Column]:
        return [*self.stub, *self.body]

    @property
    def notes_with_bold(self) -> list[Note]:
        """For the formats that set the best cells in bold."""
        has_best = any(cell.best for column in self.body for cell in column.cells)
        return [*([Note("The best figures are in bold.")] if has_best else []), *self.notes]

    def fitted(self, fits: Callable[[list[Column]], bool]) -> "Table":
        return self.narrower if self.narrower and not fits(self.columns) else self

    def named(self, title: str | None, label: str) -> "Table":
        """A title of the user's own stands alone, and our caption becomes the first note."""
        table = replace(
            self, label=label, narrower=self.narrower and self.narrower.named(title, label)
        )
        if title is None:
            return table
        notes = [Note(self.caption), *self.notes]
        return replace(table, title=title, own_title=True, caption="", notes=notes)

    @property
    def heading(self) -> str:
        """The title as a sentence."""
        return self.title if self.title.endswith((".", "?", "!")) else f"{self.title}."

    def split(self, fits: Callable[[list[Column]], bool]) -> list[list[Column]]:
        """Blocks of columns that each start with the stub; a group is cut only if it must be."""
        pieces: list[list[Column]] = []
        for group in groups(self.body):
            pieces += [group] if fits([*self.stub, *group]) else [[column] for column in group]
        blocks = [list(self.stub)]
        for piece in pieces:
            if len(blocks[-1]) > len(self.stub) and not fits(blocks[-1] + piece):
                blocks.append(list(self.stub))
            blocks[-1] += piece
        return blocks

    def split_by_metric(self, fits: Callable[[list[Column]], bool]) -> list[list[Column]]:
        """Blocks that keep each published figure beside the measured one; none if none fit."""

        def block(metrics: Sequence[str]) -> list[Column]:
            return [*self.stub, *(column for column in self.body if metric(column) in metrics)]

        def metric(column: Column) -> str:
            return _PRINTED_WITH.get(column.label, column.label.split(",")[0])

        if not any(column.origin == "published" for column in self.body):
            return []
        parts: list[list[str]] = []
        for name in dict.fromkeys(map(metric, self.body)):
            if not (parts and fits(block([*parts[-1], name]))):
                parts.append([])
            parts[-1].append(name)
        blocks = list(map(block, parts))
        return blocks if all(map(fits, blocks)) else []


def groups(columns: Sequence[Column]) -> list[list[Column]]:
    """Runs of neighbours that share a heading."""
    return [list(run) for _, run in groupby(columns, lambda column: (column.group, column.origin))]


def rows_of(columns: Sequence[Column]) -> Iterator[tuple[Cell, ...]]:
    return zip(*(column.cells for column in columns), strict=True)
