"""Whether a point is a minimum, by measuring what a small Res and a learnt B only suggest.

The model's units are the lengths over which it is smooth, and the rows of its J have length 1.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg

from ssarc_bench.scipy_api.model import as_dense
from ssarc_bench.scipy_api.rounds.survey import Mask, Rows
from ssarc_bench.solver.curvature import by_differences
from ssarc_bench.solver.linalg.base import EPSILON, norm
from ssarc_bench.solver.model import Matrix, Vector
from ssarc_bench.solver.run import Run
from ssarc_bench.solver.state import Iterate, project

_MAX_DENSE = 300  # variables, for a J that is not an array already
MAX_NULLITY = 100  # beyond it, B is measured only in a Krylov space
_KRYLOV_SIZE = 12
_MAX_RELAXED = 10  # directions, each of which costs two calls at every point of a walk
MARGIN = 3.0  # over an estimate of error, before a quantity counts as real
_NEARLY_DEPENDENT = 1e-2  # the least singular value of J
_LARGE_MULTIPLIERS = 1e3  # ‖s‖ over ‖g‖


class Dependence(NamedTuple):
    dropped: Rows  # rows that the others span
    involved: Rows  # those, and the rows that span them


def dependence(run: Run, here: Iterate, noise: Vector) -> Dependence | None:
    """Which equations are dependent on the feasible set, if f depends on x at all.

    Just off that set they look independent, and huge multipliers make any point look optimal. So a
    row counts only if it differs from the others by more than J changes over that distance.
    """
    jacobian, x = here.jacobian, here.point.x
    if not (len(here.point.c) and here.gradient_norm):
        return None
    if is_dense := _is_dense(here):
        jacobian = as_dense(jacobian)
        if len(jacobian) <= len(x) and linalg.svdvals(jacobian)[-1] > _NEARLY_DEPENDENT:
            return None
    elif here.multiplier_norm <= _LARGE_MULTIPLIERS * here.gradient_norm:
        return None
    direction = np.random.default_rng(0).standard_normal(len(x))
    distance = max(here.point.violation, norm(noise), 1e-10)
    nearby = run.model.jacobian(x + distance * direction)
    if not is_dense:
        change = nearby.T @ here.multipliers - jacobian.T @ here.multipliers
        if not norm(change) > 0.1 * here.gradient_norm:
            return None
        involved = np.flatnonzero(abs(here.multipliers) > 1e-3 * abs(here.multipliers).max())
        return Dependence(involved[-1:], involved)
    doubts = 10 * np.nan_to_num(np.linalg.norm(as_dense(nearby) - jacobian, axis=1)) + 1e-12
    triangle, order = linalg.qr((jacobian / doubts[:, None]).T, mode="r", pivoting=True)
    rank = int(np.count_nonzero(abs(triangle.diagonal()) > 1))
    if rank == len(jacobian):
        return None
    kept, dropped = order[:rank], order[rank:]
    weights = np.linalg.lstsq(jacobian[kept].T, jacobian[dropped].T)[0]
    return Dependence(dropped, np.union1d(dropped, kept[abs(weights).max(axis=1) > 1e-3]))


def _is_dense(here: Iterate) -> bool:
    n = len(here.point.x)
    return n <= _MAX_DENSE or (isinstance(here.jacobian, np.ndarray) and n <= 3 * _MAX_DENSE)


@dataclass
class Modes:
    """Directions in the null space that B does not couple."""

    directions: Matrix  # as columns
    curvatures: Vector
    errors: Vector
    is_smooth: bool = True
    is_whole: bool = True  # they span the null space

    @property
    def is_firm(self) -> Mask:
        return self.curvatures > MARGIN * self.errors


class Scrutiny:
    def __init__(
        self, run: Run, here: Iterate, noise: Vector, slope_error: Vector, by_values: bool
    ) -> None:
        """`noise` is that of f and then of c; `slope_error` is that of g − Jᵀs."""
        self._run, self._here, self._by_values = run, here, by_values
        self._noise_of_c, self._slope_error = noise[1:], slope_error
        self.noise = float(noise[0] + norm(here.multipliers * noise[1:])) + 1e-300  # of L
        c = here.point.c
        self.vertical = here.factors.min_norm(-c * (abs(c) > MARGIN * noise[1:]))

    @cached_property
    def modes(self) -> Modes:
        here = self._here
        if here.factors.nullity <= MAX_NULLITY and _is_dense(here):
            basis = _null_basis(as_dense(here.jacobian), here.factors.nullity)
            if not basis.shape[1]:
                return Modes(basis, np.zeros(0), np.zeros(0))
            if self._by_values:
                return self._modes_by_values(basis)
            products = np.column_stack([self._hessian @ column for column in basis.T])
            return self._modes_by_products(basis, products)
        return replace(self._modes_by_products(*self._krylov_space()), is_whole=False)

    def newton_step(self) -> tuple[Vector, float]:
        """The part of it that errors cannot explain, and the fall in f that it predicts."""
        modes = self.modes
        slopes = self._here.projected_gradient @ modes.directions
        real = np.sign(slopes) * np.maximum(abs(slopes) - MARGIN * self._slope_errors, 0.0)
        lengths = -real / (abs(modes.curvatures) + modes.errors + 1e-300)
        return self.vertical + modes.directions @ lengths, -0.5 * float(slopes @ lengths)

    def uncertainty(self, *, with_flat: bool) -> Vector:
        """How far errors may have moved each variable. Where f is flat that is a lower bound."""
        modes = self.modes
        lengths = MARGIN * self._slope_errors / (abs(modes.curvatures) + modes.errors + 1e-300)
        lengths = np.where(modes.is_firm | with_flat, lengths, 0.0)
        signs = np.random.default_rng(0).choice([-1.0, 1.0], len(self._noise_of_c))
        across = MARGIN * abs(self._here.factors.min_norm(signs * self._noise_of_c))
        at_singular_root = 10 * math.sqrt(norm(self._noise_of_c))
        return np.sqrt(modes.directions**2 @ lengths**2) + np.minimum(across, at_singular_root)

    def is_clearly_convex(self, least: float) -> bool:
        """Only an exact Hessian can show it."""
        modes = self.modes
        return self._run.has_exact_hessian and all(modes.is_firm & (modes.curvatures > least))

    def hessian(self) -> Matrix:
        """B as measured, made positive, for the next steps to start from."""
        modes = self.modes
        inverse = np.linalg.pinv(modes.directions)
        return inverse.T * (abs(modes.curvatures) + modes.errors) @ inverse

    def walk(self, scales: Vector, worth: float) -> tuple[Vector | None, Vector]:
        """A lower point along the directions of least curvature, and how far they are level.

        Curvature alone tells neither an inflection nor a higher-order saddle from a minimum.
        `scales` are changes of x that are large, and beyond them only a fall of `worth` counts.
        """
        modes, level = self.modes, np.zeros(len(scales))
        if not len(modes.curvatures):
            return None, level
        directions, soft = [modes.directions[:, 0]], modes.directions[:, ~modes.is_firm]
        if soft.shape[1] > 1:
            mixes = np.random.default_rng(0).standard_normal((3, soft.shape[1]))
            directions += [*soft.T[1:6], *(mixes @ soft.T)]
        for number, direction in enumerate(directions):
            unit = abs(direction / scales).max()
            for way in (direction / unit, -direction / unit):
                first = 1e-7 if soft.size else 1e-3
                lower, reach = self._follow(way, first, worth, bends=soft.size > 0 and number < 2)
                if lower is not None:
                    return lower, level
                if soft.size:
                    level = np.maximum(level, reach * abs(way))
        return None, level

    @cached_property
    def _slope_errors(self) -> Vector:
        return np.sqrt(self._slope_error**2 @ self.modes.directions**2)

    @cached_property
    def _hessian(self) -> Matrix:
        run, here = self._run, self._here
        if run.has_exact_hessian:
            return run.hessian(here.point.x, here.multipliers)
        return by_differences(run, here, here.multipliers)

    def _krylov_space(self) -> tuple[Matrix, Matrix]:
        here, vector = self._here, self._here.projected_gradient
        basis = products = np.zeros((0, len(vector)))
        while len(basis) < _KRYLOV_SIZE and (length := norm(vector)) > 0:
            for _ in range(2):
                vector = vector - (basis @ vector) @ basis
            vector = project(here.factors, vector)[0]
            if not norm(vector) > 1e-6 * length:
                break
            basis = np.vstack([basis, vector / norm(vector)])
            vector = self._hessian @ basis[-1]
            products = np.vstack([products, vector])
        return basis.T, products.T

    def _modes_by_products(self, basis: Matrix, products: Matrix) -> Modes:
        run, products = self._run, np.nan_to_num(products)
        reduced = basis.T @ products
        precision = 100 * run.model.precision
        if not run.has_exact_hessian:
            precision = math.sqrt(run.model.precision)
        sizes = np.linalg.norm(products, axis=0) + self._here.gradient_norm
        errors = precision * sizes + np.linalg.norm(reduced - reduced.T, axis=0)
        return _decoupled(basis, (reduced + reduced.T) / 2, errors)

    def _modes_by_values(self, basis: Matrix) -> Modes:
        """Second differences of the Lagrangian, which cost far less than differences of g."""
        steps, bends, errors, smooth = map(
            np.array, zip(*map(self._sized_bend, basis.T), strict=True)
        )
        basis, reduced = basis * steps, np.diag(bends)
        for i, j in zip(*np.triu_indices(len(steps), 1), strict=True):
            # At half the length, a sum of two steps is inside the domain if they are.
            both = 4 * self._bend((basis[:, i] + basis[:, j]) / 2)
            reduced[i, j] = reduced[j, i] = np.nan_to_num(both - bends[i] - bends[j]) / 2
        errors = errors + 8 * self.noise * math.sqrt(len(steps))
        modes = _decoupled(basis, reduced, errors)
        modes.is_smooth = bool(smooth.all())
        return modes

    def _sized_bend(self, direction: Vector) -> tuple[float, float, float, bool]:
        """A step whose second difference stands out from the noise, and is that of a parabola.

        With the step come that difference, its error, and whether there is no kink.
        """
        step = 1e-3
        bend = self._bend(step * direction)
        while abs(bend) < 1e5 * self.noise and step < 0.1:
            step, bend = 4 * step, self._bend(4 * step * direction)
        for _ in range(8):
            near = self._bend(step / 4 * direction)
            error = abs(bend - 16 * near)
            if error <= 0.1 * abs(bend) + 100 * self.noise:
                return step, bend, max(error - 64 * self.noise, 0.0), True
            is_kink = not abs(bend) >= 8 * abs(near)  # or the edge of the domain
            step, bend = step / 4, near
        return step, np.nan_to_num(bend), abs(np.nan_to_num(bend)), not is_kink

    def _bend(self, step: Vector) -> float:
        x = self._here.point.x
        return self._rise(x + step) + self._rise(x - step)

    def _rise(self, x: Vector) -> float:
        """Of the Lagrangian."""
        here, model = self._here, self._run.model
        rise: float = model.objective(x) - here.point.f
        if here.multipliers.any():
            rise -= float(here.multipliers @ (model.constraints(x) - here.point.c))
        return float(rise)

    def _follow(
        self, way: Vector, length: float, worth: float, *, bends: bool
    ) -> tuple[Vector | None, float]:
        """Along the constraints until f rises: the lowest point, if any, and the level length."""
        slope = min(float(self._here.projected_gradient @ way), 0.0)
        doubt = norm(self._slope_error * way)
        lowest, least, level = None, 0.0, 0.0
        while length < (2 if lowest is not None else 1e18):
            x = self._restored(self._here.point.x + length * way, length * norm(way))
            rise = math.nan if x is None else self._rise(x)
            noise = 10 * self.noise * max(1.0, length)
            if bends and x is not None and rise > least + noise and length < 2:
                x = self._restored(self._relaxed(x, rise), length * norm(way))
                rise = math.nan if x is None else self._rise(x)
            if not rise <= least + noise:
                break
            # A convex function can fall, too, but by no more than its slope says.
            margin = worth if length > 2 else 2 * doubt * length
            if rise < min(2 * slope * length - noise - margin, least):
                lowest, least = x, rise
            level, length = length, length * (4 if length < 1 else 10)
        return lowest, level

    def _relaxed(self, x: Vector, rise: float) -> Vector:
        """Down the firm directions to the floor of the valley, which may curve."""
        modes, moved = self.modes, x.copy()
        firm = np.flatnonzero(modes.is_firm)
        for index in firm if len(firm) <= _MAX_RELAXED else ():
            curvature = modes.curvatures[index]
            step = math.sqrt(abs(rise) / curvature)
            probe = step * modes.directions[:, index]
            slope = (self._rise(x + probe) - self._rise(x - probe)) / (2 * step)
            moved -= np.nan_to_num(slope / curvature) * modes.directions[:, index]
        return moved

    def _restored(self, x: Vector, distance: float) -> Vector | None:
        """Back at the values that c has here, by Newton steps with the J of here."""
        here, last = self._here, math.inf
        for _ in range(12):
            gap = here.point.c - self._run.model.constraints(x)
            size = norm(gap)
            if size <= 1e-6 * min(distance**2, 1.0) + norm(self._noise_of_c) + 10 * EPSILON * norm(
                x
            ):
                return x
            if not size < 0.7 * last:
                break
            x, last = x + here.factors.min_norm(gap), size
        return None


def _null_basis(jacobian: Matrix, nullity: int) -> Matrix:
    """By elimination: each column moves one variable, and those that the equations lean on most.

    An orthogonal basis would mix a variable that hardly matters with ones that drown it.
    """
    n = jacobian.shape[1]
    basis, rank = np.eye(n), n - nullity
    if not rank:
        return basis
    triangle, order = linalg.qr(jacobian, mode="r", pivoting=True)
    basis = basis[:, order[rank:]]
    basis[order[:rank]] = -np.linalg.lstsq(triangle[:rank, :rank], triangle[:rank, rank:])[0]
    return basis / np.linalg.norm(basis, axis=0)


def _decoupled(basis: Matrix, reduced: Matrix, errors: Vector) -> Modes:
    curvatures, vectors = np.linalg.eigh(reduced)
    rounding = 10 * EPSILON * abs(curvatures).max(initial=0.0)
    return Modes(basis @ vectors, curvatures, errors @ vectors**2 + rounding)
