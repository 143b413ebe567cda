"""The state of Algorithm 2 at one iterate, and the moves that change it."""

import copy
import math
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

from scipy.sparse import csr_array

from ssarc_bench.solver.composite import CompositeSteps, Step
from ssarc_bench.solver.control import CubicControl, RadiusControl
from ssarc_bench.solver.curvature import curvature_source
from ssarc_bench.solver.iterate import Iterate, Point, UndefinedDerivative
from ssarc_bench.solver.linalg.base import EPSILON, frobenius_norm, norm
from ssarc_bench.solver.linalg.factorizer import Factorizer
from ssarc_bench.solver.linalg.kkt import Preconditioner
from ssarc_bench.solver.merit import Merit
from ssarc_bench.solver.model import Model
from ssarc_bench.solver.options import Options
from ssarc_bench.solver.safeguards.extrapolation import Extrapolation
from ssarc_bench.solver.safeguards.multipliers import steadier_multipliers
from ssarc_bench.solver.safeguards.polish import polishing_step
from ssarc_bench.solver.safeguards.tensor import bent


class Trial(NamedTuple):
    step: Step
    point: Point
    ratio: float  # ρ
    note: str = ""  # the safeguard that it owes its place to


# Called with the count of steps, each new iterate, and the trial that led there, if one did.
Observer: TypeAlias = Callable[[int, Iterate, Trial | None], None]


class Run:
    """What lasts through one solve, restarts included."""

    def __init__(self, model: Model, options: Options, observe: Observer | None) -> None:
        self.model, self._observe = model, observe
        self.iterations = 0
        self.preconditioner = Preconditioner()
        self.factorize, self._tol = Factorizer(options.dense_size), options.tol

    def differentiate(self, point: Point) -> Iterate | None:
        """None if a value or a derivative is undefined there."""
        try:
            return (
                Iterate(self.model, point, self.factorize, self._tol) if point.is_finite else None
            )
        except UndefinedDerivative:
            return None

    def report(self, here: Iterate, trial: Trial | None = None) -> None:
        if self._observe:
            self._observe(self.iterations, here, trial)


class Search:
    def __init__(self, run: Run, start: Iterate, options: Options) -> None:
        self.run, self.options = run, options
        self.merit = Merit(start.point, options)
        self._control = (
            RadiusControl(start.point, options) if options.radii else CubicControl(options)
        )
        self._curvature = curvature_source(run.model, options)
        self._extrapolation = Extrapolation()
        self._last: tuple[CompositeSteps, Step] | None = None  # the way here
        self._may_polish = True
        self.here, self.has_rejected = start, False
        self._steps: CompositeSteps | None = None  # made when needed: the last iterate needs no B

    def prepare(self) -> CompositeSteps:
        if self._steps is None:
            self._steps = self._build_model()
        return self._steps

    def propose(self) -> Step:
        return self._control.propose(self.prepare())

    def try_step(self) -> Trial | None:
        """Evaluate the next trial point; None if the step is too short to change x."""
        here, options = self.here, self.options
        step = self.propose()
        last, self._last = self._last, None
        if not step.length > max(EPSILON * here.point.size, 1e-100):
            return None
        self.merit.expect(step)
        d = step.d
        if options.extrapolation and not self.has_rejected:
            d = self._extrapolation.lengthened(step)
        if options.tensor and step.is_full and last:
            d = bent(here, last[0].here.point, d)
        point = Point(self.run.model, here.point.x + d)
        ratio = self.merit.ratio(point)
        return Trial(step, point, -math.inf if self._control.is_reckless(step, ratio) else ratio)

    def accept(self, trial: Trial, *, adapt: bool = True) -> bool:
        """Move to the trial point, unless a derivative is undefined there."""
        following = self.run.differentiate(trial.point)
        if following is None:
            return False
        if adapt:
            self._control.after_acceptance(trial.step, trial.ratio)
        assert self._steps
        self._last = self._steps, trial.step
        self._arrive(following, trial)
        return True

    def reject(self, trial: Trial) -> None:
        assert self._steps
        ratio = trial.ratio if trial.ratio < self.options.eta1 else -math.inf
        self._control.after_rejection(self._steps, trial.step, ratio)
        self.has_rejected = True

    def polish(self) -> bool:
        """Take the step for c that rounding calls for, if there is one and it halves Res."""
        here, run = self.here, self.run
        d = polishing_step(here, run.factorize, self.options.tol) if self._may_polish else None
        if d is None:
            return False
        point = Point(run.model, here.point.x + d)
        following = run.differentiate(point) if point.violation < 0.5 * here.residual else None
        if following is None or following.residual > 0.5 * here.residual:
            self._may_polish = False
            return False
        step = Step(d, norm(d), d, True, None, 0.0, here.point.violation, 0 * point.c)
        self._last = None
        self._arrive(
            following, Trial(step, point, 1 - following.residual / here.residual, "polish")
        )
        return True

    def branch(self, reach: float = 1.0) -> "Search":
        """A copy that can go its own way, with steps up to `reach` times as long."""
        other = copy.copy(self)
        other.merit, other._control = copy.copy(self.merit), copy.copy(self._control)
        other._control.loosen(reach)
        return other

    def _build_model(self) -> CompositeSteps:
        here, multipliers = self.here, self.here.multipliers
        if self.options.newton_multipliers and self._last:
            multipliers = steadier_multipliers(*self._last, here)
        self.merit.move_to(here)
        hessian = self._curvature(here, multipliers)
        if hessian is not None and not math.isfinite(frobenius_norm(hessian)):
            hessian = csr_array(hessian.shape)  # a first-order step will leave this point
        return CompositeSteps(here, hessian, self.run.preconditioner, self.options)

    def _arrive(self, following: Iterate, trial: Trial) -> None:
        self.here, self.has_rejected, self._steps = following, False, None
        self.run.iterations += 1
        self.run.report(following, trial)
