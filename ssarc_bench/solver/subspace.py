"""The space in which the horizontal step is sought: Krylov's, or a preconditioned one.

Lanczos needs hundreds of steps on an ill-conditioned B^Z, and a preconditioner would tie it to one
shift. So the preconditioner only picks a few directions in the null space, as in Davidson's (1975)
method, and the shifted systems are solved in the span of those and g^Z.
"""

import numpy as np

from ssarc_bench.solver.cg_lanczos import ShiftedSystems, ShiftSolution
from ssarc_bench.solver.lanczos import HouseholderLanczos, ProjectedLanczos
from ssarc_bench.solver.linalg.base import norm
from ssarc_bench.solver.linalg.kkt import Preconditioner
from ssarc_bench.solver.linalg.products import times
from ssarc_bench.solver.model import Matrix, Vector
from ssarc_bench.solver.options import Options
from ssarc_bench.solver.state import Iterate, project

_PLAIN_STEPS = 12  # about the cost of a factorisation
_MAX_DIRECTIONS = 12
_ROUGH = 0.5  # residual, as a share of λ‖u‖
_FORCING = 1e-12
_INFEASIBLE = 0.01  # ‖c‖, as a share of Res


class HorizontalSteps:
    """For the model gradientᵀh + ½hᵀBh on the null space of J."""

    def __init__(
        self,
        here: Iterate,
        hessian: Matrix,
        gradient: Vector,
        preconditioner: Preconditioner,
        options: Options,
    ) -> None:
        self._here, self._hessian, self._options = here, hessian, options
        self._preconditioner = preconditioner
        self._subspace: _Subspace | None = None
        self._plain: ProjectedLanczos | None = None
        basis = here.factors.null_basis
        if basis is not None and isinstance(hessian, np.ndarray):
            reduced = basis.T.dot(hessian.dot(basis))
            self.systems = ShiftedSystems(HouseholderLanczos(basis, reduced, gradient), options)
            return
        self._gradient = project(here.factors, gradient)[0]
        may_precondition = options.precondition and preconditioner.suits(hessian, here.jacobian)
        self._plain = ProjectedLanczos(hessian, here.factors, self._gradient)
        self.systems = ShiftedSystems(self._plain, options)
        if may_precondition and preconditioner.is_in_use and self._plain.start_norm > 0:
            self._subspace = _Subspace(hessian, self._gradient)
        elif may_precondition:
            self._plain.budget = _PLAIN_STEPS

    def select(self, beta: float, radius: float) -> ShiftSolution | None:
        if self._subspace is None:
            solution = self._choose(beta, radius)
            if not (self._plain and self._plain.is_over_budget):
                return solution
            self._subspace = _Subspace(self._hessian, self._gradient)
            if solution and solution.length > 0:
                self._subspace.add(self.systems.step(solution))
        return self._select_preconditioned(self._subspace, beta, radius)

    def following(self, u: ShiftSolution, beta: float) -> ShiftSolution | None:
        return self.systems.following(u, beta)

    def step(self, u: ShiftSolution) -> Vector:
        return self.systems.step(u)

    def _select_preconditioned(
        self, subspace: "_Subspace", beta: float, radius: float
    ) -> ShiftSolution | None:
        options, size = self._options, norm(self._gradient)
        exact_enough = max(min(0.1 * options.tol, 1e-3 * size), _FORCING * size)
        if subspace.size == 1:
            subspace.add(self._direction(self._gradient, 0.0))
        rung = None
        while True:
            self.systems = ShiftedSystems(subspace.lanczos(), options, rung)
            solution = self._choose(beta, radius)
            if solution is None or subspace.size >= _MAX_DIRECTIONS:
                return solution
            h, rung = self.systems.step(solution), solution.rung
            residual = self._gradient + times(self._hessian, h) + solution.shift * h
            residual = self._here.factors.split(residual)[0]
            # A step that the shift holds back is no Newton step, and gains little from accuracy.
            if norm(residual) <= max(exact_enough, _ROUGH * solution.shift * solution.length):
                return solution
            if not subspace.add(self._direction(residual, solution.shift)):
                return solution

    def _direction(self, residual: Vector, shift: float) -> Vector:
        solve = self._preconditioner.solver(self._hessian, self._here.jacobian, shift)
        return project(self._here.factors, solve(residual))[0]

    def _choose(self, beta: float, radius: float) -> ShiftSolution | None:
        here, solution = self._here, self.systems.select(beta, radius)
        # Off the feasible set, negative curvature often comes of poor multipliers. A shift that
        # only just outweighs it would send the whole step that way.
        is_infeasible = here.point.violation > _INFEASIBLE * here.residual
        if solution and self._options.curvature_margin and is_infeasible:
            solution = self.systems.clear_of_negative_curvature(solution)
        return solution


class _Subspace:
    """An orthonormal basis V that starts with g^Z, and VᵀBV."""

    def __init__(self, hessian: Matrix, gradient: Vector) -> None:
        self._hessian, self._gradient = hessian, gradient
        self._rows = np.empty((_MAX_DIRECTIONS, len(gradient)))
        self._reduced = np.zeros((_MAX_DIRECTIONS, _MAX_DIRECTIONS))
        self.size = 0
        self.add(gradient)

    def add(self, direction: Vector) -> bool:
        """False if it brings nothing new."""
        k, length = self.size, norm(direction)
        for _ in range(2):  # one pass of Gram-Schmidt leaves rounding error behind
            direction = direction - self._rows[:k].dot(direction).dot(self._rows[:k])
        if not norm(direction) > 1e-7 * length:
            return False
        self._rows[k] = direction / norm(direction)
        column = self._rows[: k + 1].dot(times(self._hessian, self._rows[k]))
        self._reduced[k, : k + 1] = self._reduced[: k + 1, k] = column
        self.size += 1
        return True

    def lanczos(self) -> HouseholderLanczos:
        k = self.size
        return HouseholderLanczos(self._rows[:k].T, self._reduced[:k, :k], self._gradient)
