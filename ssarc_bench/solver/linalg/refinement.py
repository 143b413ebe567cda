"""Generalised conjugate residuals, which correct a solution from the factors of a nearby matrix.

Each eigenvalue that the factors miss costs about one pass, and the residual cannot grow.
"""

from collections.abc import Callable
from typing import NamedTuple

from scipy.linalg.blas import daxpy

from ssarc_bench.solver.linalg.base import dot, norm
from ssarc_bench.solver.model import Vector


class Effort(NamedTuple):
    passes: int
    stagnation: float  # two passes in a row that leave this share of the residual are the last
    least_image: float = 0.0  # over its direction; a smaller one is rounding error


def refine(
    unknowns: list[Vector],
    residual: Vector,
    correct: Callable[[Vector], list[Vector]],
    is_done: Callable[[float], bool],
    effort: Effort,
) -> float:
    """The norm of the residual that is left. All is done in place, as new arrays cost the most.

    `correct` gives a direction for each of the unknowns, and then their image.
    """
    left, idle = norm(residual), 0
    earlier: list[tuple[list[Vector], float]] = []
    while not is_done(left) and len(earlier) < effort.passes and idle < 2:
        new = correct(residual)
        for old, square in earlier:
            overlap = dot(new[-1], old[-1]) / square
            new = [daxpy(one, other, a=-overlap) for one, other in zip(old, new, strict=True)]
        if not (length := norm(new[-1])) > max(effort.least_image * norm(new[-2]), 1e-150):
            break
        earlier.append((new, length * length))
        gain = dot(residual, new[-1]) / length / length
        for direction, unknown in zip(new, unknowns, strict=False):
            daxpy(direction, unknown, a=gain)
        left, last = norm(residual := daxpy(new[-1], residual, a=-gain)), left
        idle = idle + 1 if left > effort.stagnation * last else 0
    return left
