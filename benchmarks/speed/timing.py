"""Time several solvers on one problem, in turns, so that a noisy moment hits them all alike."""

from collections.abc import Callable, Mapping
from contextlib import ExitStack
from statistics import median

from benchmarks.worker import Record, Task, Worker
from ssarc_bench.bench.isolation.warm_up import SHORT_SECONDS

# A solver that has spent this many CPU seconds on a problem is not run on it again.
REPEAT_SECONDS = 3.0


def time_in_turns(
    new_worker: Callable[[], Worker], tasks: Mapping[str, Task], repeats: int
) -> dict[str, Record]:
    """Each solver has a process of its own, so that the peak memory is its own too."""
    samples: dict[str, list[Record]] = {name: [] for name in tasks}
    with ExitStack() as stack:
        workers = {name: stack.enter_context(new_worker()) for name in tasks}
        for _ in range(repeats):
            for name, task in tasks.items():
                if _worth_another(samples[name]):
                    samples[name].append(_sample(workers[name], task))
    return {name: _combine(taken) for name, taken in samples.items()}


def _sample(worker: Worker, task: Task) -> Record:
    """A short solve is timed on a second run: the first refills the caches after the others."""
    record = worker.run(task)
    is_short = record["status"] == "solved" and record["CPU"] < SHORT_SECONDS
    return worker.run(task) if is_short else record


def _worth_another(samples: list[Record]) -> bool:
    solved = all(sample["status"] == "solved" for sample in samples)
    return solved and sum(sample["CPU"] for sample in samples) < REPEAT_SECONDS


def _combine(samples: list[Record]) -> Record:
    """Median times. Memory is that of the first solve, as a user would meet it."""
    if samples[-1]["status"] != "solved":
        return {**samples[-1], "repeats": len(samples)}
    times = [sample["CPU"] for sample in samples]
    medians = {
        key: median(sample[key] for sample in samples)
        for key in ("CPU", "evaluation_seconds", "check")
    }
    return {
        **samples[0],
        **medians,
        "CPU_min": min(times),
        "CPU_max": max(times),
        "repeats": len(times),
    }
