"""The iteration log."""

from collections.abc import Callable

from ssarc_bench.solver.iterate import Iterate
from ssarc_bench.solver.search import Observer, Trial

_HEADER = f"{'k':>4} {'f':>15} {'||c||':>8} {'Res':>8} {'step':>8} {'shift':>8} {'rho':>9}"


def iteration_log(write: Callable[[str], None]) -> Observer:
    is_first = True

    def observe(iterations: int, here: Iterate, trial: Trial | None) -> None:
        nonlocal is_first
        point = here.point
        line = f"{iterations:4} {point.f:15.8e} {point.violation:8.2e} {here.residual:8.2e}"
        if trial:
            step = trial.step
            shift = f"{step.horizontal.shift:.1e}" if step.horizontal else "-"
            line += f" {step.length:8.2e} {shift:>8} {trial.ratio:9.3g} {trial.note}"
        elif is_first:
            write(_HEADER)
        else:
            line += f" {'':27} restart"
        is_first = False
        write(line.rstrip())

    return observe
