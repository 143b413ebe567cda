"""Where B, the Hessian of the Lagrangian, comes from: the model, or differences."""

import math
from collections.abc import Callable
from itertools import combinations

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from ssarc_bench.solver.iterate import Iterate, Part, Trial
from ssarc_bench.solver.linalg.base import EPSILON, frobenius_norm, norm
from ssarc_bench.solver.model import Matrix, Vector
from ssarc_bench.solver.run import Run

_MOST_MULTIPLIERS = 10.0  # over the least-squares ones
_UNMOVED = 1e-6  # a step, over x, that leaves a measured B as good as it was
# The step of second differences, over each variable's size: about ε^¼, or what noise calls for.
_BEND_STEP, _BEND_STEP_IN_NOISE = 1e-3, 0.1
_MAX_SHORTENINGS = 3
# The Lanczos steps that a measured B is worth, if each takes a gradient, or one by differences.
_SAMPLES, _SAMPLES_BY_DIFFERENCES = 200, 8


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
        if (last := run.last_hessian) and last[0] is here and self._multipliers is None:
            return last[1]
        hessian = run.hessian(here, multipliers)
        size = frobenius_norm(hessian)
        if size == 0 == here.gradient_norm:
            return None
        if not math.isfinite(size):
            return csr_array(hessian.shape)  # a first-order step will leave this point
        hessian = aslinearoperator(hessian) if run.options.hessian == "products" else hessian
        if self._multipliers is None:
            run.last_hessian = here, hessian
        return hessian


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
    if step.hessian is None or step.interior or following.is_degenerate:
        return following.multipliers
    shifted = step.hessian @ step.d + (step.u.shift if step.u else 0.0) * step.d
    newton = origin.factors.split(origin.gradient + shifted)[1]
    # They feed on the B that they make, and could otherwise grow without limit.
    most = _MOST_MULTIPLIERS * max(origin.multiplier_norm, following.multiplier_norm)
    return newton * min(1.0, most / (norm(newton) or 1.0))


def true_hessian(run: Run, here: Iterate) -> Matrix | None:
    """Exact or measured: a learnt B knows nothing of the directions that no step has taken."""
    if run.is_system(here):
        return None
    if (last := run.last_hessian) and last[0].units is here.units:
        is_reusable = not run.has_exact_hessian and isinstance(last[1], np.ndarray)
        moved = last[0].point.x - here.point.x
        if last[0] is here or (is_reusable and run.is_short(moved, here, _UNMOVED)):
            return last[1]
    if run.has_exact_hessian:
        return Exact(run)(here)
    hessian, basis = by_differences(run, here, here.multipliers), here.factors.null_basis
    if not here.factors.nullity:
        hessian = np.zeros(hessian.shape)
    elif basis is not None:
        if run.model.differences:
            reduced = _by_values(run, here, basis)
        else:
            reduced = basis.T @ np.column_stack([hessian @ column for column in basis.T])
        hessian = basis @ np.nan_to_num(0.5 * (reduced + reduced.T), posinf=0.0) @ basis.T
    run.last_hessian = here, hessian
    return hessian


def _by_values(run: Run, here: Iterate, basis: Matrix) -> Matrix:
    """ZᵀBZ from second differences of the Lagrangian, which cost far less than those of g."""
    point, share = here.point, _BEND_STEP_IN_NOISE if run.is_noisy else _BEND_STEP
    sizes = run.sizes(here)

    def bend(step: Vector) -> float:
        ends = run.evaluate(point.x + step), run.evaluate(point.x - step)
        return sum(end.f - point.f - here.multipliers.dot(end.c - point.c) for end in ends)

    lengths = share / abs(basis.T / sizes).max(axis=1)
    steps = basis.T * lengths[:, None]
    reduced = np.diag([bend(step) for step in steps])
    for _ in range(_MAX_SHORTENINGS):  # near the edge of the domain
        for i in np.flatnonzero(np.isnan(reduced.diagonal())).tolist():
            steps[i], lengths[i] = steps[i] / 10, lengths[i] / 10
            reduced[i, i] = bend(steps[i])
    for i, j in combinations(range(len(steps)), 2):
        # At half the length, a sum of two steps is inside the domain if they are.
        both = 4 * bend((steps[i] + steps[j]) / 2)
        reduced[i, j] = reduced[j, i] = (both - reduced[i, i] - reduced[j, j]) / 2
    return reduced / np.outer(lengths, lengths)


def by_differences(run: Run, here: Iterate, multipliers: Vector) -> LinearOperator:
    """B as products, each of which takes one g and one J."""
    precision, is_rough = run.model.precision(), bool(run.model.differences)
    centre = here.gradient - here.jacobian.T @ multipliers
    reach = math.sqrt(max(precision, math.sqrt(EPSILON) * is_rough)) * here.point.scale
    reach *= math.sqrt(max(1.0, here.point.extent / here.point.scale))  # an offset costs digits
    products = differenced(
        lambda x: run.lagrangian_gradient(x, multipliers), here.point.x, centre, reach, run.box
    )
    products.most_steps = _SAMPLES_BY_DIFFERENCES if is_rough else _SAMPLES
    return products


def differenced(
    gradient: Callable[[Vector], Vector],
    x: Vector,
    centre: Vector,
    reach: float,
    box: tuple[Vector, Vector],
) -> LinearOperator:
    """The derivative at x of a gradient whose value there is `centre`."""

    def multiply(vector: Vector) -> Vector:
        if length := norm(vector := vector.ravel()):
            for step in (reach / length, -reach / length):  # one side may be outside the domain
                ahead = (x + step * vector).clip(*box)
                # What a bound keeps from the step ahead is made up by a step behind.
                behind = (x + (ahead - (x + step * vector))).clip(*box)
                change = gradient(ahead) - (centre if (behind == x).all() else gradient(behind))
                if np.isfinite(change).all():
                    return change / step
        return np.zeros(len(x))

    return LinearOperator((len(x), len(x)), multiply, dtype=float)
