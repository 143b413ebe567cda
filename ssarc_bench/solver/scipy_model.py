"""The arguments of `scipy.optimize.minimize` as a model over the free variables."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from ssarc_bench.errors import InputError
from ssarc_bench.solver.differences import central_differences
from ssarc_bench.solver.matrices import add_up, restrict, stack_rows
from ssarc_bench.solver.model import Matrix, Model, Vector
from ssarc_bench.solver.scipy_constraints import Constraint, fixed_values, read_constraints
from ssarc_bench.solver.user_function import UserFunction, as_matrix, as_vector


class _Objective:
    def __init__(self, fun: Any, args: tuple[Any, ...], jac: Any, hess: Any, hessp: Any) -> None:
        self.fun = UserFunction("fun", fun, args)
        self.gives_gradient = jac is True
        absent = jac is None or isinstance(jac, bool | str)
        self.jac = None if absent else UserFunction("jac", jac, args)
        # SciPy also lets `hess` name a way to approximate it.
        self.hess = UserFunction("hess", hess, args) if callable(hess) else None
        self.hessp = None if hessp is None else UserFunction("hessp", hessp, args)
        self._last_pair: tuple[Vector, Vector] | None = None

    def value(self, x: Vector) -> Vector:
        value = self.fun(x)
        if self.gives_gradient:
            if not isinstance(value, tuple | list) or len(value) != 2:
                raise InputError("With jac=True, fun must give the pair (value, gradient).")
            value, gradient = value
            self._last_pair = x, as_vector("fun, as its gradient,", gradient, len(x))
        return as_vector("fun", value, 1)

    def gradient(self, x: Vector) -> Vector:
        if self.jac:
            return as_vector("jac", self.jac(x), len(x))
        while self._last_pair is None or not np.array_equal(x, self._last_pair[0]):
            self.value(x)
        return self._last_pair[1].copy()

    def hessian(self, x: Vector) -> Matrix:
        n, hessp = len(x), self.hessp
        if self.hess:
            return as_matrix("hess", self.hess(x), (n, n))
        assert hessp
        return LinearOperator(
            (n, n), lambda p: as_vector("hessp", hessp(x, p.ravel()), n), dtype=float
        )


class ScipyModel:
    """`model` is the problem; the rest maps its answers back to the user's variables."""

    def __init__(self, objective: _Objective, x0: Vector, bounds: Any, constraints: Any) -> None:
        self.objective, self.n = objective, len(x0)
        self.constraints = read_constraints(constraints, self.n)
        fixed = fixed_values(bounds, self.n)
        self._free = np.flatnonzero(np.isnan(fixed))
        self._start = np.where(np.isnan(fixed), x0, fixed)
        if not len(self._free):
            raise InputError("bounds fix every variable. Free at least one.")
        self._embedding = None
        if len(self._free) < self.n:
            self._embedding = sparse.eye_array(self.n, format="csr")[:, self._free]
        # Only a call tells how many equations there are. Its result serves as the first value.
        self._start_values: Vector | None = None
        self._start_values = self._constraint_values(self._start[self._free])
        self.p = len(self._start_values)
        nonlinear = [constraint for constraint in self.constraints if constraint.fun]
        self._has_gradient = objective.gives_gradient or objective.jac is not None
        self.uses_differences = not (self._has_gradient and all(item.jac for item in nonlinear))
        has_hessian = (objective.hess or objective.hessp) and all(item.hess for item in nonlinear)
        self.model = Model(
            x0=self._start[self._free],
            objective=lambda x: objective.value(self.expand(x)).item(),
            gradient=self._gradient,
            constraints=self._constraint_values,
            jacobian=self._jacobian,
            hessian=self._hessian if has_hessian else None,
        )

    def expand(self, x: Vector, fill: float | None = None) -> Vector:
        """Put the fixed variables back, at their values or as `fill`."""
        full = self._start.copy() if fill is None else np.full(self.n, fill)
        full[self._free] = x
        return full

    def per_constraint(self, multipliers: Vector) -> list[Vector]:
        ends = np.cumsum([constraint.size or 0 for constraint in self.constraints], dtype=int)
        return np.split(multipliers, ends)[:-1]

    def _differences(self, function: Callable[[Vector], Vector], x: Vector) -> Matrix:
        return central_differences(lambda near: function(self.expand(near)), x)

    def _restrict(self, matrix: Matrix, *, rows_too: bool) -> Matrix:
        if self._embedding is None:
            return matrix
        return restrict(matrix, self._embedding, rows_too=rows_too)

    def _gradient(self, x: Vector) -> Vector:
        if self._has_gradient:
            return self.objective.gradient(self.expand(x))[self._free]
        return self._differences(self.objective.value, x)[0]

    def _constraint_values(self, x: Vector) -> Vector:
        full = self.expand(x)
        known, self._start_values = self._start_values, None
        if known is not None and np.array_equal(full, self._start):
            return known
        return np.concatenate([np.zeros(0), *(item.value(full) for item in self.constraints)])

    def _jacobian(self, x: Vector) -> Matrix:
        return stack_rows([self._jacobian_of(item, x) for item in self.constraints], len(x))

    def _jacobian_of(self, constraint: Constraint, x: Vector) -> Matrix:
        if constraint.fun and not constraint.jac:
            return self._differences(constraint.value, x)
        return self._restrict(constraint.jacobian(self.expand(x)), rows_too=False)

    def _hessian(self, x: Vector, multipliers: Vector, objective_weight: float = 1.0) -> Matrix:
        full = self.expand(x)
        terms = [objective_weight * self.objective.hessian(full)]
        for item, part in zip(self.constraints, self.per_constraint(multipliers), strict=True):
            if item.hess:
                terms.append(as_matrix(item.hess.name, item.hess(full, -part), (self.n, self.n)))
        return self._restrict(add_up(terms), rows_too=True)


def build_model(
    fun: Any,
    x0: Any,
    args: Any = (),
    jac: Any = None,
    hess: Any = None,
    hessp: Any = None,
    bounds: Any = None,
    constraints: Any = (),
) -> ScipyModel:
    start = as_vector("x0", x0, None)
    if not (start.size and np.isfinite(start).all()):
        raise InputError("x0 must hold one finite number for each variable.")
    objective = _Objective(fun, args if isinstance(args, tuple) else (args,), jac, hess, hessp)
    return ScipyModel(objective, start, bounds, constraints)
