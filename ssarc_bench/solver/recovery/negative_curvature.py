"""The second-order check: from a KKT point, walk to a lower one if the constraints allow it.

A minimum needs ZᵀBZ to be positive semidefinite. The step's Lanczos process cannot tell, as it sees
only the Krylov space of Zᵀg, which at a saddle is empty. And curvature alone tells neither an
inflection nor a flat saddle from a minimum, so directions of no curvature are tried too.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.linalg import eigh_tridiagonal, lapack
from scipy.sparse import csr_array

from ssarc_bench.solver.feasibility import FeasibilityTest
from ssarc_bench.solver.hessian.source import HessianSource
from ssarc_bench.solver.iterate import HALF_PRECISION, Iterate, Point
from ssarc_bench.solver.linalg.base import norm, project
from ssarc_bench.solver.linalg.lazy import formed
from ssarc_bench.solver.model import Matrix, Vector
from ssarc_bench.solver.recovery.walk import Walk
from ssarc_bench.solver.result import Ending, Status, is_lower
from ssarc_bench.solver.run import Run
from ssarc_bench.solver.step.lanczos import ProjectedLanczos

_LANCZOS_STRIDE = 8  # tuned: steps between two looks at the least Ritz value
_MAX_LANCZOS_STEPS = 200  # guard
_MAX_INVERSE_ITERATIONS = 30  # guard
_FLAT = 10.0  # tuned: a curvature, over the least that counts; it is about 4 at an inflection
_MEASURED = 1e-5  # guard: the relative error of a B by differences
_SEEN = 1e-3  # tuned: a curvature, over the least that counts, that is small but not rounding error
_MAX_FLAT = 3  # tuned: eigenvectors that are tried, besides a mix of all


class SecondOrderCheck:
    def __init__(
        self, run: Run, true_hessian: HessianSource, is_feasibility_problem: FeasibilityTest
    ) -> None:
        self._run = run
        self._true_hessian = true_hessian
        self._is_feasibility_problem = is_feasibility_problem

    def past_saddles(self, descend: Callable[[Iterate], Ending], start: Iterate) -> Ending:
        """Descend, and descend again from any lower point that is found beside the end."""
        run = self._run
        ending = descend(start)
        while run.options.second_order and ending.status in (Status.SOLVED, Status.COARSE):
            saddle = ending
            lower = self._lower_point(saddle.iterate)
            beside = lower and saddle.iterate.evaluator.differentiate(lower)
            if not beside:
                break
            if run.steps_left <= 0:
                return Ending(Status.MAX_ITER, saddle.iterate)
            run.progress.arrive("curvature", beside)
            ending = descend(beside)
            if ending.status is not Status.MAX_ITER and not is_lower(ending, saddle):
                return saddle  # lest it circle among saddles
        return ending

    def _lower_point(self, end: Iterate) -> Point | None:
        if self._is_feasibility_problem(end) and len(end.point.c) < len(end.point.x):
            self._is_feasibility_problem.probe(end)
        # Huge multipliers leave nothing of B but their own error.
        if self._is_feasibility_problem(end) or end.is_degenerate:
            return None
        current = end.evaluator.with_jacobian(end)
        if current is None or not current.factors.nullity:
            return None
        hessian = self._true_hessian(current)
        if hessian is None:  # it is zero
            hessian = csr_array((len(current.point.x),) * 2)
        if current.factors.null_basis is None:
            return self._in_large_space(current, hessian)
        return self._by_eigenvectors(current, hessian, current.factors.null_basis)

    def _by_eigenvectors(self, current: Iterate, hessian: Matrix, basis: Matrix) -> Point | None:
        """For a small problem, where ZᵀBZ can be formed."""
        is_exact = self._run.has_exact_hessian
        images = hessian @ basis
        reduced = basis.T.dot(images)
        size = abs(images).max()
        tolerance = max(_least_curvature(current, size), 0.0 if is_exact else _MEASURED * size)
        if lapack.dpotrf(reduced - _FLAT * tolerance * np.eye(len(reduced)))[1] == 0:
            return None  # the usual case, for the price of a Cholesky factorisation

        curvatures, vectors = np.linalg.eigh(reduced)
        modes = basis @ vectors
        if curvatures[0] < -tolerance:
            return self._walk(current).downhill(modes[:, 0], hessian)

        is_flat = curvatures <= _FLAT * tolerance
        if is_exact and curvatures[0] > _SEEN * tolerance:  # only the far side is unknown
            slopes = current.lagrangian_gradient @ modes
            if slopes[is_flat].any():
                ahead = -modes[:, is_flat] @ np.sign(slopes[is_flat])
                return self._walk(current).along_flat(ahead)

        walk = self._walk(current, modes[:, ~is_flat] / np.sqrt(curvatures[~is_flat]))
        return _along_any(walk, modes[:, is_flat])

    def _in_large_space(self, current: Iterate, hessian: Matrix) -> Point | None:
        """Its flat directions are not known, but the last step is mostly along them."""
        run = self._run
        if run.workspace.subspaces.cost(current, hessian, _MAX_LANCZOS_STEPS) < _MAX_LANCZOS_STEPS:
            direction = self._by_inverse_iteration(current, formed(hessian))
        else:
            direction = _by_lanczos(current, hessian)
        if direction is not None:
            return self._walk(current).downhill(direction, hessian)

        if run.goal.tol or run.progress.last_step is None:
            return None
        last_step = run.progress.last_step / current.evaluator.x_factors
        heading = project(current.factors, last_step)[0]
        return self._walk(current).along_flat(heading) if heading.any() else None

    def _by_inverse_iteration(self, current: Iterate, hessian: Matrix) -> Vector | None:
        """A unit vector of negative curvature in the null space, if the inertia shows any."""
        preconditioner = self._run.workspace.preconditioner
        entries = hessian if isinstance(hessian, np.ndarray) else hessian.data
        size = np.abs(entries).max(initial=0.0)
        tolerance = _least_curvature(current, size)
        if size == 0 or preconditioner.is_convex(hessian, current.jacobian, tolerance):
            return None
        solve = preconditioner.solver(hessian, current.jacobian, tolerance)
        direction = _random(current)
        for _ in range(_MAX_INVERSE_ITERATIONS):
            direction = project(current.factors, solve(direction))[0]
            direction /= norm(direction)
            if direction.dot(hessian.dot(direction)) < -0.5 * tolerance:
                return direction
        return None

    def _walk(self, current: Iterate, inverse_root: Matrix = None) -> Walk:
        return Walk(current, inverse_root, goes_far=self._run.ends_by_step_size)


def _along_any(walk: Walk, flat: Matrix) -> Point | None:
    """Both ways along a random mix of the columns, and then along the first few."""
    mix = flat @ np.random.default_rng(0).standard_normal(flat.shape[1])
    directions = [mix, *flat.T[:_MAX_FLAT]] if flat.shape[1] > 1 else flat.T
    for direction in directions:
        if lower := walk.along_flat(direction) or walk.along_flat(-direction):
            return lower
        if walk.is_level:  # along a random mix, and so along all of them
            break
    return None


def _by_lanczos(current: Iterate, hessian: Matrix) -> Vector | None:
    """From a random vector, until the least Ritz value is negative or has settled above that."""
    start = project(current.factors, _random(current))[0]
    if not norm(start) > HALF_PRECISION:  # the null space was only an estimate
        return None
    lanczos = ProjectedLanczos(hessian, current.factors, start)
    for _ in range(_MAX_LANCZOS_STEPS // _LANCZOS_STRIDE):
        has_more = all(lanczos.extend() for _ in range(_LANCZOS_STRIDE))
        diagonal, coupling = np.array(lanczos.diagonal), np.array(lanczos.coupling)
        if not np.isfinite(diagonal + coupling).all():
            return None
        (least,), vector = eigh_tridiagonal(
            diagonal, coupling[:-1], select="i", select_range=(0, 0)
        )
        tolerance = _least_curvature(current, np.abs(diagonal).max() + coupling.max())
        if least < -tolerance:
            direction = project(current.factors, lanczos.combine(vector[:, 0].tolist()))[0]
            return direction / norm(direction)
        error = abs(coupling[-1] * vector[-1, 0])  # an eigenvalue is at most this far away
        if not has_more or error < 0.1 * (least + tolerance):
            break
    return None


def _random(current: Iterate) -> Vector:
    return np.random.default_rng(0).standard_normal(len(current.point.x))


def _least_curvature(current: Iterate, size: float) -> float:
    """The least negative curvature that counts, for a B with entries of this size.

    A point with a small ‖Zᵀg‖ can be the square root of that away from a degenerate minimiser,
    and B is then out by as much (Nesterov and Polyak, 2006).
    """
    point = current.point
    size = max(size, current.gradient_norm / point.scale)
    slope = current.criticality + size * point.violation / (current.jacobian_norm or math.inf)
    return max(HALF_PRECISION * size, math.sqrt(slope * size / point.scale))
