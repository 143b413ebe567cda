"""The subspace in which the horizontal step h is sought:

    minimise gᵀh + ½hᵀBh + ‖h‖³/(3β)  subject to  Jh = 0.

A small problem uses the whole null space. A large one uses the Krylov space of `lanczos.py`, as in
the paper, until `switching.py` finds the preconditioned subspace of `davidson.py` to be cheaper.
`forcing.py` says how accurate the step of a large problem must be.
"""

import math
import sys
from dataclasses import replace
from functools import cached_property
from typing import TypeAlias

import numpy as np

from ssarc_bench.solver.iterate import Iterate
from ssarc_bench.solver.linalg.base import project
from ssarc_bench.solver.linalg.lazy import formed
from ssarc_bench.solver.linalg.preconditioner import Preconditioner
from ssarc_bench.solver.model import Matrix, Vector
from ssarc_bench.solver.options import Options
from ssarc_bench.solver.step import switching
from ssarc_bench.solver.step.davidson import Davidson, Selection
from ssarc_bench.solver.step.forcing import ForcingTerm
from ssarc_bench.solver.step.lanczos import HouseholderLanczos, ProjectedLanczos
from ssarc_bench.solver.step.shifted_cg import ShiftedSystems, ShiftSolution

# Tuned: where factors cost more Lanczos steps than this, Lanczos settles for the paper's residual.
_CHEAP_FACTORS = 100
_SHIFT_DECAY = 0.1  # Tuned: λ tends to fall by this factor from one iterate to the next.


class Subspaces:
    """Makes the horizontal steps of each iterate, and remembers what the earlier ones showed."""

    def __init__(self, options: Options, preconditioner: Preconditioner) -> None:
        self.options = options
        self.preconditioner = preconditioner
        self.last_shift = 0.0
        self._iterate: Iterate | None = None

    @cached_property
    def forcing(self) -> ForcingTerm:
        return ForcingTerm()

    @cached_property
    def lanczos_record(self) -> switching.LanczosRecord:
        return switching.LanczosRecord()

    def horizontal_steps(
        self, iterate: Iterate, hessian: Matrix, gradient: Vector
    ) -> "HorizontalSteps":
        """Return the steps, for any β, of the model gradientᵀh + ½hᵀBh on the null space of J."""
        basis = iterate.factors.null_basis
        if basis is not None and isinstance(hessian, np.ndarray):
            reduced = basis.T.dot(hessian.dot(basis)) if len(iterate.point.c) else hessian
            return ShiftedSystems(HouseholderLanczos(basis, reduced, gradient), self.options)
        if iterate is not self._iterate:
            self._iterate = iterate
            self.forcing.advance()
            self.lanczos_record.advance()
        projected_gradient = project(iterate.factors, gradient)[0]
        return _LargeSteps(self, iterate, hessian, projected_gradient)

    def cost(self, iterate: Iterate, hessian: Matrix, worth: float = 0.0) -> float:
        """Estimate the cost of factors in Lanczos steps, with more care if it is below `worth`."""
        return switching.factorization_cost(self.preconditioner, iterate, hessian, worth)

    def record_shift(self, shift: float) -> None:
        self.last_shift = shift

    def options_for(self, cost: float) -> Options:
        """Where cheap factors can take over, Lanczos need never settle for less accuracy."""
        return self._always_accurate if cost < _CHEAP_FACTORS else self.options

    @cached_property
    def _always_accurate(self) -> Options:
        if not self.options.accurate_steps:
            return self.options
        return replace(self.options, accurate_steps=sys.maxsize)


class _LargeSteps:
    """The steps of one model: by Lanczos while that seems the cheaper, and then by Davidson."""

    def __init__(
        self, subspaces: Subspaces, iterate: Iterate, hessian: Matrix, gradient: Vector
    ) -> None:
        self._subspaces = subspaces
        self._iterate = iterate
        self._hessian = hessian
        self._gradient = gradient
        self._lanczos = ProjectedLanczos(hessian, iterate.factors, gradient)
        self._davidson: Davidson | None = None
        self._gradient_norm = self._lanczos.start_norm
        self._forcing = subspaces.forcing.value(iterate.criticality, self._gradient_norm)
        self._cost = math.inf  # of factors, in Lanczos steps
        if subspaces.options.precondition and self._gradient_norm:
            self._cost = subspaces.cost(iterate, hessian)
        if self._cost < math.inf:
            self._lanczos.set_budget(switching.trial_budget(self._cost))
        self._systems = self._krylov_systems()
        self._goal = self._systems.goal

    def select(self, beta: float, radius: float) -> ShiftSolution | None:
        """Return the solution nearest to βλ = ‖u‖ among those with ‖u‖ ≤ radius."""
        subspaces = self._subspaces
        if self._davidson or subspaces.lanczos_record.skips_trial(self._cost):
            selection = self._select_by_davidson(beta, radius)
        else:
            selection = self._select_by_lanczos(beta, radius)
        self._systems = selection.systems
        solution = selection.solution
        if solution:
            subspaces.record_shift(solution.shift)
            # After the step, the model's gradient is the residual minus λu, which are orthogonal.
            predicted = math.hypot(selection.residual_norm, solution.shift * solution.length)
            subspaces.forcing.record_step(self._gradient_norm, predicted)
        return solution

    def following(self, u: ShiftSolution, beta: float) -> ShiftSolution | None:
        return self._systems.following(u, beta)

    def step(self, u: ShiftSolution) -> Vector:
        return self._systems.step(u)

    def _krylov_systems(self) -> ShiftedSystems:
        """Start the shifted systems afresh, on the Lanczos process as it stands."""
        options = self._subspaces.options_for(self._cost)
        return ShiftedSystems(self._lanczos, options, self._forcing)

    def _select_by_lanczos(self, beta: float, radius: float) -> Selection:
        """Renew the budget of Lanczos until it finishes, or else hand its step to Davidson."""
        subspaces = self._subspaces
        record = subspaces.lanczos_record
        factors = self._iterate.factors
        earlier_steps = len(self._lanczos.diagonal)  # taken for another β, and so paid for
        allowance = record.ordering_allowance(factors.fill)
        while True:
            solution = self._systems.select(beta, radius)
            steps = len(self._lanczos.diagonal)
            residual_norm = abs(solution.sigmas[-1]) if solution else 0.0
            if not self._lanczos.is_over_budget:
                record.record_win(steps, break_even=max(earlier_steps, self._cost))
                return Selection(self._systems, solution, residual_norm)
            predicted = switching.predicted_steps(
                steps, self._gradient_norm, residual_norm, self._goal
            )
            needed = max(min(predicted, factors.nullity), steps + 1)
            cost = subspaces.cost(self._iterate, self._hessian, worth=needed - allowance)
            affordable = max(earlier_steps, cost) + allowance
            budget = switching.next_budget(steps, predicted, needed, affordable, cost)
            if budget is None:
                break
            self._cost = cost
            self._lanczos.set_budget(budget)
            self._systems = self._krylov_systems()
        record.record_loss()
        if solution is None:
            return self._select_by_davidson(beta, radius)
        subspaces.record_shift(solution.shift)
        return self._select_by_davidson(beta, radius, start=self.step(solution))

    def _select_by_davidson(
        self, beta: float, radius: float, start: Vector | None = None
    ) -> Selection:
        subspaces = self._subspaces
        if self._davidson is None:
            self._davidson = Davidson(
                self._iterate,
                formed(self._hessian),
                self._gradient,
                subspaces.preconditioner,
                likely_shift=_SHIFT_DECAY * subspaces.last_shift,
                start=start,
            )
        return self._davidson.select(beta, radius, subspaces.options_for(self._cost), self._goal)


HorizontalSteps: TypeAlias = ShiftedSystems | _LargeSteps
