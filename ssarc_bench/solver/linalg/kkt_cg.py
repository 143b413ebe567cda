"""Solve K[x; y] = rhs by conjugate gradients, where the Hessian is known only by its products.

The preconditioner M is K with a multiple θI of the identity in place of B. That is a constraint
preconditioner (Keller, Gould and Wathen, 2000):

    K − M = [B − θI, 0; 0, 0].

So from the start M⁻¹·rhs onwards, every residual is zero in the rows of J, and only its first n
entries are kept.
"""

from collections.abc import Callable

import numpy as np

from ssarc_bench.solver.linalg.base import KKTSolve, NotConvex
from ssarc_bench.solver.model import Vector


def conjugate_gradients(
    precondition: KKTSolve,
    difference: Callable[[Vector], Vector],
    n: int,
    rhs: Vector,
    accuracy: float,
    most_steps: int,
) -> Vector:
    """Return [x; y], or raise NotConvex at a direction of negative curvature.

    `precondition` solves with M, and `difference(x)` is (B − θI)x. The iteration ends when the
    residual has fallen by the factor `accuracy`, in the norm that M⁻¹ defines.
    """
    zeros = np.zeros(len(rhs) - n)
    solution = precondition(rhs, accuracy)
    residual = -difference(solution[:n])
    direction = precondition(np.concatenate([residual, zeros]), accuracy)
    m_direction = residual  # M times the direction, which has a recurrence of its own
    squared_norm = residual.dot(direction[:n])
    first_squared_norm = squared_norm
    for _ in range(most_steps):
        if not squared_norm > accuracy**2 * first_squared_norm:
            break
        k_direction = m_direction + difference(direction[:n])
        curvature = direction[:n].dot(k_direction)
        if not curvature > 0:
            raise NotConvex
        alpha = squared_norm / curvature
        solution = solution + alpha * direction
        residual = residual - alpha * k_direction
        preconditioned = precondition(np.concatenate([residual, zeros]), accuracy)
        next_squared_norm = residual.dot(preconditioned[:n])
        beta = next_squared_norm / squared_norm
        squared_norm = next_squared_norm
        direction = preconditioned + beta * direction
        m_direction = residual + beta * m_direction
    return solution
