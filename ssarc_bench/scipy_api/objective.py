"""The user's objective, with whichever derivatives came with it."""

from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator

from ssarc_bench.errors import InputError
from ssarc_bench.scipy_api.user_function import UserFunction, as_vector, derivative
from ssarc_bench.solver.model import Matrix, Vector


class Objective:
    def __init__(self, fun: Any, args: Any, jac: Any, hess: Any, hessp: Any) -> None:
        self.fun = UserFunction("fun", fun, args)
        self._gives_pair = jac is True
        self.jac = None if self._gives_pair else derivative("jac", jac, args)
        self.has_gradient = self._gives_pair or self.jac is not None
        self.hess, self.hessp = derivative("hess", hess, args), derivative("hessp", hessp, args)
        self.has_hessian = bool(self.hess or self.hessp)
        self.asks_for_differences = isinstance(hess, str) and self.has_gradient
        self._last: tuple[Vector, Vector] | None = None  # x and its gradient

    def value(self, x: Vector) -> Vector:
        return self._pair(x)[0] if self._gives_pair else self.fun.vector(1, x)

    def gradient(self, x: Vector, *, reuse: bool = False) -> Vector:
        """One that came with the value is always reused; one from `jac`, only on request."""
        is_wanted = reuse or self._gives_pair
        if not (is_wanted and self._last and np.array_equal(x, self._last[0])):
            self._last = x, self.jac.vector(len(x), x) if self.jac else self._pair(x)[1]
        assert self._last
        return self._last[1].copy()

    def hessian(self, x: Vector) -> Matrix:
        n, hessp = len(x), self.hessp
        if self.hess:
            return self.hess.matrix((n, n), x)
        assert hessp
        return LinearOperator((n, n), lambda p: hessp.vector(n, x, p.ravel()), dtype=float)

    def _pair(self, x: Vector) -> tuple[Vector, Vector]:
        pair = self.fun(x)
        if not isinstance(pair, tuple | list) or len(pair) != 2:
            raise InputError("With jac=True, fun must give the pair (value, gradient).")
        self._last = x, as_vector("fun, as its gradient,", pair[1], len(x))
        return as_vector("fun", pair[0], 1), self._last[1]
