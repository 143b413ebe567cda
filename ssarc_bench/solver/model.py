"""What the solver is given: minimise f(x) subject to c(x) = 0."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Vector: TypeAlias = NDArray[np.float64]
Matrix: TypeAlias = Any  # a 2-D ndarray, a scipy.sparse.csr_array or a LinearOperator


@dataclass(frozen=True, kw_only=True)
class Model:
    """Each callable returns a new object that the caller may keep.

    `hessian(x, s)` is ∇²(f − sᵀc) with both triangles, or None if there is none to be had.
    """

    x0: Vector
    objective: Callable[[Vector], float]
    gradient: Callable[[Vector], Vector]
    constraints: Callable[[Vector], Vector]
    jacobian: Callable[[Vector], Matrix]
    hessian: Callable[[Vector, Vector], Matrix] | None

    # What a caller may know besides.
    precision: float = float(np.finfo(float).eps)  # the relative error of g and J
    noise: tuple[float, Vector] | None = None  # the absolute errors of f and c
    first_hessian: Matrix | None = None  # an array, for quasi-Newton updates to start from
    is_close_enough: Callable[[Any], bool] | None = None  # an Iterate, whatever its Res
