"""The space in which the horizontal step is sought: Krylov's, or a preconditioned one.

Lanczos needs hundreds of steps on an ill-conditioned B^Z, and a preconditioner would tie it to one
shift. So the preconditioner only picks a few directions in the null space, as in Davidson's (1975)
method, and the shifted systems are solved in the span of those and g^Z.
"""

import math
import sys
from dataclasses import replace
from functools import cached_property
from typing import TypeAlias

import numpy as np

from ssarc_bench.solver.iterate import Iterate
from ssarc_bench.solver.linalg.base import norm, project
from ssarc_bench.solver.linalg.lazy import formed, step_work
from ssarc_bench.solver.linalg.preconditioner import Preconditioner
from ssarc_bench.solver.model import Matrix, Vector
from ssarc_bench.solver.options import Options
from ssarc_bench.solver.step.lanczos import HouseholderLanczos, ProjectedLanczos, Span
from ssarc_bench.solver.step.shifted_cg import ROUGH, ShiftedSystems, ShiftSolution

# Measured costs, in Lanczos steps, of an iterate with thin factors, and of the ordering before the
# first. Each grows by as much again for every _FILL_PER_COST of fill in J's own factors.
_ITERATE_COST, _ORDERING_COST, _FILL_PER_COST = 6, 8, 60
_THIN = 20  # entries a row
_FACTORIZATIONS = 2  # at one iterate, on average
_TRIAL_STEPS, _TRIAL_SHARE = 4, 0.125  # enough to show the rate of convergence; and of the cost
_LONGEST_PAUSE = 8  # iterates with no such trial; the pause doubles while the trials fail
_ACCURATE_UP_TO = 100  # a cost, above which Lanczos settles for the paper's residual
_MAX_DIRECTIONS = 12
_LEAST_FORCING, _MOST_FORCING = 1e-12, 1e-3  # residual, as a share of ‖g^Z‖
_FORCING_SHARE = 0.03  # of the error that the model is expected to make anyway


class Subspaces:
    """Makes the horizontal steps of each iterate, and remembers what the earlier ones showed."""

    def __init__(self, options: Options, preconditioner: Preconditioner) -> None:
        self.options, self.preconditioner = options, preconditioner
        self.is_preconditioning = False
        self.pause = self._left_to_pause = 0  # in iterates, after the current one
        self.overspent = 0.0  # Lanczos steps that the preconditioner would have saved so far
        self.shift = 0.0  # the last λ
        self.forecast = (0.0, 0.0)  # the last ‖g^Z‖, and the ‖Zᵀg‖ that its step should leave
        self._here: Iterate | None = None
        self._arrived_by = self.forecast

    def horizontal_steps(
        self, here: Iterate, hessian: Matrix, gradient: Vector
    ) -> "HorizontalSteps":
        """For the model gradientᵀh + ½hᵀBh on the null space of J."""
        basis = here.factors.null_basis
        if basis is not None and isinstance(hessian, np.ndarray):
            reduced = basis.T.dot(hessian.dot(basis)) if len(here.point.c) else hessian
            return ShiftedSystems(HouseholderLanczos(basis, reduced, gradient), self.options)
        return _LargeSteps(self, here, hessian, project(here.factors, gradient)[0])

    def cost(self, here: Iterate, hessian: Matrix, worth: float = 0.0) -> float:
        """Of an iterate with factors, in Lanczos steps. It is infinite if there can be none.

        Where a guess is below `worth`, and the factors may well fill in, an ordering settles it.
        """
        jacobian, fill = here.jacobian, here.factors.fill
        if (work := self.preconditioner.kkt.work(hessian, jacobian)) == math.inf:
            return work
        step = step_work(hessian) + 4 * jacobian.size + 2 * len(here.point.c) * fill
        cost = _ITERATE_COST * (1 + fill / _FILL_PER_COST) + _FACTORIZATIONS * work / step
        if cost < worth and formed(hessian).size + 2 * jacobian.size > _THIN * sum(jacobian.shape):
            self.preconditioner.load(formed(hessian), jacobian)
            return self.cost(here, hessian)
        return cost

    def forcing(self, here: Iterate, size: float) -> float:
        """The relative residual that is worth reaching, for a g^Z of this size.

        It is Eisenstat and Walker's (1996) first choice, the last model's relative error, and
        smaller in the proportion that the step will be. A quadratic program is solved in full.
        """
        if here is not self._here:
            self._here, self._arrived_by = here, self.forecast
            self._left_to_pause -= 1
        last_size, forecast = self._arrived_by
        if not last_size > 0:
            return _LEAST_FORCING
        error = abs(here.criticality - forecast) / last_size * min(1.0, size / last_size)
        return max(_LEAST_FORCING, min(_MOST_FORCING, _FORCING_SHARE * error))

    def give_up_lanczos(self) -> None:
        self.is_preconditioning = True
        self.pause = self._left_to_pause = min(2 * self.pause or 1, _LONGEST_PAUSE)

    def skips_lanczos(self, cost: float) -> bool:
        """For a pause after it has lost, which never ends if factors cost less than a trial."""
        is_paused = self._left_to_pause >= 0 or _TRIAL_SHARE * cost < _TRIAL_STEPS
        return self.is_preconditioning and is_paused and cost < math.inf

    def options_for(self, cost: float) -> Options:
        """Where cheap factors can take over, Lanczos need never settle for less accuracy."""
        return self._accurate if cost < _ACCURATE_UP_TO else self.options

    @cached_property
    def _accurate(self) -> Options:
        return replace(self.options, accurate_steps=self.options.accurate_steps and sys.maxsize)


class _LargeSteps:
    """In Krylov's space for as long as that promises to be the cheaper, and then in Davidson's."""

    def __init__(self, memory: Subspaces, here: Iterate, hessian: Matrix, gradient: Vector) -> None:
        self._memory, self._here, self._hessian, self._gradient = memory, here, hessian, gradient
        self._krylov = ProjectedLanczos(hessian, here.factors, gradient)
        self._size = self._krylov.start_norm
        self._forcing = memory.forcing(here, self._size)
        self._span: Span | None = None
        options = memory.options
        self._cost = memory.cost(here, hessian) if options.precondition and self._size else math.inf
        if self._cost < math.inf:
            self._krylov.budget = max(_TRIAL_STEPS, int(_TRIAL_SHARE * self._cost))
        self._options = memory.options_for(self._cost)
        self.systems = ShiftedSystems(self._krylov, self._options, self._forcing)
        self._goal = self.systems.goal

    def following(self, u: ShiftSolution, beta: float) -> ShiftSolution | None:
        return self.systems.following(u, beta)

    def step(self, u: ShiftSolution) -> Vector:
        return self.systems.step(u)

    def select(self, beta: float, radius: float) -> ShiftSolution | None:
        memory = self._memory
        if self._span or memory.skips_lanczos(self._cost):
            solution, left = self._select_preconditioned(beta, radius)
        else:
            solution, left = self._select_plain(beta, radius)
        if solution:
            memory.shift = solution.shift
            memory.forecast = self._size, math.hypot(left, solution.shift * solution.length)
        return solution

    def _select_plain(self, beta: float, radius: float) -> tuple[ShiftSolution | None, float]:
        """With its residual. Buys the ordering once doing without it would cost as much."""
        krylov, memory, factors = self._krylov, self._memory, self._here.factors
        earlier = len(krylov.diagonal)
        ordering = _ORDERING_COST * (1 + factors.fill / _FILL_PER_COST)
        allowance = 0.0 if memory.is_preconditioning else ordering - memory.overspent
        while True:
            solution, steps = self.systems.select(beta, radius), len(krylov.diagonal)
            left = abs(solution.sigmas[-1]) if solution else 0.0
            if not krylov.is_over_budget:
                memory.pause = 0
                memory.overspent += max(0.0, steps - max(earlier, self._cost))
                return solution, left
            needed = steps + 1.0
            if self._goal < left < self._size:
                needed = steps * math.log(self._goal / self._size) / math.log(left / self._size)
            least = max(min(needed, factors.nullity), steps + 1)
            self._cost = memory.cost(self._here, self._hessian, least - allowance)
            affordable, trial = max(earlier, self._cost) + allowance, _TRIAL_SHARE * self._cost
            if least > affordable and steps + 1 > trial:
                break
            krylov.budget = int(max(min(2 * needed, affordable) * (least <= affordable), trial))
            krylov.is_over_budget, self._options = False, memory.options_for(self._cost)
            self.systems = ShiftedSystems(krylov, self._options, self._forcing)
        memory.give_up_lanczos()
        memory.shift = solution.shift if solution else memory.shift
        return self._select_preconditioned(beta, radius, solution and self.step(solution))

    def _select_preconditioned(
        self, beta: float, radius: float, start: Vector | None = None
    ) -> tuple[ShiftSolution | None, float]:
        if self._span is None:
            self._hessian = formed(self._hessian)
            self._span = Span(self._hessian, self._here.factors, self._gradient, _MAX_DIRECTIONS)
            if start is not None:
                self._span.add(start)
            # λ tends to fall from one iterate to the next.
            self._span.add(self._direction(self._gradient, 0.1 * self._memory.shift))
        span, rung = self._span, None
        while True:
            self.systems = ShiftedSystems(span.lanczos(), self._options, likely_rung=rung)
            if (solution := self.systems.select(beta, radius)) is None:
                return None, 0.0
            h, rung = self.step(solution), solution.rung
            residual = self._gradient + self._hessian @ h + solution.shift * h
            residual = self._here.factors.split(residual)[0]
            left = norm(residual)
            is_enough = left <= max(self._goal, ROUGH * solution.shift * solution.length)
            if is_enough or span.is_full or not span.add(self._direction(residual, solution.shift)):
                return solution, left

    def _direction(self, residual: Vector, shift: float) -> Vector:
        preconditioner = self._memory.preconditioner
        return preconditioner.solver(self._hessian, self._here.jacobian, shift)(residual)


HorizontalSteps: TypeAlias = ShiftedSystems | _LargeSteps
