"""Repeated solves. The solvers take turns, so that a busy moment slows them all alike."""

import itertools
from collections.abc import Generator, Sequence
from dataclasses import replace
from statistics import median

from ssarc_bench.bench.planning.job import Job
from ssarc_bench.bench.storing.rows import COUNTS, HISTORY, MISSING, Row

Turns = Generator[Job, Row, list[Row]]  # gives each solve, is sent its row, and ends with the rows


def batches(jobs: Sequence[Job]) -> list[list[Job]]:
    """The jobs that take turns, and so must be done in one place: those of a problem and start."""
    if not jobs or jobs[0].options.repeat == 1:
        return [[job] for job in jobs]
    return [list(batch) for _, batch in itertools.groupby(jobs, lambda job: (job.spec, job.start))]


def in_turns(batch: Sequence[Job]) -> Turns:
    """A solver drops out at its first failure: the time of a failure is worth no second look."""
    taken: list[list[Row]] = [[] for _ in batch]
    for _ in range(batch[0].options.repeat):
        for job, solves in zip(batch, taken, strict=True):
            if not solves or solves[-1]["status"] == "solved":
                solves.append((yield replace(job, is_repeat=bool(solves))))
    return [_combined(solves) for solves in taken]


def _combined(solves: list[Row]) -> Row:
    """The row is the first solve's. Repeats change only its CPU, and say where they differ."""
    first, last = solves[0], solves[-1]
    if last["status"] == MISSING:
        return last
    if first["status"] != "solved":
        return first | {"repeats": None if first["CPU"] is None else 1}
    solved = [row for row in solves if row["status"] == "solved"]
    times = [row["CPU"] for row in solved]
    remarks = []
    for count in ("N_f", *COUNTS):
        if len(values := {row[count] for row in solved} - {None}) > 1:
            remarks.append(
                f"the solver is not deterministic: {count} went from {min(values)} to "
                f"{max(values)} in the repeats, and the counts are those of the first solve"
            )
            break
    if last["status"] != "solved":
        remarks.append(f"solve {len(solves)} ended as {last['status']}, and CPU leaves it out")
    spread = {"CPU_min": min(times), "CPU_max": max(times)} if len(times) > 1 else {}
    message = "; ".join(filter(None, [first["message"], *remarks]))
    if HISTORY in first:
        first = first | {HISTORY: first[HISTORY].timed_as(median(times))}
    return first | spread | {"CPU": median(times), "repeats": len(times), "message": message}
