"""The cubic subproblem of the barrier, and the choice of the barrier's weight.

The weight comes from a probe with none (Mehrotra, 1992; Nocedal, Wächter and Waltz, 2009).
"""

import math

import numpy as np

from ssarc_bench.solver.barrier.interior import InteriorIterate
from ssarc_bench.solver.barrier.moves import Direction, Moves, Vertical, stiffness_wanted
from ssarc_bench.solver.barrier.newton import ROUGH, Newton, longest, vertical_step
from ssarc_bench.solver.barrier.run import BarrierRun, LastStep
from ssarc_bench.solver.iterate import Interior, Step
from ssarc_bench.solver.linalg.base import curvature, dot, norm
from ssarc_bench.solver.linalg.sparse_kkt import NotConvex
from ssarc_bench.solver.model import Matrix, Vector
from ssarc_bench.solver.step.composite import LEAST_ALPHA, Subproblem
from ssarc_bench.solver.step.shifted_cg import ShiftSolution

# The share of a distance that a step may take. It takes more only if the probe gets this far, as a
# limit that blocks one step would otherwise block the next.
_TO_BOUNDARY, _LONG_REACH = 0.99, 0.9
_SHORT_REACH = 0.2  # a probe that gets less far says little, as only z has moved
_LEAST_SIGMA = 1e-2  # its cube is the least weight, over the mean of dz
# The least weight, over Res. A smaller one would trap x against the wrong limits, above all while
# a shift holds the steps back.
_LAG, _SHIFTED_LAG = 1e-6, 1e-3
# What the last step promised shows how far the barrier's own minimum is. Above the first figure a
# shifted step keeps the weight. Below the second, the weight falls to the third share at least.
_FAR, _CENTRED, _FALL = 1.0, 0.1, 0.2
_PART_OF_F = 0.01  # of that promise; with less, the barrier only drives x along a level set of f
_DUAL_DAMPING = 1e-14  # of dy; it keeps y finite on dependent rows
# While steps leave this share of ‖C‖, one in so many is split into v and u, if the limits cut it to
# less than half. Newton's steps raise z faster, and split ones cannot be trapped.
_MAX_BLOCKED, _LEFT, _BLOCKED = 10, 0.9, 0.5
# What a solve may leave of C: a share of it, and of its terms, as unpivoted factors lose digits.
_UNMET, _ROUNDING = 0.1, 1e-10
_MOST_GROWTH, _DRIFT = 10.0, 1e10  # of z in one step; and how far each dz may be from the weight
# Each λ costs a factorisation, so one will do that is this near: u may be this multiple of the
# radius, and the cubic term may lack this share of the curvature along u.
_NEAR_RADIUS, _NEAR_SHIFT = 1.2, 0.3
_FIRST_SHIFT = 1e-4  # against negative curvature, over B's largest entry
_SHIFT_UP, _SHIFT_DOWN = 10.0, 4.0  # from one try to the next, and from the last iterate's
_MAX_SHIFTS = 40
# While such shifts keep failing, λ = 0 is not worth a factorisation. An iterate with a failure adds
# the first figure to `concavity`, up to the second. From the third on, the search begins above 0.
_EVIDENCE, _MOST_EVIDENCE, _CONVINCING = 2, 7, 5
_WHOLE = 0.999  # a share of ‖C‖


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
        self._mean = dot(d, z) / max(len(d), 1)
        self._moves = Moves(here, run.sides, hessian)
        self._diagonal = run.sides.total(z / d)
        if hessian is None:  # of the steps that meet the rows, a short one is best
            self._diagonal[: run.sides.n] += self._mean
        self._pull = -here.gradient
        if len(y):
            self._pull = np.concatenate([run.sides.pull(here.jacobian, y) + self._pull, -y])
        self._radius, self._shift, self._longest = math.inf, 0.0, math.inf
        self._before = run.last_step
        self._concavity = max(self._before.concavity - 1, 0)
        if self._before.concavity >= _CONVINCING:
            self._shift = run.shift = run.shift / _SHIFT_DOWN
        self._known_v: Vertical | None = None
        self._last: Direction | None = None

    def set_vertical(self, radius: float) -> None:
        if radius != self._radius:
            self._radius, self._known_v, last = radius, None, self._last
            if last and (last.vertical.v is not None or norm(last.dw[: self._sides.n]) > radius):
                self._last = None

    def select(self, beta: float, radius: float = math.inf) -> ShiftSolution | None:
        run, self._longest = self._run, radius
        for _ in range(_MAX_SHIFTS):
            shift = self._shift
            try:
                if not (self._last and self._last.shift == shift):
                    self._last = self._direction(shift, beta, radius)
            except NotConvex:
                first = _FIRST_SHIFT * max(run.newton.scale, _FIRST_SHIFT)
                self._shift = run.shift = max(_SHIFT_UP * shift, run.shift / _SHIFT_DOWN or first)
                if shift:
                    self._concavity = min(self._before.concavity + _EVIDENCE, _MOST_EVIDENCE)
                continue
            length, stiffness = self._last.u_length, self._last.stiffness
            if length <= min(_NEAR_RADIUS * radius, beta * (shift + _NEAR_SHIFT * stiffness)):
                reduction = 0.5 * stiffness * length * length
                return ShiftSolution(0, shift, length, reduction, [], [])
            if not (math.isfinite(length + stiffness) and beta and radius):
                self._shift = max(_SHIFT_UP * shift, _FIRST_SHIFT)
                continue
            wanted = stiffness_wanted(self._last, beta, radius)
            self._shift = max(shift + wanted - stiffness, 1.5 * shift, 1e-12)
        return None

    select_if_needed = select

    def step(self, u: ShiftSolution | None, beta: float | None) -> Step:
        here, n, found, run = self.here, self._sides.n, self._last, self._run
        (w, d, y, z), violation = here.interior, here.point.violation
        if found is None or u is None:
            nan = np.full(n, np.nan)
            return Step(here, None, "step", nan, math.nan, nan, False, None, beta, 0.0, 0.0, nan)
        move, weight = self._moves.best(found, beta or math.inf, self._longest), found.weight
        left = norm(move.linearized)
        gain = abs(move.smooth + move.barrier)
        if here.gradient_norm:
            gain = min(gain, abs(move.smooth) / _PART_OF_F)
        least = min(violation, self._before.least_violation)  # long steps would keep renewing it
        promise = gain / (move.share or 1) + here.multiplier_norm * least
        promise = promise / total if (total := len(d) * weight) else math.inf
        blocked = (self._before.blocked + 1) * (left > _LEFT * violation)
        run.last_step = LastStep(weight, promise, blocked, least, self._concavity)
        d = d * (1 + move.change)
        growth = found.weights / self._products - np.maximum(found.change, -_MOST_GROWTH)
        z = z * np.maximum(growth, 1 - found.tau)
        z = np.minimum(np.maximum(z, weight / _DRIFT / d), _DRIFT * max(weight, self._mean) / d)
        v, dx, share = found.vertical.v, move.dw[:n], move.share
        if violation > self._mean:  # dy is the price of meeting the rows, which a bent step may not
            share = min(share, max(found.cut.share, 1 - left / violation))
        there = Interior(w + move.dw, d, y + share * found.dy, z)
        planned = there.w[n:].copy()  # the slacks, which may yet follow their rows
        return Step(
            origin=here,
            hessian=self._hessian,
            kind="step" if found.cut.share == 1 else "cut",
            d=dx,
            length=norm(dx),
            v=np.zeros(n) if v is None else move.share * v[:n],
            is_full=found.vertical.share > _WHOLE,
            u=u,
            beta=beta,
            objective_reduction=move.smooth + move.barrier,
            violation_reduction=violation - left,
            linearized=move.linearized,
            barrier_reduction=move.barrier,
            interior=there,
            correction=lambda gap: self._correction(gap, there.w[n:] - planned),
        )

    def _direction(self, shift: float, beta: float, radius: float) -> Direction:
        here, sides, n, d = self.here, self._sides, self._sides.n, self.here.interior.d
        diagonal, r, violation = self._diagonal, self._pull, here.point.violation
        if shift:
            diagonal = diagonal.copy()
            diagonal[:n] += shift
        damping = _DUAL_DAMPING * min(1.0, violation + self._mean) / max(1.0, here.gradient_norm)
        self._newton_step = newton = Newton(self._run.newton, sides, diagonal, damping)
        vertical, is_split = Vertical(None, -here.point.c, 1.0), bool(shift or self._known_v)
        if not (is_split := is_split and violation > 0):
            probe = newton(r, vertical.image, ROUGH)[0]
            reach = longest(change := sides.change(probe) / d)
            is_split = violation > 0 and (
                (reach < _BLOCKED and self._before.blocked % _MAX_BLOCKED == _MAX_BLOCKED - 1)
                or (length := norm(probe[:n])) > min(self._radius, radius)
                or length * length * length > beta * abs(dot(r, probe))
                or not self._meets_rows(probe)
            )
        if is_split:
            self._known_v = vertical = self._known_v or self._split(newton)
            if shift and vertical.v is not None:  # λ is for u alone
                r = np.concatenate([r[:n] + shift * vertical.v[:n], r[n:]])
            probe = newton(r, vertical.image, ROUGH)[0]
            reach = longest(change := sides.change(probe) / d)

        tau = max(_TO_BOUNDARY, (reach > _LONG_REACH) * (1 - self._mean))
        dual = -1 - change
        change, dual = reach * change, longest(dual) * dual
        # σ is the share of each error that the probe leaves: of dz, of C, and of the slope.
        sigma = dot(self._products, (1 + change) * (1 + dual)) / (self._mean * len(d) or 1)
        sigma = max(sigma, 1 - reach / _SHORT_REACH)
        if violation > self._mean:
            sigma = max(sigma, 1 - reach * vertical.share)
        if shift:
            length, stiffness = self._along(probe, vertical, diagonal)
            if length > 1e-6 * norm(probe[:n]):
                sigma = max(sigma, shift / (stiffness + shift))
        weight = self._weight(sigma, bool(shift))

        for weights in (weight - self._products * change * dual, weight):
            dw, dy = newton(r + sides.total(sides.sign * weights / d), vertical.image)
            length = longest(change := sides.change(dw) / d, tau)
            cut = self._moves.by(length * dw, length, weight, vertical.image)
            gain = 1.5 * here.multiplier_norm * length * vertical.share * violation
            if cut.smooth + cut.barrier + gain > 0:
                break  # the correction is kept unless the model then predicts a rise
        along = self._along(dw, vertical, diagonal)
        return Direction(shift, vertical, weight, weights, dw, dy, change, tau, cut, *along)

    def _weight(self, sigma: float, is_shifted: bool) -> float:
        last, promise = self._before.weight, self._before.promise
        least = min(self._mean, (_SHIFTED_LAG if is_shifted else _LAG) * self.here.residual)
        least *= self._hessian is not None  # with no f, Res is no measure for it
        weight = max(min(max(sigma, _LEAST_SIGMA), 1.0) ** 3 * self._mean, least or 1e-300)
        if promise < _CENTRED:
            return min(weight, _FALL * last)
        return max(weight, last) if is_shifted and promise > _FAR else weight

    def _split(self, newton: Newton) -> Vertical:
        here, sides, c = self.here, self._sides, self.here.point.c
        v, tau = newton(np.zeros(len(self._pull)), -c, ROUGH)[0], max(_TO_BOUNDARY, 1 - self._mean)
        fits = longest(sides.change(v) / here.interior.d, tau) == 1
        alpha = min(1.0, self._radius / (norm(v[: sides.n]) or 1e-300))
        if fits and alpha >= LEAST_ALPHA and self._meets_rows(v):
            return Vertical(alpha * v, -alpha * c, alpha)
        try:
            v = vertical_step(self._run.vertical, sides, here, tau, self._radius)
        except NotConvex:  # a distance has underflowed
            v = np.zeros(len(v))
        image = sides.image(here.jacobian, v)
        return Vertical(v, image, max(0.0, 1 - norm(c + image) / here.point.violation))

    def _meets_rows(self, dw: Vector) -> bool:
        """Inconsistent rows have no Newton step, although their damping gives one."""
        here, point = self.here, self.here.point
        rounding = _ROUNDING * here.jacobian_norm * (point.size + norm(dw))
        left = norm(point.c + self._sides.image(here.jacobian, dw))
        return left <= _UNMET * point.violation + rounding

    def _along(self, dw: Vector, vertical: Vertical, diagonal: Vector) -> tuple[float, float]:
        """‖u‖, and the curvature of the shifted model along it."""
        u = dw if vertical.v is None else dw - vertical.v
        length = norm(part := u[: self._sides.n])
        if length <= 1e-12 * self.here.point.size:
            return 0.0, 1.0
        shifted = dot(diagonal * u, u) + curvature(self._hessian, part)
        return length, max(shifted / length / length, 1e-300)

    def _correction(self, gap: Vector, followed: Vector) -> tuple[float, float, Vector]:
        """Rows that curve away from their limits make up for those that cross theirs."""
        if not len(gap):
            return 0.0, 0.0, gap
        whole = gap - followed
        try:
            back = self._newton_step(np.zeros(len(self._pull)), whole, ROUGH)[0]
        except NotConvex:
            return math.inf, 0.0, gap
        return norm(back[: self._sides.n]), dot(self.here.interior.y, whole), gap
