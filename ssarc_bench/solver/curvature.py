"""Where B, the Hessian of the Lagrangian, comes from: the model, or differences of gradients."""

import math

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from ssarc_bench.solver.linalg.base import frobenius_norm, norm
from ssarc_bench.solver.model import Matrix, Vector
from ssarc_bench.solver.run import Run
from ssarc_bench.solver.state import Iterate, Part, Trial

_MOST_MULTIPLIERS = 10.0  # over the least-squares ones


class Curvature(Part):
    def __call__(self, here: Iterate) -> Matrix | None:
        """B, or None where the step only has to reduce c."""
        raise NotImplementedError


class Exact(Curvature):
    """B is for the least-squares multipliers, as in the paper."""

    def __init__(self, run: Run) -> None:
        self._run = run
        self._multipliers: Vector | None = None

    def __call__(self, here: Iterate) -> Matrix | None:
        run = self._run
        if run.is_system(here):
            return None
        multipliers = here.multipliers if self._multipliers is None else self._multipliers
        hessian = run.hessian(here.point.x, multipliers)
        size = frobenius_norm(hessian)
        if size == 0 == here.gradient_norm:
            return None
        if not math.isfinite(size):
            return csr_array(hessian.shape)  # a first-order step will leave this point
        return aslinearoperator(hessian) if run.options.hessian == "products" else hessian


class ExactForSubproblem(Exact):
    """B is for the multipliers of the last subproblem, as in Newton's method."""

    def accepted(self, trial: Trial, following: Iterate) -> None:
        self._multipliers = subproblem_multipliers(trial, following)


def subproblem_multipliers(trial: Trial, following: Iterate) -> Vector:
    """Those of the model that gave this step.

    Off the feasible set the least-squares ones can be far too small. B then lacks the curvature of
    the constraints, and the steps zigzag across them.
    """
    step, origin = trial.step, trial.step.origin
    if step.hessian is None or following.is_degenerate:
        return following.multipliers
    shifted = step.hessian @ step.d + (step.u.shift if step.u else 0.0) * step.d
    newton = origin.factors.split(origin.gradient + shifted)[1]
    # They feed on the B that they make, and could otherwise grow without limit.
    most = _MOST_MULTIPLIERS * max(origin.multiplier_norm, following.multiplier_norm)
    return newton * min(1.0, most / (norm(newton) or 1.0))


def by_differences(run: Run, here: Iterate, multipliers: Vector) -> LinearOperator:
    """B as products, each of which takes one g and one J."""
    x = here.point.x
    centre = here.gradient - here.jacobian.T @ multipliers
    reach = math.sqrt(run.model.precision) * here.point.scale

    def multiply(vector: Vector) -> Vector:
        if length := norm(vector):
            for step in (reach / length, -reach / length):  # one side may be outside the domain
                change = run.lagrangian_gradient(x + step * vector, multipliers) - centre
                if np.isfinite(change).all():
                    return change / step
        return np.zeros(len(x))

    return LinearOperator((len(x), len(x)), multiply, dtype=float)
