"""SciPy's L-BFGS-B (Byrd, Lu, Nocedal and Zhu, 1995), for bounds alone. It takes no Hessian."""

import itertools

import scipy
from scipy.optimize import OptimizeResult, minimize

from ssarc_bench.bench.protocol import Outcome, Settings
from ssarc_bench.bench.solvers.peers import MET, scipy_forms
from ssarc_bench.bench.solvers.peers.options import converted, count, positive
from ssarc_bench.problems.problem import Problem

OPTIONS = {"maxcor": count, "maxls": count, "maxfun": count, "ftol": positive, "gtol": positive}
# Its own tests are on the change in f and on a maximum norm, and it has a limit on evaluations.
NEVER = {"ftol": 0.0, "gtol": 0.0, "maxfun": 2**31 - 1}


def load() -> str:
    """Return the library's version."""
    return str(scipy.__version__)


def solve(problem: Problem, settings: Settings) -> Outcome:
    given, steps = converted(settings.options, OPTIONS), itertools.count(1)

    def stop_when_solved(intermediate_result: OptimizeResult) -> None:
        if settings.log:
            settings.log(f"f {intermediate_result.fun:15.8e}")
        if settings.is_solved(next(steps), lambda: (intermediate_result.x, None)):
            raise StopIteration

    # It always takes one step. These are the first values that it would ask for.
    problem.objective(problem.x0), problem.gradient(problem.x0)
    if settings.is_solved(0, lambda: (problem.x0, None)) or not settings.max_iter:
        return Outcome(problem.x0, 0, "max_iter")
    result = minimize(
        problem.objective,
        problem.x0,
        method="L-BFGS-B",
        jac=problem.gradient,
        bounds=scipy_forms.bounds(problem),
        callback=stop_when_solved,
        options={"maxiter": settings.max_iter, **NEVER, **given},
    )
    status = "max_iter" if result.nit >= settings.max_iter else "stalled"
    message = MET if "StopIteration" in result.message else result.message.rstrip(": ")
    return Outcome(result.x, result.nit, status, f"L-BFGS-B: {message}")
