"""The one place where options become parts."""

import math
from dataclasses import dataclass

from ssarc_bench.solver.acceptance import (
    AdaptiveMerit,
    BelowNoise,
    Merit,
    NaturalMonotonicity,
    Review,
    Stalemate,
    Unconditional,
)
from ssarc_bench.solver.barrier.interior import InteriorIterate
from ssarc_bench.solver.barrier.run import BarrierRun
from ssarc_bench.solver.barrier.step import BarrierSubproblem
from ssarc_bench.solver.barrier.termination import BarrierTermination
from ssarc_bench.solver.control import Control, Cubic, PrintedCubic, TrustRegion
from ssarc_bench.solver.curvature import Curvature, Exact, ExactForSubproblem, true_hessian
from ssarc_bench.solver.iterate import Iterate, Part, Step, Trial
from ssarc_bench.solver.pattern import Pattern
from ssarc_bench.solver.quasi_newton import SuddenSteps, quasi_newton
from ssarc_bench.solver.recovery import Manner
from ssarc_bench.solver.run import Run
from ssarc_bench.solver.step.acceleration import Accelerator, Extrapolation, Tensor
from ssarc_bench.solver.step.composite import Subproblem
from ssarc_bench.solver.termination import Termination
from ssarc_bench.solver.valley import Valley

_FIRST_RADII = {Manner.CAUTIOUS: 0.03, Manner.NEWTON: math.inf}  # as shares of x


@dataclass
class Parts(Part):
    """Those of one descent. With the paper's options, the last three are empty."""

    run: Run
    control: Control
    merit: Merit
    curvature: Curvature
    termination: Termination
    reviews: list[Review]
    accelerators: list[Accelerator]

    def __post_init__(self) -> None:
        self._listeners: list[Part] = [self.run, self.merit, self.curvature, self.termination]
        self._listeners += [*self.reviews, *self.accelerators]

    def subproblem(self, here: Iterate) -> Subproblem:
        if isinstance(self.run, BarrierRun) and isinstance(here, InteriorIterate):
            return BarrierSubproblem(self.run, here, self.curvature(here))
        hessian = true_hessian(self.run, here) if self.run.is_careful else self.curvature(here)
        return Subproblem(self.run, here, hessian)

    def accelerate(self, step: Step) -> Step:
        for accelerator in self.accelerators:
            step = accelerator(step)
        return step

    def review(self, trial: Trial) -> Trial:
        for review in self.reviews:
            trial = review(trial)
        return trial

    def accepted(self, trial: Trial, following: Iterate) -> None:
        for part in self._listeners:
            part.accepted(trial, following)

    def rejected(self, trial: Trial) -> None:
        for part in self._listeners:
            part.rejected(trial)


def assemble(run: Run, start: Iterate, manner: Manner) -> Parts:
    options, point = run.options, start.point
    radius = _FIRST_RADII.get(manner, options.first_radius)
    control: Control
    if options.radii:
        control = TrustRegion(point, radius, options)
    elif options.interpolation:
        control = Cubic(point, radius, options)
    else:
        control = PrintedCubic(options)

    merit = AdaptiveMerit(run, point) if options.adaptive_penalty else Merit(run)
    reviews: list[Review] = []
    if manner is Manner.NEWTON:
        reviews.append(Unconditional(options))
    elif options.natural_monotonicity and (manner is Manner.STANDARD or not run.is_fit):
        reviews.append(NaturalMonotonicity(run, point))  # a fit is safest by plain descent

    if options.valley and run.has_exact_hessian and not (run.has_limits and len(point.c)):
        reviews.append(Valley(run, merit))

    if options.interpolation and not run.has_exact_hessian and manner is not Manner.NEWTON:
        reviews.append(SuddenSteps())

    if options.interpolation:
        reviews += [BelowNoise(run), Stalemate(options)]

    if options.extrapolation and run.has_exact_hessian and not (run.has_limits or len(point.c)):
        reviews.append(Pattern(run, start))

    accelerators: list[Accelerator] = []
    if options.extrapolation and not run.has_limits:
        accelerators.append(Extrapolation())
    if options.tensor and not run.has_limits and manner is not Manner.NEWTON:
        accelerators.append(Tensor())

    exact = ExactForSubproblem if manner is Manner.CAUTIOUS and not run.has_limits else Exact
    curvature = exact(run) if run.has_exact_hessian else quasi_newton(run, start)
    return Parts(
        run=run,
        control=control,
        merit=merit,
        curvature=curvature,
        termination=BarrierTermination(run, start, manner, curvature)
        if isinstance(run, BarrierRun)
        else Termination(run, start, manner),
        reviews=reviews,
        accelerators=accelerators,
    )
