"""How long a step may be: by the paper's β, by a β that is fitted to φ, or by a radius.

The horizontal step minimises uᵀg^Z + ½uᵀB^Z u + ‖u‖³/3β, so a smaller β gives a shorter step, and
‖u‖ goes as √β once the cubic term dominates. Line numbers are those of the paper's Algorithm 2.
"""

import math
from typing import Protocol

from ssarc_bench.solver.iterate import Point
from ssarc_bench.solver.options import Options
from ssarc_bench.solver.recovery.strategies import Strategy
from ssarc_bench.solver.trial import Step, Subproblem, Trial

POOR_RHO = 0.25  # cited: Moré (1978)
_MAX_BETA = 1e100  # guard: no regularisation to speak of, and βλ stays finite
_GROWTH = 2.0  # cited: of a radius after a good step, Moré (1978)
_POOR_SHRINK = 0.7  # tuned: of a radius after a poor step
_EXACT = 1e-6  # tuned: |1 − ρ| as on a quadratic program
_GROWTH_IF_EXACT = 100.0  # tuned
_FIRST_VERTICAL = 10.0  # tuned: the first radius of v, over that of u
_FIRST_TRIAL = 100.0  # tuned: further still, since a whole v meets linear constraints at once
_LONGEST = 3.0  # tuned: a u this many times as long as x is not worth an evaluation


class Control(Protocol):
    def step(self, subproblem: Subproblem) -> Step:
        """The step of the length that is now allowed."""

    def decrease(self, subproblem: Subproblem, trial: Trial) -> None:
        """After a rejection."""

    def adapt(self, trial: Trial) -> None:
        """After an accepted step."""


def control_for(options: Options, start: Point, strategy: Strategy) -> Control:
    first_radius = strategy.first_radius or options.first_radius
    if options.radii:
        return TrustRegion(start, first_radius, options)
    if options.interpolation:
        return Cubic(start, first_radius, options)
    return PrintedCubic(options)


class PrintedCubic:
    """The paper's rule: β sets the shift, and √β bounds v."""

    def __init__(self, options: Options) -> None:
        self._options = options
        self._beta = options.beta0

    def step(self, subproblem: Subproblem) -> Step:
        subproblem.set_vertical(math.sqrt(self._beta))  # line 3
        return subproblem.step(subproblem.select(self._beta), self._beta)  # lines 4 to 10

    def decrease(self, subproblem: Subproblem, trial: Trial) -> None:
        self._beta *= self._options.gamma1  # lines 14 to 18
        if shorter := subproblem.next_on_ladder(self._beta):
            self._beta = shorter.length / shorter.shift

    def adapt(self, trial: Trial) -> None:
        if trial.agreement > self._options.eta2:  # lines 23 to 27
            self._beta = min(self._options.gamma2 * self._beta, _MAX_BETA)


class Cubic:
    """β alone sets u, as in the paper, but it moves by as much as the model's error calls for.

    v has a radius of its own: √β is not even a length, and ties v to the scale of f.
    """

    def __init__(self, start: Point, first_radius: float, options: Options) -> None:
        self._options = options
        self._beta = options.beta0
        self._vertical = _vertical_radius(start, first_radius, options)
        self._longest = first_radius  # of u, over x

    def step(self, subproblem: Subproblem) -> Step:
        subproblem.set_vertical(self._vertical.limit)
        u = subproblem.select_if_needed(self._beta)
        longest = self._longest * subproblem.origin.point.scale
        if u and u.length > longest:  # rejected unseen; this is how β gets its first value
            self._lower_beta(subproblem, longest)
            u = subproblem.select_if_needed(self._beta)
        return subproblem.step(u, self._beta)

    def decrease(self, subproblem: Subproblem, trial: Trial) -> None:
        """Lines 14 to 18, up the ladder to the length at which φ is expected to be least."""
        self._vertical.decrease(trial)
        subproblem.set_vertical(self._vertical.limit)
        if subproblem.has_horizontal:
            self._lower_beta(subproblem, _interpolated_length(trial, self._options))

    def adapt(self, trial: Trial) -> None:
        self._vertical.adapt(trial)
        self._longest = max(self._longest, _LONGEST)
        if trial.step.u is None:
            return
        if trial.agreement > self._options.eta2:
            # The model's error is of third order, so β can grow until it is a tenth of Δq.
            error = max(abs(1 - trial.agreement), 1e-9)
            self._beta = min(max(self._options.gamma2, 0.1 / error) * self._beta, _MAX_BETA)
        elif trial.agreement < POOR_RHO:
            self._beta *= _shrink(trial) ** 2

    def _lower_beta(self, subproblem: Subproblem, length: float) -> None:
        """To ‖u‖/λ, for a u of about this length."""
        u = subproblem.select(self._beta, length)
        if u and u.length:
            self._beta = min(self._beta, u.length / (u.shift or 1e-300))
        else:
            self._beta *= self._options.gamma1


class TrustRegion:
    """A radius sets u too, as in the method of Byrd and Omojokun. The cubic term plays no part."""

    def __init__(self, start: Point, first_radius: float, options: Options) -> None:
        self._vertical = _vertical_radius(start, first_radius, options)
        self._horizontal = _Radius(first_radius * start.scale, options)

    def step(self, subproblem: Subproblem) -> Step:
        subproblem.set_vertical(self._vertical.limit)
        u = subproblem.select_if_needed(_MAX_BETA, self._horizontal.limit)
        return subproblem.step(u, None)

    def decrease(self, subproblem: Subproblem, trial: Trial) -> None:
        self._vertical.decrease(trial)
        self._horizontal.decrease(trial)

    def adapt(self, trial: Trial) -> None:
        self._vertical.adapt(trial)
        self._horizontal.adapt(trial)


class _Radius:
    """A trust region's, after Moré (1978). Its first trial may go further by a given factor."""

    def __init__(self, length: float, options: Options, first_trial: float = 1.0) -> None:
        self._length = length
        self._options = options
        self.limit = first_trial * length

    def decrease(self, trial: Trial) -> None:
        self._length = min(self._length, _interpolated_length(trial, self._options))
        self.limit = self._length

    def adapt(self, trial: Trial) -> None:
        rho, length = trial.agreement, trial.step.length
        if rho > self._options.eta2:
            growth = _GROWTH_IF_EXACT if abs(1 - rho) < _EXACT else _GROWTH
            self._length = max(self._length, growth * length)
        elif rho < POOR_RHO:
            self._length = min(self._length, _shrink(trial) * length)
        self.limit = self._length


def _shrink(trial: Trial) -> float:
    """For a poor step that was accepted. One on which φ rose is halved, as a rejected one is."""
    return _POOR_SHRINK if trial.agreement > 0 else 0.5


def _vertical_radius(start: Point, first_radius: float, options: Options) -> _Radius:
    length = _FIRST_VERTICAL * first_radius * start.scale
    return _Radius(length, options, _FIRST_TRIAL if first_radius >= 1 else 1.0)


def _interpolated_length(trial: Trial, options: Options) -> float:
    """Where the parabola with φ's two values and its predicted slope is least.

    That is 1/2(1 − ρ) of the way, and is kept between γ₁ and ½.
    """
    # A step that φ accepted has met an undefined derivative, and says nothing of the parabola.
    share = 0.0 if trial.is_accepted else 0.5 / (1 - min(trial.agreement, 0.0))
    return max(options.gamma1, share) * trial.step.length_to_shorten()
