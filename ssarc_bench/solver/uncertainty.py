"""What rounding and noise leave uncertain at an iterate, and so in a solution."""

import math
from typing import NamedTuple

import numpy as np

from ssarc_bench.solver.iterate import Iterate, Step
from ssarc_bench.solver.linalg.base import EPSILON, norm
from ssarc_bench.solver.model import Matrix, Vector
from ssarc_bench.solver.run import Run
from ssarc_bench.solver.scaling import row_terms

MARGIN = 3.0  # over an estimate of error, before a quantity counts as real


class Errors(NamedTuple):
    f: float  # of the Lagrangian
    c: Vector
    slopes: Vector  # of the projected gradient


def value_errors(run: Run, here: Iterate) -> tuple[float, Vector]:
    """Those of the Lagrangian and of c. The last digit of x is one of their causes."""
    point, sizes, precision = here.point, abs(here.point.uncentred), run.model.precision()
    of_f = precision * (abs(point.f) + abs(here.gradient).dot(sizes))
    of_c = precision * (abs(point.c) + row_terms(here.jacobian, sizes))
    if here.doubt:
        of_f, of_c = max(of_f, here.doubt.noise[0]), np.maximum(of_c, here.doubt.noise[1:])
    return of_f + abs(here.multipliers).dot(of_c), of_c


def errors_at(run: Run, step: Step) -> Errors:
    here, hessian = step.origin, step.hessian
    slopes = abs(here.gradient) + row_terms(here.jacobian.T, abs(here.multipliers))
    if hasattr(hessian, "data") and not run.wants_second_look:  # it has entries, and true ones
        slopes += row_terms(hessian, abs(here.point.uncentred))
    slopes *= run.model.precision()
    if here.doubt:
        slopes += here.doubt.slope_error(here.multipliers)
    # The projection passes each error on to the variables that share an equation.
    if (basis := here.factors.null_basis) is not None:
        slopes = abs(basis @ basis.T) @ slopes + EPSILON * here.gradient_norm * abs(basis).any(1)
    elif len(here.point.c):
        slopes += norm(slopes) / math.sqrt(len(slopes))
    return Errors(*value_errors(run, here), slopes)


def accuracy_of_x(run: Run, step: Step, errors: Errors) -> float:
    """How far noise may have moved x, over its largest variable. It is 0 with no noise."""
    if not run.is_noisy and run.model.precision() == EPSILON:
        return 0.0
    here, hessian, basis = step.origin, step.hessian, step.origin.factors.null_basis
    signs = np.random.default_rng(0).choice([-1.0, 1.0], len(errors.c))
    at_double_root = math.sqrt(norm(errors.c))
    spread = np.minimum(abs(here.factors.min_norm(signs * errors.c)), at_double_root)
    if basis is not None and isinstance(hessian, np.ndarray):
        spread += _along_constraints(basis, hessian, errors.slopes)
    elif hessian is not None:
        spread += abs(step.d)
    start = here.units.scaled_x(run.model.x0) if here.units else run.model.x0
    extent = max(abs(here.point.x).max(), abs(start).max() or 1.0)
    if here.units and here.units.origin is not None:
        extent = max(extent, 1.0)
    return max(MARGIN * spread.max() / extent, run.model.precision())


def _along_constraints(basis: Matrix, hessian: Matrix, slope_errors: Vector) -> Vector:
    curvatures, vectors = np.linalg.eigh(basis.T @ hessian @ basis)
    squares = (basis @ vectors) ** 2
    return np.sqrt(squares @ (slope_errors**2 @ squares / (curvatures**2 + 1e-300)))
