"""Algorithm 1 of the paper, and the choice of a shift: minimise g^Zᵀu + ½uᵀB^Z u + ‖u‖³/(3β).

Algorithm 1 solves (B^Z + λI)u = −g^Z for each shift λ. Here a shift is solved when
it is first looked at, in scalars, along the one Lanczos process that all of them share.
"""

import math
from typing import NamedTuple

from ssarc_bench.solver.model import Vector
from ssarc_bench.solver.options import Options
from ssarc_bench.solver.step.lanczos import Lanczos

# A residual, as a share of λ‖u‖. A step that the shift holds back gains little from more accuracy.
ROUGH = 0.3
_HELD_BACK = 0.01  # λ‖u‖², as a share of Δq^H: the shift then changes u by half a percent


class ShiftSolution(NamedTuple):
    rung: int  # i, the place of the shift on the ladder
    shift: float
    length: float  # ‖u‖
    reduction: float  # Δq^H
    gammas: list[float]
    sigmas: list[float]  # one more than gammas: the last is the residual norm, with a sign

    @property
    def is_held_back(self) -> bool:
        """The shift, more than the model's own curvature, sets the length of the step."""
        return self.shift * self.length * self.length > _HELD_BACK * self.reduction


class ShiftedSystems:
    def __init__(
        self,
        lanczos: Lanczos,
        options: Options,
        forcing: float = 0.0,
        likely_rung: int | None = None,
    ) -> None:
        """`forcing` is a residual, relative to ‖g^Z‖, that is accurate enough for any shift."""
        self._lanczos, self._options, self._likely_rung = lanczos, options, likely_rung
        self._solutions: dict[int, ShiftSolution | None] = {}
        size = lanczos.start_norm
        self.goal = max(min(0.1 * options.tol, 1e-3 * size), forcing * size)  # of accurate steps

    def solution(self, rung: int) -> ShiftSolution | None:
        """None where B^Z + λI shows negative curvature."""
        if rung not in self._solutions:
            self._solutions[rung] = self._conjugate_gradients(rung)
        return self._solutions[rung]

    def step(self, solution: ShiftSolution) -> Vector:
        """h = Zu."""
        gammas, sigmas, coupling = solution.gammas, solution.sigmas, self._lanczos.coupling
        coordinates, following = [0.0] * len(gammas), 0.0
        for j in reversed(range(len(gammas))):
            coordinates[j] = following = gammas[j] * (sigmas[j] - coupling[j] * following)
        return self._lanczos.combine(coordinates)

    def select(self, beta: float, radius: float = math.inf) -> ShiftSolution | None:
        """Of those within the radius, the one nearest to βλ = ‖u‖ (Algorithm 2, lines 7-8)."""
        above = self.first_within(beta, radius)
        if above is None or above.rung == 0:
            return above
        below = self.solution(above.rung - 1)
        if below is None or below.length > radius:
            return above
        return (
            below
            if below.length - beta * below.shift < beta * above.shift - above.length
            else above
        )

    def following(self, u: ShiftSolution, beta: float) -> ShiftSolution | None:
        """The first solution beyond u whose ‖u‖/λ is at most β (Algorithm 2, lines 15 to 18)."""
        later = self.first_within(beta)
        return self.solution(u.rung + 1) if later and later.rung <= u.rung else later

    def first_within(self, beta: float, radius: float = math.inf) -> ShiftSolution | None:
        """The smallest shift with ‖u‖ ≤ min(βλ, radius), or None if the ladder is too short.

        ‖u‖ falls as λ grows, so a bracket closes on it. The search starts high, because small
        shifts need the most Lanczos steps.
        """
        options, size = self._options, self._lanczos.start_norm
        if not (size > 0 and beta > 0 and radius > 0):
            return None
        low, high, found = -1, options.shift_count, None
        rung = self._rung_of(max(math.sqrt(size / beta), size / radius))
        stride = max(1, round(1 / math.log10(options.shift_ratio)))
        hints = [] if self._likely_rung is None else [self._likely_rung - 1, self._likely_rung]
        while high - low > 1:
            rung = hints.pop() if hints else rung
            rung = min(max(rung, low + 1), high - 1)
            solution = self.solution(rung)
            if solution and solution.length <= min(beta * solution.shift, radius):
                high, found = rung, solution
                # Smaller shifts give longer steps, so none below ‖u‖/β can do.
                least = self._rung_of(solution.length / beta)
                low = max(low, least - 1)
                rung = least if rung - least <= 2 or self._is_cheap else (rung + least) // 2
                if least <= low:
                    rung = (low + high) // 2
            else:
                low = rung
                rung = (low + high) // 2 if found else rung + stride
                stride *= 2
        return found

    @property
    def _is_cheap(self) -> bool:
        return self._lanczos.coupling[-1:] == [0]

    def _rung_of(self, shift: float) -> int:
        """The first rung at or above this shift."""
        options = self._options
        if not shift > options.shift_min:
            return 0
        return math.ceil(math.log(min(shift, 1e200) / options.shift_min, options.shift_ratio))

    def _conjugate_gradients(self, rung: int) -> ShiftSolution | None:
        """Algorithm 1 for one shift. The norms of u and p follow from their orthogonality."""
        lanczos, options = self._lanczos, self._options
        diagonal, coupling = lanczos.diagonal, lanczos.coupling
        shift = options.shift_min * options.shift_ratio**rung
        size = sigma = lanczos.start_norm
        gammas: list[float] = []
        sigmas = [sigma]
        u_squared = u_dot_p = slope = omega_over_gamma = 0.0
        p_squared = sigma * sigma
        j = 0
        while j < len(diagonal) or lanczos.extend():  # lines 6 and 7
            pivot = diagonal[j] + shift - omega_over_gamma  # line 8
            if not pivot > 0:  # lines 10 to 12
                return None
            gamma = 1 / pivot  # line 9
            ratio = coupling[j] * gamma
            omega = ratio * ratio  # line 13
            u_squared += gamma * (2 * u_dot_p + gamma * p_squared)  # line 15
            slope += gamma * sigma * sigma
            sigma *= -ratio  # line 14
            u_dot_p = omega * (u_dot_p + gamma * p_squared)
            p_squared = sigma * sigma + omega * omega * p_squared  # line 16
            omega_over_gamma = omega * pivot
            gammas.append(gamma)
            sigmas.append(sigma)
            j += 1
            goal = self.goal
            if j >= options.accurate_steps:  # equation (12)
                length = math.sqrt(u_squared)
                goal = options.xi * min(size, length, 1e100) ** (1 + options.zeta)
                if options.accurate_steps:
                    goal = max(goal, ROUGH * shift * length)
            if abs(sigma) <= goal:  # line 5
                break
        if not 0 < u_squared < math.inf:
            return None
        reduction = 0.5 * (slope + shift * u_squared)
        return ShiftSolution(rung, shift, math.sqrt(u_squared), reduction, gammas, sigmas)
