"""The cubic subproblem of the barrier, and the choice of the barrier's weight.

The weight comes from a probe with none (Mehrotra, 1992; Nocedal, Wächter and Waltz, 2009).
"""

import math
from typing import NamedTuple

import numpy as np

from ssarc_bench.solver.barrier.interior import InteriorIterate
from ssarc_bench.solver.barrier.newton import ROUGH, Newton, longest, vertical_step
from ssarc_bench.solver.barrier.run import BarrierRun
from ssarc_bench.solver.cg_lanczos import ShiftSolution
from ssarc_bench.solver.linalg.base import EPSILON, norm
from ssarc_bench.solver.linalg.sparse_kkt import NotConvex
from ssarc_bench.solver.model import Matrix, Vector
from ssarc_bench.solver.state import Interior, Step
from ssarc_bench.solver.step import Subproblem

_TO_BOUNDARY = 0.99  # the share of a distance that a step may take, at least
_LEAST_SIGMA = 1e-2  # its cube is the least weight, over the mean of dz
_LAG = 1e-6  # the least weight, over Res: a smaller one would trap x against the wrong limits
_DAMPING = 1e-8  # of dy, as by Wächter and Biegler (2006); it keeps y finite on dependent rows
_BLOCKED = 0.5  # a Newton step that the limits cut to less is split into v and u
_DRIFT = 1e10  # how far each dz may be from the weight
# Each λ costs a factorisation, so one will do that is this near: u may be this multiple of the
# radius, and the cubic term may lack this share of the curvature along u.
_NEAR_RADIUS, _NEAR_SHIFT = 1.2, 0.3
_FIRST_SHIFT = 1e-4  # against negative curvature, over B's largest entry
_SHIFT_UP, _SHIFT_DOWN = 10.0, 4.0  # from one try to the next, and from the last iterate's
_MAX_SHIFTS, _MAX_HALVINGS = 40, 20
_WHOLE = 0.999  # a share of ‖C‖


class _Vertical(NamedTuple):
    v: Vector | None  # None where the step is Newton's, and is not split
    image: Vector  # Av
    share: float  # of ‖C‖, that it removes


class _Direction(NamedTuple):
    shift: float
    vertical: _Vertical
    weight: float
    weights: Vector | float  # with Mehrotra's correction
    dw: Vector
    dy: Vector
    change: Vector  # of d, over d
    length: float  # that the limits allow
    falls: tuple[float, float]  # of f and of the barrier, at that length
    u_length: float
    stiffness: float  # the curvature of the shifted model along u


class BarrierSubproblem(Subproblem):
    """diag(z/d) calls for a factorisation, so λ is found by a few of those and not on a ladder."""

    has_horizontal = True
    _run: BarrierRun
    here: InteriorIterate

    def __init__(self, run: BarrierRun, here: InteriorIterate, hessian: Matrix | None) -> None:
        self._run, self.here, self._hessian, self._sides = run, here, hessian, run.sides
        run.newton.load(hessian, here.jacobian)
        _, d, y, z = here.interior
        self._products = d * z
        self._mean = float(d.dot(z)) / max(len(d), 1)
        self._tau = max(_TO_BOUNDARY, 1 - self._mean)
        self._diagonal = run.sides.total(z / d)
        self._pull = -here.gradient
        if len(y):
            self._pull = np.concatenate([y @ here.jacobian + self._pull, -y])
        self._radius, self._shift = math.inf, 0.0
        self._known_v: _Vertical | None = None
        self._last: _Direction | None = None

    def set_vertical(self, radius: float) -> None:
        if radius != self._radius:
            self._radius, self._known_v, last = radius, None, self._last
            if last and (last.vertical.v is not None or norm(last.dw[: self._sides.n]) > radius):
                self._last = None

    def select(self, beta: float, radius: float = math.inf) -> ShiftSolution | None:
        run = self._run
        for _ in range(_MAX_SHIFTS):
            shift = self._shift
            try:
                if not (self._last and self._last.shift == shift):
                    self._last = self._direction(shift, beta, radius)
            except NotConvex:
                first = run.shift / _SHIFT_DOWN or _FIRST_SHIFT * max(
                    run.newton.scale, _FIRST_SHIFT
                )
                self._shift = run.shift = max(_SHIFT_UP * shift, first)
                continue
            length, stiffness = self._last.u_length, self._last.stiffness
            if length <= min(_NEAR_RADIUS * radius, beta * (shift + _NEAR_SHIFT * stiffness)):
                reduction = 0.5 * stiffness * length * length
                return ShiftSolution(0, max(shift, 1e-300), length, reduction, [], [])
            if not (math.isfinite(length + stiffness) and beta and radius):
                self._shift = max(_SHIFT_UP * shift, _FIRST_SHIFT)
                continue
            # Along u alone, ‖u‖ = slope/(curvature + λ).
            slope, curvature = length * stiffness, stiffness - shift
            cubic = math.sqrt(0.25 * curvature * curvature + slope / beta) - 0.5 * curvature
            self._shift = max(cubic, slope / radius - curvature, 1.5 * shift, 1e-12)
        return None

    select_if_needed = select

    def step(self, u: ShiftSolution | None, beta: float | None) -> Step:
        here, n, found = self.here, self._sides.n, self._last
        w, d, y, z = here.interior
        if found is None or u is None:
            nan = np.full(n, np.nan)
            return Step(here, None, "step", nan, math.nan, nan, False, None, beta, 0.0, 0.0, nan)
        length, (smooth, barrier), weight = found.length, found.falls, found.weight
        for _ in range(_MAX_HALVINGS):  # the logarithms may rise where their quadratic model fell
            pull = here.point.violation and max(here.multiplier_norm, norm(y + found.dy))
            rounding = 5 * EPSILON * (abs(here.point.f) + weight * len(d))
            if smooth + barrier + 2 * pull * length * here.point.violation >= -rounding:
                break
            smooth, barrier = self._falls(found.dw, found.change, weight, length := length / 2)
        dw, dz = length * found.dw, found.weights / self._products - 1 - found.change
        d, z = d * (1 + length * found.change), z * (1 + longest(dz, self._tau) * dz)
        z = np.minimum(np.maximum(z, weight / _DRIFT / d), _DRIFT * max(weight, self._mean) / d)
        linearized = here.point.c + self._sides.image(here.jacobian, dw) if len(y) else y
        v, dx = found.vertical.v, dw[:n]
        return Step(
            origin=here,
            hessian=self._hessian,
            kind="step" if length == 1 else "cut",
            d=dx,
            length=norm(dx),
            v=np.zeros(n) if v is None else length * v[:n],
            is_full=found.vertical.share > _WHOLE,
            u=u,
            beta=beta,
            objective_reduction=smooth + barrier,
            violation_reduction=here.point.violation - norm(linearized),
            linearized=linearized,
            barrier_reduction=barrier,
            interior=Interior(w + dw, d, y + length * found.dy, z),
            correction=self._correction,
        )

    def _direction(self, shift: float, beta: float, radius: float) -> _Direction:
        here, sides, n, d = self.here, self._sides, self._sides.n, self.here.interior.d
        diagonal, r, violation = self._diagonal, self._pull, here.point.violation
        if shift:
            diagonal = diagonal.copy()
            diagonal[:n] += shift
        damping = _DAMPING * min(1.0, violation + self._mean) / max(1.0, here.gradient_norm)
        self._newton_step = newton = Newton(self._run.newton, sides, diagonal, damping)
        vertical, is_split = _Vertical(None, -here.point.c, 1.0), bool(shift or self._known_v)
        if not (is_split := is_split and violation > 0):
            probe = newton(r, vertical.image, ROUGH)[0]
            reach = longest(change := sides.change(probe) / d)
            if violation:
                length = norm(probe[:n])
                is_split = reach < _BLOCKED or length > min(self._radius, radius)
                is_split = is_split or length * length * length > beta * abs(r.dot(probe))
        if is_split:
            self._known_v = vertical = self._known_v or self._split(newton)
            if shift and vertical.v is not None:  # λ is for u alone
                r = np.concatenate([r[:n] + shift * vertical.v[:n], r[n:]])
            probe = newton(r, vertical.image, ROUGH)[0]
            reach = longest(change := sides.change(probe) / d)

        dual_reach = longest(dual := -1 - change)
        change, dual = reach * change, dual_reach * dual
        # σ is the share of each error that the probe leaves: of dz, of C, and of the model's slope.
        sigma = self._products.dot((1 + change) * (1 + dual)) / (self._mean * len(d) or 1)
        if violation > self._mean:
            sigma = max(sigma, 1 - reach * vertical.share)
        if shift:
            length, stiffness = self._along(probe, vertical, diagonal)
            if length > 1e-6 * norm(probe[:n]):
                sigma = max(sigma, shift / (stiffness + shift))
        weight = float(min(max(sigma, _LEAST_SIGMA), 1.0) ** 3 * self._mean)
        weight = max(weight, _LAG * min(self._mean, here.residual), 1e-300)

        for weights in (weight - self._products * change * dual, weight):
            dw, dy = newton(r + sides.total(sides.sign * weights / d), vertical.image)
            length = longest(change := sides.change(dw) / d, self._tau)
            falls = self._falls(dw, change, weight, length)
            if sum(falls) + 1.5 * here.multiplier_norm * length * vertical.share * violation > 0:
                break  # the correction is kept unless the model then predicts a rise
        along = self._along(dw, vertical, diagonal)
        return _Direction(shift, vertical, weight, weights, dw, dy, change, length, falls, *along)

    def _split(self, newton: Newton) -> _Vertical:
        here, sides, c = self.here, self._sides, self.here.point.c
        v = newton(np.zeros(len(self._pull)), -c, ROUGH)[0]
        fits = longest(sides.change(v) / here.interior.d, self._tau) == 1
        if fits and norm(v[: sides.n]) <= self._radius:
            return _Vertical(v, -c, 1.0)
        try:
            v = vertical_step(self._run.vertical, sides, here, self._tau, self._radius)
        except NotConvex:  # a distance has underflowed
            v = np.zeros(len(v))
        image = sides.image(here.jacobian, v)
        return _Vertical(v, image, max(0.0, 1 - norm(c + image) / here.point.violation))

    def _along(self, dw: Vector, vertical: _Vertical, diagonal: Vector) -> tuple[float, float]:
        """‖u‖, and the curvature of the shifted model along it."""
        u = dw if vertical.v is None else dw - vertical.v
        length = norm(part := u[: self._sides.n])
        if length <= 1e-12 * self.here.point.size:
            return 0.0, 1.0
        curvature = float((diagonal * u).dot(u)) + self._curvature(part)
        return length, max(curvature / length / length, 1e-300)

    def _falls(
        self, dw: Vector, change: Vector, weight: float, length: float
    ) -> tuple[float, float]:
        dx = dw[: self._sides.n]
        rise = float(self.here.gradient.dot(dx)) + 0.5 * length * self._curvature(dx)
        return -length * rise, weight * float(np.add.reduce(np.log1p(length * change)))

    def _curvature(self, dx: Vector) -> float:
        return 0.0 if self._hessian is None else float(dx.dot(self._hessian.dot(dx)))

    def _correction(self, gap: Vector) -> tuple[float, float, Vector]:
        if not len(gap):
            return 0.0, 0.0, gap
        try:
            back = self._newton_step(np.zeros(len(self._pull)), gap, ROUGH)[0]
        except NotConvex:
            return math.inf, 0.0, gap
        return norm(back[: self._sides.n]), float(self.here.interior.y.dot(gap)), gap
