"""A problem with a further variable r for each row, which the row may lean on at the price ½r²."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from ssarc_bench.solver.iterate import Iterate, Point, Result
from ssarc_bench.solver.linalg.lazy import LazyHessian
from ssarc_bench.solver.model import Limits, Matrix, Model, Vector
from ssarc_bench.solver.run import Run

Solve: TypeAlias = Callable[[Run], Result]

_OUTWEIGHING = 1e12  # multipliers so large that f has no part in the Hessian


class Outer:
    """The first run's functions, for a run that goes on from it.

    What they last gave is kept, so that showing a step as one of the first run's is free.
    """

    def __init__(self, run: Run, start: Iterate) -> None:
        self.run, self.last = run, start.given
        self._point, self._slopes = self.last.point, (self.last.gradient, self.last.jacobian)
        self._slopes_at = self._point.x

    def point(self, x: Vector) -> Point:
        if not np.array_equal(x, self._point.x):
            self._point = Point(x, self.run.model.objective(x), self.run.model.constraints(x))
        return self._point

    def slopes(self, x: Vector) -> tuple[Vector, Matrix]:
        if not np.array_equal(x, self._slopes_at):
            model = self.run.model
            self._slopes_at, self._slopes = x, (model.gradient(x), model.jacobian(x))
        return self._slopes

    def forget(self) -> None:
        self._slopes_at = np.zeros(0)

    def take(self, x: Vector, y: Vector) -> Iterate:
        point = self.last.point if np.array_equal(x, self.last.point.x) else self.point(x)
        self.last = self.run.in_given_units(Iterate(point, *self.slopes(x), self.run.factorize), y)
        return self.last


def elastic_model(outer: Outer, give: float, y: Vector | None, unit: float = 1.0) -> Model:
    """Minimise f + ½‖r‖² from the last point, with c/unit − give·(r + give·y) within the limits.

    With no multipliers y, f is left out.
    """
    model, limits, (p, n) = outer.run.model, outer.run.model.limits, outer.last.jacobian.shape
    of_f, offset = (0.0, 0.0) if y is None else (1.0, give * y)
    is_small, free = n + p <= outer.run.options.dense_size, np.full(p, np.inf)

    def jacobian(w: Vector) -> Matrix:
        of_x = outer.slopes(w[:n])[1] / unit
        if is_small and isinstance(of_x, np.ndarray):
            return np.hstack([of_x, -give * np.eye(p)])
        return sparse.hstack([sparse.csr_array(of_x), -give * sparse.eye_array(p)], format="csr")

    def bordered(of_x: Matrix, weight: float) -> Matrix:
        def multiply(vector: Vector) -> Vector:
            return np.r_[weight * (of_x @ vector[:n]), vector[n:]]

        if isinstance(of_x, LazyHessian):
            return LazyHessian(n + p, multiply, lambda: bordered(of_x.matrix, weight), of_x.cost)
        if isinstance(of_x, LinearOperator):
            return LinearOperator((n + p, n + p), multiply, dtype=float)
        whole = sparse.block_diag([weight * sparse.csr_array(of_x), sparse.eye_array(p)], "csr")
        return whole.toarray() if is_small else whole

    def hessian(w: Vector, multipliers: Vector) -> Matrix:
        assert model.hessian
        weight = of_f or 1 / _OUTWEIGHING
        return bordered(model.hessian(w[:n], multipliers / unit / weight), weight)

    lower, upper = np.r_[limits.x_lower, -free], np.r_[limits.x_upper, free]
    return Model(
        x0=np.r_[outer.last.point.x, np.zeros(p)],
        limits=Limits(lower, upper, limits.c_lower / unit, limits.c_upper / unit),
        objective=lambda w: of_f * outer.point(w[:n]).f + 0.5 * w[n:].dot(w[n:]),
        gradient=lambda w: np.r_[of_f * outer.slopes(w[:n])[0], w[n:]],
        constraints=lambda w: outer.point(w[:n]).c / unit - give * (w[n:] + offset),
        jacobian=jacobian,
        hessian=hessian if outer.run.has_exact_hessian else None,
    )
