"""The presets of SSARC_qK as solvers for the harness."""

import hashlib
from collections.abc import Mapping
from dataclasses import replace
from functools import cache, lru_cache, partial
from pathlib import Path

from ssarc_bench import __version__
from ssarc_bench.bench.protocol import Outcome, Settings, Solver
from ssarc_bench.errors import InputError
from ssarc_bench.problems.problem import Problem
from ssarc_bench.solver import loop
from ssarc_bench.solver.log import iteration_log
from ssarc_bench.solver.model import Model
from ssarc_bench.solver.options import PRESETS, Options, with_changes
from ssarc_bench.solver.result import Status

PRESET_NAMES = tuple(PRESETS)


def ssarc_solver(name: str) -> Solver:
    return Solver(name, _version(), partial(_solve, name))


def check_options(options: Mapping[str, str]) -> None:
    for name in options.keys() & {"tol", "max_iter"}:
        flag = "--" + name.replace("_", "-")
        raise InputError(f"{name} holds for every solver of a run. Set it with {flag}.")
    with_changes(PRESETS["ssarc"], options)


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
        objective=problem.objective,
        gradient=problem.gradient,
        constraints=problem.constraints,
        jacobian=problem.jacobian,
        hessian=problem.hessian,
    )
    result = loop.solve(model, options, iteration_log(settings.log) if settings.log else None)
    if result.status is Status.SOLVED:
        return Outcome(result.x, result.iterations)
    return Outcome(result.x, result.iterations, result.status.value, result.message)
