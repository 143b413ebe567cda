"""Solve every problem of a list from each start under each of several set-ups."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import pandas as pd

from benchmarks.command import say
from benchmarks.figures import as_rows
from benchmarks.worker import Start, Task, Worker
from ssarc_bench.problems.sources import Selection


def sweep(
    selection: Selection, tasks: Mapping[str, Task], starts: Sequence[Start | None]
) -> pd.DataFrame:
    """One row for each problem, start and task; a task's label goes in the column `solver`."""
    records = []
    for index, (spec, source) in enumerate(selection.problems, 1):
        say(f"[{index}/{len(selection.problems)}] {spec}")
        with Worker(spec, source, selection.fixed) as worker:
            for label, task in tasks.items():
                for start in starts:
                    case = f"{spec} #{start.number}" if start else str(spec)
                    record = worker.run(replace(task, start=start))
                    records.append({"case": case, "problem": str(spec), "solver": label, **record})
    return as_rows(records)
