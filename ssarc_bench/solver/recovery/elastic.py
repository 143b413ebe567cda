"""The elastic form of a problem, in which each constraint may lean on a variable r of its own:

    minimise f(x) + ½‖r‖²   subject to   c_L ≤ c(x) − γ(r + γy) ≤ c_U   and the bounds on x.

Its Jacobian [J, −γI] has full rank, and its feasible set has an interior. For equations,
eliminating r gives the augmented Lagrangian f − yᵀc + ‖c‖²/2γ², apart from a constant. With f left
out, it is the problem of least violation.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from ssarc_bench.solver.linalg.lazy import LazyHessian
from ssarc_bench.solver.model import Limits, Matrix, Model, Vector
from ssarc_bench.solver.recovery.parent import Parent

_OUTWEIGHING = 1e12  # guard: multipliers so large that f has no part in the Hessian


def elastic_model(parent: Parent, gamma: float, y: Vector | None, unit: float = 1.0) -> Model:
    """Over w = (x, r), from the parent's last point. With no y, f is left out.

    The constraints are divided by `unit`.
    """
    model = parent.run.model
    p, n = parent.last.jacobian.shape
    objective_weight = 0.0 if y is None else 1.0
    offset = 0.0 if y is None else gamma * y
    is_small = n + p <= parent.run.options.dense_size

    def jacobian(w: Vector) -> Matrix:
        of_x = parent.slopes(w[:n])[1] / unit
        if is_small and isinstance(of_x, np.ndarray):
            return np.hstack([of_x, -gamma * np.eye(p)])
        return sparse.hstack([sparse.csr_array(of_x), -gamma * sparse.eye_array(p)], format="csr")

    def with_identity(of_x: Matrix, weight: float) -> Matrix:
        """diag(weight·of_x, I), in the same form as `of_x`."""

        def multiply(vector: Vector) -> Vector:
            return np.r_[weight * (of_x @ vector[:n]), vector[n:]]

        if isinstance(of_x, LazyHessian):
            return LazyHessian(
                n + p, multiply, lambda: with_identity(of_x.matrix, weight), of_x.cost
            )
        if isinstance(of_x, LinearOperator):
            return LinearOperator((n + p, n + p), multiply, dtype=float)
        whole = sparse.block_diag([weight * sparse.csr_array(of_x), sparse.eye_array(p)], "csr")
        return whole.toarray() if is_small else whole

    def hessian(w: Vector, multipliers: Vector) -> Matrix:
        assert model.hessian
        weight = objective_weight or 1 / _OUTWEIGHING
        return with_identity(model.hessian(w[:n], multipliers / unit / weight), weight)

    limits, free = model.limits, np.full(p, np.inf)
    lower, upper = np.r_[limits.x_lower, -free], np.r_[limits.x_upper, free]
    return Model(
        x0=np.r_[parent.last.point.x, np.zeros(p)],
        limits=Limits(lower, upper, limits.c_lower / unit, limits.c_upper / unit),
        objective=lambda w: objective_weight * parent.point(w[:n]).f + 0.5 * w[n:].dot(w[n:]),
        gradient=lambda w: np.r_[objective_weight * parent.slopes(w[:n])[0], w[n:]],
        constraints=lambda w: parent.point(w[:n]).c / unit - gamma * (w[n:] + offset),
        jacobian=jacobian,
        hessian=hessian if parent.run.has_exact_hessian else None,
    )
