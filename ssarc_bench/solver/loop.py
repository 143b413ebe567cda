"""Algorithm 2 of the paper."""

import math
from collections.abc import Callable

import numpy as np

from ssarc_bench.solver.composite import CompositeSteps
from ssarc_bench.solver.iterate import Iterate, Point, UndefinedDerivative
from ssarc_bench.solver.linalg.base import EPSILON, norm
from ssarc_bench.solver.linalg.factorizer import Factorizer
from ssarc_bench.solver.model import Model
from ssarc_bench.solver.options import Options
from ssarc_bench.solver.result import Result, Status


@np.errstate(all="ignore")
def solve(
    model: Model, options: Options, observe: Callable[[int, Iterate], None] | None = None
) -> Result:
    factorize = Factorizer(options.dense_size)
    point = Point(model, model.x0)
    try:
        if not point.is_finite:
            raise UndefinedDerivative
        here = Iterate(model, point, factorize)
    except UndefinedDerivative:
        return Result(Status.ERROR, 0, point.x, point.f, None, None, point.violation, math.nan)
    beta, mu, iterations, status = options.beta0, options.mu0, 0, Status.SOLVED
    while here.residual > options.tol and status is Status.SOLVED:
        if observe:
            observe(iterations, here)
        if iterations >= options.max_iter:
            status = Status.MAX_ITER
            break
        point = here.point
        hessian = (
            None if here.is_flat or not model.hessian else model.hessian(point.x, here.multipliers)
        )
        steps = CompositeSteps(here, hessian, options)
        while True:
            step = steps.propose(steps.vertical.shortened(math.sqrt(beta)), beta, math.inf)
            if not norm(step.d) > EPSILON * norm(point.x):
                status = Status.STALLED
                break
            trial = Point(model, point.x + step.d)
            predicted, actual = step.objective_reduction, point.f - trial.f
            if options.lagrangian_merit:
                predicted += here.multipliers.dot(step.linearized - point.c)
                actual += here.multipliers.dot(trial.c - point.c)
            if step.violation_reduction > 0:
                least = -predicted / ((1 - options.nu) * step.violation_reduction)
                if mu < least:
                    mu = max(least, options.tau1 * mu, mu + options.tau2)
            noise = 10 * EPSILON * max(1, abs(point.f), mu)
            ratio = (actual + mu * (point.violation - trial.violation) + noise) / (
                predicted + mu * step.violation_reduction + noise
            )
            if trial.is_finite and ratio >= options.eta1:
                here = Iterate(model, trial, factorize)
                iterations += 1
                beta *= options.gamma2 if ratio > options.eta2 and beta < 1e100 else 1
                break
            beta *= options.gamma1
            if steps.systems and step.horizontal:
                later = steps.systems.first_within(beta)
                if later and later.rung <= step.horizontal.rung:
                    rung = step.horizontal.rung + 1
                    later = steps.systems.solution(rung) if rung < options.shift_count else None
                if later:
                    beta = later.length / later.shift
    point = here.point
    return Result(
        status,
        iterations,
        point.x,
        point.f,
        here.gradient,
        here.multipliers,
        point.violation,
        here.residual,
    )
