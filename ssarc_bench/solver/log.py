"""The method at work: a record of each trial, and a line of text for each iterate."""

from collections.abc import Callable

from ssarc_bench.solver.linalg.base import norm
from ssarc_bench.solver.progress import Event, Observer

# For each column of the log: its key in a record, its heading, its width and its format.
_COLUMNS = (
    ("k", "k", 3, "d"),
    ("f", "f", 13, ".6e"),
    ("c_norm", "||c||", 7, ".1e"),
    ("Res", "Res", 7, ".1e"),
    ("step", "step", 7, ".1e"),
    ("beta", "beta", 6, ".0e"),
    ("shift", "shift", 5, ".0e"),
    ("mu", "mu", 5, ".0e"),
    ("rho", "rho", 8, ".2g"),
)


def trace_record(event: Event) -> dict[str, object]:
    """f, ‖c‖ and Res are in the user's units, and the rest in the solver's. None is no value."""
    trial = event.trial
    step = trial and trial.step
    u = step and step.u
    return {
        "k": event.iterations + (event.iterate is None),  # the iterate that a trial would become
        "kind": event.kind,
        "accepted": event.iterate is not None,
        "f": event.point.f,
        "c_norm": (event.iterate or event.point).violation,
        "Res": event.iterate and event.iterate.residual,
        "beta": step and u and step.beta,
        "shift": u and u.shift,
        "v_norm": step and norm(step.v),
        "u_norm": u and u.length,
        "mu": trial and trial.mu,
        "rho": trial and trial.rho,
        "mu_b": step and step.barrier_parameter,
    }


def iteration_log(write: Callable[[str], None]) -> Observer:
    def observe(event: Event) -> None:
        if event.iterate is None:
            return
        if event.kind == "start":
            write(" ".join(f"{heading:>{width}}" for _, heading, width, _ in _COLUMNS))
        record = trace_record(event) | {"step": event.trial and event.trial.step.length}
        cells = (
            f"{'-' if record[key] is None else format(record[key], style):>{width}}"
            for key, _, width, style in _COLUMNS
        )
        write(" ".join([*cells, "" if event.kind in ("start", "step") else event.kind]).rstrip())

    return observe
