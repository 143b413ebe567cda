"""Problems whose answers are known: convex ones with a planted KKT point, and built-in models."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import sparse
from scipy.special import expit

from ssarc_bench.bench.measuring.residual import residual, violation
from ssarc_bench.bench.protocol import Settings
from ssarc_bench.bench.solvers.registry import get_solver
from ssarc_bench.problems import sources
from ssarc_bench.problems.problem import Problem
from ssarc_bench.solver.model import Limits, Matrix, Vector

Random: TypeAlias = np.random.Generator

CONSTRAINTS = ("none", "box", "equations", "inequalities", "ball")
_PLANTED_ERROR = 0.02  # in x, which is of size 1
_MODEL_ERROR = 1e-5  # in f, in the violation and in Res, each over its own size


@dataclass(frozen=True, kw_only=True)
class Known:
    """Minimise f within the limits. `hessian(x, weight, v)` is that of weight·f + vᵀc."""

    name: str
    x0: Vector
    limits: Limits
    objective: Callable[[Vector], float]
    gradient: Callable[[Vector], Vector]
    constraints: Callable[[Vector], Vector]
    jacobian: Callable[[Vector], Matrix]
    hessian: Callable[[Vector, float, Vector], Matrix]
    is_linear: bool  # the constraints are
    solution: Vector
    is_right: Callable[[Vector, Vector, Vector], bool]  # takes x, and the bounds that it was given


class Convex(NamedTuple):
    """A strictly convex function, with its first two derivatives."""

    value: Callable[[Vector], float]
    slope: Callable[[Vector], Vector]
    curvature: Callable[[Vector], Matrix]


def tracking(random: Random, n: int) -> Convex:
    differences = np.diff(np.eye(n), axis=0)
    matrix = np.eye(n) + differences.T @ differences
    return Convex(lambda x: float(x @ matrix @ x), lambda x: 2 * matrix @ x, lambda x: 2 * matrix)


def logistic(random: Random, n: int) -> Convex:
    a = random.normal(size=(3 * n, n)) / np.sqrt(n)
    return Convex(
        lambda x: np.logaddexp(0, a @ x).sum() + 0.05 * x @ x,
        lambda x: expit(a @ x) @ a + 0.1 * x,
        lambda x: (a.T * expit(a @ x) * expit(-a @ x)) @ a + 0.1 * np.eye(n),
    )


def quartic(random: Random, n: int) -> Convex:
    a = random.normal(size=(n, n)) / np.sqrt(n)
    return Convex(
        lambda x: np.sum((a @ x) ** 4) + 0.5 * x @ x,
        lambda x: 4 * (a @ x) ** 3 @ a + x,
        lambda x: (a.T * 12 * (a @ x) ** 2) @ a + np.eye(n),
    )


FAMILIES = (tracking, logistic, quartic)


def planted_problems(random: Random, sizes: tuple[int, ...] = (3, 12)) -> Iterator[Known]:
    for family in FAMILIES:
        for n in sizes:
            for kind in CONSTRAINTS:
                yield planted(f"{family.__name__}-{n}-{kind}", family(random, n), n, kind, random)


def planted(name: str, convex: Convex, n: int, kind: str, random: Random) -> Known:
    """A linear term tilts the function so that ∇f = Jᵀy + z at a chosen point, y and z."""
    solution = random.uniform(0.3, 2, n)
    x_lower, x_upper = np.full(n, -np.inf), np.full(n, np.inf)
    z = np.zeros(n)
    if kind == "box":
        x_lower[:], x_upper[:] = 0, 3
        solution[::3] = 0
        z[::3] = random.uniform(0.5, 2, len(z[::3]))

    active = max(1, n // 3)
    rows = {"equations": active, "inequalities": 2 * n}.get(kind, 0)
    a = random.normal(size=(rows, n))
    y = random.uniform(0.5, 2, rows) * (np.arange(rows) < active)
    offsets = a @ solution - (y == 0) * random.uniform(0.2, 2, rows)
    is_ball = kind == "ball"

    def constraints(x: Vector) -> Vector:
        return np.array([solution @ solution - x @ x]) / 2 if is_ball else a @ x - offsets

    def jacobian(x: Vector) -> Matrix:
        return -x[None] if is_ball else a

    y = np.ones(1) if is_ball else y
    tilt = convex.slope(solution) - y @ jacobian(solution) - z
    c_upper = np.full(len(y), 0.0 if kind == "equations" else np.inf)
    return Known(
        name=name,
        x0=random.uniform(0.2, 2.5, n),
        limits=Limits(x_lower, x_upper, np.zeros(len(y)), c_upper),
        objective=lambda x: convex.value(x) - tilt @ x,
        gradient=lambda x: convex.slope(x) - tilt,
        constraints=constraints,
        jacobian=jacobian,
        hessian=lambda x, weight, v: weight * convex.curvature(x) - is_ball * v.sum() * np.eye(n),
        is_linear=not is_ball,
        solution=solution,
        is_right=lambda x, *bounds: bool(abs(x - solution).max() < _PLANTED_ERROR),
    )


def listed_problems(listed: str) -> Iterator[Known]:
    """The built-in models of a list. Most are not convex, so any KKT point counts as right."""
    selection = sources.select([], listed, "builtin", None)
    for spec, source in selection.problems:
        yield _model(spec.name, sources.load(spec, source, selection.fixed))


def _model(name: str, problem: Problem) -> Known:
    # The harness's own check of Res vouches for this answer, which only sets the scales.
    solution = get_solver("ssarc").solve(problem, Settings(tol=1e-8, max_iter=1000)).x
    assert residual(problem, solution) <= 1e-6, name
    least = problem.objective(solution)

    def jacobian(x: Vector) -> Matrix:
        return _dense(problem.jacobian(x)) if problem.p else np.zeros((0, len(x)))

    def hessian(x: Vector, weight: float, v: Vector) -> Matrix:
        assert problem.hessian
        return _dense(problem.hessian(x, -v, weight))

    def is_right(x: Vector, lower: Vector, upper: Vector) -> bool:
        terms = float(np.linalg.norm(jacobian(x) * np.maximum(abs(x), 1)))
        if violation(problem.limits, x, problem.constraints(x)) > _MODEL_ERROR * max(1, terms):
            return False
        if abs(problem.objective(x) - least) <= _MODEL_ERROR * max(abs(least), 1e-2):
            return True
        slope = max(1.0, float(np.linalg.norm(problem.gradient(x))))
        limits = Limits(lower, upper, problem.limits.c_lower, problem.limits.c_upper)
        return residual(replace(problem, limits=limits), x) <= 10 * _MODEL_ERROR * slope

    return Known(
        name=name,
        x0=problem.x0,
        limits=problem.limits,
        objective=problem.objective,
        gradient=problem.gradient,
        constraints=problem.constraints,
        jacobian=jacobian,
        hessian=hessian,
        is_linear=False,
        solution=solution,
        is_right=is_right,
    )


def _dense(matrix: Matrix) -> Matrix:
    return matrix.toarray() if sparse.issparse(matrix) else matrix
