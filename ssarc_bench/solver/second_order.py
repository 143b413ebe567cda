"""At a first-order point, look for negative curvature in the null space of J, and follow it.

CG-Lanczos sees only the Krylov space of g^Z, which at a saddle is empty. This is the hard case of
the cubic subproblem (9): λ is minus the least eigenvalue of B^Z, and u is its eigenvector with
the length βλ.
"""

import math

import numpy as np
from scipy.linalg import eigh_tridiagonal, lapack, null_space
from scipy.sparse.linalg import LinearOperator

from ssarc_bench.solver.cg_lanczos import ShiftSolution
from ssarc_bench.solver.curvature import Exact, by_differences
from ssarc_bench.solver.lanczos import ProjectedLanczos
from ssarc_bench.solver.linalg.base import EPSILON, norm
from ssarc_bench.solver.model import Matrix, Vector
from ssarc_bench.solver.run import Run
from ssarc_bench.solver.state import HALF_PRECISION, Iterate, project
from ssarc_bench.solver.step import Subproblem

_LANCZOS_STRIDE, _MAX_LANCZOS_STEPS = 8, 200  # steps between two looks at the least Ritz value
_MAX_INVERSE_ITERATIONS = 30
_ALONG, _SHORT = 0.9, 1e-2  # a step's share in the null space, and its length over that of x
_WORTH_TRYING = 1e3  # the predicted fall in f, over its rounding error


def escape_from_saddle(run: Run, end: Iterate) -> Subproblem | None:
    """The subproblem whose steps follow negative curvature, if there is any to speak of."""
    # Huge multipliers leave nothing of B but their own error.
    if run.is_system(end) or end.is_degenerate:
        return None
    here = run.with_jacobian(end)
    if here is None or not here.factors.nullity:
        return None
    hessian = Exact(run)(here) if run.has_exact_hessian else _measured(run, here)
    if hessian is None or (direction := _negative_curvature(run, here, hessian)) is None:
        return None
    horizontal = _AlongEigenvector(here, direction, -float(direction.dot(hessian.dot(direction))))
    no_v = np.zeros(len(direction))
    return Subproblem(run, here, hessian, kind="curvature", newton=no_v, horizontal=horizontal)


def _measured(run: Run, here: Iterate) -> Matrix | None:
    """By differences: a quasi-Newton B knows nothing of the directions that no step has taken."""
    products, basis = by_differences(run, here, here.multipliers), here.factors.null_basis
    if basis is None:
        return products
    if (known := _arrived_along(run, here)) is not None:
        basis = basis @ null_space((known @ basis)[None])
    if not basis.shape[1]:
        return None
    reduced = basis.T @ np.column_stack([products.matvec(column) for column in basis.T])
    return basis @ (0.5 * (reduced + reduced.T)) @ basis.T


def _arrived_along(run: Run, here: Iterate) -> Vector | None:
    """The last step, if it was a short one in the null space and met positive curvature."""
    if run.last_step is None or run.last_step[1] is not here:
        return None
    origin = run.last_step[0]
    step = here.point.x - origin.point.x
    along = project(here.factors, step)[0]
    before = origin.gradient - origin.jacobian.T @ here.multipliers
    is_short = _ALONG * norm(step) < norm(along) < _SHORT * here.point.scale
    return along if is_short and along.dot(here.projected_gradient - before) > 0 else None


def _negative_curvature(run: Run, here: Iterate, hessian: Matrix) -> Vector | None:
    """A unit vector in the null space."""
    basis = here.factors.null_basis
    if basis is not None and isinstance(hessian, np.ndarray):
        reduced = basis.T.dot(hessian.dot(basis))
        if lapack.dpotrf(reduced)[1] == 0:  # the usual case, for the price of a Cholesky
            return None
        values, vectors = np.linalg.eigh(reduced)
        is_negative = values[0] < -_tolerance(here, np.abs(hessian).max())
        return basis.dot(vectors[:, 0]) if is_negative else None
    if isinstance(hessian, LinearOperator) or not run.preconditioner.suits(hessian, here.jacobian):
        return _by_lanczos(here, hessian)
    entries = hessian if isinstance(hessian, np.ndarray) else hessian.data
    size = np.abs(entries).max(initial=0.0)
    tolerance = _tolerance(here, size)
    if size == 0 or run.preconditioner.is_convex(hessian, here.jacobian, tolerance):
        return None
    solve, direction = run.preconditioner.solver(hessian, here.jacobian, tolerance), _random(here)
    for _ in range(_MAX_INVERSE_ITERATIONS):
        direction = project(here.factors, solve(direction))[0]
        direction /= norm(direction)
        if direction.dot(hessian.dot(direction)) < -0.5 * tolerance:
            return direction
    return None


def _by_lanczos(here: Iterate, hessian: Matrix) -> Vector | None:
    """From a random vector, until the least Ritz value is negative or has settled above that."""
    start = project(here.factors, _random(here))[0]
    if not norm(start) > HALF_PRECISION:  # the null space was only an estimate
        return None
    lanczos = ProjectedLanczos(hessian, here.factors, start)
    for _ in range(_MAX_LANCZOS_STEPS // _LANCZOS_STRIDE):
        has_more = all(lanczos.extend() for _ in range(_LANCZOS_STRIDE))
        diagonal, coupling = np.array(lanczos.diagonal), np.array(lanczos.coupling)
        if not np.isfinite(diagonal + coupling).all():
            return None
        (least,), vector = eigh_tridiagonal(
            diagonal, coupling[:-1], select="i", select_range=(0, 0)
        )
        tolerance = _tolerance(here, np.abs(diagonal).max() + coupling.max())
        if least < -tolerance:
            direction = project(here.factors, lanczos.combine(vector[:, 0].tolist()))[0]
            return direction / norm(direction)
        error = abs(coupling[-1] * vector[-1, 0])  # an eigenvalue is at most this far away
        if not has_more or error < 0.1 * (least + tolerance):
            break
    return None


def _random(here: Iterate) -> Vector:
    return np.random.default_rng(0).standard_normal(len(here.point.x))


def _tolerance(here: Iterate, size: float) -> float:
    """The least negative curvature that counts, for a B with entries of this size.

    A point with a small ‖Zᵀg‖ can be the square root of that away from a degenerate minimiser,
    and B is then out by as much (Nesterov and Polyak, 2006).
    """
    point = here.point
    size = max(size, here.gradient_norm / point.scale)
    slope = here.criticality + size * point.violation / (here.jacobian_norm or math.inf)
    return max(HALF_PRECISION * size, math.sqrt(slope * size / point.scale))


class _AlongEigenvector:
    def __init__(self, here: Iterate, direction: Vector, shift: float) -> None:
        slope = float(direction.dot(here.projected_gradient))
        self._direction = -direction if slope > 0 else direction
        self._slope, self._shift = abs(slope), shift
        point = here.point
        size = abs(point.f) + here.gradient_norm * point.size + shift * point.scale**2
        self._least_fall = _WORTH_TRYING * EPSILON * size

    def select(self, beta: float, radius: float) -> ShiftSolution | None:
        length = min(beta * self._shift, radius, 1e100)
        fall = 0.5 * self._shift * length * length
        if not (self._shift > 0 and fall > self._least_fall):
            return None
        return ShiftSolution(0, self._shift, length, fall + self._slope * length, [], [])

    def following(self, u: ShiftSolution, beta: float) -> ShiftSolution | None:
        return self.select(beta, math.inf)

    def step(self, u: ShiftSolution) -> Vector:
        return u.length * self._direction
