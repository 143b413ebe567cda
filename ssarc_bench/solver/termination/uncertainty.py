"""What rounding and noise leave uncertain at an iterate, and so in a solution.

With ε the functions' precision, a value φ(x) is taken to be out by ε(|φ| + |∇φ|ᵀ|x|), as the last
digit of x moves it too. Noise that differences have measured counts if it is more.
"""

import math
from typing import NamedTuple

import numpy as np

from ssarc_bench.solver.iterate import Iterate
from ssarc_bench.solver.linalg.base import EPSILON, norm
from ssarc_bench.solver.model import Matrix, Vector
from ssarc_bench.solver.run import Run
from ssarc_bench.solver.scaling.factors import row_terms
from ssarc_bench.solver.trial import Step

MARGIN = 3.0  # guard: over an estimate of error, before a quantity counts as real


class Errors(NamedTuple):
    f: float  # of the Lagrangian
    c: Vector
    slopes: Vector  # of the Lagrangian's gradient


def value_errors(current: Iterate) -> tuple[float, Vector]:
    """Those of the Lagrangian and of c."""
    point, precision = current.point, current.evaluator.model.precision()
    magnitudes = abs(point.uncentred)
    of_f = precision * (abs(point.f) + abs(current.gradient).dot(magnitudes))
    of_c = precision * (abs(point.c) + row_terms(current.jacobian, magnitudes))
    if error := current.derivative_error:
        of_f = max(of_f, error.noise[0])
        of_c = np.maximum(of_c, error.noise[1:])
    return of_f + abs(current.multipliers).dot(of_c), of_c


def errors_at(run: Run, step: Step) -> Errors:
    """Those at the step's origin. A slope's is ε(|g| + |J|ᵀ|s| + |B||x|), plus differencing's."""
    origin, hessian = step.origin, step.hessian
    slopes = abs(origin.gradient) + row_terms(origin.jacobian.T, abs(origin.multipliers))
    if hasattr(hessian, "data") and not run.mode.is_rough:  # it has entries, and true ones
        slopes += row_terms(hessian, abs(origin.point.uncentred))
    slopes *= run.model.precision()
    if origin.derivative_error:
        slopes += origin.derivative_error.of_slopes(origin.multipliers)
    # The projection passes each error on to the variables that share an equation.
    if (basis := origin.factors.null_basis) is not None:
        slopes = abs(basis @ basis.T) @ slopes + EPSILON * origin.gradient_norm * abs(basis).any(1)
    elif len(origin.point.c):
        slopes += norm(slopes) / math.sqrt(len(slopes))
    return Errors(*value_errors(origin), slopes)


def accuracy_of_x(run: Run, step: Step, errors: Errors) -> float:
    """How far noise may have moved x, over its largest variable. It is 0 with no noise."""
    if not run.mode.is_noisy and run.model.precision() == EPSILON:
        return 0.0
    origin, hessian = step.origin, step.hessian
    signs = np.random.default_rng(0).choice([-1.0, 1.0], len(errors.c))
    at_double_root = math.sqrt(norm(errors.c))
    spread = np.minimum(abs(origin.factors.min_norm(signs * errors.c)), at_double_root)
    basis = origin.factors.null_basis
    if basis is not None and isinstance(hessian, np.ndarray):
        spread += _along_constraints(basis, hessian, errors.slopes)
    elif hessian is not None:
        spread += abs(step.d)

    start = origin.evaluator.scaled_x(run.model.x0)
    extent = max(abs(origin.point.x).max(), abs(start).max() or 1.0)
    if origin.scaling and origin.scaling.origin is not None:
        extent = max(extent, 1.0)
    return max(MARGIN * spread.max() / extent, run.model.precision())


def _along_constraints(basis: Matrix, hessian: Matrix, slope_errors: Vector) -> Vector:
    """The spread of Z(ZᵀBZ)⁻¹Zᵀe, for independent errors e of these sizes."""
    curvatures, vectors = np.linalg.eigh(basis.T @ hessian @ basis)
    squares = (basis @ vectors) ** 2
    return np.sqrt(squares @ (slope_errors**2 @ squares / (curvatures**2 + 1e-300)))
