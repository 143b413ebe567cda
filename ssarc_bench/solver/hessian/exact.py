"""B = ∇²f − Σ yᵢ∇²cᵢ, from the model."""

import math
from collections.abc import Callable

from scipy.sparse import csr_array
from scipy.sparse.linalg import aslinearoperator

from ssarc_bench.solver.hessian.source import HessianSource
from ssarc_bench.solver.iterate import Iterate
from ssarc_bench.solver.linalg.base import frobenius_norm
from ssarc_bench.solver.model import Matrix, Vector
from ssarc_bench.solver.options import Options
from ssarc_bench.solver.trial import Trial


class ExactHessian(HessianSource):
    """For the iterate's own multipliers, as in the paper. The last B is kept."""

    def __init__(self, options: Options, is_feasibility_problem: Callable[[Iterate], bool]) -> None:
        self._as_products = options.hessian == "products"
        self._is_feasibility_problem = is_feasibility_problem
        self._last_iterate: Iterate | None = None
        self.last: Matrix | None = None

    def __call__(self, current: Iterate, multipliers: Vector | None = None) -> Matrix | None:
        """A B for other `multipliers` is not kept."""
        if self._is_feasibility_problem(current):
            return None
        is_own = multipliers is None
        if is_own and current is self._last_iterate:
            return self.last
        y = current.multipliers if multipliers is None else multipliers
        hessian = current.evaluator.hessian(current.point, y)
        size = frobenius_norm(hessian)
        if size == 0 and current.gradient_norm == 0:
            return None
        if not math.isfinite(size):
            return csr_array(hessian.shape)  # a first-order step will leave this point
        if self._as_products:
            hessian = aslinearoperator(hessian)
        if is_own:
            self._last_iterate, self.last = current, hessian
        return hessian


class SubproblemHessian(HessianSource):
    """For the multipliers of the last subproblem, as in the SQP method."""

    def __init__(self, exact: ExactHessian) -> None:
        self._exact = exact
        self._multipliers: Vector | None = None

    def __call__(self, current: Iterate) -> Matrix | None:
        return self._exact(current, self._multipliers)

    def accepted(self, trial: Trial, next_iterate: Iterate) -> None:
        self._multipliers = trial.step.subproblem_multipliers(next_iterate)
