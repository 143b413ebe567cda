"""Newton steps on the active set, which end exactly on the bounds."""

import numpy as np

from ssarc_bench.solver.barrier.interior import InteriorIterate
from ssarc_bench.solver.barrier.newton import HELD, Newton
from ssarc_bench.solver.barrier.run import BarrierRun
from ssarc_bench.solver.curvature import Curvature
from ssarc_bench.solver.iterate import HALF_PRECISION, Interior
from ssarc_bench.solver.linalg.base import norm, times
from ssarc_bench.solver.linalg.sparse_kkt import Care, NotConvex
from ssarc_bench.solver.model import Matrix, Vector

_FIRST_TRY = 1.0  # Res, in the solver's units
# Its fall before the next try. A try that took no call has cost factorisations all the same.
_AGAIN, _AGAIN_IF_FREE = 0.1, (0.5, 0.15, 0.05, 0.01)
_MAX_STEPS, _MAX_EXCHANGES = 3, 3
# Each exchange costs a factorisation. Beyond a few sides, the first may move only a share of the
# active ones, and each later one must move so many times fewer.
_FEW, _EXCHANGED, _NARROWING = 10, 0.03, 3
_GAIN = 0.1  # in Res, for a step to be followed by another
_WRONG, _UNMET = 1e-3, 1e-2  # over Res: signs that do not matter, and equations that do not
# A wrong active set has no solution, however it is factorised, but a degenerate one needs pivoting.
_MISSES_BEFORE_PIVOTING = 2


class Finish:
    """A try that fails leaves the barrier where it was."""

    def __init__(self, run: BarrierRun, curvature: Curvature) -> None:
        self._run, self._curvature, self._threshold = run, curvature, _FIRST_TRY
        self._misses = 0  # tries that took no call

    def __call__(self, start: InteriorIterate) -> InteriorIterate | None:
        """The solution, if there is one in reach."""
        run, is_solved = self._run, self._run.is_first_order(start)
        w, d, y, z = start.interior
        is_near = start.given.violation <= run.options.tol and norm(d * z) <= run.options.tol
        if len(y) and is_near and not is_solved:
            best = run.with_best_multipliers(start)
            start, is_solved = (best, True) if run.is_first_order(best) else (start, False)
        if not (is_solved or (start.residual < self._threshold and run.iterations)):
            return None
        here, active = start, z > d
        if is_solved and not active.any():
            return start
        taken: list[InteriorIterate] = []
        while len(taken) < min(_MAX_STEPS, run.options.max_iter - run.iterations):
            there, active = self._step(here, active)
            if there is None:
                break
            taken.append(there)
            if run.is_first_order(there):
                if not is_solved and _has_risen(start, there, run.options.tol):
                    break
                return self._arrive(taken)
            if not there.residual < _GAIN * here.residual:
                break
            here = there
        if not is_solved:
            fall = _AGAIN if taken else _AGAIN_IF_FREE[min(self._misses, len(_AGAIN_IF_FREE) - 1)]
            self._threshold, self._misses = fall * start.residual, self._misses + (not taken)
            return None
        # Degenerate limits have no Newton step, so just move on to them.
        there = self._on_face(w, start.interior.y, z, z * HALF_PRECISION**0.5 > d)
        is_taken = there and run.is_first_order(there) and run.iterations < run.options.max_iter
        return self._arrive([there]) if there and is_taken else start

    def _arrive(self, taken: list[InteriorIterate]) -> InteriorIterate:
        for iterate in taken:
            self._run.arrive("finish", iterate, None)
        return taken[-1]

    def _step(self, here: InteriorIterate, active: Matrix) -> tuple[InteriorIterate | None, Matrix]:
        """Sides with a wrong sign change places, as by Hintermüller, Ito and Kunisch (2002)."""
        run, sides, n, y = self._run, self._run.sides, self._run.sides.n, here.interior.y
        hessian, jacobian, tol = self._curvature(here), here.jacobian, run.options.tol
        run.newton.load(hessian, jacobian)
        w = np.concatenate([here.point.x, np.where(sides.is_fixed[n:], 0.0, here.c)])
        d, c, shift = sides.distances(w), here.c - w[n:], 0.0
        pull = np.concatenate([sides.pull(jacobian, y) - here.gradient, -y])

        def pulled(dw: Vector) -> Vector:
            moved = pull.copy()
            if hessian is not None:
                moved[:n] -= times(hessian, dw[:n])
            return moved

        most = _FEW + _EXCHANGED * np.count_nonzero(active)
        for _ in range(_MAX_EXCHANGES):
            is_held, target = sides.total(active) > 0, sides.total(active * sides.sign * -d)
            r, q = np.where(is_held, 0.0, pulled(target)), -c - sides.image(jacobian, target)
            try:
                dw, dy, shift = self._solve(here, HELD * is_held, r, q, shift)
            except NotConvex:
                return None, active
            dw[n:] = times(jacobian, dw[:n] + target[:n])
            dw = np.where(is_held | sides.is_fixed, target, dw)
            z = sides.change(np.concatenate([sides.pull(jacobian, -dy), dy]) - pulled(dw))
            wrong = np.minimum(np.where(active, z, d + sides.change(dw)), 0.0)
            if norm(wrong) <= max(_WRONG * here.residual * min(1.0, here.residual), 0.1 * tol):
                break
            if (count := np.count_nonzero(wrong)) > most:
                return None, active
            active, most = active ^ (wrong < 0), _FEW + count / _NARROWING
        else:
            return None, active
        if not norm(c + sides.image(jacobian, dw)) <= _UNMET * here.residual + tol:
            return None, active
        y = np.where(is_held[n:] | sides.is_fixed[n:], y + dy, 0.0)
        if there := self._on_face(w + dw, y, z, active):
            # At an inflection, which a small face is searched for, B is convex but Newton is slow.
            is_fast = n > run.options.dense_size or there.residual < _GAIN * here.residual
            there.is_convex = is_fast and not shift and hessian is not None
        return there, active

    def _solve(
        self, here: InteriorIterate, held: Matrix, r: Vector, q: Vector, shift: float
    ) -> tuple[Vector, Vector, float]:
        run, diagonal = self._run, held.copy()
        diagonal[: run.sides.n] += shift
        care = Care(pivots=self._misses >= _MISSES_BEFORE_PIVOTING)
        try:
            return *Newton(run.newton, run.sides, diagonal, care=care)(r, q), shift
        except NotConvex:  # a linear program may have no curvature along its face
            scale = max(run.newton.scale, here.gradient_norm / here.point.scale)
            if shift or not scale:
                raise
            return self._solve(here, held, r, q, HALF_PRECISION * scale)

    def _on_face(self, w: Vector, y: Vector, z: Vector, active: Matrix) -> InteriorIterate | None:
        run, sides = self._run, self._run.sides
        w = np.minimum(np.maximum(w, sides.lower), sides.upper)
        w[sides.index[active]] = sides.value[active]
        point = run.with_slacks(run.evaluate(w[: sides.n]), w)
        if there := run.at(point, Interior(w, sides.distances(w), y, active * z)):
            there.is_on_face = True
        return there


def _has_risen(start: InteriorIterate, there: InteriorIterate, tol: float) -> bool:
    """By more than meeting the rows explains. Where f is flat at a limit, it may fall inside."""
    price = 2 * max(start.multiplier_norm, there.multiplier_norm) * start.violation
    return there.point.f - start.point.f > price + tol * max(1.0, abs(start.point.f))
