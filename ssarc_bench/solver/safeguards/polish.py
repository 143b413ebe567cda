"""A last step for c, where the Newton step is lost in the rounding of x.

The shortest step leans on the variables that c is most sensitive to, and asks them for changes
below their last digit. This one leans on the others.
"""

import numpy as np
from scipy.sparse import csr_array

from ssarc_bench.solver.iterate import Iterate
from ssarc_bench.solver.linalg.base import EPSILON, norm
from ssarc_bench.solver.linalg.factorizer import Factorizer
from ssarc_bench.solver.model import Vector

_NEAR_ROUNDING = 100.0


def polishing_step(here: Iterate, factorize: Factorizer, tol: float) -> Vector | None:
    """None unless c alone is above the tolerance, and is close to its own rounding error."""
    point, jacobian = here.point, here.jacobian
    if not tol < point.violation <= EPSILON * here.jacobian_norm * point.size:
        return None
    if norm(here.projected_gradient) > tol or not isinstance(jacobian, csr_array | np.ndarray):
        return None
    if jacobian.shape[0] >= jacobian.shape[1]:
        return None
    magnitudes, sizes = abs(jacobian), np.abs(point.x)
    if point.violation > _NEAR_ROUNDING * EPSILON * norm(magnitudes @ sizes):
        return None
    sensitivities = magnitudes.T @ np.ones(len(point.c))
    # Each variable weighs by the inverse square of what its last digit does to c.
    graininess = sensitivities * np.maximum(sizes, sizes.mean())
    weights = np.where(graininess > 0, graininess[graininess > 0].min() / graininess, 0.0)
    weights *= weights
    if isinstance(jacobian, np.ndarray):
        weighted = jacobian * weights
    else:
        data = jacobian.data * weights[jacobian.indices]
        weighted = csr_array((data, jacobian.indices, jacobian.indptr), jacobian.shape)
    return weights * factorize(weighted).min_norm(-point.c)
