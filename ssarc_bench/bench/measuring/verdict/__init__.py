"""What kind of point a solve ended at: the harness's own verdict, the same for every solver.

A small Res says only that the point is stationary. Curvature alone would misjudge a singular
minimum, where rounding picks its sign, and a point where J's null space is larger than the
feasible set. So curvature only proposes directions, and a walk along the constraints decides.
Bounds and inequalities that press are held as equations, and the walk keeps within the others.
"""

from itertools import combinations
from typing import Literal

import numpy as np
import scipy.sparse as sp
from numpy.linalg import norm
from scipy.sparse.linalg import LinearOperator

from ssarc_bench.bench.measuring.row_space import RowSpace
from ssarc_bench.bench.measuring.verdict.curvature import (
    MAX_DENSE,
    SLIGHT,
    SMALL,
    Direction,
    largest_entry,
    least_curved,
)
from ssarc_bench.bench.measuring.verdict.face import ActiveSet, Face
from ssarc_bench.bench.measuring.verdict.walk import (
    LONGEST_STEP,
    MARGIN,
    ROUNDING,
    TELLING_STEP,
    StationaryPoint,
)
from ssarc_bench.problems.problem import Problem
from ssarc_bench.solver.model import Matrix, Vector

Verdict = Literal["minimum", "saddle", "degenerate", "undetermined"]
# "cornered": the only ways down that curvature shows lead out of the feasible set.
Finding = Verdict | Literal["cornered"]

# At a root of any multiplicity a Newton step at least halves J, and so doubles the multiplier.
GROWTH = 1.5
# A term of Jᵀs this many times larger than g is mostly cancelled by the others.
CANCELLED = 100
# With more entries, a Hessian is not formed if products can stand in for it.
MAX_FORMED = 4_000_000
# Up to this many sides that are touched and not held, every choice of them is tried.
MAX_TOUCHED = 5


def verdict(problem: Problem, x: Vector, tol: float, hint: Vector | None = None) -> Verdict:
    """For a point with Res ≤ tol. A maximum or an inflection counts as a saddle."""
    try:
        with np.errstate(all="ignore"):
            return _judge(problem, x, tol, hint)
    except (ArithmeticError, ValueError, RuntimeError):  # a NaN, or a factorisation that failed
        return "undetermined"


def _judge(problem: Problem, x: Vector, tol: float, hint: Vector | None) -> Verdict:
    near, limits = TELLING_STEP * (max(abs(x).max(), abs(problem.x0).max()) or 1.0), problem.limits
    beside = _beside(x, near)  # and off the bounds, on which a product of variables is level
    beside = np.where((beside < limits.x_lower) | (beside > limits.x_upper), 2 * x - beside, beside)
    beside = np.clip(beside, limits.x_lower, limits.x_upper)
    if not (problem.gradient(x).any() or problem.gradient(beside).any()):
        return "minimum"  # f is constant, so every feasible point is one
    active = ActiveSet(problem, x, hint, tol, near)
    if (found := _on_face(Face(active, active.held), tol)) != "cornered":
        return found
    # The least curvature on a cone is that of an eigenvector inside one of its faces.
    touched = np.flatnonzero(active.touched)
    found, choices = "undetermined", [tuple(touched)]
    if 0 < len(touched) <= MAX_TOUCHED:
        found = "minimum"
        choices = [more for k in range(len(touched)) for more in combinations(touched, k + 1)]
    for more in choices:
        held = active.held.copy()
        held[list(more)] = True
        there = _on_face(Face(active, held), tol)
        if there == "saddle":
            return there
        if there != "minimum" and (there != "cornered" or len(more) == len(touched)):
            found = "undetermined"
    return found


def _on_face(face: Face, tol: float) -> Finding:
    if not len(face.x):
        return "minimum"
    point = StationaryPoint(face)
    if _is_degenerate(point, tol):
        return "degenerate"
    if (hessian := _hessian(point)) is None:
        return "undetermined"
    found = _by_curvature(point, hessian, None)
    if found != "saddle" and not isinstance(hessian, LinearOperator):
        # The curvature of variables in small units is lost beside that of the others.
        weights = np.asarray(abs(hessian).sum(axis=1))
        if weights[weights > 0].min(initial=np.inf) < SLIGHT**0.5 * weights.max():
            units = np.where(weights > 0, weights, weights.max()) ** -0.5
            rescaled = _by_curvature(point, hessian, units)
            found = rescaled if rescaled == "saddle" or found == "undetermined" else found
    return "undetermined" if found != "saddle" and point.keeps_its_slope() else found


def _hessian(point: StationaryPoint) -> Matrix | None:
    """Of L: a matrix, an operator, or else from differences of the gradient of L."""
    problem, x, multipliers, n = point.problem, point.x, point.multipliers, len(point.x)
    product = problem.hessian_product
    if product and n > SMALL and not (problem.hessian and problem.hessian_cost()[0] <= MAX_FORMED):
        hessian = LinearOperator((n, n), lambda v: product(x, multipliers, v.ravel()), dtype=float)
    elif problem.hessian:
        hessian = problem.hessian(x, multipliers)
    elif n > MAX_DENSE:
        return None
    else:
        steps = np.finfo(float).eps ** (1 / 3) * np.maximum(abs(x), TELLING_STEP * point.sizes)
        ends = [[point.within_bounds(x + way * step) for way in (1, -1)] for step in np.diag(steps)]
        halves = np.array(
            [(point.gradient_at(a) - point.gradient_at(b)) / (2 * (a - b).sum()) for a, b in ends]
        )
        hessian = halves + halves.T
    return hessian if np.isfinite(largest_entry(hessian)) else None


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
    spread = problem.constraints(_beside(point.x, LONGEST_STEP * point.size)) - point.constraints
    sizes = np.nan_to_num(spread, posinf=0, neginf=0) / LONGEST_STEP**2  # of the terms of c
    blur = np.copysign(ROUNDING * sizes, point.constraints)
    closer = point.x - point.space.step(point.constraints + blur)
    there = RowSpace(problem.jacobian(closer))
    vanishing = _differ(there.lengths, point.space.lengths)
    huge = (terms > small) & (vanishing | (terms > CANCELLED * steepest))
    if not (huge.any() and there.is_finite):
        return False
    change, remainder = there.fit(point.gradient_at(closer))  # rows may depend on each other
    multipliers = point.multipliers + change
    # Sides that are near but not held leave a slope already, which the step did not cause.
    is_unexplained = norm(remainder) > max(small, GROWTH * point.slope)
    return bool(_differ(multipliers, point.multipliers)[huge].any() or is_unexplained)


def _differ(first: Vector, second: Vector) -> np.ndarray:
    return (abs(first) > GROWTH * abs(second)) | (abs(second) > GROWTH * abs(first))


def _beside(x: Vector, distance: float) -> Vector:
    return x + distance * np.random.default_rng(0).uniform(-1, 1, len(x))


def _by_curvature(point: StationaryPoint, hessian: Matrix, units: Vector | None) -> Finding:
    if units is None:
        directions = least_curved(hessian, point.jacobian)
    else:
        scale = sp.diags_array(units)
        directions = least_curved(scale @ hessian @ scale, point.jacobian @ scale)
        directions = directions and [_in_units(direction, units) for direction in directions]
    if directions is None:
        return "undetermined"
    findings = set()
    for direction in directions:
        findings.add(along := _along(point, hessian, direction))
        if along == "saddle":
            return along
    if "undetermined" in findings:
        return "undetermined"
    return "cornered" if "cornered" in findings else "minimum"


def _in_units(direction: Direction, units: Vector) -> Direction:
    settle = direction.settle
    return direction._replace(
        vector=units * direction.vector,
        settle=(lambda gradient: units * settle(units * gradient)) if settle else None,
    )


def _along(point: StationaryPoint, hessian: Matrix, direction: Direction) -> Finding:
    if not direction.vector.any():
        return "undetermined"
    unit = direction.vector / norm(direction.vector)
    courses = set()
    for sign in (1, -1):
        courses.add(point.course(sign * unit, direction.settle))
        if "falls" in courses:
            return "saddle"
    # Level in directions drawn at random is level in all. A rise says nothing of the others.
    if not direction.is_conclusive or (direction.is_one_of_many and courses != {"level"}):
        return "undetermined"
    # Negative curvature is harmless if the walk saw it end, or if the residual accounts for it.
    harmless = max(SLIGHT * largest_entry(hessian), MARGIN * point.slope / point.reach(unit))
    if courses == {"rises"} or unit @ (hessian @ unit) >= -harmless:
        return "minimum"
    return "cornered" if courses <= {"rises", "walled"} else "undetermined"
