"""What kind of point a solve ended at: the harness's own verdict, the same for every solver.

A small Res says only that the point is stationary. Curvature alone would misjudge a singular
minimum, where rounding picks its sign, and a point where J's null space is larger than the
feasible set. So curvature only proposes directions, and a walk along the constraints decides.
"""

from typing import Literal

import numpy as np
import scipy.sparse as sp
from numpy.linalg import norm

from ssarc_bench.bench.measuring.row_space import RowSpace
from ssarc_bench.bench.measuring.verdict.curvature import Direction, least_curved
from ssarc_bench.bench.measuring.verdict.walk import (
    MARGIN,
    ROUNDING,
    STEPS,
    TELLING_STEP,
    StationaryPoint,
)
from ssarc_bench.problems.problem import Problem
from ssarc_bench.solver.model import Matrix, Vector

Verdict = Literal["minimum", "saddle", "degenerate", "undetermined"]

# At a root of any multiplicity a Newton step at least halves J, and so doubles the multiplier.
GROWTH = 1.5
# A term of Jᵀs this many times larger than g is mostly cancelled by the others.
CANCELLED = 100
# Curvature this far below ‖H‖ is within the error of the point.
SLIGHT = 1e-7


def verdict(problem: Problem, x: Vector, tol: float) -> Verdict:
    """For a point with Res ≤ tol. A maximum or an inflection counts as a saddle."""
    if problem.limits.has_bounds or problem.limits.has_inequalities:
        return "undetermined"
    try:
        with np.errstate(all="ignore"):
            return _judge(problem, x, tol)
    except (ArithmeticError, ValueError, RuntimeError):  # a NaN, or a factorisation that failed
        return "undetermined"


def _judge(problem: Problem, x: Vector, tol: float) -> Verdict:
    size = max(abs(x).max(), abs(problem.x0).max()) or 1.0
    if not (problem.gradient(x).any() or problem.gradient(_beside(x, TELLING_STEP * size)).any()):
        return "minimum"  # f is constant, so every solution of the equations is one
    point = StationaryPoint(problem, x, size)
    if _is_degenerate(point, tol):
        return "degenerate"
    if (hessian := point.hessian()) is None:
        return "undetermined"
    found = _by_curvature(point, hessian, np.ones(len(x)))
    # The curvature of variables in small units is lost beside that of the others.
    weights = np.asarray(abs(hessian).sum(axis=1))
    if found != "saddle" and weights[weights > 0].min(initial=np.inf) < SLIGHT**0.5 * weights.max():
        units = np.where(weights > 0, weights, weights.max()) ** -0.5
        found = "saddle" if _by_curvature(point, hessian, units) == "saddle" else found
    return "undetermined" if found == "minimum" and point.keeps_its_slope() else found


def _is_degenerate(point: StationaryPoint, tol: float) -> bool:
    """Whether the multipliers are huge, and do not survive a Newton step towards c = 0.

    Their size alone would not tell, as units or a fine grid can make sound ones as large.
    """
    problem, steepest = point.problem, abs(point.gradient).max()
    terms = abs(point.multipliers) * point.space.lengths
    small = max(steepest / CANCELLED, CANCELLED * tol)
    if not (terms > small).any():
        return False
    # Rounding can make c exactly 0 short of a multiple root, so the step allows for that too.
    spread = problem.constraints(_beside(point.x, STEPS[-1] * point.size)) - point.constraints
    sizes = np.nan_to_num(spread, posinf=0, neginf=0) / STEPS[-1] ** 2  # of the terms of c
    blur = np.copysign(ROUNDING * sizes, point.constraints)
    closer = point.x - point.space.step(point.constraints + blur)
    there = RowSpace(problem.jacobian(closer))
    vanishing = _differ(there.lengths, point.space.lengths)
    huge = (terms > small) & (vanishing | (terms > CANCELLED * steepest))
    if not (huge.any() and there.is_finite):
        return False
    multipliers, remainder = there.fit(problem.gradient(closer))
    return bool(_differ(multipliers, point.multipliers)[huge].any() or norm(remainder) > small)


def _differ(first: Vector, second: Vector) -> np.ndarray:
    return (abs(first) > GROWTH * abs(second)) | (abs(second) > GROWTH * abs(first))


def _beside(x: Vector, distance: float) -> Vector:
    return x + distance * np.random.default_rng(0).uniform(-1, 1, len(x))


def _by_curvature(point: StationaryPoint, hessian: Matrix, units: Vector) -> Verdict:
    scale = sp.diags_array(units)
    directions = least_curved(scale @ hessian @ scale, point.jacobian @ scale)
    if directions is None:
        return "undetermined"
    found: Verdict = "minimum"
    for vector, is_conclusive in directions:
        along = _along(point, hessian, Direction(units * vector, is_conclusive))
        if along == "saddle":
            return along
        found = along if along != "minimum" else found
    return found


def _along(point: StationaryPoint, hessian: Matrix, direction: Direction) -> Verdict:
    if not direction.vector.any():
        return "undetermined"
    unit = direction.vector / norm(direction.vector)
    courses = []
    for sign in (1, -1):
        courses.append(point.course(sign * unit))
        if courses[-1] == "falls":
            return "saddle"
    # Negative curvature is harmless if the walk saw it end, or if the residual accounts for it.
    reach = STEPS[-1] * point.size / abs(unit).max()
    harmless = max(SLIGHT * abs(hessian).max(), MARGIN * point.slope / reach)
    settled = courses == ["rises", "rises"] or unit @ (hessian @ unit) >= -harmless
    return "minimum" if settled and direction.is_conclusive else "undetermined"
