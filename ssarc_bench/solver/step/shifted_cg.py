"""The cubic subproblem of the horizontal step: minimise g^Zᵀu + ½uᵀB^Z u + ‖u‖³/(3β).

Its minimiser satisfies

    (B^Z + λI)u = −g^Z,    βλ = ‖u‖,    B^Z + λI ⪰ 0.

The paper's Algorithm 1, which follows ARC_qK of Dussault, Migot and Orban (2024), solves the first
equation by conjugate gradients for each shift on a geometric ladder λ_i = shift_min·shift_ratio^i.
Its Algorithm 2 takes the shift that comes nearest to the second. Here a shift is solved when it is
first looked at, in scalars, along the one Lanczos process that all the shifts share.
"""

import math
from typing import NamedTuple

from ssarc_bench.solver.model import Vector
from ssarc_bench.solver.options import Options
from ssarc_bench.solver.step.lanczos import Lanczos

# Tuned: a residual of this share of λ‖u‖ will do. A step that the shift holds back gains little
# from more accuracy.
ROUGH = 0.3
# Tuned: when λ‖u‖² is this share of Δq^H, the shift changes u by half a percent.
_HELD_BACK = 0.01
_SHARE_OF_TOLERANCE = 0.1  # Tuned: an accurate step leaves this share of the solver's tolerance,
_SHARE_OF_GRADIENT = 1e-3  # Tuned: and at most this share of ‖g^Z‖.
_NEAR_RUNGS = 2  # Tuned: the search jumps to a lower bound that is this near, and does not bisect.
_HUGE_SHIFT = 1e200  # Guard: against overflow.
_HUGE_NORM = 1e100  # Guard: against overflow.


class ShiftSolution(NamedTuple):
    """The solution u of (B^Z + λI)u = −g^Z, as the scalars from which it can be built."""

    rung: int  # i, the place of the shift on the ladder
    shift: float  # λ
    length: float  # ‖u‖
    reduction: float  # Δq^H = −g^Zᵀu − ½uᵀB^Z u
    gammas: list[float]  # the step lengths γ_j of conjugate gradients
    sigmas: list[float]  # the signed residual norms σ_j, from σ_0 = ‖g^Z‖: one more than gammas

    @property
    def is_held_back(self) -> bool:
        return is_held_back(self.shift, self.length, self.reduction)


def is_held_back(shift: float, length: float, reduction: float) -> bool:
    """Whether λ, more than the model's own curvature, sets ‖u‖: λ‖u‖² > 0.01·Δq^H."""
    return shift * length * length > _HELD_BACK * reduction


class ShiftedSystems:
    """The systems (B^Z + λ_i I)u = −g^Z of one Lanczos process, each solved at most once."""

    def __init__(
        self,
        lanczos: Lanczos,
        options: Options,
        forcing: float = 0.0,
        likely_rung: int | None = None,
    ) -> None:
        """`forcing` is a residual, relative to ‖g^Z‖, that is accurate enough for any shift.

        A search of the ladder looks at `likely_rung` first.
        """
        self._lanczos = lanczos
        self._options = options
        self._likely_rung = likely_rung
        self._solutions: dict[int, ShiftSolution | None] = {}
        gradient_norm = lanczos.start_norm
        accurate = min(_SHARE_OF_TOLERANCE * options.tol, _SHARE_OF_GRADIENT * gradient_norm)
        # The residual norm that the first `options.accurate_steps` iterations aim for.
        self.goal = max(accurate, forcing * gradient_norm)

    def solution(self, rung: int) -> ShiftSolution | None:
        """Solve for the shift on this rung. Return None if B^Z + λI shows negative curvature."""
        if rung not in self._solutions:
            self._solutions[rung] = self._conjugate_gradients(rung)
        return self._solutions[rung]

    def step(self, solution: ShiftSolution) -> Vector:
        """Return h = Zu, whose Lanczos coordinates are y_j = γ_j(σ_j − μ_{j+1}y_{j+1})."""
        gammas = solution.gammas
        sigmas = solution.sigmas
        coupling = self._lanczos.coupling
        coordinates = [0.0] * len(gammas)
        coordinate = 0.0
        for j in reversed(range(len(gammas))):
            coordinate = gammas[j] * (sigmas[j] - coupling[j] * coordinate)
            coordinates[j] = coordinate
        return self._lanczos.combine(coordinates)

    def select(self, beta: float, radius: float = math.inf) -> ShiftSolution | None:
        """Return the solution with the least |βλ − ‖u‖| among those with ‖u‖ ≤ radius.

        These are lines 7 and 8 of Algorithm 2. βλ − ‖u‖ grows with λ, so only the two rungs
        between which it changes sign can have the least.
        """
        above = self.first_within(beta, radius)
        if above is None or above.rung == 0:
            return above
        below = self.solution(above.rung - 1)
        if below is None or below.length > radius:
            return above
        gap_below = below.length - beta * below.shift
        gap_above = beta * above.shift - above.length
        return below if gap_below < gap_above else above

    def following(self, u: ShiftSolution, beta: float) -> ShiftSolution | None:
        """Return the first solution beyond u with ‖u‖/λ ≤ β (Algorithm 2, lines 15 to 18)."""
        first = self.first_within(beta)
        if first and first.rung <= u.rung:
            return self.solution(u.rung + 1)
        return first

    def first_within(self, beta: float, radius: float = math.inf) -> ShiftSolution | None:
        """Find the smallest shift with ‖u‖ ≤ min(βλ, radius), or None if the ladder is too short.

        ‖u‖ falls as λ grows, so a bracket closes on it: the rung `low` fails the test, and the
        rung `high` passes. Small shifts need the most Lanczos steps, so the search starts high, at
        the shift that would be right for B^Z = 0.
        """
        options = self._options
        gradient_norm = self._lanczos.start_norm
        if not (gradient_norm > 0 and beta > 0 and radius > 0):
            return None
        low = -1
        high = options.shift_count
        found = None
        rung = self._rung_of(max(math.sqrt(gradient_norm / beta), gradient_norm / radius))
        stride = max(1, round(1 / math.log10(options.shift_ratio)))  # a factor of 10 in λ
        hints = [] if self._likely_rung is None else [self._likely_rung - 1, self._likely_rung]
        while high - low > 1:
            if hints:
                rung = hints.pop()
            rung = min(max(rung, low + 1), high - 1)
            solution = self.solution(rung)
            if solution and solution.length <= min(beta * solution.shift, radius):
                high = rung
                found = solution
                # Smaller shifts give longer steps, so none below ‖u‖/β can pass.
                least = self._rung_of(solution.length / beta)
                low = max(low, least - 1)
                if least <= low:
                    rung = (low + high) // 2
                elif rung - least <= _NEAR_RUNGS or self._is_lanczos_complete:
                    rung = least
                else:
                    rung = (rung + least) // 2
            else:
                low = rung
                rung = (low + high) // 2 if found else rung + stride
                stride *= 2
        return found

    @property
    def _is_lanczos_complete(self) -> bool:
        """Whether all of T is known, so that no shift can cost a further product with B."""
        return self._lanczos.coupling[-1:] == [0]

    def _rung_of(self, shift: float) -> int:
        """Return the first rung whose shift is at least this one."""
        options = self._options
        if not shift > options.shift_min:
            return 0
        return math.ceil(math.log(min(shift, _HUGE_SHIFT) / options.shift_min, options.shift_ratio))

    def _conjugate_gradients(self, rung: int) -> ShiftSolution | None:
        """Run Algorithm 1, whose lines the comments name, for one shift λ:

            γ_j = 1/(δ_j + λ − ω_{j−1}/γ_{j−1}),    ω_j = (μ_{j+1}γ_j)²,
            σ_{j+1} = −μ_{j+1}γ_j σ_j,
            u_{j+1} = u_j + γ_j p_j,                p_{j+1} = σ_{j+1}v_{j+1} + ω_j p_j.

        No vector is formed. v_{j+1} is orthogonal to u_{j+1} and to p_j, so ‖u‖², uᵀp and ‖p‖²
        have recurrences of their own.
        """
        lanczos = self._lanczos
        options = self._options
        diagonal = lanczos.diagonal
        coupling = lanczos.coupling
        gradient_norm = lanczos.start_norm
        shift = options.shift_min * options.shift_ratio**rung
        sigma = gradient_norm
        gammas: list[float] = []
        sigmas = [sigma]
        u_squared = 0.0
        u_dot_p = 0.0
        p_squared = sigma * sigma
        linear_decrease = 0.0  # −g^Zᵀu
        omega_over_gamma = 0.0
        j = 0
        while j < len(diagonal) or lanczos.extend():  # lines 6 and 7
            pivot = diagonal[j] + shift - omega_over_gamma  # line 8
            if not pivot > 0:  # lines 10 to 12
                return None
            gamma = 1 / pivot  # line 9
            ratio = coupling[j] * gamma
            omega = ratio * ratio  # line 13
            u_squared += gamma * (2 * u_dot_p + gamma * p_squared)  # line 15
            linear_decrease += gamma * sigma * sigma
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
                goal = options.xi * min(gradient_norm, length, _HUGE_NORM) ** (1 + options.zeta)
                if options.accurate_steps:
                    goal = max(goal, ROUGH * shift * length)
            if abs(sigma) <= goal:  # line 5
                break
        if not 0 < u_squared < math.inf:
            return None
        # The residual is orthogonal to u, so uᵀB^Z u = −g^Zᵀu − λ‖u‖².
        reduction = 0.5 * (linear_decrease + shift * u_squared)
        return ShiftSolution(rung, shift, math.sqrt(u_squared), reduction, gammas, sigmas)
