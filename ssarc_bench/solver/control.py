"""How long the next step may be: the regularisation β, and the radii that `ssarc` adds."""

import math

import numpy as np

from ssarc_bench.solver.composite import CompositeSteps, Step
from ssarc_bench.solver.iterate import Point
from ssarc_bench.solver.options import Options

_MAX_BETA = 1e100
_FIRST_REACH = 10.0  # of the vertical step, against the horizontal one
_FIRST_TRIAL = 100.0
_FAIR_RATIO = 0.25
_GROWTH = 2.0
_GROWTH_IF_EXACT = 100.0  # as on a quadratic program
_POOR_RATIO = 0.1
_POOR_SHRINK = 0.7
_LEAST_SHRINK, _MOST_SHRINK = 0.5, 0.1


class CubicControl:
    """The paper's rule: β sets the shift, and √β bounds the vertical step."""

    def __init__(self, options: Options) -> None:
        self._options = options
        self.beta = options.beta0

    def propose(self, steps: CompositeSteps) -> Step:
        return steps.propose(math.sqrt(self.beta), self.beta, math.inf)

    def loosen(self, factor: float) -> None:
        """Allow steps about this many times as long."""
        self.beta = min(factor * factor * self.beta, _MAX_BETA)

    def is_reckless(self, step: Step, ratio: float) -> bool:
        """Whether a first step is too long for what it gained, though φ may accept it."""
        return False

    def after_acceptance(self, step: Step, ratio: float) -> None:
        if ratio > self._options.eta2:
            self.beta = min(self._options.gamma2 * self.beta, _MAX_BETA)

    def after_rejection(self, steps: CompositeSteps, step: Step, ratio: float) -> None:
        """Move up the ladder to the first shift whose β is small enough (lines 14 to 18)."""
        self.beta *= self._options.gamma1
        if steps.horizontal and step.horizontal:
            systems = steps.horizontal.systems
            later = systems.first_within(self.beta)
            if later and later.rung <= step.horizontal.rung:
                later = systems.solution(step.horizontal.rung + 1)
            if later:
                self.beta = later.length / later.shift


class RadiusControl(CubicControl):
    """Each part of the step also has a radius, which follows the lengths that have worked."""

    def __init__(self, start: Point, options: Options) -> None:
        super().__init__(options)
        scale = max(start.size, math.sqrt(len(start.x)))
        self._start: Point | None = start
        self._vertical = options.first_radius * _FIRST_REACH * scale
        self._horizontal = options.first_radius * scale
        # Linear constraints are met by the first trial, and damping it costs factorisations.
        self._boldness = _FIRST_TRIAL if options.first_radius >= 1 else 1.0

    def propose(self, steps: CompositeSteps) -> Step:
        return steps.propose(self._vertical * self._boldness, self.beta, self._horizontal)

    def loosen(self, factor: float) -> None:
        super().loosen(factor)
        self._vertical *= factor
        self._horizontal *= factor

    def is_reckless(self, step: Step, ratio: float) -> bool:
        # In a long vector the 2-norm hides one variable that is thrown far off, perhaps for good.
        if self._start is None or ratio >= _FAIR_RATIO:
            return False
        size = max(1.0, np.abs(self._start.x).max())
        return np.abs(step.d).max() > self._options.first_radius * _FIRST_REACH * size

    def after_acceptance(self, step: Step, ratio: float) -> None:
        self.beta = min(self._options.gamma2 * self.beta, _MAX_BETA)
        self._start, self._boldness = None, 1.0
        if ratio > self._options.eta2:
            reach = step.length * (_GROWTH_IF_EXACT if abs(1 - ratio) < 1e-6 else _GROWTH)
            self._vertical = max(self._vertical, reach)
            self._horizontal = max(self._horizontal, reach)
        elif ratio < _POOR_RATIO:
            self._shrink(step, _POOR_SHRINK)

    def after_rejection(self, steps: CompositeSteps, step: Step, ratio: float) -> None:
        self.beta *= self._options.gamma1
        self._boldness = 1.0
        # The minimiser of the parabola that has φ's two values and its predicted slope.
        self._shrink(step, min(max(0.5 / (1 - ratio), _MOST_SHRINK), _LEAST_SHRINK))

    def _shrink(self, step: Step, factor: float) -> None:
        self._vertical = min(self._vertical, factor * step.length)
        self._horizontal = min(self._horizontal, factor * step.length)
