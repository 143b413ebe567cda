"""SciPy's trust-krylov, the Lanczos trust-region method of trlib, for no constraints."""

import math
import warnings
from typing import Any

import numpy as np
import scipy
from scipy.optimize import BFGS, SR1, OptimizeResult, minimize

from ssarc_bench.bench.protocol import Outcome, Settings
from ssarc_bench.bench.solvers.peers import scipy_forms
from ssarc_bench.bench.solvers.peers.options import converted, number, one_of, positive, truth
from ssarc_bench.problems.problem import Problem

ITERATION_LIMIT = 1
UPDATES = {"BFGS": BFGS, "SR1": SR1}
OPTIONS = {
    "hess": one_of("exact", "products", "2-point", *UPDATES),
    "initial_trust_radius": positive,
    "max_trust_radius": positive,
    "eta": number,
    "inexact": truth,
}


def load() -> str:
    """Return the library's version."""
    return str(scipy.__version__)


def solve(problem: Problem, settings: Settings) -> Outcome:
    given = converted(settings.options, OPTIONS)
    form = scipy_forms.hessian_form(problem, settings, given.pop("hess", None), "2-point")
    if not settings.max_iter:  # it would take one step all the same
        return Outcome(problem.x0, 0, "max_iter")

    def log(intermediate_result: OptimizeResult) -> None:
        assert settings.log
        settings.log(f"f {intermediate_result.fun:15.8e}")

    with warnings.catch_warnings(action="ignore"):
        result = minimize(
            problem.objective,
            problem.x0,
            method="trust-krylov",
            jac=problem.gradient,
            callback=log if settings.log else None,
            # Its own test, ‖g‖₂ < gtol, is that of Res.
            options={
                "maxiter": settings.max_iter,
                "gtol": math.nextafter(settings.tol, math.inf),
                **given,
            },
            **_second_derivatives(problem, form),
        )
    status = "max_iter" if result.status == ITERATION_LIMIT else "stalled"
    return Outcome(result.x, result.nit, status, f"trust-krylov: {result.message}")


def _second_derivatives(problem: Problem, form: str) -> dict[str, Any]:
    hessian, product, none = problem.hessian, problem.hessian_product, np.empty(0)
    if form == "exact" and hessian:  # as `hess` it would have to be dense
        return {"hessp": lambda x, vector: hessian(x, none) @ vector}
    if form == "products" and product:
        return {"hessp": lambda x, vector: product(x, none, vector)}
    return {"hess": UPDATES[form]() if form in UPDATES else form}
