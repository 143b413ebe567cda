"""A run's progress on standard error: a bar in a terminal, and otherwise a plain line a row."""

import itertools
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext

from ssarc_bench.bench.rows import Row, spec_of
from ssarc_bench.cli.streams import say

Show = Callable[[Row], None]


def progress(done: int, total: int) -> AbstractContextManager[Show]:
    if sys.stderr.isatty() and os.environ.get("TERM") != "dumb":
        return _bar(done, total)
    counter = itertools.count(done + 1)
    return nullcontext(lambda row: say(f"[{next(counter)}/{total}] {_line(row)}"))


@contextmanager
def _bar(done: int, total: int) -> Iterator[Show]:
    from rich import progress as parts
    from rich.console import Console

    bar = parts.Progress(
        parts.BarColumn(),
        parts.MofNCompleteColumn(),
        parts.TimeElapsedColumn(),
        parts.TextColumn("{task.description}", markup=False),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
        refresh_per_second=4,
    )
    task = bar.add_task("", total=total, completed=done)

    def show(row: Row) -> None:
        bar.update(task, advance=1, description=f"last: {row['problem']}")
        if row["status"] != "solved":
            bar.console.print(_line(row), markup=False, highlight=False, emoji=False)

    with bar:
        yield show


def _line(row: Row) -> str:
    facts = [row["status"]]
    if row["CPU"] is not None:
        facts += [f"N_f {row['N_f']}", f"CPU {row['CPU']:.4f} s"]
    why = f": {row['message']}" if row["message"] else ""
    return f"{spec_of(row)}, {row['solver']}: {', '.join(facts)}{why}"
