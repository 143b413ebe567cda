"""One descent on the barrier problem: its start, its parts, and when it has converged.

Each iteration of the paper's loop then does this:

1. `crossover` tries to finish on the active set, if Res is small enough.
2. `subproblem` looks for a shift λ. For each one, `predictor_corrector` factorises the primal-dual
   system, has a rule in `barrier_parameter/` choose μ_b, and solves for the direction.
3. `step_length` decides how far to go along it.
4. The merit function judges the trial point, with the barrier as a part of f.
"""

from functools import partial
from typing import cast

import numpy as np

from ssarc_bench.solver import loop
from ssarc_bench.solver.evaluation import Evaluator
from ssarc_bench.solver.feasibility import FeasibilityTest
from ssarc_bench.solver.globalization.acceptance import acceptance_tests
from ssarc_bench.solver.globalization.merit import AdaptiveMerit, Merit
from ssarc_bench.solver.globalization.regularization import control_for
from ssarc_bench.solver.globalization.valley import Valley
from ssarc_bench.solver.hessian.exact import ExactHessian
from ssarc_bench.solver.hessian.quasi_newton import quasi_newton
from ssarc_bench.solver.interior import weakly_active
from ssarc_bench.solver.interior.barrier_parameter import rule_named
from ssarc_bench.solver.interior.crossover import Crossover
from ssarc_bench.solver.interior.formulation import (
    BarrierProblem,
    Bounds,
    History,
    InteriorIterate,
    PrimalDual,
)
from ssarc_bench.solver.interior.inertia_correction import InertiaCorrection
from ssarc_bench.solver.interior.multipliers import MultiplierEstimates
from ssarc_bench.solver.interior.predictor_corrector import Factorizations
from ssarc_bench.solver.interior.stepping import InteriorStepping
from ssarc_bench.solver.interior.subproblem import InteriorSubproblem
from ssarc_bench.solver.interior.termination import InteriorTermination
from ssarc_bench.solver.iterate import Iterate
from ssarc_bench.solver.linalg.kkt import KKT
from ssarc_bench.solver.model import Box, Limits, Vector
from ssarc_bench.solver.recovery.strategies import Strategy
from ssarc_bench.solver.result import Ending, Status
from ssarc_bench.solver.run import Run
from ssarc_bench.solver.scaling.start import INSIDE, JUST_INSIDE, pushed_inside

_ABSENT = 1e14  # guard: the distance to a bound that stands for none, over the size of its entry
_REMOTE = 3e3  # tuned: likewise, beyond which a bound starts with a small z
_PENALTY_DECAY = 0.1  # tuned: of μ at each step, as the multipliers can fall that fast
# With no tolerance, the scaled Res at which the reduced problem takes over.
_HANDOVER = 1e-9  # tuned
_HANDOVER_ON_ACTIVE_SET = 1e-6  # tuned: after a crossover, which shows the active set
_HANDOVER_BY_DIFFERENCES = 1e-7  # tuned: forward ones have an error of about a tenth of this


class Barrier:
    """All descents of a run share one scaling, and so one barrier problem."""

    def __init__(self, run: Run, first: Iterate, unscaled_bounds: Bounds) -> None:
        """`first` is the run's first point, in that scaling but with no slacks."""
        self._run = run
        self._problem = BarrierProblem(first.evaluator, _scaled_bounds(first), unscaled_bounds)
        dense_size = run.options.dense_size
        self._factorizations = Factorizations(KKT(dense_size), KKT(dense_size))
        self._inertia_correction = InertiaCorrection()
        self._estimates = MultiplierEstimates(self._problem, self._factorizations.without_hessian)
        self.is_feasibility_problem = partial(_is_feasibility_problem, FeasibilityTest(run))
        self._exact_hessian = ExactHessian(run.options, self.is_feasibility_problem)

        self._spread = 1.0  # the scaled Res is at most this multiple of the user's
        if scaling := first.scaling:
            factors = np.concatenate([scaling.x, scaling.c])
            self._spread = max(factors.max(), 1 / factors.min()) * max(1.0, 1 / scaling.f)

    # The start of a descent.

    def start_at(self, plain: Iterate, share: float, mu_b: float = 0.0) -> InteriorIterate:
        """Give an iterate slacks that are this `share` inside their bounds, and multipliers.

        With a barrier parameter, z = μ_b/δ. Otherwise z is 1, or less for a start near a solution.
        """
        problem, bounds, point = self._problem, self._problem.bounds, plain.point
        slacks = pushed_inside(point.c, bounds.lower[bounds.n :], bounds.upper[bounds.n :], share)
        w = np.concatenate([point.x, slacks])
        distances = np.maximum(bounds.distances(w), 1e-300)
        z = mu_b / distances if mu_b else share / INSIDE * self.first_z(w[bounds.index], distances)
        primal_dual = PrimalDual(w, distances, self._estimates.first(plain, z), z)
        derivatives = plain.unscaled.derivatives
        return problem.iterate(problem.with_slacks(point, w), derivatives, primal_dual, History())

    def start_near(self, x: Vector, share: float, mu_b: float = 0.0) -> InteriorIterate | None:
        """Likewise at x, once that is moved inside too. None if the functions are undefined."""
        evaluator, limits, start = self._problem.evaluator, self._run.model.limits, self._run.start
        sizes = start.sizes if start else None
        inside = pushed_inside(
            evaluator.unscaled_x(x), limits.x_lower, limits.x_upper, share, sizes
        )
        plain = evaluator.iterate_at(evaluator.scaled_x(inside))
        return self.start_at(plain, share, mu_b) if plain else None

    def first_z(self, bounded: Vector, distances: Vector) -> Vector:
        """1, but for a remote bound, whose δz would otherwise set μ_b for all."""
        sizes = np.maximum(abs(bounded), 1.0)
        return np.where(distances > _REMOTE * sizes, sizes / distances, 1.0)

    # The descent.

    def descend(self, start: Iterate, strategy: Strategy) -> Ending:
        """Descend, and again from inside any weakly active bounds that may hide a saddle."""
        ending = loop.descend(start, self.parts(start, strategy))
        while ending.status is Status.SOLVED:
            inside = self._past_weakly_active(cast(InteriorIterate, ending.iterate))
            if inside is None:
                break
            other = loop.descend(inside, self.parts(inside, strategy))
            if not weakly_active.is_improvement(other, ending):
                break
            ending = other
        return ending

    def parts(self, start: Iterate, strategy: Strategy) -> loop.Parts:
        """The one place where options become the parts of this method."""
        run, options = self._run, self._run.options
        merit = Merit(run)
        if options.adaptive_penalty:
            merit = AdaptiveMerit(run, start.point, _PENALTY_DECAY, needs_gradient=False)
        hessian = self._exact_hessian if run.has_exact_hessian else quasi_newton(options, start)
        choose_barrier_parameter = rule_named(options.barrier_parameter)

        def subproblem(current: Iterate) -> InteriorSubproblem:
            return InteriorSubproblem(
                cast(InteriorIterate, current),
                hessian(current),
                self._factorizations,
                self._inertia_correction,
                choose_barrier_parameter,
            )

        stepping = InteriorStepping(self._problem, self._estimates)
        valley = None
        if options.valley and run.has_exact_hessian and not len(start.point.c):
            valley = Valley(stepping, merit, self._exact_hessian)
        tests = acceptance_tests(run, stepping, start.point, strategy, valley)

        kkt = self._factorizations.with_hessian
        crossover = Crossover(run, self._problem, hessian, kkt, self._estimates, self.has_converged)
        termination = InteriorTermination(run, start, crossover)
        return loop.Parts(
            subproblem=subproblem,
            stepping=stepping,
            control=control_for(options, start.point, strategy),
            merit=merit,
            termination=termination,
            accelerators=(),
            acceptance_tests=tests,
            listeners=[run.progress, merit, hessian, termination, *tests],
        )

    def has_converged(self, current: Iterate, on_active_set: bool = False) -> bool:
        """Whether Res meets the tolerance, or is small enough for the reduced problem to go on."""
        run, tol = self._run, self._run.goal.tol
        if tol and current.residual <= self._spread * tol and current.unscaled.residual <= tol:
            return True
        if not run.ends_by_step_size:
            return False
        handover = _HANDOVER_ON_ACTIVE_SET if on_active_set and not run.is_rerun else _HANDOVER
        if run.model.differences and not run.mode.is_precise:
            handover = max(handover, _HANDOVER_BY_DIFFERENCES)
        return current.residual <= handover

    def _past_weakly_active(self, solution: InteriorIterate) -> InteriorIterate | None:
        """A start just inside those bounds, if the last B curves down once they are let go."""
        run, kkt = self._run, self._factorizations.with_hessian
        hessian = self._exact_hessian.last
        if not run.options.second_order or hessian is None:
            return None
        is_weak = weakly_active.weakly_active_bounds(solution, kkt.scale, run.options.tol)
        if not is_weak.any() or self.is_feasibility_problem(solution):
            return None
        way = weakly_active.way_inside(solution, is_weak, hessian, kkt, run.progress.iterations)
        return way and self.start_near(way.x, JUST_INSIDE, way.barrier_parameter)


def _is_feasibility_problem(test: FeasibilityTest, current: Iterate) -> bool:
    """With bounds alone, every iterate is feasible."""
    return len(current.point.c) > 0 and test(current)


def _scaled_bounds(first: Iterate) -> Bounds:
    evaluator: Evaluator = first.evaluator
    limits = evaluator.model.limits
    of_c = limits.c_lower, limits.c_upper
    if scaling := first.scaling:
        of_c = scaling.scaled_c(limits.c_lower), scaling.scaled_c(limits.c_upper)
    of_x = _without_absent(first.point.x, evaluator.box)
    return Bounds(Limits(*of_x, *_without_absent(first.point.c, of_c)))


def _without_absent(w: Vector, box: Box) -> Box:
    """Users write 1e20 for no bound. Such a one would only feed rounding errors into Res."""
    lower, upper = box
    far = _ABSENT * np.maximum(abs(w), 1.0)
    return np.where(w - lower > far, -np.inf, lower), np.where(upper - w > far, np.inf, upper)
