"""A function of the user's: its calls are counted, and what it returns is checked and copied."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from ssarc_bench.errors import InputError
from ssarc_bench.solver.model import Matrix, Vector


class UserFunction:
    def __init__(self, name: str, function: Callable[..., Any], args: tuple[Any, ...] = ()) -> None:
        if not callable(function):
            raise InputError(f"{name} must be a function, but is a {type(function).__name__}.")
        self.name, self._function, self._args = name, function, args
        self.calls = 0

    def __call__(self, *vectors: Vector) -> Any:
        self.calls += 1
        return self._function(*(vector.copy() for vector in vectors), *self._args)


def as_vector(name: str, value: Any, size: int | None) -> Vector:
    """`size` None takes any length."""
    array = _real_array(name, value.toarray() if sparse.issparse(value) else value)
    if array.size != max(array.shape, default=1) or size not in (None, array.size):
        wanted = {None: "a number or a 1-D array", 1: "one number"}.get(size, f"shape ({size},)")
        raise InputError(f"{name} gave shape {array.shape}; it must give {wanted}.")
    return array.ravel()


def as_matrix(name: str, value: Any, shape: tuple[int, int]) -> Matrix:
    if isinstance(value, LinearOperator):
        matrix = value
    elif sparse.issparse(value):
        matrix = sparse.csr_array(
            value.reshape(1, -1) if value.ndim == 1 else value, dtype=float, copy=True
        )
        matrix.sum_duplicates()
    else:
        matrix = _real_array(name, value)
        if matrix.ndim < 2 and 1 in shape and matrix.size == shape[0] * shape[1]:
            matrix = matrix.reshape(shape)
    if matrix.shape != shape:
        raise InputError(f"{name} gave shape {matrix.shape}; it must give shape {shape}.")
    return matrix


def _real_array(name: str, value: Any) -> Matrix:
    try:
        if value is not None and not np.iscomplexobj(value):
            return np.array(value, dtype=float, order="C")
    except (TypeError, ValueError):
        pass
    raise InputError(f"{name} gave {value!r:.60}; it must give real numbers in a regular array.")
