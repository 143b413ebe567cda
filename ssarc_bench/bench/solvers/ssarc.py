"""The presets of SSARC_qK as solvers for the harness."""

import hashlib
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cache, lru_cache, partial
from pathlib import Path

from ssarc_bench import __version__
from ssarc_bench.bench.protocol import FEATURES, Outcome, Role, Settings, Solver
from ssarc_bench.errors import InputError
from ssarc_bench.problems.problem import Problem, UnsupportedProblem
from ssarc_bench.solver import loop
from ssarc_bench.solver.linalg.lazy import on_demand
from ssarc_bench.solver.log import iteration_log, trace_record
from ssarc_bench.solver.model import Matrix, Model, Vector
from ssarc_bench.solver.options import PRESETS, Options, with_changes
from ssarc_bench.solver.progress import Event, Observer
from ssarc_bench.solver.result import Status
from ssarc_bench.solver.solve import solve

PRESET_NAMES = tuple(PRESETS)


def ssarc_solver(name: str) -> Solver:
    handles = FEATURES if PRESETS[name].takes_limits else ("equations",)
    return Solver(name, _version(), partial(_solve, name), frozenset(handles), Role.SSARC)


def check_options(options: Mapping[str, str], derivatives: int = 2) -> None:
    """Refuse a bad option."""
    for name in options.keys() & {"tol", "max_iter"}:
        flag = "--" + name.replace("_", "-")
        raise InputError(f"{name} holds for every solver of a run. Set it with {flag}.")
    hessian = with_changes(PRESETS["ssarc"], options).hessian
    if derivatives < 2 and "hessian" in options and hessian in ("exact", "products"):
        raise InputError(f"hessian={hessian} needs --derivatives 2. Leave out one or the other.")


@cache
def _version() -> str:
    """A digest of the solver's source, so that stored rows of other code are never reused."""
    digest = hashlib.sha256()
    for path in sorted(Path(loop.__file__).parent.rglob("*.py")):
        digest.update(path.read_bytes())
    return f"{__version__}+{digest.hexdigest()[:8]}"


@lru_cache
def _options(preset: str, tol: float, max_iter: int, *changes: tuple[str, str]) -> Options:
    return replace(with_changes(PRESETS[preset], dict(changes)), tol=tol, max_iter=max_iter)


def _solve(preset: str, problem: Problem, settings: Settings) -> Outcome:
    options = _options(preset, settings.tol, settings.max_iter, *settings.options.items())
    model = Model(
        x0=problem.x0,
        limits=problem.limits,
        objective=problem.objective,
        gradient=problem.gradient,
        constraints=problem.constraints,
        jacobian=problem.jacobian,
        hessian=_hessian(problem, options, settings.memory_limit),
    )
    if model.has_limits and not options.takes_limits:
        reason = "the problem has bounds or inequalities, which need interpolation or radii"
        raise UnsupportedProblem(reason, problem.n, problem.p)
    result = solve(model, options, _observer(settings))
    multipliers = result.iterate.multipliers if result.iterate and model.has_limits else None
    outcome = Outcome(
        result.x, result.iterations, restarts=result.restarts, multipliers=multipliers
    )
    if result.status is Status.SOLVED:
        return outcome
    status = Status.STALLED if result.status in (Status.COARSE, Status.DEPENDENT) else result.status
    return replace(outcome, status=status.value, message=result.message())


def _hessian(
    problem: Problem, options: Options, memory: float
) -> Callable[[Vector, Vector], Matrix] | None:
    """The matrix where that is sure to pay, and otherwise products, with the matrix on demand."""
    form, product, n = problem.hessian, problem.hessian_product, len(problem.x0)
    is_free_to_choose = options.hessian == "exact" and n > options.dense_size
    if not (form and product and (is_free_to_choose or options.hessian == "products")):
        return form
    return on_demand(form, product, problem.hessian_cost(), memory if is_free_to_choose else 0)


def _observer(settings: Settings) -> Observer:
    log, trace = settings.log and iteration_log(settings.log), settings.trace

    def observe(event: Event) -> None:
        settings.iterated(event.iterations)
        if log:
            log(event)
        if trace:
            trace(trace_record(event))

    return observe
