"""From a first-order point, walk to a lower one where the constraints allow it.

CG-Lanczos sees only the Krylov space of g^Z, which at a saddle is empty. And curvature alone tells
neither an inflection nor a flat saddle from a minimum, so flat directions are tried too.
"""

import math

import numpy as np
from scipy.linalg import eigh_tridiagonal, lapack
from scipy.sparse import csr_array

from ssarc_bench.solver.curvature import true_hessian
from ssarc_bench.solver.iterate import HALF_PRECISION, Iterate, Point
from ssarc_bench.solver.linalg.base import EPSILON, norm, project
from ssarc_bench.solver.linalg.lazy import formed
from ssarc_bench.solver.model import Matrix, Vector
from ssarc_bench.solver.run import Run
from ssarc_bench.solver.step.lanczos import ProjectedLanczos
from ssarc_bench.solver.uncertainty import value_errors

_LANCZOS_STRIDE, _MAX_LANCZOS_STEPS = 8, 200  # steps between two looks at the least Ritz value
_MAX_INVERSE_ITERATIONS = 30
_FLAT = 10.0  # a curvature, over the least that counts; it is about 4 at an inflection
_MEASURED = 1e-5  # the relative error of a B by differences
_SEEN = 1e-3  # a curvature, over the least that counts, that is small but is not rounding error
_MAX_FLAT = 3  # eigenvectors that are tried, besides a mix of all
# Lengths, over each variable's size. A flat walk goes on to the next only while f is level.
_FLAT_LENGTHS, _SHORTER, _LONGER = (1e-2, 1.0, 1e6), 0.1, 4.0
_REAL_FALL = 30.0  # over its error
_MAX_CORRECTIONS = 4  # back to the constraints


def lower_point(run: Run, end: Iterate) -> Point | None:
    if run.is_system(end) and len(end.point.c) < len(end.point.x):
        # The steps may have missed every variable that f depends on. A large constant in f
        # would hide that from its value, but not from its gradient.
        nearby = end.point.x + _FLAT_LENGTHS[0] * run.sizes(end) * _random(end)
        run.is_f_constant = not run.lagrangian_gradient(nearby, 0 * end.point.c).any()
    # Huge multipliers leave nothing of B but their own error.
    if run.is_system(end) or end.is_degenerate:
        return None
    here = run.with_jacobian(end)
    if here is None or not here.factors.nullity:
        return None
    if (hessian := true_hessian(run, here)) is None:  # it is zero
        hessian = csr_array((len(here.point.x),) * 2)
    if (basis := here.factors.null_basis) is None:
        direction = _negative_curvature(run, here, hessian)
        if direction is not None:
            return _Walk(run, here).downhill(direction, hessian)
        return _past_an_inflection(run, here)
    images = hessian @ basis
    reduced, size = basis.T.dot(images), abs(images).max()
    tolerance = max(_tolerance(here, size), 0.0 if run.has_exact_hessian else _MEASURED * size)
    if lapack.dpotrf(reduced - _FLAT * tolerance * np.eye(len(reduced)))[1] == 0:
        return None  # the usual case, for the price of a Cholesky
    curvatures, vectors = np.linalg.eigh(reduced)
    modes, is_flat = basis @ vectors, curvatures <= _FLAT * tolerance
    if curvatures[0] < -tolerance:
        return _Walk(run, here).downhill(modes[:, 0], hessian)
    if run.has_exact_hessian and curvatures[0] > _SEEN * tolerance:  # only the far side is unknown
        slopes = here.projected_gradient @ modes
        if slopes[is_flat].any():
            ahead = -modes[:, is_flat] @ np.sign(slopes[is_flat])
            return _Walk(run, here).along_flat(ahead)
    walk = _Walk(run, here, modes[:, ~is_flat] / np.sqrt(curvatures[~is_flat]))
    flat = modes[:, is_flat]
    mix = flat @ np.random.default_rng(0).standard_normal(flat.shape[1])
    for direction in [mix, *flat.T[:_MAX_FLAT]] if flat.shape[1] > 1 else flat.T:
        if lower := walk.along_flat(direction) or walk.along_flat(-direction):
            return lower
        if walk.is_level:  # both ways along a random mix, and so along all of them
            break
    return None


def _past_an_inflection(run: Run, here: Iterate) -> Point | None:
    """A large problem's flat directions are not known. But the last step is mostly along them."""
    if run.goal.tol or run.heading is None:
        return None
    heading = project(here.factors, run.heading / (here.units.x if here.units else 1.0))[0]
    return _Walk(run, here).along_flat(heading) if heading.any() else None


class _Walk:
    """Compares values of the Lagrangian, at points where c is as it is here."""

    def __init__(self, run: Run, here: Iterate, firm: Matrix = None) -> None:
        """`firm` is an F with FFᵀ = B⁻¹ across the walk, which keeps it to the valley's floor."""
        self._run, self._here, self._firm = run, here, firm
        self._sizes, self.is_level = run.sizes(here), True
        self._noise = _REAL_FALL * value_errors(run, here)[0]
        self._slope_error = here.doubt.slope_error(here.multipliers) if here.doubt else 0.0

    def downhill(self, direction: Vector, hessian: Matrix) -> Point | None:
        """Along negative curvature, with ever shorter steps until the fall shows."""
        step = direction / abs(direction / self._sizes).max()
        step *= -1 if step.dot(self._here.projected_gradient) > 0 else 1
        fall = -0.5 * float(step.dot(hessian @ step))
        least = max(self._noise, EPSILON * EPSILON * fall)
        while fall > least:
            point, rise = self._probe(step, fall)
            if rise < -max(self._noise, _SHORTER * fall):
                return point
            step, fall = _SHORTER * step, _SHORTER**2 * fall
        return None

    def along_flat(self, direction: Vector) -> Point | None:
        here = self._here
        for length in _FLAT_LENGTHS:
            step = length * direction / abs(direction / self._sizes).max()
            # A convex function can fall too, but by no more than its slope says.
            slope = abs(step.dot(here.projected_gradient)) + norm(self._slope_error * step)
            noise = self._noise * max(1.0, length) ** 2 + 2 * slope
            point, rise = self._probe(step, 0.0)
            self.is_level &= abs(rise) <= noise
            if rise > noise and self._firm is not None and self._firm.size and length < 1:
                point, rise = self._relaxed(point, rise)
            if rise < -noise:
                while (length := _LONGER * length) <= 1:
                    further, lower = self._probe(step := _LONGER * step, -rise)
                    if not lower < rise:
                        break
                    point, rise = further, lower
                return point
            if not rise <= self._noise * max(1.0, length) ** 2 or not self._run.stops_by_step:
                break
        return None

    def _probe(self, step: Vector, expected: float) -> tuple[Point, float]:
        """The point, and the rise. It is corrected until that leaves its sign in no doubt."""
        here, point = self._here, self._run.evaluate(self._here.point.x + step)
        rise, last = self._rise(point), norm(step)
        for _ in range(_MAX_CORRECTIONS):
            if not point.is_finite:
                break
            back = here.factors.min_norm(here.point.c - point.c)
            is_borne_out = abs(rise + expected) < 0.5 * expected and norm(back) < norm(step)
            if is_borne_out or norm(back) <= HALF_PRECISION * norm(step):
                return point, rise
            if not norm(back) < last:
                break
            point, earlier, last = self._run.evaluate(point.x + back), rise, norm(back)
            if abs((rise := self._rise(point)) - earlier) <= 0.5 * abs(rise) + self._noise:
                return point, rise
        return point, math.nan

    def _relaxed(self, point: Point, rise: float) -> tuple[Point, float]:
        here, firm = self._here, self._firm
        slopes = self._run.lagrangian_gradient(point.x, here.multipliers) @ firm
        if not slopes.dot(slopes) > rise:  # the floor would not even halve it
            return point, rise
        return self._probe(point.x - here.point.x - firm @ slopes, 0.0)

    def _rise(self, point: Point) -> float:
        here = self._here
        return point.f - here.point.f - float(here.multipliers.dot(point.c - here.point.c))


def _negative_curvature(run: Run, here: Iterate, hessian: Matrix) -> Vector | None:
    """A unit vector in the null space of a large J."""
    if not run.subspaces.cost(here, hessian, _MAX_LANCZOS_STEPS) < _MAX_LANCZOS_STEPS:
        return _by_lanczos(here, hessian)
    hessian = formed(hessian)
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
