"""Smaller multipliers for the Hessian, where a stiff objective inflates the least-squares ones.

A small error in x then makes a large one in g, and so in s and in B. The multipliers of the last
quadratic model, which Newton's method would use, do not see it.
"""

from ssarc_bench.solver.composite import CompositeSteps, Step
from ssarc_bench.solver.iterate import Iterate
from ssarc_bench.solver.linalg.base import norm
from ssarc_bench.solver.model import Vector

_MUCH_SMALLER = 0.5


def steadier_multipliers(last: CompositeSteps, step: Step, here: Iterate) -> Vector:
    if step.is_newton_step and last.hessian is not None and not here.is_flat:
        multipliers = last.here.factors.split(last.here.gradient + last.hessian.dot(step.d))[1]
        if norm(multipliers) < _MUCH_SMALLER * here.multiplier_norm:
            return multipliers
    return here.multipliers
