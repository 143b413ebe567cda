"""Keep redundant equations redundant when their Jacobian comes from differences.

The error of the differences makes such rows independent. The solver would then see a constraint
that is not there, along a direction that changes at every step.
"""

import numpy as np

from ssarc_bench.solver.linalg.base import EPSILON
from ssarc_bench.solver.model import Matrix, Vector

_MARGIN = 10.0
_MOST_NOISE = 1e-3  # of a row's length: a rough row is still better than none


def at_true_rank(jacobian: Matrix, row_errors: Vector, x: Vector) -> Matrix:
    """Drop what the rows span only within their errors, which are for relative changes in x."""
    if len(jacobian) < 2 or not np.isfinite(jacobian).all():
        return jacobian
    sizes = np.maximum(1.0, abs(x))
    scaled = jacobian * sizes
    lengths = np.linalg.norm(scaled, axis=1)
    noise = np.fmin(_MARGIN * (row_errors + len(x) * EPSILON * lengths), _MOST_NOISE * lengths)
    scaled /= np.where(noise > 0, noise, 1.0)[:, None]
    rank = np.count_nonzero(np.linalg.svdvals(scaled) > 1)
    if rank >= min(int(np.count_nonzero(lengths)), len(x)):
        return jacobian
    kept = np.linalg.svd(scaled, full_matrices=False)[2][:rank] / sizes
    basis = np.linalg.qr(kept.T)[0]
    return jacobian @ basis @ basis.T
