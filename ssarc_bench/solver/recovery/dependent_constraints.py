"""Equations whose gradients are dependent on the feasible set, but only there.

Just off that set J has full rank, and multipliers s of any size can cancel g. Every point then
looks optimal. The sign of this is that Jᵀs changes by about as much as g when x moves by the
distance to the constraints. The cure is to go on without the equations at fault.
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import linalg

from ssarc_bench.solver.iterate import HALF_PRECISION, EqualityIterate, Iterate
from ssarc_bench.solver.linalg.base import norm
from ssarc_bench.solver.result import FINAL, Ending, Status, is_lower
from ssarc_bench.solver.run import Run
from ssarc_bench.solver.scaling.factors import Scaling, row_terms

_LARGE_MULTIPLIERS = 1e3  # tuned: ‖s‖‖J‖ over ‖g‖, with J as it is or as it was at the start
_NEARLY_FEASIBLE = 1e-4  # tuned: the distance to the constraints, over x
_REACH = 10.0  # tuned: the move that shows how J changes, over that distance
_FALSE_PULL = 0.1  # tuned: the change in Jᵀs over that move, as a share of g
_INVOLVED = 1e-3  # tuned: an equation's part in that change, over the largest
_MAX_DENSE_ENTRIES = 10**6  # guard: of J, for a pivoted QR
_HIDDEN = 2.0**200  # the scaling factor of a dropped equation, so that no step sees it
_FOLLOWING = 10.0  # tuned: how far from holding it may be, over the distance to the others


def past_dependence(run: Run, descend: Callable[[Iterate], Ending], start: Iterate) -> Ending:
    """Descend, and if the end rests on dependent equations, descend again without them."""
    ending = descend(start)
    if ending.status in FINAL or not run.options.second_order or run.has_full_rank:
        return ending
    spanned, involved = _dependent_equations(run, ending)
    if not involved:
        return ending

    without = descend(dropping(ending.iterate, spanned))
    if without.status is Status.SOLVED and dropped_equations_hold(without.iterate):
        return without
    again = descend(dropping(without.iterate, ()))
    if again.status is Status.SOLVED and not _dependent_equations(run, again)[1]:
        return again
    if ending.status is not Status.SOLVED:
        return ending
    # With one equation at fault, coming back to no lower a point is evidence enough.
    if len(involved) == 1 and again.status is Status.SOLVED and not is_lower(again, ending):
        return ending
    return Ending(Status.DEPENDENT, ending.iterate, rows=tuple(involved))


def dropping(current: Iterate, equations: Sequence[int]) -> Iterate:
    """The iterate without these equations, and with all others. Only Res still sees them."""
    point = current.point
    scaling = current.scaling or Scaling(np.ones(len(point.x)), np.ones(len(point.c)))
    weights = np.ones(len(point.c))
    weights[current.evaluator.dropped] = _HIDDEN
    weights[list(equations)] /= _HIDDEN
    evaluator = current.evaluator.with_scaling(scaling.with_c(scaling.c / weights), equations)
    unscaled = current.unscaled
    return evaluator.scaled(
        EqualityIterate(unscaled.point, unscaled.derivatives, evaluator.unscaled)
    )


def dropped_equations_hold(current: Iterate) -> bool:
    """Whether they are about as near to holding as the others are."""
    point, dropped = current.point, current.evaluator.dropped
    terms = row_terms(current.jacobian, np.ones(len(point.x)))[dropped]
    return bool((abs(point.c[dropped]) <= _FOLLOWING * _distance(current) * terms).all())


def _distance(current: Iterate) -> float:
    """‖J⁺c‖, the distance to the constraints, and no less than rounding leaves uncertain."""
    point = current.point
    return norm(current.factors.min_norm(point.c)) + HALF_PRECISION * point.scale


def _dependent_equations(run: Run, ending: Ending) -> tuple[list[int], list[int]]:
    """Those that the others span, and those together with the equations that span them."""
    end = ending.iterate
    point, jacobian = end.point, end.jacobian
    if not _has_large_multipliers(end, run.progress.first):
        return [], []
    distance = _distance(end)
    # A nearly singular J makes it long even where c is within the tolerance.
    farthest = 1.0 if ending.status is Status.SOLVED else _NEARLY_FEASIBLE
    if not distance < farthest * point.scale:
        return [], []

    direction = np.random.default_rng(0).standard_normal(len(point.x))
    nearby = point.x + _REACH * distance * direction / norm(direction)
    change = end.evaluator.jacobian(nearby) - jacobian
    if not norm(change.T @ end.multipliers) > _FALSE_PULL * end.gradient_norm:
        return [], []

    row_errors = row_terms(change, np.ones(len(point.x))) + 1e-12 * end.jacobian_norm + 1e-300
    pulls = abs(end.multipliers) * row_errors
    involved = np.flatnonzero(pulls > _INVOLVED * pulls.max()).tolist()
    if len(point.c) * len(point.x) > _MAX_DENSE_ENTRIES:
        return [int(pulls.argmax())], involved
    # With each row over its error, a diagonal entry of R below 1 is a row that adds nothing sure.
    triangle, order = linalg.qr(jacobian.T @ np.diag(1 / row_errors), mode="r", pivoting=True)
    rank = np.count_nonzero(abs(triangle.diagonal()) > 1)
    spanned = order[rank:].tolist()
    return (spanned, sorted({*spanned, *involved})) if spanned else ([], [])


def _has_large_multipliers(end: Iterate, first: Iterate) -> bool:
    if end.scaling is not first.scaling:
        end, first = end.unscaled, first.unscaled
    jacobian_norm = max(end.jacobian_norm, first.jacobian_norm)
    return not end.multiplier_norm * jacobian_norm <= _LARGE_MULTIPLIERS * end.gradient_norm
