"""What a Hessian costs, told from a problem's structure and never from the clock."""

import numpy as np

from ssarc_bench.solver.model import HessianCost, Matrix

CALL = 1000.0  # the work that goes with any call from Python into compiled code
_SAMPLED_ROWS = 32


def dense_cost(n: int) -> HessianCost:
    """Of a Hessian so small that a product saves nothing."""
    return HessianCost(n * n, 2 * CALL + n * n, 2 * CALL + n * n)


def estimate_entries(blocks: Matrix) -> int:
    """Of a sum of full blocks, each over the variables in one row of the csr_array `blocks`.

    Blocks overlap, by a share that is measured on a few of the Hessian's rows.
    """
    n, sizes = blocks.shape[1], np.diff(blocks.indptr)
    if (largest := int(sizes.max(initial=0))) in (0, n):
        return largest**2
    blocks = blocks.astype(bool)
    with_overlap = blocks.T @ sizes.astype(float)  # in each row
    ends = np.cumsum(with_overlap)
    # Long rows are drawn more often, so that one full row is neither missed nor overrated. The
    # golden ratio keeps the draws out of step with any period of the problem.
    places = np.arange(1, _SAMPLED_ROWS + 1) * (5**0.5 - 1) / 2 % 1
    rows = np.searchsorted(ends, places * ends[-1])
    exact = np.diff((blocks[:, rows].T.tocsr() @ blocks).indptr)
    return min(round(ends[-1] * np.mean(exact / with_overlap[rows])), n * n)
