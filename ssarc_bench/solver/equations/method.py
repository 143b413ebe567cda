"""SSARC_qK, for the problem  minimise f(x) subject to c(x) = 0  (Pei et al.).

Each descent takes the paper's composite steps. Its end is then checked for four things that make an
ending false: a scaling that no longer suits, rough derivatives, dependent equations, and a saddle.
"""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy.sparse.linalg import LinearOperator

from ssarc_bench.solver import loop
from ssarc_bench.solver.equations.termination import EquationTermination
from ssarc_bench.solver.evaluation import Evaluator
from ssarc_bench.solver.feasibility import FeasibilityTest
from ssarc_bench.solver.globalization.acceptance import acceptance_tests
from ssarc_bench.solver.globalization.merit import AdaptiveMerit, Merit
from ssarc_bench.solver.globalization.pattern import Pattern
from ssarc_bench.solver.globalization.regularization import control_for
from ssarc_bench.solver.globalization.valley import Valley
from ssarc_bench.solver.hessian.exact import ExactHessian, SubproblemHessian
from ssarc_bench.solver.hessian.finite_difference import MeasuredHessian
from ssarc_bench.solver.hessian.quasi_newton import quasi_newton
from ssarc_bench.solver.hessian.source import HessianSource
from ssarc_bench.solver.iterate import Derivatives, EqualityIterate, Iterate, Point
from ssarc_bench.solver.linalg.base import EPSILON
from ssarc_bench.solver.linalg.lazy import scaled
from ssarc_bench.solver.method import Method, RankLoss
from ssarc_bench.solver.model import Vector
from ssarc_bench.solver.recovery.dependent_constraints import past_dependence
from ssarc_bench.solver.recovery.negative_curvature import SecondOrderCheck
from ssarc_bench.solver.recovery.strategies import PATIENT, Strategy
from ssarc_bench.solver.result import DEAD_ENDS, FINAL, Ending, Status
from ssarc_bench.solver.run import Run
from ssarc_bench.solver.scaling.factors import Scaling, scaling_by_sizes
from ssarc_bench.solver.step.acceleration import Accelerator, Extrapolation, Tensor
from ssarc_bench.solver.step.composite import CompositeSubproblem
from ssarc_bench.solver.termination.residual import meets_tolerance
from ssarc_bench.solver.trial import Step, Trial

_PENALTY_DECAY = 0.5  # tuned: of μ at each step
_MAX_FRUITLESS = 3  # guard: changes to precise derivatives that lead to no progress


class EquationMethod:
    """It is a `Method`, and its own `Stepping`."""

    def __init__(self, run: Run, is_f_constant: bool | None = None) -> None:
        """`is_f_constant` is what another run has shown, if anything."""
        self.run = run
        root_tol = -np.inf if run.ends_by_step_size else run.options.tol
        self._unscaled = Evaluator(run.model, run.mode, run.workspace.factorizer, root_tol)
        self._is_feasibility_problem = FeasibilityTest(run, is_f_constant)
        self._exact_hessian = ExactHessian(run.options, self._is_feasibility_problem)
        self._true_hessian: HessianSource = self._exact_hessian
        if not run.has_exact_hessian:
            self._true_hessian = MeasuredHessian(self._is_feasibility_problem)

    def on(self, run: Run) -> Method:
        return EquationMethod(run)

    # Points and iterates.

    def first_point(self) -> Point:
        run = self.run
        return run.start.point if run.start else self._unscaled.evaluate(run.model.x0)

    def first_iterate(self, point: Point) -> Iterate | None:
        start = self.run.start
        unscaled = self._unscaled.unscaled_iterate(point, start.slopes if start else None)
        if unscaled is None:
            return None
        return self._unscaled.with_scaling(self.first_scaling(unscaled)).scaled(unscaled)

    def first_scaling(self, unscaled: Iterate) -> Scaling | None:
        return self.run.first_scaling(unscaled)

    def iterate_at(self, x: Vector, like: Iterate) -> Iterate | None:
        return like.evaluator.iterate_at(x)

    def unscaled_iterate(self, point: Point, derivatives: Derivatives, y: Vector) -> Iterate:
        return EqualityIterate(point, derivatives, self._unscaled)

    # Stepping.

    def trial_point(self, step: Step) -> Point:
        return step.origin.evaluator.evaluate(step.origin.point.x + step.d)

    def next_iterate(self, trial: Trial) -> Iterate | None:
        origin = trial.step.origin
        return trial.next_iterate or origin.evaluator.differentiate(trial.point, origin)

    def free_gradient(self, current: Iterate) -> Vector:
        return current.lagrangian_gradient

    def extended(self, step: Step, end: Iterate, move: Vector) -> Step | None:
        """With a move back to the constraints too."""
        return replace(step, d=step.d + move + end.factors.min_norm(-end.point.c), kind="valley")

    # Descents.

    def descend(self, start: Iterate, strategy: Strategy) -> Ending:
        precisely = partial(self._descend_precisely, strategy)
        independently = partial(past_dependence, self.run, precisely)
        check = SecondOrderCheck(self.run, self._true_hessian, self._is_feasibility_problem)
        return check.past_saddles(independently, start)

    def _descend_precisely(self, strategy: Strategy, current: Iterate) -> Ending:
        """Descend until an ending rests on a scaling that suits it, and on precise derivatives."""
        run, fruitless = self.run, 0
        while True:
            steps_before = run.progress.iterations
            ending = loop.descend(current, self.parts(current, strategy))
            if ending.status is Status.OUTGROWN:
                current = self._rescaled(ending.iterate, shrunk=ending.rows)
                continue
            if ending.status in FINAL or not run.mode.is_rough:
                return ending

            has_converged = ending.status is Status.SOLVED
            if not has_converged or run.progress.iterations == steps_before:
                fruitless += 1
            if fruitless > _MAX_FRUITLESS:
                return Ending(Status.STALLED, ending.iterate) if has_converged else ending
            if not (precise := self._made_precise(ending.iterate)):
                return Ending(Status.STALLED, ending.iterate)
            current = precise

    def parts(self, start: Iterate, strategy: Strategy) -> loop.Parts:
        """The one place where options become the parts of this method."""
        run, options = self.run, self.run.options
        merit = Merit(run)
        if options.adaptive_penalty:
            merit = AdaptiveMerit(run, start.point, _PENALTY_DECAY, needs_gradient=True)

        hessian: HessianSource = self._exact_hessian
        if not run.has_exact_hessian:
            hessian = quasi_newton(options, start)
        elif strategy.uses_subproblem_multipliers:
            hessian = SubproblemHessian(self._exact_hessian)

        def subproblem(current: Iterate) -> CompositeSubproblem:
            source = self._true_hessian if run.mode.is_precise else hessian
            return CompositeSubproblem(run, current, source(current))

        valley = None
        if options.valley and run.has_exact_hessian:
            valley = Valley(self, merit, self._exact_hessian)
        tests = acceptance_tests(run, self, start.point, strategy, valley)
        if options.extrapolation and run.has_exact_hessian and not len(start.point.c):
            tests.append(Pattern(start))

        accelerators: list[Accelerator] = []
        if options.extrapolation:
            accelerators.append(Extrapolation())
        if options.tensor and not strategy.accepts_every_step:
            accelerators.append(Tensor())

        termination = EquationTermination(run, start, strategy)
        return loop.Parts(
            subproblem=subproblem,
            stepping=self,
            control=control_for(options, start.point, strategy),
            merit=merit,
            termination=termination,
            accelerators=accelerators,
            acceptance_tests=tests,
            listeners=[run.progress, merit, hessian, termination, *tests, *accelerators],
        )

    def _made_precise(self, current: Iterate) -> Iterate | None:
        """The iterate again, with extrapolated differences. From now on B is measured."""
        self.run.mode.make_precise()
        evaluator = current.evaluator
        unscaled: Iterate | None = current.unscaled
        if self.run.model.differences:
            unscaled = evaluator.unscaled_iterate(current.unscaled.point)
        return unscaled and self._rescaled(evaluator.scaled(unscaled))

    def _rescaled(self, current: Iterate, shrunk: tuple[int, ...] = ()) -> Iterate:
        """The iterate in a scaling that suits it. The `shrunk` variables take their own size."""
        run, evaluator = self.run, current.evaluator
        if not run.options.scaling or (run.goal.tol and not run.model.differences):
            return current
        unscaled, old = current.unscaled, current.scaling
        sizes = current.sizes * evaluator.x_factors
        sizes[list(shrunk)] = abs(unscaled.point.x[list(shrunk)])
        scaling = scaling_by_sizes(unscaled, sizes, run.model.limits, old.f if old else 1.0)
        if old and evaluator.dropped:
            factors = scaling.c.copy()
            factors[evaluator.dropped] = old.c[evaluator.dropped]
            scaling = scaling.with_c(factors)
        return evaluator.with_scaling(scaling).scaled(unscaled)

    # Dead ends.

    @property
    def expects_infeasibility(self) -> bool:
        return self.run.model.limits.is_overdetermined

    def rank_loss_at(self, dead_end: Ending) -> RankLoss:
        if self.run.model.limits.is_overdetermined:
            return RankLoss.RULED_OUT
        is_likely = dead_end.status is Status.STALLED and dead_end.iterate.is_degenerate
        return RankLoss.LIKELY if is_likely else RankLoss.POSSIBLE

    def polished(self, dead_end: Iterate) -> Iterate | None:
        """Where only the rounding of x keeps ‖c‖ above the tolerance, take a weighted v.

        The shortest v asks the variables that c is most sensitive to for changes below their last
        digit. This one leans on the others.
        """
        run, point, jacobian = self.run, dead_end.point, dead_end.jacobian
        tol = run.options.tol
        is_rounding = tol < point.violation <= EPSILON * dead_end.jacobian_norm * point.size
        if not (is_rounding and dead_end.criticality <= tol):
            return None
        if isinstance(jacobian, LinearOperator):
            return None

        ones, sizes = np.ones(len(point.c)), abs(point.x)
        effects = (ones @ abs(jacobian)) * np.maximum(sizes, sizes.mean())
        least_effect = effects[effects > 0].min(initial=np.inf)
        weights = np.where(effects > 0, least_effect / effects, 0.0) ** 2
        factors = run.workspace.factorizer(scaled(ones, jacobian, weights))
        end = dead_end.evaluator.iterate_at(point.x + weights * factors.min_norm(-point.c))
        if not (end and meets_tolerance(end, run.goal.tol)):
            return None
        run.progress.arrive("polish", end)
        return end

    def last_attempt(self, best: Ending) -> Ending:
        """A patient descent from the best point, as slow progress is better than none.

        The least ‖c‖ depends on how the constraints are scaled, so here they are as the user's.
        """
        run, start = self.run, best.iterate
        scaling = start.scaling
        if scaling and (best.status is Status.INFEASIBLE or not run.ends_by_step_size):
            even = scaling.with_c(np.full_like(scaling.c, max(scaling.c, default=1.0)))
            evaluator = start.evaluator.with_scaling(even if run.ends_by_step_size else None)
            start = evaluator.scaled(start.unscaled)
        elif not run.options.restarts:  # the first descent was patient already
            return best
        ending = self.descend(start, PATIENT)
        if ending.status not in DEAD_ENDS:
            return ending
        return best if ending.iterate.unscaled.residual > start.unscaled.residual else ending
