"""Iterative refinement of Ax = rhs, given the factors of a nearby matrix M.

The method is generalised conjugate residuals (Eisenstat, Elman and Schultz, 1983). Each pass takes
the direction d = M⁻¹r for the residual r, makes Ad orthogonal to the earlier ones, and steps to

    x + αd,    α = rᵀAd/‖Ad‖².

So the residual cannot grow, and each eigenvalue that M gets wrong costs about one pass.
"""

from collections.abc import Callable
from typing import NamedTuple

from scipy.linalg.blas import daxpy

from ssarc_bench.solver.linalg.base import dot, norm
from ssarc_bench.solver.model import Vector

_MAX_STAGNANT_PASSES = 2  # Tuned: so many in a row end the refinement.
_TINY_NORM = 1e-150  # Guard: the square of a smaller norm could underflow.


class Effort(NamedTuple):
    """When a refinement stops short of its goal."""

    passes: int  # at most
    stagnation: float  # a pass that leaves more than this share of the residual is stagnant
    least_image: float = 0.0  # a smaller ‖Ad‖/‖d‖ is rounding error


def refine(
    unknowns: list[Vector],
    residual: Vector,
    correct: Callable[[Vector], list[Vector]],
    is_done: Callable[[float], bool],
    effort: Effort,
) -> float:
    """Improve the unknowns, and return the norm of the residual that is left.

    `correct(r)` gives a direction for each of the unknowns, and last their image Ad. The unknowns
    and the residual are changed in place, because new arrays would be the greatest cost.
    """
    residual_norm = norm(residual)
    stagnant_passes = 0
    earlier: list[tuple[list[Vector], float]] = []  # each correction, with its ‖Ad‖²
    while (
        not is_done(residual_norm)
        and len(earlier) < effort.passes
        and stagnant_passes < _MAX_STAGNANT_PASSES
    ):
        new = correct(residual)
        for old, squared_norm in earlier:
            overlap = dot(new[-1], old[-1]) / squared_norm
            new = [daxpy(one, other, a=-overlap) for one, other in zip(old, new, strict=True)]
        *directions, image = new
        image_norm = norm(image)
        if not image_norm > max(effort.least_image * norm(directions[-1]), _TINY_NORM):
            break
        earlier.append((new, image_norm * image_norm))
        alpha = dot(residual, image) / image_norm / image_norm
        for direction, unknown in zip(directions, unknowns, strict=True):
            daxpy(direction, unknown, a=alpha)
        residual = daxpy(image, residual, a=-alpha)
        last_norm = residual_norm
        residual_norm = norm(residual)
        if residual_norm > effort.stagnation * last_norm:
            stagnant_passes += 1
        else:
            stagnant_passes = 0
    return residual_norm
