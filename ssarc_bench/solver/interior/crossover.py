"""The crossover: Newton steps on the active set, which end exactly on the bounds.

A barrier only approaches its bounds, and gains a fixed number of digits at each step. So near a
solution the bounds with z > δ are held, the others are ignored, and Newton's equations are solved
with no barrier. A bound whose multiplier or distance comes out negative changes sides, as in the
primal-dual active-set method of Hintermüller, Ito and Kunisch (2002).
"""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from ssarc_bench.solver.interior.formulation import (
    BarrierProblem,
    History,
    InteriorIterate,
    PrimalDual,
)
from ssarc_bench.solver.interior.multipliers import MultiplierEstimates
from ssarc_bench.solver.interior.primal_dual_system import HELD, PrimalDualSystem
from ssarc_bench.solver.iterate import HALF_PRECISION, Iterate
from ssarc_bench.solver.linalg.base import norm, times
from ssarc_bench.solver.linalg.kkt import KKT
from ssarc_bench.solver.linalg.sparse_kkt import Care, NotConvex
from ssarc_bench.solver.model import Mask, Matrix, Vector
from ssarc_bench.solver.result import Ending, Status
from ssarc_bench.solver.run import Run

_FIRST_TRY = 1.0  # tuned: the scaled Res below which a crossover is first tried
_AGAIN = 0.1  # tuned: the fall in Res before the next try
# Tuned: the same after each try that took no evaluation, but has cost factorisations.
_AGAIN_IF_FREE = (0.5, 0.15, 0.05, 0.01)
_MAX_STEPS = 3  # tuned: in one try
_GAIN = 0.1  # tuned: the fall in Res, for a step to be followed by another
_MAX_EXCHANGES = 3  # tuned: in one step; each costs a factorisation
_FEW = 10  # tuned: bounds that may always change sides
_EXCHANGED = 0.03  # tuned: and the share of the active ones that may, in the first exchange
_NARROWING = 3  # tuned: each later exchange must move so many times fewer
_WRONG = 1e-3  # tuned: wrong signs, over Res, that do not matter
_UNMET = 1e-2  # tuned: likewise for the linearised constraints
# Tuned: a wrong active set has no solution however it is factorised, but a degenerate one needs
# pivoting. So that is allowed after this many tries that found no step.
_MISSES_BEFORE_PIVOTING = 2


class Convergence(Protocol):
    def __call__(self, current: Iterate, on_active_set: bool = False) -> bool:
        """Whether the descent may end at this iterate."""


class _NewtonStep(NamedTuple):
    end: InteriorIterate
    active: Mask
    is_convex: bool  # it has shown that B is, along the active set


class Crossover:
    """For one descent. A try that fails leaves the barrier where it was."""

    def __init__(
        self,
        run: Run,
        problem: BarrierProblem,
        hessian: Callable[[Iterate], Matrix | None],
        kkt: KKT,
        estimates: MultiplierEstimates,
        has_converged: Convergence,
    ) -> None:
        self._run = run
        self._problem = problem
        self._hessian = hessian
        self._kkt = kkt
        self._estimates = estimates
        self._has_converged = has_converged
        self._threshold = _FIRST_TRY
        self._misses = 0  # tries that found no step

    def __call__(self, start: InteriorIterate) -> Ending | None:
        """The solution, if there is one in reach."""
        run, tol = self._run, self._run.options.tol
        _, distances, y, z = start.primal_dual
        has_converged = self._has_converged(start)
        is_near = start.unscaled.violation <= tol and norm(distances * z) <= tol
        if len(y) and is_near and not has_converged:
            refitted = self._estimates.of_least_residual(start)
            if self._has_converged(refitted):
                start, has_converged = refitted, True
        if not (has_converged or (start.residual < self._threshold and run.progress.iterations)):
            return None

        active = z > distances
        if has_converged and not active.any():
            return Ending(Status.SOLVED, start)
        steps = self._newton_steps(start, active)
        if steps and self._has_converged(steps[-1].end, on_active_set=True):  # noqa: SIM102
            if has_converged or not _has_risen(start, steps[-1].end, tol):
                return self._arrive([step.end for step in steps], steps[-1].is_convex)
        if has_converged:
            return self._moved_onto_bounds(start)
        self._wait(start, has_found_step=bool(steps))
        return None

    def _newton_steps(self, start: InteriorIterate, active: Mask) -> list[_NewtonStep]:
        """Until one converges, or they cease to gain fast."""
        steps: list[_NewtonStep] = []
        current = start
        while len(steps) < min(_MAX_STEPS, self._run.steps_left):
            if not (step := self._newton_step(current, active)):
                break
            steps.append(step)
            if self._has_converged(step.end, on_active_set=True):
                break
            if not step.end.residual < _GAIN * current.residual:
                break
            current, active = step.end, step.active
        return steps

    def _moved_onto_bounds(self, solution: InteriorIterate) -> Ending:
        """Degenerate bounds have no Newton step, so x just moves onto the clearly active ones."""
        w, distances, y, z = solution.primal_dual
        end = self._on_bounds(w, y, z, z * HALF_PRECISION**0.5 > distances)
        if end and self._has_converged(end, on_active_set=True) and self._run.steps_left > 0:
            return self._arrive([end], is_convex=False)
        return Ending(Status.SOLVED, solution)

    def _wait(self, start: InteriorIterate, has_found_step: bool) -> None:
        """Set the Res at which to try again."""
        fall = _AGAIN
        if not has_found_step:
            fall = _AGAIN_IF_FREE[min(self._misses, len(_AGAIN_IF_FREE) - 1)]
            self._misses += 1
        self._threshold = fall * start.residual

    def _arrive(self, iterates: list[InteriorIterate], is_convex: bool) -> Ending:
        for iterate in iterates:
            self._run.progress.arrive("crossover", iterate)
        return Ending(Status.SOLVED, iterates[-1], is_convex=is_convex)

    def _newton_step(self, current: InteriorIterate, active: Mask) -> _NewtonStep | None:
        """None if a few exchanges do not settle the active set."""
        bounds, jacobian, y = current.bounds, current.jacobian, current.primal_dual.y
        n, tol = bounds.n, self._run.options.tol
        hessian = self._hessian(current)
        self._kkt.load(hessian, jacobian)
        w = np.concatenate([current.point.x, np.where(bounds.is_fixed[n:], 0.0, current.c)])
        distances = bounds.distances(w)
        c = current.c - w[n:]
        rhs = np.concatenate([bounds.transposed_times(jacobian, y) - current.gradient, -y])

        def rhs_after(dw: Vector) -> Vector:
            """−∇f + Aᵀy at w + dw, to first order."""
            moved = rhs.copy()
            if hessian is not None:
                moved[:n] -= times(hessian, dw[:n])
            return moved

        shift = 0.0
        most_exchanged = _FEW + _EXCHANGED * np.count_nonzero(active)
        negligible = max(_WRONG * current.residual * min(1.0, current.residual), 0.1 * tol)
        for _ in range(_MAX_EXCHANGES):
            is_held = bounds.total(active) > 0
            to_bounds = bounds.total(active * bounds.sign * -distances)
            r = np.where(is_held, 0.0, rhs_after(to_bounds))
            q = -c - bounds.image(jacobian, to_bounds)
            try:
                dw, dy, shift = self._solve(current, np.where(is_held, HELD, 0.0), r, q, shift)
            except NotConvex:
                return None
            dw[n:] = times(jacobian, dw[:n] + to_bounds[:n])
            dw = np.where(is_held | bounds.is_fixed, to_bounds, dw)

            of_dy = np.concatenate([bounds.transposed_times(jacobian, -dy), dy])
            z = bounds.change(of_dy - rhs_after(dw))
            wrong = np.minimum(np.where(active, z, distances + bounds.change(dw)), 0.0)
            if norm(wrong) <= negligible:
                break
            exchanged = np.count_nonzero(wrong)
            if exchanged > most_exchanged:
                return None
            active = active ^ (wrong < 0)
            most_exchanged = _FEW + exchanged / _NARROWING
        else:
            return None

        if not norm(c + bounds.image(jacobian, dw)) <= _UNMET * current.residual + tol:
            return None
        y = np.where(is_held[n:] | bounds.is_fixed[n:], y + dy, 0.0)
        if not (end := self._on_bounds(w + dw, y, z, active)):
            return None
        # At an inflection, which a small problem is searched for, B is convex but Newton is slow.
        is_fast = n > self._run.options.dense_size or end.residual < _GAIN * current.residual
        return _NewtonStep(end, active, is_fast and not shift and hessian is not None)

    def _solve(
        self, current: InteriorIterate, held: Vector, r: Vector, q: Vector, shift: float
    ) -> tuple[Vector, Vector, float]:
        """dw, dy and the shift. A linear program has no curvature, and needs a tiny one."""
        bounds, diagonal = current.bounds, held.copy()
        diagonal[: bounds.n] += shift
        care = Care(pivots=self._misses >= _MISSES_BEFORE_PIVOTING)
        try:
            dw, dy = PrimalDualSystem(self._kkt, bounds, diagonal, care=care).solve(r, q)
        except NotConvex:
            scale = max(self._kkt.scale, current.gradient_norm / current.point.scale)
            if shift or not scale:
                raise
            return self._solve(current, held, r, q, HALF_PRECISION * scale)
        return dw, dy, shift

    def _on_bounds(self, w: Vector, y: Vector, z: Vector, active: Mask) -> InteriorIterate | None:
        """The iterate at w, with the active bounds met exactly."""
        problem, bounds = self._problem, self._problem.bounds
        w = np.minimum(np.maximum(w, bounds.lower), bounds.upper)
        w[bounds.index[active]] = bounds.value[active]
        point = problem.with_slacks(problem.evaluator.evaluate(w[: bounds.n]), w)
        primal_dual = PrimalDual(w, bounds.distances(w), y, active * z)
        return problem.differentiate(point, primal_dual, History())


def _has_risen(start: Iterate, end: Iterate, tol: float) -> bool:
    """Whether f has, by more than meeting the constraints explains.

    Where f is flat at a bound, Res can be 0 there although f falls further inside.
    """
    price = 2 * max(start.multiplier_norm, end.multiplier_norm) * start.violation
    return end.point.f - start.point.f > price + tol * max(1.0, abs(start.point.f))
