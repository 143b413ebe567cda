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
    SLIGHT,
    Direction,
    largest_entry,
    least_curved,
)
from ssarc_bench.bench.measuring.verdict.face import ActiveSet, Face
from ssarc_bench.bench.measuring.verdict.hessian import hessian_of
from ssarc_bench.bench.measuring.verdict.plateau import beside, hidden_slopes, level_variables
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
    near = TELLING_STEP * (max(abs(x).max(), abs(problem.x0).max()) or 1.0)
    is_level = level_variables(problem, x, near)
    if is_level.all() and not hidden_slopes(problem, is_level).any():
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
    if (hessian := hessian_of(point)) is None:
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
    spread = problem.constraints(beside(point.x, LONGEST_STEP * point.size)) - point.constraints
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
    if "level" in courses and _moves_a_hidden_slope(point, unit):
        return "undetermined"
    # Level in directions drawn at random is level in all. A rise says nothing of the others.
    if not direction.is_conclusive or (direction.is_one_of_many and courses != {"level"}):
        return "undetermined"
    # Negative curvature is harmless if the walk saw it end, or if the residual accounts for it.
    harmless = max(SLIGHT * largest_entry(hessian), MARGIN * point.slope / point.reach(unit))
    if courses == {"rises"} or unit @ (hessian @ unit) >= -harmless:
        return "minimum"
    return "cornered" if courses <= {"rises", "walled"} else "undetermined"


def _moves_a_hidden_slope(point: StationaryPoint, unit: Vector) -> bool:
    """Whether f may look level in this direction only because its slope underflows."""
    is_level = level_variables(point.problem, point.x, TELLING_STEP * point.size)
    return bool(hidden_slopes(point.problem, is_level & (abs(unit) > SLIGHT)).any())
