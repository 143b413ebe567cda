"""The presets of SSARC_qK as solvers for the harness."""

import hashlib
from collections.abc import Mapping
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

from ssarc_bench import __version__
from ssarc_bench.bench.protocol import Outcome, Settings, Solver
from ssarc_bench.errors import InputError
from ssarc_bench.problems.problem import Problem
from ssarc_bench.solver import loop
from ssarc_bench.solver.model import Model
from ssarc_bench.solver.options import PRESETS, Options
from ssarc_bench.solver.result import Status

PRESET_NAMES = tuple(PRESETS)


def ssarc_solver(name: str) -> Solver:
    return Solver(name, _version(), partial(_solve, PRESETS[name]))


def check_options(options: Mapping[str, str]) -> None:
    for key in options:
        if not hasattr(Options, key):
            raise InputError(f"Unknown option {key}.")


@cache
def _version() -> str:
    """A digest of the solver's source, so that stored rows of other code are never reused."""
    digest = hashlib.sha256()
    for path in sorted(Path(loop.__file__).parent.rglob("*.py")):
        digest.update(path.read_bytes())
    return f"{__version__}+{digest.hexdigest()[:8]}"


def _solve(preset: Options, problem: Problem, settings: Settings) -> Outcome:
    options = replace(preset, tol=settings.tol, max_iter=settings.max_iter)
    model = Model(
        x0=problem.x0,
        objective=problem.objective,
        gradient=problem.gradient,
        constraints=problem.constraints,
        jacobian=problem.jacobian,
        hessian=problem.hessian,
    )
    log = settings.log
    result = loop.solve(
        model, options, log and (lambda k, it: log(f"{k:5d} {it.point.f:.6e} {it.residual:.3e}"))
    )
    if result.status is Status.SOLVED:
        return Outcome(result.x, result.iterations)
    return Outcome(result.x, result.iterations, result.status.value, result.message)
