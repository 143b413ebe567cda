"""B by differences, for where there is no Hessian and a learnt one will not do.

A learnt B knows nothing of the directions that no step has taken. With L the Lagrangian,

    Bp ≈ (∇L(x + hp) − ∇L(x))/h   and   pᵀBp ≈ (L(x + hp) − 2L(x) + L(x − hp))/h².

See Nocedal and Wright (2006), section 8.1.
"""

import math
from collections.abc import Callable
from itertools import combinations

import numpy as np
from scipy.sparse.linalg import LinearOperator

from ssarc_bench.solver.hessian.source import HessianSource
from ssarc_bench.solver.iterate import Iterate
from ssarc_bench.solver.linalg.base import EPSILON, norm
from ssarc_bench.solver.model import Box, Matrix, Vector

_UNMOVED = 1e-6  # tuned: a step, over x, that leaves a measured B as good as it was
_BEND_STEP = 1e-3  # tuned: the step of second differences, over each variable's size; about ε^¼
_BEND_STEP_IN_NOISE = 0.1  # tuned
_MAX_SHORTENINGS = 3  # guard: of such a step, at the edge of the domain
_SAMPLES = 200  # tuned: the Lanczos steps that a measured B is worth, if each takes a gradient
_SAMPLES_BY_DIFFERENCES = 8  # tuned: the same if that gradient takes n calls


class MeasuredHessian(HessianSource):
    """For the iterate's own multipliers. A small one is formed on the null space of J, and kept."""

    def __init__(self, is_feasibility_problem: Callable[[Iterate], bool]) -> None:
        self._is_feasibility_problem = is_feasibility_problem
        self._last_iterate: Iterate | None = None
        self._last: Matrix = None

    def __call__(self, current: Iterate) -> Matrix | None:
        if self._is_feasibility_problem(current):
            return None
        if not self._is_still_good(current):
            self._last = _measured(current)
            self._last_iterate = current
        return self._last

    def _is_still_good(self, current: Iterate) -> bool:
        last = self._last_iterate
        if last is None or last.scaling is not current.scaling:
            return False
        if last is current:
            return True
        is_formed = isinstance(self._last, np.ndarray)
        return is_formed and current.is_short(last.point.x - current.point.x, _UNMOVED)


def _measured(current: Iterate) -> Matrix:
    """Z(ZᵀBZ)Zᵀ where Z is at hand, and otherwise an operator."""
    products = hessian_products(current, current.multipliers)
    basis = current.factors.null_basis
    if not current.factors.nullity:
        return np.zeros(products.shape)
    if basis is None:
        return products
    if current.evaluator.model.differences:
        reduced = _by_values(current, basis)
    else:
        reduced = basis.T @ np.column_stack([products @ column for column in basis.T])
    symmetric = np.nan_to_num(0.5 * (reduced + reduced.T), posinf=0.0)
    return basis @ symmetric @ basis.T


def _by_values(current: Iterate, basis: Matrix) -> Matrix:
    """ZᵀBZ from second differences of L, which cost far less than those of a differenced g."""
    point, evaluator = current.point, current.evaluator
    differences = evaluator.model.differences
    share = _BEND_STEP_IN_NOISE if differences and differences.is_noisy else _BEND_STEP

    def second_difference(step: Vector) -> float:
        ends = evaluator.evaluate(point.x + step), evaluator.evaluate(point.x - step)
        return sum(end.f - point.f - current.multipliers.dot(end.c - point.c) for end in ends)

    lengths = share / abs(basis.T / current.sizes).max(axis=1)
    steps = basis.T * lengths[:, None]
    reduced = np.diag([second_difference(step) for step in steps])
    for _ in range(_MAX_SHORTENINGS):
        for i in np.flatnonzero(np.isnan(reduced.diagonal())).tolist():
            steps[i] = steps[i] / 10
            lengths[i] = lengths[i] / 10
            reduced[i, i] = second_difference(steps[i])
    for i, j in combinations(range(len(steps)), 2):
        # At half the length, a sum of two steps is inside the domain if they are.
        both = 4 * second_difference((steps[i] + steps[j]) / 2)
        reduced[i, j] = reduced[j, i] = (both - reduced[i, i] - reduced[j, j]) / 2
    return reduced / np.outer(lengths, lengths)


def hessian_products(current: Iterate, multipliers: Vector) -> LinearOperator:
    """B as an operator. Each product takes one g and one J."""
    point, evaluator = current.point, current.evaluator
    error, most_steps = evaluator.model.precision(), _SAMPLES  # the first is that of g
    if evaluator.model.differences:
        error, most_steps = max(error, math.sqrt(EPSILON)), _SAMPLES_BY_DIFFERENCES
    length = math.sqrt(error) * point.scale
    length *= math.sqrt(max(1.0, point.extent / point.scale))  # an offset costs digits
    return GradientDifferences(
        lambda x: evaluator.lagrangian_gradient(x, multipliers),
        point.x,
        current.gradient - current.jacobian.T @ multipliers,
        length,
        evaluator.box,
        most_steps,
    )


class GradientDifferences(LinearOperator):
    """The derivative at x of a gradient whose value there is `centre`, by steps of one length."""

    def __init__(
        self,
        gradient: Callable[[Vector], Vector],
        x: Vector,
        centre: Vector,
        length: float,
        box: Box,
        most_steps: int | None = None,
    ) -> None:
        """`most_steps` tells an iterative solver how many products are worth taking."""
        super().__init__(float, (len(x), len(x)))
        self._gradient, self._x, self._centre = gradient, x, centre
        self._length, self._box = length, box
        if most_steps:
            self.most_steps = most_steps

    def _matvec(self, vector: Vector) -> Vector:
        vector = vector.ravel()
        if size := norm(vector):
            for step in (self._length / size, -self._length / size):  # one may leave the domain
                change = self._change(step * vector)
                if np.isfinite(change).all():
                    return change / step
        return np.zeros(len(vector))

    def _change(self, move: Vector) -> Vector:
        """What a bound keeps from the move ahead is made up by a move behind."""
        x = self._x
        ahead = (x + move).clip(*self._box)
        behind = (x + (ahead - (x + move))).clip(*self._box)
        at_ahead = self._gradient(ahead)
        return at_ahead - (self._centre if (behind == x).all() else self._gradient(behind))
